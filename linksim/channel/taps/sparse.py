"""A response given at so few points that what lies between them is an assumption."""

import numpy as np
import scipy

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.taps.data_quality import bulk_delays, interpolate_linearly
from linksim.channel.taps.tolerance import SignalLevels
from linksim.grid import ToneGrid

# With fewer points across the bands, a spline of the complex gain does not follow a cable's loss.
_ENOUGH = 24
# Nor does it across one step of this share of the bands' top frequency.
_WIDEST = 1 / 4
# Points so many tones apart leave nothing between them to assume.
_CLOSE = 2
# A miss of this share (0.5 dB) is the fit's fault, if it is so many times the worst error with
# which so many points around it are predicted by their neighbours.
_MISS, _OVER_SCATTER, _AROUND = 0.06, 5, 7
# Between sparse points, a fit may leave their smooth curve by this share: 0.1 dB.
_STRAY = 0.012
# No scatter excuses a miss of this share, where the gain is over this share of its highest.
_GROSS, _STRONG = 0.5, 0.1


def _spacing(f_hz: Array, grid: ToneGrid) -> tuple[int, float]:
    """The points across the bands, and the widest step in Hz in which a used tone lies, or 0."""
    used = grid.frequencies_hz
    position = np.interp(used, f_hz, np.arange(f_hz.size))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    between = np.minimum(used - f_hz[below], f_hz[above] - used) > grid.tone_spacing_hz / 4
    widest_hz = float((f_hz[above] - f_hz[below])[between].max(initial=0))
    return int(above[-1] - below[0] + 1), widest_hz * (widest_hz > _CLOSE * grid.tone_spacing_hz)


def is_sparse(f_hz: Array, grid: ToneGrid) -> bool:
    """Whether the ascending `f_hz` (points,) are too few for a fit to tell what lies between."""
    count, widest_hz = _spacing(f_hz, grid)
    return widest_hz > (0 if count < _ENOUGH else _WIDEST * float(grid.frequencies_hz[-1]))


def strays_between(taps: Array, f_hz: Array, response: Array, grid: ToneGrid) -> bool:
    """Whether on some tone the gains of `taps` leave the smooth curve through the points."""
    smooth = interpolated(f_hz, np.abs(response), grid.frequencies_hz)
    miss = np.abs(np.abs(grid.response(taps)) - smooth)
    return bool((miss > _STRAY * np.linalg.norm(smooth, axis=2, keepdims=True)).any())


def misses_smooth_data(
    taps: Array, f_hz: Array, response: Array, grid: ToneGrid, levels: SignalLevels
) -> bool:
    """Whether `taps` miss widely spaced points of a smooth `response` by more than the noise.

    A loss that grows by several dB from point to point looks rough to the fit, which then gives up.
    """
    if not _spacing(f_hz, grid)[1]:
        return False
    size = np.linalg.norm(response, axis=2, keepdims=True)
    odd = np.arange(1, f_hz.size - 1, 2)
    predicted = interpolated(f_hz[::2], size[::2], f_hz[odd])
    scatter = np.abs(predicted - size[odd]) / (predicted + size[odd]).clip(np.finfo(float).tiny) * 2
    scatter = scipy.ndimage.maximum_filter1d(scatter[..., 0], _AROUND, axis=0)
    scatter = interpolate_linearly(f_hz[odd], scatter, grid.frequencies_hz)

    # Judged on the tone nearest to each point, and at the ends, whose points may lie outside.
    near = np.isin(grid.tones, np.rint(f_hz / grid.tone_spacing_hz))
    near[[0, -1]] = True
    given = interpolated(f_hz, size, grid.frequencies_hz)[..., 0]
    miss = np.abs(np.linalg.norm(grid.response(taps), axis=2) - given)
    over_noise = miss**2 * levels.psd_w_hz[:, None] > levels.noise_w_hz[:, None]
    excused = np.maximum(_MISS, _OVER_SCATTER * scatter)
    excused = np.where(given > _STRONG * given.max(axis=0), np.minimum(excused, _GROSS), excused)
    return bool((over_noise & (miss > excused * given))[near].any())


def interpolation_note(f_hz: Array, grid: ToneGrid) -> Note:
    count, widest_hz = _spacing(f_hz, grid)
    return Note(
        f"H has {count:,} points across the bands, up to {widest_hz / 1e3:,.0f} kHz apart. Between "
        "them its loss in dB and its phase were interpolated smoothly against √f, as for a plain "
        "cable. Any notch, echo or whole turn of phase between two points is missed.",
        "response-interpolated",
    )


def interpolated(f_hz: Array, response: Array, at_hz: Array) -> Array:
    """`response` (points, rx, tx) at `at_hz`, held beyond its ends. A magnitude stays real.

    Loss and phase are piecewise monotone cubics in √f, which cannot overshoot the points. Toward a
    point of zero gain, which has no loss in dB, the magnitude falls linearly.
    """
    at_hz = at_hz.clip(f_hz[0], f_hz[-1])

    def smooth(values: Array) -> Array:
        return np.asarray(scipy.interpolate.PchipInterpolator(f_hz**0.5, values)(at_hz**0.5))

    size = np.abs(response)
    filled = np.where(size > 0, size, scipy.ndimage.maximum_filter1d(size, 3, axis=0))
    gains = np.exp(smooth(np.log(filled.clip(np.finfo(float).tiny))))
    gains *= interpolate_linearly(f_hz, (size > 0).astype(float), at_hz)
    if np.isrealobj(response):
        return np.asarray(gains)
    delays_s = bulk_delays(f_hz, response.reshape(f_hz.size, -1)).reshape(response.shape[1:])
    phase = np.angle(response * np.exp(2j * np.pi * f_hz[:, None, None] * delays_s))
    # Against each receiver's strongest path, so that a missed turn is common to all its paths.
    main = np.take_along_axis(phase, size.sum(axis=0).argmax(axis=1)[None, :, None], axis=2)
    phase = smooth(np.unwrap(main, axis=0)) + smooth(np.unwrap(phase - main, axis=0))
    return np.asarray(gains * np.exp(1j * (phase - 2 * np.pi * at_hz[:, None, None] * delays_s)))
