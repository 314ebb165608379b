"""The pilot tones, from whose phases timing recovery tracks the transmitter's clock."""

from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits

EASY_BAND = 0.8 * np.pi
"""Pilots stay below this frequency, in radians per sample, where a short resampler is accurate."""


@dataclass(frozen=True, eq=False)
class PilotTones:
    """Tones without bits, each of which carries a known pseudo-random 4-QAM point as stream 0.

    A timing error of τ samples rotates a pilot at the frequency ω by ω τ. The receiver estimates τ
    as a weighted mean of phase / ω over the pilots. The formulas here assume small phase errors.
    """

    places: Array
    """(pilots,): their indices among the grid's tones, ascending."""
    frequencies: Array
    """(tones,): ω of all the grid's tones, in radians per sample."""
    amplitudes: Array
    """(pilots, tx), in √W."""
    clocks: Array
    """(rx,): the clock that samples each receiver. Those that cooperate share one."""
    filters: Array
    """(pilots, clocks, rx × taps): from the signals of a clock's receivers to the pilot's point."""
    snr: Array
    """(clocks, pilots): the SNR that the modem expects behind those filters."""

    @property
    def weights(self) -> Array:
        """(clocks, pilots): the inverse-variance weights of the mean, proportional to SNR × ω²."""
        merit = self.snr * self.frequencies[self.places] ** 2
        return np.asarray(merit / np.maximum(merit.sum(axis=1, keepdims=True), 1e-300))

    def measurement_variance(self, noise: Array) -> Array:
        """The variance (clocks,) of one symbol's estimate of τ, in samples²: Σ (w / ω)² noise / 2.

        `noise` (clocks, pilots) is the power behind the filters, and w are the `weights`. The
        points are random, so half of any noise's power disturbs the phase, and the pilots' errors
        are uncorrelated.
        """
        return np.asarray(np.vecdot((self.weights / self.frequencies[self.places]) ** 2, noise) / 2)

    def by_stream(self, values: Array, streams: int) -> Array:
        """Gives each stream the value of its clock: (clocks,) to (streams,)."""
        return np.asarray(values[np.resize(self.clocks, streams)])

    def sent_with(self, precoder: Array) -> Array:
        """`precoder` (tones, tx, streams), with the pilots on their tones."""
        sent = precoder.astype(complex)
        sent[self.places] = 0
        sent[self.places, :, 0] = self.amplitudes
        return sent

    def left_of(self, limits: PowerLimits) -> PowerLimits:
        """The limits that remain for the data, without the pilots' tones and power."""
        shape = self.frequencies.size, limits.line_power.size
        # Without a mask, the total power serves as one that never binds.
        total = limits.line_power.sum()
        mask = np.full(shape, total) if limits.mask is None else limits.mask.copy()
        mask[self.places] = 0
        spent = (abs(self.amplitudes) ** 2).sum(axis=0)
        if limits.total:
            spent = limits.line_power * spent.sum() / total
        return replace(limits, line_power=limits.line_power - spent, mask=mask)
