"""Taps from a response that is known only at some frequencies, and perhaps only roughly.

The first rule that applies is used. Data on every tone, whose inverse DFT ends, give that. The DFT
of taps that the prefix covers gives the shortest such taps. Clean data from DC to well above the
bands serve as a model, through a spline. Anything else gets a weighted least-squares fit, pulled
toward a decaying response. Where that strays between sparse points, they are first interpolated
onto the tones, unless they are the DFT of far fewer taps than they could fix.
"""

from dataclasses import replace

import numpy as np
import scipy
from scipy import fft

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.model import TapCut
from linksim.channel.taps import data_quality, sparse
from linksim.channel.taps.fir_fit import Fit, Points, Pull, Search, decaying
from linksim.channel.taps.from_model import FittedTaps, Response, smooth_step, taps_from_model
from linksim.channel.taps.minimum_phase import minimum_phase
from linksim.channel.taps.tolerance import UNDER_NOISE, UNDER_SIGNAL, SignalLevels
from linksim.channel.taps.unsmoothed import unsmoothed
from linksim.grid import ToneGrid
from linksim.units import to_db

# Data that few taps match to this share of their RMS gain are taken to be those taps' DFT.
_EXACT = 1e-6
_MIN_POINTS = 4
# The fit's cost grows as the cube of its length.
_MAX_TAPS = 4096
# The estimate of the roughness scatters, and a fit must not chase the noise where it is low.
_ROUGHNESS_MARGIN = 1.5
# Between and above the bands the response may be this much less true. Below them lies the tail.
_OUT_OF_BAND = 10
# Share of the Nyquist frequency, below it, in which real taps cannot follow arbitrary data.
_NYQUIST_EDGE = 1 / 32
# Cycles a sample above the bands, beyond which inexact data no longer matter.
_BEYOND_BANDS = 1 / 32
# A misfit this far over the tolerance is not the scatter of the roughness's estimate.
_SPOILED = 4
# Data serve as a model if they scatter by less than this share, have so many points, start
# within so many tones of DC, and go on for so many cycles a sample above the bands.
_CLEAN, _MIN_MODEL_POINTS, _NEAR_DC, _ROOM_TO_FADE = 1e-4, 24, 3, 1 / 16


def taps_from_tones(
    f_hz: Array, response: Array, grid: ToneGrid, levels: SignalLevels, max_taps: int | None = None
) -> FittedTaps:
    """The fewest taps that stand for `response` (points, rx, tx), up to a pure delay.

    A real `response` is a magnitude. `f_hz` (points,) ascends and must cover the used tones.
    """
    data_quality.check_coverage(f_hz, grid)
    max_taps = max_taps or grid.fft_size
    given = f_hz, response, grid, levels
    made = _fitted(*given, max_taps)
    if sparse.is_sparse(f_hz, grid):
        if sparse.strays_between(made.taps, f_hz, response, grid):
            return _short_filter(*given, max_taps) or _interpolated(*given, max_taps)
    elif sparse.misses_smooth_data(made.taps, *given):
        again = _interpolated(*given, max_taps)
        if not sparse.misses_smooth_data(again.taps, *given):
            return again
    return unsmoothed(made, *given, max_taps)


def _interpolated(
    f_hz: Array, response: Array, grid: ToneGrid, levels: SignalLevels, max_taps: int
) -> FittedTaps:
    """Taps for the response on all tones, used or not, that `f_hz` spans."""
    first = min(np.ceil(f_hz[0] / grid.tone_spacing_hz), grid.tones[0])
    last = max(min(f_hz[-1] // grid.tone_spacing_hz, grid.fft_size // 2), grid.tones[-1])
    at_hz = np.arange(first, last + 1) * grid.tone_spacing_hz
    dense = sparse.interpolated(f_hz, response, at_hz)
    made = _fitted(at_hz, dense, grid, levels, max_taps, measured=False)
    return replace(made, notes=(sparse.interpolation_note(f_hz, grid), *made.notes))


def _short_filter(
    f_hz: Array, response: Array, grid: ToneGrid, levels: SignalLevels, max_taps: int
) -> FittedTaps | None:
    """The taps whose DFT sparse data are, if enough equations are left over to prove that."""
    if (f_hz <= grid.sample_rate_hz / 2).sum() < _MIN_POINTS or not response.any():
        return None
    cycles, gains, notes = _prepared(f_hz, response, grid)
    # A point gives two equations, and a magnitude one. Half of them only check the fit.
    most = min(max_taps, cycles.size // (1 + np.isrealobj(response)))
    if (fit := _exact_fit(cycles, _blends(gains), grid, most)) is None:
        return None
    taps = _solved(fit, gains)
    return FittedTaps(taps, _cut(cycles, gains, taps, fit.start, grid, levels), tuple(notes))


def _solved(fit: Fit, gains: Array) -> Array:
    return np.stack([fit.solve(gains[:, row])[0] for row in range(gains.shape[1])], axis=1)


def _fitted(
    f_hz: Array,
    response: Array,
    grid: ToneGrid,
    levels: SignalLevels,
    max_taps: int,
    measured: bool = True,
) -> FittedTaps:
    """Only points that were `measured` can scatter."""
    _, lines, sources = response.shape
    cycles, gains, notes = _prepared(f_hz, response, grid)
    if not gains.any():
        return FittedTaps(np.zeros((1, lines, sources)), levels.cut(*np.zeros((2, 1, 1))))

    spoiled = False
    if found := _inverse_dft(cycles, gains, grid.fft_size, max_taps):
        taps, start = found
    else:
        most = min(max_taps, _MAX_TAPS, 2 * grid.fft_size)
        fit = _exact_fit(cycles, _blends(gains), grid, most)
        if fit is None and (model := _as_model(cycles, gains, grid)):
            made = taps_from_model(model, grid, levels, max_taps)
            return replace(made, notes=(*notes, *made.notes))
        if fit is None:
            kept = np.searchsorted(cycles, grid.tones[-1] / grid.fft_size + _BEYOND_BANDS) + 2
            cycles, gains = cycles[:kept], gains[:kept]
            rough_at, rough = cycles, measured * _roughness(cycles, _blends(gains))
            cycles, gains = data_quality.onto_tones(
                cycles, gains.reshape(cycles.size, -1), grid.fft_size
            )
            gains = gains.reshape(cycles.size, lines, sources)
            rough = data_quality.interpolate_linearly(rough_at, rough, cycles)
            fit, spoiled = _smooth_fit(cycles, _blends(gains), rough, grid, levels, most, notes)
        taps, start = _solved(fit, gains), fit.start
    cut = _cut(cycles, gains, taps, start, grid, levels)
    if spoiled:
        text = (
            f"No filter of up to {most} taps fits H. On the worst tone, the error is "
            f"{cut.over_noise_db:+.1f} dB relative to the noise. channel.max_taps can allow the "
            f"fit up to {_MAX_TAPS} taps; give a longer channel as an impulse response."
        )
        notes.append(Note(text, "poor-fit"))
    return FittedTaps(taps, cut, tuple(notes))


def _blends(gains: Array) -> Array:
    """One blend of the paths into each live receiver: it tells how many taps all of them need."""
    # Unequal weights, so that equal and opposite paths do not cancel.
    weights = 1 + np.cos(2.4 * np.arange(gains.shape[2])) / 4
    return np.asarray(gains @ weights)[:, gains.any(axis=(0, 2))]


def _cut(
    cycles: Array, gains: Array, taps: Array, start: int, grid: ToneGrid, levels: SignalLevels
) -> TapCut:
    """How far the taps, from delay `start` on, miss the data nearest the used tones."""
    used = grid.tones / grid.fft_size
    nearest = np.unique(np.rint(np.interp(used, cycles, np.arange(cycles.size))).astype(int))
    points = Points(cycles[nearest], grid.fft_size)
    error, gain = np.empty((2, taps.shape[1], used.size))
    for row in range(len(error)):
        wanted = gains[nearest, row]
        left = wanted - points.forward(taps[:, row], start)
        error[row] = np.interp(used, points.cycles, (np.abs(left) ** 2).sum(axis=1))
        gain[row] = np.interp(used, points.cycles, (np.abs(wanted) ** 2).sum(axis=1))
    return levels.cut(error, gain)


def _prepared(f_hz: Array, response: Array, grid: ToneGrid) -> tuple[Array, Array, list[Note]]:
    """Frequencies in cycles a sample, complex gains (points, rx, tx), and notes."""
    notes = []
    cycles = f_hz / grid.sample_rate_hz
    # More than two points a tone resolve only delays of several symbols.
    cells = np.floor(2 * cycles * grid.fft_size + 0.5)
    chosen = cells <= grid.fft_size
    # One point just past the Nyquist frequency stands in for it.
    chosen[1:] &= cycles[:-1] < 0.5
    if chosen.sum() > 2 * grid.fft_size:
        chosen &= np.diff(cells, prepend=-1) > 0
    if chosen.sum() < _MIN_POINTS:
        # Too few to fit, and not sparse: the bands hold only a few tones.
        at = grid.tones / grid.fft_size
        cycles, response = at, data_quality.interpolate_linearly(cycles, response, at)
    elif not chosen.all():
        cycles, response = np.minimum(cycles[chosen], 0.5), response[chosen]
    count = cycles.size
    cycles, gains = data_quality.without_stairs(cycles, response.reshape(count, -1))
    if cycles.size < count:
        text = (
            f"H is constant over steps of about {count / cycles.size:.0f} points. Each step was "
            "read as one value at its middle, so that the steps cause no false echoes."
        )
        notes.append(Note(text, "response-stepped"))
    if np.isrealobj(gains):
        gains = minimum_phase(cycles, gains, grid.fft_size)
        text = "H is real, so it was read as a magnitude and given minimum phase."
        notes.append(Note(text, "minimum-phase"))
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


def _heights(gains: Array) -> Array:
    return np.asarray(np.sqrt((np.abs(gains) ** 2).mean(axis=0)))


def _level(gains: Array) -> Array:
    """The magnitude, with narrow notches filled."""
    power = scipy.ndimage.convolve1d(np.abs(gains) ** 2, np.full(5, 0.2), axis=0)
    return np.asarray(np.sqrt(power))


def _roughness(cycles: Array, gains: Array) -> Array:
    delays = data_quality.bulk_delays(cycles, gains)
    undelayed = gains * np.exp(2j * np.pi * np.outer(cycles, delays))
    return data_quality.roughness(cycles, undelayed, _level(gains))


def _delays(cycles: Array, gains: Array, fft_size: int) -> tuple[Array, Pull]:
    """The energy of all paths at each delay, with 0 in the middle, and the pull on their taps."""
    period = max(2 * fft_size, 64)
    delays = data_quality.bulk_delays(cycles, gains)
    profiles = data_quality.delay_profiles(cycles, gains / _heights(gains), delays, period)
    arrivals = np.where(profiles.any(axis=0), profiles.argmax(axis=0) - period, np.rint(delays))
    profile = profiles.sum(axis=1)
    # Isolated points have no profile, but their arrival must still be among the taps.
    profile[np.clip(arrivals.astype(int) + period, 0, profile.size - 1)] += profile.max() or 1.0
    return profile, decaying(arrivals)


def _exact_fit(cycles: Array, gains: Array, grid: ToneGrid, most: int) -> Fit | None:
    """The fit for `gains` (points, paths), if they are the DFT of taps that the prefix covers.

    Such a fit may do anything where there are no data, which is harmless only inside the prefix.
    """
    most = min(most, grid.guard_samples + 1)
    if cycles.size > 1:
        # With as many taps as the points can tell apart, any data at all would be matched.
        around = np.searchsorted(cycles, grid.tones / grid.fft_size).clip(1, cycles.size - 1)
        step = np.quantile(np.diff(cycles)[around - 1], 0.95)
        most = min(most, max(int(0.8 / step), 2))
    tolerance = np.broadcast_to(_EXACT * _heights(gains), gains.shape)
    profile, shape = _delays(cycles, gains, grid.fft_size)
    return Search(Points(cycles, grid.fft_size), gains, tolerance, profile).exact(shape, most)


def _as_model(cycles: Array, gains: Array, grid: ToneGrid) -> Response | None:
    """`gains` as a function of frequency, if they are clean and run from DC to well past the bands.

    Such data leave nothing to a fit, and their whole tail is true.
    """
    size, top, last = grid.fft_size, grid.tones[-1] / grid.fft_size, cycles[-1]
    whole = last >= 0.5 - 2 / size
    if cycles.size < _MIN_MODEL_POINTS or len(data_quality.stretches(cycles, 1 / size)) > 1:
        return None
    if cycles[0] > min(_NEAR_DC, grid.tones[0]) / size or not (whole or last > top + _ROOM_TO_FADE):
        return None
    blends = _blends(gains)[cycles <= top]
    if len(blends) < _MIN_MODEL_POINTS:
        return None
    if (_roughness(cycles[: len(blends)], blends) > _CLEAN * _level(blends)).mean() > 0.05:
        return None
    paths = gains.reshape(cycles.size, -1)
    delays = data_quality.bulk_delays(cycles, paths)
    # Skin effect is smooth in the root of the frequency.
    spline = scipy.interpolate.make_interp_spline(
        np.sqrt(cycles), paths * np.exp(2j * np.pi * np.outer(cycles, delays))
    )

    def response(f_hz: Array) -> Array:
        at = f_hz / grid.sample_rate_hz
        values = spline(np.sqrt(np.minimum(at, last))) * np.exp(-2j * np.pi * np.outer(at, delays))
        if not whole:
            values *= smooth_step((last - at) / (last - top))[:, None]
        return np.asarray(values.reshape(at.size, *gains.shape[1:]))

    return response


def _smooth_fit(
    cycles: Array,
    gains: Array,
    rough: Array,
    grid: ToneGrid,
    levels: SignalLevels,
    most: int,
    notes: list[Note],
) -> tuple[Fit, bool]:
    """The fit for `gains` (points, paths), and whether `most` taps were too few. Adds `notes`."""
    size, used = grid.fft_size, grid.tones / grid.fft_size
    level = _level(gains)
    sent = levels.psd_w_hz > 0
    floor = UNDER_NOISE * levels.noise_w_hz[sent] / levels.psd_w_hz[sent]
    floor = np.interp(cycles, used[sent], floor) if sent.any() else np.zeros(cycles.size)
    needed = np.maximum(np.sqrt(floor)[:, None], UNDER_SIGNAL**0.5 * level)
    # Noise excuses only so much of a strong tone: water-filling may exceed the nominal PSD.
    needed = np.minimum(needed, np.maximum(1e-3 * level, needed / 10))
    needed = np.maximum(needed, _EXACT * _heights(gains))
    needed[~np.isin(np.rint(cycles * size), grid.tones) & (cycles > used[0])] *= _OUT_OF_BAND
    # No finite number of taps follows a cable's cusp at DC, or a complex gain at Nyquist.
    low, high = cycles < used[0] - 0.5 / size, cycles > (1 - _NYQUIST_EDGE) / 2
    needed[low] = np.maximum(needed[low], level[low] / (1 + cycles[low, None] * size) ** 3)
    needed[high] = np.maximum(needed[high], level[high])
    tolerance = np.maximum(needed, _ROUGHNESS_MARGIN * rough)

    if (scattered := tolerance > needed).mean() > 0.1:
        share = np.median(rough[scattered]) / np.median(level[scattered])
        text = (
            f"H scatters by about {2 * to_db(1 + share):.2g} dB from point to point. This "
            "roughness was taken for measurement error, so the fitted taps smooth it out."
        )
        notes.append(Note(text, "response-smoothed"))
    profile, shape = _delays(cycles, gains, size)
    fit, misfit = Search(Points(cycles, size), gains, tolerance, profile).smooth(shape, most)
    return fit, misfit > _SPOILED
