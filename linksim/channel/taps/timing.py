"""Where to place the receiver's FFT window.

The search weighs the strongest paths into a few receivers, the earliest and the latest among them.
A binder's sensors have no say. Spill is judged as if the symbols' edges were square.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid, fold

# The search looks at this many receivers, and this many paths into each.
_RECEIVERS = 4
_PATHS = 3
# Offsets tried in its first round, times the FFT size and the paths: small cases try them all.
_EFFORT = 2**20


def spill(outside: Array, grid: ToneGrid, psd: Array) -> Array:
    """The PSD (rx, tones) of the ISI and ICI from the taps beyond one end of the prefix.

    `outside` is (rx, tx, taps), and its tap n misses by n + 1 samples. Every transmitter sends
    `psd` (tones,), in any unit. This is an estimate for choosing windows, good for taps that
    miss by well under a symbol.
    """
    if not outside.any():
        return np.zeros((len(outside), grid.tones.size))
    summed = _over_samples if 4 * outside.shape[-1] <= grid.fft_size else _over_tones
    # Once from each of two symbols.
    return np.asarray(2 * np.maximum(summed(outside, grid, psd), 0) / grid.fft_size**2)


def _over_tones(outside: Array, grid: ToneGrid, psd: Array) -> Array:
    """With G the DFT of the taps, tone l leaks |G_l − G_k|² / |2 sin(π (l − k) / N)|² into tone k.

    Expanded, that is three circular convolutions.
    """
    size, tones = grid.fft_size, grid.tones
    padded = np.pad(outside, ((0, 0), (0, 0), (1, 0)))
    gain = fft.rfft(fold(padded, size)).take(tones, axis=-1)
    padded *= np.minimum(np.arange(padded.shape[-1]), size)
    slope = fft.rfft(fold(padded, size)).take(tones, axis=-1)
    power = (np.abs(gain) ** 2).sum(axis=1, keepdims=True)
    sent = psd * np.concatenate((np.ones_like(power), power, gain), axis=1)
    lag = np.arange(size)
    lags = _to_lags(sent, grid)
    lags *= ((size**2 - 1) / 12 - lag * (size - lag) / 2) / size
    spread = fft.rfft(lags).take(tones, axis=-1)
    total = power[:, 0] * spread[:, 0].real + spread[:, 1].real
    total -= 2 * (gain.conj() * spread[:, 2:]).real.sum(axis=1)
    return np.asarray(total + psd * (np.abs(slope) ** 2).sum(axis=1))


def _over_samples(outside: Array, grid: ToneGrid, psd: Array) -> Array:
    """The same from the covariance of the few samples that are disturbed, with short transforms.

    From (t, u) to (t + 1, u + 1) it falls by h(t) b(u) + b(t) h(u), where b is the taps h
    correlated with one side of the signal's autocorrelation. Its diagonals are summed by parts.
    """
    count = outside.shape[-1]
    size, time = fft.next_fast_len(2 * count, real=True), np.arange(count)
    side = _to_lags(psd, grid)[:count]
    side[0] /= 2
    taps, timed = fft.rfft(np.array([outside, outside * (time + 1)]), size)
    correlated = fft.rfft(fft.irfft(taps * fft.rfft(side, size).conj(), size)[..., :count], size)
    plain, weighted = fft.irfft((np.array([taps, timed]).conj() * correlated).sum(axis=2), size)
    diagonals = weighted[:, time] + weighted[:, -time] - time * plain[:, -time]
    diagonals[:, 0] /= 2
    return np.asarray(2 * fft.rfft(diagonals, grid.fft_size).real[:, grid.tones])


def _to_lags(values: Array, grid: ToneGrid) -> Array:
    spectrum = np.zeros((*values.shape[:-1], grid.fft_size // 2 + 1), dtype=complex)
    spectrum[..., grid.tones] = values
    return np.asarray(fft.irfft(spectrum, grid.fft_size, norm="forward"))


def choose_timing(taps: Array, grid: ToneGrid, psd_over_noise: ArrayLike = 1e8) -> int:
    """The offset in samples at which `taps` (taps, rx, tx) cost the least rate by interference.

    `psd_over_noise` is the transmit PSD over the receiver's noise: a ratio, or one a used tone.
    """
    # A suffix guards taps ahead of the timing. Delayed by as much, they meet a plain prefix.
    prefix, early = grid.guard_samples, -grid.guard[0]
    if early:
        taps = np.pad(taps, ((early, 0), (0, 0), (0, 0)))
    occupied = np.flatnonzero(taps.any(axis=(1, 2)))
    if occupied.size == 0:
        return 0
    first, last = int(occupied[0]), int(occupied[-1])
    if last - first <= prefix:
        return max(last - prefix, 0)

    paths = _telling_paths(taps)
    psd = np.broadcast_to(np.asarray(psd_over_noise, dtype=float), grid.tones.shape)
    signal = psd * (np.abs(fft.rfft(fold(paths, grid.fft_size))[..., grid.tones]) ** 2).sum(axis=1)

    @cache
    def loss(offset: int) -> float:
        interference = spill(paths[..., :offset][..., ::-1], grid, psd)
        interference += spill(paths[..., offset + prefix + 1 :], grid, psd)
        lost = np.log1p(interference) - np.log1p(interference / (1 + signal))
        # Rounded, so that offsets which differ by rounding errors alone are a tie.
        return float(f"{lost.sum():.9e}")

    energy = (paths**2).sum(axis=1)
    peaks = energy.argmax(axis=1)[energy.any(axis=1)]
    low, high = max(int(peaks.min()) - prefix, 0), int(peaks.max())
    rounds = max(_EFFORT // (grid.fft_size * paths[..., 0].size), 8)
    if last - first <= rounds:
        low, high = first, last - prefix
    step = max(-(-(high - low) // rounds), 1)
    fullest = int(np.convolve(energy.sum(axis=0), np.ones(prefix + 1), "valid").argmax())
    best = min(sorted({*range(low, high, step), high, fullest}), key=loss)
    while step > 1:
        step = (step + 1) // 2
        best = min((max(best - step, 0), best, best + step), key=loss)
    return best


def _telling_paths(taps: Array) -> Array:
    """The strongest paths (rx, tx, taps) into live receivers, from the earliest to the latest."""
    strength = np.einsum("nij,nij->ij", taps, taps)
    strongest = np.argsort(-strength, axis=1, kind="stable")[:, :_PATHS]
    live = np.flatnonzero(strength.any(axis=1))
    by_delay = live[np.argsort(np.abs(taps[:, live, strongest[live, 0]]).argmax(axis=0))]
    rows = by_delay[np.linspace(0, live.size - 1, min(live.size, _RECEIVERS)).astype(int)]
    return np.ascontiguousarray(np.moveaxis(taps[:, rows[:, None], strongest[rows]], 0, -1))
