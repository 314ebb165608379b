"""What points of a frequency response say of themselves: their reach, roughness and delays."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.grid import ToneGrid

# A step this many times those on both sides of it is a gap in the data.
_GAP = 4.5
# Of the tone spacing: how far a frequency may be off by rounding.
_ROUNDING = 0.25
_BLOCK = 64
_MIN_BLOCK = 24


def stretches(f: Array, tone_spacing: float = 0) -> list[slice]:
    """The runs of ascending frequencies `f` (points,) between gaps of over two tones."""
    steps = np.diff(f)
    gaps = np.zeros(0, dtype=int)
    if steps.size >= 3:
        sides = sliding_window_view(np.pad(steps, 3), 3)
        # The middle one of three steps has a single neighbour a side, whose median would be 0.
        usual = np.median(sides, axis=1) if steps.size > 3 else sides.max(axis=1)
        widest = np.maximum(_GAP * np.maximum(usual[:-4], usual[4:]), 2 * tone_spacing)
        gaps = np.flatnonzero(steps > widest) + 1
    return [slice(a, b) for a, b in zip([0, *gaps], [*gaps, f.size], strict=True)]


def check_sample_rate(stated: float, grid: ToneGrid) -> None:
    """Refuses taps that were made for another rate. `stated` may be in Hz, kHz or MHz."""
    if not np.isclose(stated * np.array([1, 1e3, 1e6]), grid.sample_rate_hz, rtol=1e-3).any():
        raise InputError(
            f"its taps are for a sample rate of {stated:.9g}, but the scenario's is "
            f"{grid.sample_rate_hz:.9g} Hz, dmt.fft_size times the tone spacing; change that, "
            "resample the taps, or give 'f' and 'H'"
        )


def check_coverage(f_hz: Array, grid: ToneGrid, unit_assumed: bool = False) -> None:
    """Refuse frequencies (points,) that leave a used tone outside them or in a gap."""
    used, slack = grid.frequencies_hz, _ROUNDING * grid.tone_spacing_hz
    runs = stretches(f_hz, grid.tone_spacing_hz)
    lows, highs = f_hz[[run.start for run in runs]], f_hz[[run.stop - 1 for run in runs]]
    run = np.searchsorted(lows - slack, used, side="right") - 1
    missing = np.flatnonzero((run < 0) | (used > highs[run] + slack))
    if missing.size == 0:
        return
    first = missing[0]
    if 0 <= run[first] < len(runs) - 1:
        cause = f"has a gap from {highs[run[first]]:.7g} to {lows[run[first] + 1]:.7g} Hz"
    else:
        cause = f"runs from {f_hz[0]:.7g} to {f_hz[-1]:.7g} Hz"
    advice = "Give data for every band, or narrow dmt.bands_hz"
    if unit_assumed and f_hz[-1] < used[-1] / 100:
        unit = "kHz" if 1e3 * f_hz[-1] > used[-1] / 10 else "MHz"
        advice = f"Its frequencies look like {unit}: if so, set channel.frequency_unit = '{unit}'"
    if unit_assumed and np.array_equal(f_hz, grid.tones):
        advice = "These look like tone indices: multiply them by dmt.tone_spacing_hz"
    raise InputError(
        f"the file does not cover the bands: it {cause}, and misses {missing.size} of the used "
        f"tones, from tone {grid.tones[first]} ({used[first]:.7g} Hz) on. {advice}"
    )


def interpolate_linearly(f: Array, values: Array, at: Array) -> Array:
    """`values` (points, ...) at the frequencies `at`, held beyond the ends of `f`."""
    position = np.interp(at, f, np.arange(f.size))
    below = position.astype(int)
    share = (position - below).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray((1 - share) * values[below] + share * values[np.ceil(position).astype(int)])


def without_stairs(f: Array, values: Array) -> tuple[Array, Array]:
    """One point in the middle of each step, if `values` (points, paths) is a staircase."""
    fresh = np.concatenate([[True], (values[1:] != values[:-1]).any(axis=1)])
    lengths = np.diff(np.flatnonzero(fresh), append=f.size)
    if lengths.size < _MIN_BLOCK or np.median(lengths) < 2:
        return f, values
    # A long step is several that happen to be equal; as one point it would look like a gap.
    usual = int(np.median(lengths))
    fresh[[run.start for run in stretches(f)]] = True
    step_start = np.maximum.accumulate(np.where(fresh, np.arange(f.size), 0))
    starts = np.flatnonzero((np.arange(f.size) - step_start) % usual == 0)
    return np.add.reduceat(f, starts) / np.diff(starts, append=f.size), values[starts]


def roughness(f: Array, values: Array, level: Array | None = None) -> Array:
    """The standard deviation (points, paths) of whatever in `values` is like white noise.

    A true echo fills a few delays of a block's periodogram and noise fills them all, so the
    floor of the periodogram is the noise. Toward the ends of the data, which no block is
    centred on, it rises with `level` (points, paths) if that is given.
    """
    result = np.zeros(values.shape)
    for run in stretches(f):
        count = run.stop - run.start
        if count < _MIN_BLOCK:
            continue
        size = min(count, _BLOCK)
        starts = np.linspace(0, count - size, 2 * count // size - 1).astype(int)
        blocks = sliding_window_view(values[run], size, axis=0)[starts]
        # On an uneven grid a smooth trend would itself look like noise.
        x = sliding_window_view(f[run], size)[starts]
        x = 2 * (x - x[:, :1]) / (x[:, -1:] - x[:, :1]) - 1
        trend = np.linalg.qr(np.polynomial.legendre.legvander(x, size // 8))[0]
        blocks = blocks - blocks @ trend @ trend.mT
        window = np.kaiser(size, 12)
        power = np.abs(fft.fft(blocks * window, 2 * size)) ** 2 / (window**2).sum()
        # The median of an exponential variable is ln 2 of its mean. The trend took an eighth of
        # the delays with it.
        floor = np.quantile(power, 9 / 16, axis=-1) / np.log(2)
        padded = np.pad(floor, ((1, 1), (0, 0)), mode="edge")
        floor = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
        result[run] = interpolate_linearly(starts + size / 2, np.sqrt(floor), np.arange(count))
        if level is not None:
            held = level[run][np.clip(np.arange(count), size // 2, count - size // 2)]
            result[run] *= np.maximum(level[run] / np.where(held > 0, held, np.inf), 1)
    return result


def bulk_delays(cycles: Array, gains: Array) -> Array:
    """The typical delay in samples (paths,) of `gains` (points, paths) at `cycles` a sample."""
    if cycles.size < 2:
        return np.zeros(gains.shape[1])
    steps = np.diff(cycles)
    turns = gains[1:] * gains[:-1].conj()
    # The finest steps are the least ambiguous; coarser ones then refine their answer.
    finest = float(np.quantile(steps, 0.1))
    fine = np.abs(steps / finest - 1) < 0.25
    fine[np.abs(steps - finest).argmin()] = True
    phases = -np.angle(turns[fine].sum(axis=0))
    # A delay is known only modulo 1 / step: take it as causal, and the others as near it.
    common = (-np.angle(turns[fine].sum()) + np.pi / 2) % (2 * np.pi) - np.pi / 2
    phases = common + (phases - common + np.pi) % (2 * np.pi) - np.pi
    delays = phases / (2 * np.pi * steps[fine].mean())
    left = np.angle(turns * np.exp(2j * np.pi * np.outer(steps, delays)))
    return np.asarray(delays - np.median(left / (2 * np.pi * steps[:, None]), axis=0))


def onto_tones(cycles: Array, gains: Array, fft_size: int) -> tuple[Array, Array]:
    """`gains` (points, paths) on the tones between its points, and those tones' frequencies.

    Each path is interpolated with its bulk delay taken out.
    """
    delays = bulk_delays(cycles, gains)
    places, values = [], []
    for run in stretches(cycles, 1 / fft_size):
        x = cycles[run]
        first, last = x[0] * fft_size - _ROUNDING, x[-1] * fft_size + _ROUNDING
        at = np.arange(np.ceil(first), np.floor(last) + 1) / fft_size if x.size > 1 else x
        level = gains[run] * np.exp(2j * np.pi * np.outer(x, delays))
        spline = scipy.interpolate.make_interp_spline(x, level, k=min(3, x.size - 1))
        places.append(at)
        values.append(spline(at) * np.exp(-2j * np.pi * np.outer(at, delays)))
    return np.concatenate(places), np.concatenate(values)


def delay_profiles(cycles: Array, gains: Array, delays: Array, period: int) -> Array:
    """The energy of `gains` (points, paths) at each delay: (2 * period, paths), 0 in the middle."""
    dense = np.arange(period // 2 + 1) / period
    spectrum = np.zeros((dense.size, gains.shape[1]), dtype=complex)
    whole = np.rint(delays).astype(int)
    level = gains * np.exp(2j * np.pi * np.outer(cycles, whole))
    for run in stretches(cycles):
        x = cycles[run]
        inside = (x[0] <= dense) & (dense <= x[-1])
        if x.size > 1 and inside.any():
            spline = scipy.interpolate.make_interp_spline(x, level[run], k=5 if x.size > 8 else 1)
            spectrum[inside] = spline(dense[inside]) * np.kaiser(inside.sum(), 10)[:, None]
    energy = fft.fftshift(np.abs(fft.ifft(spectrum, period, axis=0)) ** 2, axes=0)
    profiles = np.zeros((2 * period, gains.shape[1]))
    for path, delay in enumerate(np.clip(whole, -period // 2, period // 2)):
        profiles[period // 2 + delay :, path][:period] = energy[:, path]
    return profiles
