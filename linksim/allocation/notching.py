"""Masks on the tones, under which the sidelobes of a loading keep out of the notches.

The PSD at each frequency is a weighted sum of the tones' powers, so a notch is a set of linear
limits. Water-filling with a price on each of them says how far to lower each tone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid

# Points on each sidelobe that are checked, and by how much a peak between two may top them.
_POINTS_PER_LOBE, _BETWEEN = 16, 1.01
# Every so many of those have a price.
_PRICED = 4
# These end within 0.2% of the dual bound on VDSL2's tones.
_ROUNDS, _WAKING = 100, 0.2
# The share of a notch's room that is dealt out evenly over all tones. It frees those far away.
_SPARE = 0.05
_BLOCK_VALUES = 1 << 16
# Keeps single precision clear of denormal numbers, which are slow.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Demand:
    """What each line is expected to do with its masks: spend `budget` for most Σ log(1 + gain p).

    All but that are (tones, lines).
    """

    budget: Array
    gain: Array
    most: Array
    """The power that a tone has use for."""
    improper: Array
    """The most power that a tone's one-bit points have."""


class Leakage:
    """The PSD that each tone causes at `frequencies_hz`, which cover `notches_hz`."""

    def __init__(self, grid: ToneGrid, notches_hz: Sequence[tuple[float, float]]) -> None:
        shape = grid.transmit_shape
        steps = _POINTS_PER_LOBE * round(shape.size / grid.fft_size)
        size, step_hz = steps * grid.fft_size, grid.tone_spacing_hz / steps
        scale = (_BETWEEN / (grid.symbol_samples * grid.sample_rate_hz)) ** 0.5
        self._lobes, self._centres = scale * abs(fft.fft(shape, size)), steps * grid.tones
        chosen = np.zeros(size // 2 + 1, bool)
        for low, high in notches_hz:
            chosen[max(int(low // step_hz), 0) : int(-(-high // step_hz)) + 1] = True
        self._points = points = np.flatnonzero(chosen)
        padded = np.pad(chosen, 1)
        edges = ~(padded[points] & padded[points + 2])
        self.priced: Array = np.flatnonzero(edges | (points % _PRICED == 0))
        """The indices of the frequencies that stand for the rest."""
        self.frequencies_hz: Array = points * step_hz
        self.peak: float = self._lobes[0] ** 2
        """The PSD of one watt at its own tone."""

    def priced_weights(self) -> Array:
        """(priced, tones): the PSD of each tone's proper points, relative to `peak`."""
        blocks = self._amplitudes(self._points[self.priced])
        return np.vstack([((a**2 + b**2) / self.peak + _TINY**2).astype("f") for a, b in blocks])

    def psd_w_hz(self, power: Array, improper: Array) -> Array:
        """(frequencies, columns), of `power` (tones, columns).

        Its `improper` part is taken at its worst: in phase with its mirror image everywhere.
        """
        blocks = self._amplitudes(self._points)
        return np.vstack([(a**2 + b**2) @ power + (a * b) @ (2 * improper) for a, b in blocks])

    def _amplitudes(self, points: Array) -> Iterator[tuple[Array, Array]]:
        """Of each tone and of its image, at so few points at a time that they stay in cache."""
        count = max(_BLOCK_VALUES // self._centres.size, 1)
        for start in range(0, points.size, count):
            block = points[start : start + count, None]
            yield self._lobes[block - self._centres], self._lobes[block + self._centres]


def notched_mask(leakage: Leakage, room_w_hz: Array, mask: Array, demand: Demand) -> Array:
    """`mask` (tones, lines), lowered until all tones at once send at most `room_w_hz`.

    That is (frequencies, lines). The `demand` decides which tones give way, and how far.
    """
    weights, least = leakage.priced_weights(), room_w_hz.min(axis=0)
    # The power with which one tone fills the notch around it.
    unit = least / leakage.peak
    spare = np.minimum(mask, _SPARE * unit / len(mask) / weights.max(axis=0)[:, None])
    left = room_w_hz[leakage.priced] / least - weights @ (spare / unit).astype("f")
    cap = np.minimum(np.minimum(mask, demand.most), demand.budget)
    power = unit * _water_fill(weights, left, demand.gain * unit, cap / unit, demand.budget / unit)
    power = np.minimum(power, mask - spare)
    both = np.hstack((power, spare))
    improper = np.minimum(both, np.tile(demand.improper, 2))
    filled, spared = np.hsplit(leakage.psd_w_hz(both, improper), 2)
    # The prices are not exact, know no improper points, and leave some frequencies out.
    fullest = (filled / (room_w_hz - spared)).max(axis=0)
    return np.asarray(np.minimum(mask, power / np.maximum(fullest, 1) + spare))


def _water_fill(weights: Array, room: Array, gain: Array, cap: Array, budget: Array) -> Array:
    """Nearly the p ≤ `cap` with most Σ log(1 + gain p), for weights @ p ≤ room, Σ p ≤ budget.

    Each price is multiplied by the share of its limit that is used. Neighbouring tones then swing
    against each other around the optimum, so the rounds are averaged.
    """
    power, mean, prices = cap, np.zeros(cap.shape), np.full(room.shape, 1 / _PRICED)
    power_price = 1 / budget
    for round_ in range(_ROUNDS):
        price = weights.T @ (prices / room).astype("f") + power_price
        snr = np.maximum(gain * power, 1e-4 * np.minimum(gain * cap, 1))
        # Its fixed point is 1 / price − 1 / gain, or 0.
        power = np.minimum(cap, snr / (1 + snr) / price)
        mean += (power - mean) * 5 / (round_ + 5)
        excess = np.log(weights @ (power + _TINY).astype("f") / room).clip(-2, 2)
        # A price that had faded would take long to grow back by factors alone.
        prices = np.maximum(prices * np.exp(excess), _TINY) + _WAKING * excess.clip(0, 1)
        power_price *= np.clip(power.sum(axis=0) / budget, 0.5, 1e3)
    return mean
