"""Timing recovery: a loop that finds the transmitter's timing from pilot tones, and tracks it.

Under a sampling frequency offset (SFO) the timing drifts at a constant rate, so the loop is of
second order.
"""

import numpy as np

from linksim._arrays import Array

BLOCK = 8
"""Symbols between two updates."""
PHASE_GAIN, RATE_GAIN = 1 / 2, 1 / 6
"""α and β of the settled alpha-beta filter, with Benedict and Bordner's β = α² / (2 − α)."""
_ROUNDS, _GEARS = 3, 8
ACQUISITION_SYMBOLS = BLOCK * (_ROUNDS + _GEARS - 2)
"""During these first symbols the loop rejects no measurement as an outlier."""
SETTLING_SYMBOLS = BLOCK * (_ROUNDS + _GEARS)
MAX_PHASE_VARIANCE = 0.25
"""The most variance, in rad², with which the lower pilots may predict the next pilot's phase."""

# After acquisition, an error of this many times the recent median (5.4 σ) is taken for an impulse.
_OUTLIER, _REMEMBERED = 8, 4 * BLOCK
_TIMES = np.arange(BLOCK) - (BLOCK - 1) / 2


def locks(frequencies: Array, noise: Array, max_drift: float) -> bool:
    """Whether acquisition should fail less than once in a thousand times: a heuristic.

    `noise` (clocks, pilots) is relative to each pilot's power. The rest is as for `TimingLoop`.
    """
    # If the first pilot can hardly turn from symbol to symbol, acquisition needs less SNR.
    min_snr = 4 if frequencies[0] * max_drift < 0.15 else 10
    known = 2 * np.cumsum(frequencies**2 / np.maximum(noise, 1e-100), axis=1)
    left_open = frequencies[1:] ** 2 / known[:, :-1]
    return bool((noise[:, 0] * min_snr <= 1).all() and (left_open <= MAX_PHASE_VARIANCE).all())


class TimingLoop:
    """One second-order loop for each clock. It is told nothing but what the pilots show.

    `frequencies` (pilots,) are in radians per sample, the lowest first, and `weights`
    (clocks, pilots) say how far each is trusted. `max_drift` is in samples per symbol.
    """

    def __init__(self, frequencies: Array, weights: Array, max_drift: float) -> None:
        self._frequencies, self._weights, self._max_drift = frequencies, weights, max_drift
        self._delay, self.drift = np.zeros((2, len(weights)))
        """(clocks,): the samples by which each symbol comes later than the one before."""
        self._blocks, self._sizes = 0, np.zeros((0, len(weights)))

    def delays(self) -> Array:
        """(BLOCK, clocks): how late it expects the next symbols, in samples of its own clock."""
        return np.asarray(self._delay + self.drift * _TIMES[:, None])

    def update(self, pilots: Array) -> None:
        """`pilots` (BLOCK, clocks, pilots) are what it received over what was sent."""
        if self._blocks < _ROUNDS:
            # At first, interference between tones drowns all but the lowest.
            late, slope = self._fitted(pilots[:, :, : None if self._blocks else 1])
        else:
            # The gains of a least-squares line through all blocks so far, down to the final ones.
            n, error = self._blocks - _ROUNDS + 1, self._error(pilots)
            late = error * max(2 * (2 * n - 1) / (n * (n + 1)), PHASE_GAIN)
            slope = error * max(6 / (n * (n + 1)), RATE_GAIN) * (n > 1) / BLOCK
        self.drift = np.clip(self.drift - slope, -self._max_drift, self._max_drift)
        self._delay = self._delay - late + BLOCK * self.drift
        self._blocks += 1

    def _error(self, pilots: Array) -> Array:
        """(clocks,): the mean of the samples by which it was late."""
        errors = np.vecdot(pilots.imag, self._weights / self._frequencies)
        self._sizes = np.concatenate((self._sizes, abs(errors)))[-_REMEMBERED:]
        if self._blocks * BLOCK < ACQUISITION_SYMBOLS:
            return np.asarray(errors.mean(axis=0))
        kept = abs(errors) <= _OUTLIER * np.sort(self._sizes, axis=0)[_REMEMBERED // 2]
        return np.asarray((errors * kept).sum(axis=0) / np.maximum(kept.sum(axis=0), 1))

    def _fitted(self, pilots: Array) -> tuple[Array, Array]:
        """The line through the block's errors. Each pilot resolves the next one's 2π ambiguity."""
        (late, slope, trusted), times = np.zeros((3, pilots.shape[1])), _TIMES[:, None]
        for index in range(pilots.shape[2]):
            frequency, weight = self._frequencies[index], self._weights[:, index]
            left = pilots[:, :, index] * np.exp(-1j * frequency * (late + slope * times))
            step = np.angle((left[1:] * left[:-1].conj()).sum(axis=0)) * (index == 0)
            step = np.clip(step, *np.array([-2, 2]) * frequency * self._max_drift)
            left *= np.exp(-1j * step * times)
            # It is within half a turn at the block's start, if no longer in the middle.
            early = step * _TIMES[0]
            phase = np.angle(left.sum(axis=0) * np.exp(1j * early)) - early
            step += _TIMES @ (left * np.exp(-1j * phase)).imag / (_TIMES @ _TIMES)
            trusted += weight
            share = np.divide(weight, trusted, out=np.zeros_like(weight), where=trusted > 0)
            late, slope = late + share * phase / frequency, slope + share * step / frequency
        return late, slope
