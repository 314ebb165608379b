"""The phase that belongs to a magnitude response."""

import numpy as np
import scipy
from scipy import fft

from linksim._arrays import Array
from linksim.channel.taps.data_quality import roughness, stretches
from linksim.channel.taps.fir_fit import Fit, Points

# The cepstrum that continues the data has this many terms on each side.
_ORDER = 192
# Nepers: the closest that it follows the data.
_CLOSEST = 1e-5
# Of a path's largest magnitude: where the logarithm stops.
_DEEPEST = 1e-12
# Cycles a sample: how far past the data the detail that the cepstrum missed is carried on.
_FADE = 1 / 64
_PATHS_AT_ONCE = 64


def minimum_phase(cycles: Array, magnitudes: Array, fft_size: int) -> Array:
    """Complex gains (points, paths) with these `magnitudes`, at `cycles` (points,) a sample.

    The phase depends on the magnitude at every frequency. Where there are no data, the
    logarithm is continued as smoothly as it can be. A path of zeros stays so.
    """
    gains = magnitudes.astype(complex)
    points = Points(cycles, fft_size)
    live = np.flatnonzero(magnitudes.any(axis=0))
    for start in range(0, live.size, _PATHS_AT_ONCE):
        paths = live[start : start + _PATHS_AT_ONCE]
        gains[:, paths] *= np.exp(1j * _phase(points, _logarithm(magnitudes[:, paths]), fft_size))
    return gains


def _logarithm(magnitudes: Array) -> Array:
    # At a simple zero, 1 / 2π of the neighbour makes the sum of logarithms equal their integral.
    beside = scipy.ndimage.maximum_filter1d(magnitudes, 3, axis=0) / (2 * np.pi)
    mended = np.where(magnitudes < 1e-3 * beside, beside, magnitudes)
    logarithm = np.log(np.maximum(mended / magnitudes.max(axis=0), _DEEPEST))
    return np.asarray(logarithm - logarithm.mean(axis=0))


def _spline_pull(terms: Array) -> Array:
    """The fourth power penalises curvature, as a cubic spline does."""
    return np.asarray((1 + np.abs(terms) / 8) ** 4)


def _phase(points: Points, logarithm: Array, fft_size: int) -> Array:
    cycles = points.cycles
    order = min(_ORDER, fft_size // 2)
    least = np.maximum(roughness(cycles, logarithm).max(axis=1), _CLOSEST)
    # Each round trusts the data as far as the last could follow it. Forcing the fit through a
    # notch that it cannot follow would throw the continuation far off.
    deviation = np.maximum(least, 0.03)
    for _ in range(3):
        fit = Fit.over(points, deviation**-2, _spline_pull, range(-order, order + 1))
        cepstrum, left = fit.solve(logarithm)
        misfit = scipy.ndimage.maximum_filter1d(np.abs(left).max(axis=1), max(cycles.size // 16, 1))
        deviation = np.maximum(least, misfit)
    phase = 2 * points.forward(cepstrum[order + 1 :], 1).imag

    period = max(2 * fft_size, 1024)
    dense = np.arange(period // 2 + 1) / period
    detail = np.zeros((dense.size, logarithm.shape[1]))
    runs = stretches(cycles)
    fade = min([_FADE] + [cycles[run.start] - cycles[run.start - 1] for run in runs[1:]])
    for run in runs:
        x = cycles[run]
        if x.size == 1:
            continue
        # Mirrored through each end and faded: a step there would put a spike in the phase.
        spline = scipy.interpolate.CubicSpline(x, left[run].real)
        nearest = np.clip(dense, x[0], x[-1])
        beyond = np.abs(dense - nearest) / min(x[-1] - x[0], fade)
        near = beyond < 1
        mirrored = 2 * spline(nearest[near]) - spline(2 * nearest[near] - dense[near])
        detail[near] += mirrored * np.cos(np.pi / 2 * beyond[near, None]) ** 2
    causal = fft.irfft(detail, axis=0)[: period // 2]
    rest = scipy.interpolate.CubicSpline(dense, 2 * fft.rfft(causal, period, axis=0).imag)
    return np.asarray(phase + rest(cycles))
