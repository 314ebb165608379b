"""The types of a design: its `Problem`, its continuous `Design` and the final `Transceiver`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from linksim._arrays import Array, energy, in_blocks
from linksim.allocation import Optimum, PowerLimits, solve
from linksim.blocks.modulo import modulo_power
from linksim.tone_model.model import ToneModel
from linksim.transceiver.pilot_tones import PilotTones

Feedback = Literal["receiver", "transmitter"] | None
"""Where earlier streams are cancelled: by decision feedback (DFE) in the receiver, or by
Tomlinson-Harashima precoding (THP) in the transmitter."""

_ROUND_OFF = 1e-9
"""A gain error below this is floating-point round-off, and is set to zero."""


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

    def transceiver(self, bits: Array, precoder: Array, equalizer: Array) -> "Transceiver":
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


@dataclass(frozen=True, eq=False)
class Transceiver:
    """All that a modem does on each tone. Engines and predictions take it as it is."""

    bits: Array
    """(tones, streams)."""
    precoder: Array
    """(tones, tx, streams): x = precoder @ s, for unit-power s (behind the modulo, if any)."""
    equalizer: Array
    """(tones, streams, rx × taps): whitening, detection and gain in one; zero for empty streams."""
    feedback: Feedback = None
    feedback_filter: Array | None = None
    """(tones, streams, streams), strictly lower triangular: what the feedback takes out."""
    pilots: PilotTones | None = None
    """The pilots for timing recovery. `precoder` includes them, so it describes all that is
    sent."""
    pteq_taps: int = 1
    """The taps of the per-tone equaliser (PTEQ). Past its first rx columns, `equalizer` weighs
    the difference terms: for each further tap, one of every receiver."""

    def with_pilots(self, pilots: PilotTones | None) -> "Transceiver":
        if pilots is None:
            return self
        return replace(self, precoder=pilots.sent_with(self.precoder), pilots=pilots)

    @property
    def data_precoder(self) -> Array:
        """The precoder without the pilots."""
        return self.precoder * (self.bits > 0)[:, None, :] if self.pilots else self.precoder

    def with_feedback_for(self, response: Array) -> "Transceiver":
        """With the feedback filter that suits `response` (tones, rx, tx), if it has feedback."""
        if self.feedback is None:
            return self
        return replace(self, feedback_filter=np.tril(self.equalizer @ response @ self.precoder, -1))

    def unbiased_for(self, response: Array) -> "Transceiver":
        """With each stream's gain, and the feedback, set for `response`."""
        gain = in_blocks(_own_gains, self.equalizer, response, self.precoder)
        scale = self.wanted_gain * reciprocal(gain * (self.bits > 0))
        unbiased = replace(self, equalizer=self.equalizer * scale[:, :, None])
        return unbiased.with_feedback_for(response)

    def with_errors(self, residual: Array) -> "Transceiver":
        """A copy whose gains and feedback, unbiased and exact so far, leave this `residual`."""
        scale = (1 + np.einsum("kss->ks", residual) * reciprocal(self.wanted_gain))[:, :, None]
        loop = self.feedback_filter
        loop = None if loop is None else loop * scale - np.tril(residual, -1)
        return replace(self, equalizer=self.equalizer * scale, feedback_filter=loop)

    def without_pteq(self, receivers: int) -> "Transceiver":
        """With only that part of its equaliser which weighs the FFT outputs."""
        return replace(self, equalizer=self.equalizer[:, :, :receivers], pteq_taps=1)

    def with_bits(self, bits: Array) -> "Transceiver":
        """The same filters for other bits; streams that these leave empty fall silent."""
        used, loop = bits > 0, self.feedback_filter
        return replace(
            self,
            bits=bits,
            precoder=self.precoder * used[:, None, :],
            equalizer=self.equalizer * used[:, :, None],
            feedback_filter=None if loop is None else loop * used[:, None, :] * used[:, :, None],
        ).with_pilots(self.pilots)

    @property
    def wanted_gain(self) -> Array:
        """(tones, streams): the intended gain from s to its slicer, which undoes THP's scaling."""
        folded = self.feedback == "transmitter"
        return np.asarray((np.sqrt(modulo_power(self.bits)) if folded else 1.0) * (self.bits > 0))

    def residual(self, response: Array) -> Array:
        """(tones, streams, streams): what each slicer gets of each stream, beyond what is wanted.

        The diagonal is the gain error, and the rest is crosstalk. The decisions that are fed back
        are assumed to be right, so error propagation is left out.
        """
        gains = in_blocks(lambda e, h, f: e @ h @ f, self.equalizer, response, self.precoder)
        if self.feedback_filter is not None:
            gains -= self.feedback_filter
        own = np.einsum("kss->ks", gains)
        own -= self.wanted_gain
        own[np.abs(own) < _ROUND_OFF] = 0
        return np.asarray(gains)


def _own_gains(filters: Array, response: Array, precoder: Array) -> Array:
    return np.asarray(np.vecdot(filters.conj(), precoder.mT @ response.mT))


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


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 where they are 0."""
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values != 0))
