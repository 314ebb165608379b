"""What a scheme is given, a `Problem`, and what it hands back, a continuous `Design`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array, energy, in_blocks, reciprocal
from linksim.allocation import Optimum, PowerLimits, solve
from linksim.tone_model.model import ToneModel
from linksim.transceiver.pilot_tones import PilotTones
from linksim.transceiver.transceiver import Feedback, Transceiver


@dataclass(frozen=True, eq=False)
class Problem:
    """What a modem knows of its channel, and the limits and options of its design."""

    known: ToneModel
    """H and R as `link.knowledge` has them. Filters and the continuous rate come from this."""
    loaded_against: ToneModel
    """The model in which each stream must have the SINR for its bits."""
    gain_response: Array
    """(tones, rx, tx): the channel for which each stream's gain and feedback are set."""
    limits: PowerLimits
    gap: float
    """The SNR gap Γ, as a ratio."""
    max_bits: int
    feedback: Feedback = None
    solver: Callable[..., Optimum] = solve
    """The power allocator of the schemes that coordinate at both ends."""
    truncate: bool = False
    """Whether those schemes ignore the mask at first, and then cut their result down to it."""
    whole_bits: bool = False
    """Whether a scheme with free directions chooses them again for the bits that it has loaded."""
    sensor_lines: tuple[int, ...] = ()
    """The line, from 0, whose modem holds each of the first sensors."""
    combiner: Array | None = None
    """The PTEQ's combiner (tones, rx, rx × taps), from the FFT outputs and the difference terms
    to the outputs of `known`. `loaded_against` and `gain_response` describe its inputs."""
    pilots: PilotTones | None = None
    """The pilots for timing recovery. `limits` are what they leave to the data."""
    pteq_taps: int = 1

    def beside(self, pilots: PilotTones | None) -> "Problem":
        """The problem with the tones and the power of these `pilots` set aside."""
        return replace(self, limits=pilots.left_of(self.limits), pilots=pilots) if pilots else self

    def receivers_of(self, line: int) -> list[int]:
        """The receivers that a line's modem has without cooperation: the line and its sensors."""
        owners = enumerate(self.sensor_lines, self.known.response.shape[2])
        return [line, *(receiver for receiver, owner in owners if owner == line)]

    def limits_for(self, design: "Design") -> PowerLimits:
        """The limits on its loading. Power that truncation has cut may not be spent again."""
        if not self.truncate:
            return self.limits
        return replace(self.limits, line_power=np.einsum("kii->i", design.phi).real)

    def transceiver(self, bits: Array, precoder: Array, equalizer: Array) -> Transceiver:
        """A transceiver with this problem's kind of feedback and PTEQ, and no feedback filter."""
        return Transceiver(bits, precoder, equalizer, self.feedback, pteq_taps=self.pteq_taps)

    def with_combiner(self, filters: Array) -> Array:
        """The whole receiver, for `filters` (tones, streams, rx) that were designed on `known`."""
        return filters if self.combiner is None else np.asarray(filters @ self.combiner)


@dataclass(frozen=True, eq=False)
class Design:
    """A scheme's filters and its continuous allocation, before bits are made whole."""

    directions: Array
    """(tones, tx, streams): unit columns, or zero ones."""
    power: Array
    """(tones, streams), in W a tone."""
    filters: Array
    """(tones, streams, rx): whitening and detection, at any gain."""
    stream_bits: Array
    """(tones, streams): log2(1 + SINR / Γ) in the known model."""
    duality_gap: float
    converged: bool
    interfering: bool = False
    """Whether streams disturb each other by design."""
    prices: Array | None = None
    """(tones, lines): the Lagrange multipliers of the power limits, from which the loader
    starts."""
    optimal_phi: Array | None = None
    """Set where directions, power and filters were chosen again for whole bits. The other fields
    and `phi` stay those of the continuous optimum."""

    @property
    def phi(self) -> Array:
        """The transmit covariance Φ (tones, tx, tx), in W a tone."""
        if self.optimal_phi is not None:
            return self.optimal_phi
        return in_blocks(lambda f, p: (f * p[:, None]) @ f.conj().mT, self.directions, self.power)

    def reordered(self, order: Array) -> "Design":
        """With each tone's streams in this `order` (tones, streams)."""
        return replace(
            self,
            directions=np.take_along_axis(self.directions, order[:, None, :], axis=2),
            power=np.take_along_axis(self.power, order, axis=1),
            filters=np.take_along_axis(self.filters, order[:, :, None], axis=1),
            stream_bits=np.take_along_axis(self.stream_bits, order, axis=1),
        )


def power_gains(filters: Array, response: Array, directions: Array) -> Array:
    """(tones, streams, streams): the power gain from each direction to each filter's output."""
    return in_blocks(lambda e, h, f: np.abs(e @ h @ f) ** 2, filters, response, directions)


def uncancelled(streams: int, feedback: Feedback) -> Array:
    """(streams, streams): 1 where the column's stream disturbs the row's."""
    return np.triu(np.ones((streams, streams)), 1) if feedback else 1 - np.eye(streams)


def continuous_bits(
    problem: Problem, directions: Array, filters: Array, power: Array, feedback: Feedback
) -> Array:
    """log2(1 + SINR / Γ) of each stream in the known model: (tones, streams)."""
    received = power_gains(filters, problem.known.response, directions)
    received *= power[:, None, :]
    noise = problem.known.noise.variance_through(filters)
    noise += np.vecdot(received, uncancelled(received.shape[1], feedback))
    sinr = np.einsum("kss->ks", received) * reciprocal(noise)
    return np.asarray(np.log1p(sinr / problem.gap) / np.log(2))


def unit_columns(matrices: Array) -> Array:
    return np.asarray(matrices * reciprocal(np.sqrt(energy(matrices, axis=1)))[:, None])
