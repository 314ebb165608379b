"""Taps from a response that is known only at some frequencies, and perhaps only roughly."""

import numpy as np
from scipy import fft, ndimage

from linksim._arrays import Array
from linksim.channel import tone_data
from linksim.channel.accuracy import UNDER_NOISE, UNDER_SIGNAL, Drive
from linksim.channel.fir_fit import Fit, Points, Search
from linksim.channel.minimum_phase import minimum_phase
from linksim.channel.taps import MadeTaps, cap_note
from linksim.grid import ToneGrid
from linksim.units import to_db

# Data that few taps match to this share of their RMS gain are taken to be those taps' DFT.
_EXACT = 1e-6
# The fit's cost grows as the cube of its length.
_MOST_TAPS = 4096
# The estimate of the roughness scatters, and a fit must not chase the noise where it is low.
_ROUGHNESS_MARGIN = 1.5
# Outside the used bands the response shapes only the interference, and may be this much less true.
_OUT_OF_BAND = 10
# Share of the Nyquist frequency, below it, in which real taps cannot follow arbitrary data.
_NYQUIST_EDGE = 1 / 32


def taps_from_tones(
    f_hz: Array, response: Array, grid: ToneGrid, drive: Drive, max_taps: int | None = None
) -> MadeTaps:
    """The fewest taps that stand for `response` (points, rx, tx), up to a pure delay.

    A real `response` is a magnitude. `f_hz` (points,) ascends and must cover the used tones.
    """
    tone_data.check_coverage(f_hz, grid)
    max_taps = max_taps or grid.fft_size
    _, lines, sources = response.shape
    cycles, gains, notes = _prepared(f_hz, response, grid)
    if not gains.any():
        return MadeTaps(np.zeros((1, lines, sources)), drive.cut(*np.zeros((2, 1, 1))))

    if (found := _inverse_dft(cycles, gains, grid.fft_size, max_taps)) is not None:
        wanted = gains[grid.tones]
        taps, start = found
        error = np.abs(grid.response(taps, -start) - wanted) ** 2
        cut = drive.cut(error.sum(axis=2).T, (np.abs(wanted) ** 2).sum(axis=2).T)
        return MadeTaps(taps, cut, tuple(notes))

    # One blend of the paths into each receiver tells how many taps all of them need.
    blend = np.cos(np.arange(sources) * 2.4) / 4 + 1
    blends = gains @ blend
    live = blends.any(axis=0)
    fit, remarks, capped = _search(cycles, blends[:, live], grid, drive, max_taps)

    kept = fit.points.cycles.size
    used = np.unique(np.rint(np.interp(grid.tones / grid.fft_size, cycles, range(cycles.size))))
    used = np.minimum(used.astype(int), kept - 1)
    taps = np.empty((fit.size, lines, sources))
    error, gain = np.empty((2, lines, grid.tones.size))
    for row in range(lines):
        taps[:, row], left = fit.solve(gains[:kept, row])
        for power, values in ((error, left), (gain, gains[:, row])):
            summed = (np.abs(values[used]) ** 2).sum(axis=1)
            power[row] = np.interp(grid.tones / grid.fft_size, cycles[used], summed)
    cut = drive.cut(error, gain)
    if capped:
        remarks.append(cap_note(len(taps), cut))
    return MadeTaps(taps, cut, (*notes, *remarks))


def _prepared(f_hz: Array, response: Array, grid: ToneGrid) -> tuple[Array, Array, list[str]]:
    """Frequencies in cycles a sample, complex gains (points, rx, tx), and notes."""
    notes = []
    cycles = f_hz / grid.sample_rate_hz
    # More than two points a tone resolve only delays of several symbols.
    cells = np.floor(2 * cycles * grid.fft_size + 0.5)
    chosen = cells <= grid.fft_size
    if chosen.sum() > 2 * grid.fft_size:
        chosen &= np.diff(cells, prepend=-1) > 0
    if chosen.sum() < 4:
        # Too few to fit: most lie beyond the Nyquist frequency, or the response is a straight line.
        at = grid.tones / grid.fft_size
        cycles, response = at, tone_data.interpolate_linearly(cycles, response, at)
    elif not chosen.all():
        cycles, response = np.minimum(cycles[chosen], 0.5), response[chosen]
    count = cycles.size
    cycles, gains = tone_data.without_stairs(cycles, response.reshape(count, -1))
    if cycles.size < count:
        notes.append(
            f"H is constant over steps of about {count / cycles.size:.0f} points. Each step was "
            "read as one value at its middle, so that the steps cause no false echoes."
        )
    if np.isrealobj(gains):
        gains = minimum_phase(cycles, gains, grid.fft_size)
        notes.append("H is real, so it was read as a magnitude and given minimum phase.")
    return cycles, gains.reshape(cycles.size, *response.shape[1:]), notes


def _inverse_dft(
    cycles: Array, gains: Array, fft_size: int, max_taps: int
) -> tuple[Array, int] | None:
    """The taps and the first one's delay, if `gains` are on every tone and their taps end."""
    if cycles.size != fft_size // 2 + 1 or not np.allclose(cycles, fft.rfftfreq(fft_size), 1e-9, 0):
        return None
    impulse = fft.irfft(gains, axis=0)
    height = np.abs(impulse).max(axis=2)
    occupied = np.flatnonzero((height > _EXACT / 10 * height.max(axis=0)).any(axis=1))
    if occupied.size == 0:
        return None
    silence = np.diff(occupied, prepend=occupied[-1] - fft_size)
    start, size = int(occupied[silence.argmax()]), fft_size + 1 - int(silence.max())
    if size > min(max_taps, 0.75 * fft_size):
        return None
    return impulse[(start + np.arange(size)) % fft_size], start


def _search(
    cycles: Array, gains: Array, grid: ToneGrid, drive: Drive, max_taps: int
) -> tuple[Fit, list[str], bool]:
    """The fit for `gains` (points, paths), notes, and whether the limit on taps spoiled it."""
    size, used = grid.fft_size, grid.tones / grid.fft_size
    heights = np.sqrt((np.abs(gains) ** 2).mean(axis=0))
    delays = tone_data.bulk_delays(cycles, gains)
    period = max(2 * size, 64)
    profiles = tone_data.delay_profiles(cycles, gains / heights, delays, period)
    arrivals = np.where(profiles.any(axis=0), profiles.argmax(axis=0) - period, np.rint(delays))
    profile = profiles.sum(axis=1)
    profile[np.clip(arrivals.astype(int) + period, 0, profile.size - 1)] += profile.max() or 1.0
    most = min(max_taps, _MOST_TAPS, period)

    # With as many taps as the grid can tell apart, any data at all would be matched. And an
    # exact fit may do anything between the data, which is harmless only inside the prefix.
    distinct = 1 / np.quantile(np.diff(cycles), 0.75) if cycles.size > 1 else 2
    most_exact = min(most, grid.cyclic_prefix + 1, max(int(0.8 * distinct), 2))
    exact = np.broadcast_to(_EXACT * heights, gains.shape)
    if fit := Search(Points(cycles, size), gains, exact, profile).exact(most_exact):
        return fit, [], False

    # Far above the bands the data no longer matter, and need not be real at the Nyquist frequency.
    kept = np.searchsorted(cycles, used[-1] + 1 / 32) + 1
    cycles, gains = cycles[:kept], gains[:kept]
    level = np.sqrt(ndimage.convolve1d(np.abs(gains) ** 2, np.full(5, 0.2), axis=0))
    sent = drive.psd_w_hz > 0
    floor = UNDER_NOISE * drive.noise_w_hz[sent] / drive.psd_w_hz[sent]
    floor = np.interp(cycles, used[sent], floor) if sent.any() else np.zeros(cycles.size)
    # Noise never excuses more than 0.01 dB: water-filling may send far above the nominal PSD.
    needed = np.clip(np.sqrt(floor)[:, None], UNDER_SIGNAL**0.5 * level, 1e-3 * level)
    needed = np.maximum(needed, exact[:kept])
    unused = ~np.isin(np.rint(cycles * size), grid.tones)
    # A cable's response has a cusp at DC, which no finite number of taps can follow.
    cusp = level[unused] / (1 + cycles[unused, None] * size)
    needed[unused] = np.maximum(
        _OUT_OF_BAND * needed[unused], cusp * (cycles < used[0])[unused, None]
    )
    edge = cycles > (1 - _NYQUIST_EDGE) / 2
    needed[edge] = np.maximum(needed[edge], level[edge])
    rough = tone_data.roughness(cycles, gains * np.exp(2j * np.pi * np.outer(cycles, delays)))
    tolerance = np.maximum(needed, _ROUGHNESS_MARGIN * rough)
    fit, met = Search(Points(cycles, size), gains, tolerance, profile).smooth(arrivals, most)

    notes = []
    if (tolerance > needed).mean() > 0.1:
        share = np.median(rough[tolerance > needed]) / np.median(level[tolerance > needed])
        notes.append(
            f"H scatters by about {2 * to_db(1 + share):.2g} dB from point to point. This "
            "roughness was taken for measurement error, and the taps follow H no closer."
        )
    return fit, notes, not met
