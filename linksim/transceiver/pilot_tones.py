"""The tones that carry known points, from which a receiver tracks the transmitter's clock."""

from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits

EASY_BAND = 0.8 * np.pi
"""In radians per sample. Up to here a short resampler is all but exact, so pilots keep to it."""


@dataclass(frozen=True, eq=False)
class PilotTones:
    """Each carries one pseudo-random 4-QAM point, as the first stream of a tone without bits."""

    places: Array
    """(pilots,): among the grid's tones, ascending."""
    frequencies: Array
    """(tones,): of all the grid's tones, in radians per sample."""
    amplitudes: Array
    """(pilots, tx), in √W."""
    clocks: Array
    """(rx,): the clock that samples each receiver. Those that cooperate share one."""
    filters: Array
    """(pilots, clocks, rx × taps): from what a clock's receivers hear, to the point."""
    snr: Array
    """(clocks, pilots): behind those, as the modem believes it."""
    smoothing: float
    """The variance of the loop's timing, over that of one symbol's measurement."""

    @property
    def weights(self) -> Array:
        """(clocks, pilots): each one's share in the measurement of the timing."""
        merit = self.snr * self.frequencies[self.places] ** 2
        return np.asarray(merit / np.maximum(merit.sum(axis=1, keepdims=True), 1e-300))

    def measurement_variance(self, noise: Array) -> Array:
        """(clocks,), in samples², for this `noise` power (clocks, pilots) behind the filters.

        The points are random, so half of any noise lies across them, and none is correlated.
        """
        return np.asarray(np.vecdot((self.weights / self.frequencies[self.places]) ** 2, noise) / 2)

    def by_stream(self, values: Array, streams: int) -> Array:
        """From (clocks,) to (streams,)."""
        return np.asarray(values[np.resize(self.clocks, streams)])

    def phase_variance(self, streams: int) -> Array:
        """(tones, streams), in rad²: the jitter that the modem expects."""
        jitter = self.smoothing * self.measurement_variance(1 / np.maximum(self.snr, 1e-30))
        return np.outer(self.frequencies**2, self.by_stream(jitter, streams))

    def sent_with(self, precoder: Array) -> Array:
        """`precoder` (tones, tx, streams), with the pilots on their tones."""
        sent = precoder.astype(complex)
        sent[self.places] = 0
        sent[self.places, :, 0] = self.amplitudes
        return sent

    def left_of(self, limits: PowerLimits) -> PowerLimits:
        """What the data may still send."""
        shape = self.frequencies.size, limits.line_power.size
        # No tone can hold more than all the power.
        mask = (
            np.full(shape, limits.line_power.sum()) if limits.mask is None else limits.mask.copy()
        )
        mask[self.places] = 0
        spent = (abs(self.amplitudes) ** 2).sum(axis=0)
        if limits.total:
            spent = limits.line_power * spent.sum() / limits.line_power.sum()
        return replace(limits, line_power=limits.line_power - spent, mask=mask)
