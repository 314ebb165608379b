"""What a scheme is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from linksim._arrays import Array
from linksim.allocation import Optimum, PowerLimits, solve
from linksim.blocks.modulo import modulo_power
from linksim.prediction.disturbance.tone_model import ToneModel

Feedback = Literal["receiver", "transmitter"] | None
"""Where each stream is freed of those before it: by decisions, or by precoding with a modulo."""


@dataclass(frozen=True, eq=False)
class Problem:
    ideal: ToneModel
    """Filters and the continuous rate come from this."""
    loaded_against: ToneModel
    limits: PowerLimits
    gap: float
    """Γ, as a ratio."""
    max_bits: int
    solver: Callable[..., Optimum] = solve
    """For the schemes that coordinate at both ends."""
    truncate: bool = False
    """Whether those ignore the mask at first, and cut the result down to it."""


@dataclass(frozen=True, eq=False)
class Design:
    """A scheme's filters and its continuous allocation, before bits are made whole."""

    directions: Array
    """(tones, tx, streams): unit columns, or zero ones."""
    power: Array
    """(tones, streams), in W a tone."""
    whitener: Array
    """(tones, rx, rx)."""
    detector: Array
    """(tones, streams, rx), applied after the whitener."""
    stream_bits: Array
    """(tones, streams): log2(1 + SINR / Γ) in the ideal model."""
    duality_gap: float
    converged: bool
    feedback: Feedback = None
    interfering: bool = False
    """Whether streams disturb each other by design."""
    prices: Array | None = None
    """(tones, lines): a hint for the loader."""

    @property
    def phi(self) -> Array:
        """(tones, tx, tx), in W a tone."""
        return np.asarray((self.directions * self.power[:, None, :]) @ self.directions.conj().mT)


@dataclass(frozen=True, eq=False)
class Transceiver:
    bits: Array
    """(tones, streams)."""
    precoder: Array
    """(tones, tx, streams): x = precoder @ s, for unit-power s (behind the modulo, if any)."""
    whitener: Array
    detector: Array
    feedback: Feedback = None

    def equalizer(self, response: Array) -> Array:
        """Whitener, detector and the gain that makes each stream unbiased behind `response`.

        (tones, streams, rx); the rows of empty streams are zero.
        """
        filters = self.detector @ self.whitener
        gain = np.einsum("ksr,krs->ks", filters, response @ self.precoder)
        wanted = np.sqrt(modulo_power(self.bits)) if self.feedback == "transmitter" else 1
        return np.asarray(filters * (wanted * reciprocal(gain * (self.bits > 0)))[:, :, None])

    def couplings(self, response: Array) -> tuple[Array, Array]:
        """From stream to stream at the slicers: what feedback cancels, and what is left."""
        gains = self.equalizer(response) @ response @ self.precoder
        left = gains * uncancelled(gains.shape[1], self.feedback)
        return np.tril(gains - left, -1), left


def uncancelled(streams: int, feedback: Feedback) -> Array:
    """(streams, streams): 1 where the column's stream disturbs the row's."""
    return np.triu(np.ones((streams, streams)), 1) if feedback else 1 - np.eye(streams)


def continuous_bits(
    problem: Problem, directions: Array, filters: Array, power: Array, feedback: Feedback
) -> Array:
    """log2(1 + SINR / Γ) of each stream in the ideal model: (tones, streams)."""
    heard = np.abs(filters @ problem.ideal.response @ directions) ** 2 * power[:, None, :]
    noise = problem.ideal.noise.through(filters)[0]
    noise += (heard * uncancelled(heard.shape[1], feedback)).sum(axis=2)
    sinr = np.einsum("kss->ks", heard) * reciprocal(noise)
    return np.asarray(np.log1p(sinr / problem.gap) / np.log(2))


def unit_columns(matrices: Array) -> Array:
    return np.asarray(matrices * reciprocal(np.linalg.norm(matrices, axis=1, keepdims=True)))


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 where they are 0."""
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values != 0))
