"""A finished transceiver. The simulation imports it, so it knows no model of the channel."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from linksim._arrays import Array, in_blocks, reciprocal
from linksim.blocks.modulo import modulo_power
from linksim.transceiver.pilot_tones import PilotTones

Feedback = Literal["receiver", "transmitter"] | None
"""Where earlier streams are cancelled: by decision feedback (DFE) in the receiver, or by
Tomlinson-Harashima precoding (THP) in the transmitter."""

_ROUND_OFF = 1e-9
"""A gain error below this is floating-point round-off, and is set to zero."""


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
