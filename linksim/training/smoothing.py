"""Smoothing of H and R over tones, as wide as the data show to help.

Each width gets an estimate of the error that it would leave, and each tone takes the best width of
its neighbourhood. A radio station, a notch or a fast change makes the wide ones lose.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from linksim._arrays import Array
from linksim.allocation import whitener

_GAIN_WIDTHS, _GAIN_DEGREE = (7, 11, 19, 35, 67, 131), 4
_COVARIANCE_WIDTHS = (3, 7, 15, 31)
# Tones over which the estimated errors are averaged, since one tone's would be chance.
_NEIGHBOURHOOD = 15

Candidate = tuple[Array, Array]
"""Matrices (tones, rows, columns), and the error that each tone's is expected to have."""


def smoothed_covariance(raw: Array, freedom: int) -> Array:
    """`raw` (tones, rx, rx) is worth `freedom` noise vectors on each of its adjacent tones."""
    return _best(_covariances(raw, freedom))


def smoothed_gains(raw: Array, excitation: Array, noise: Array, freedom: int) -> Array:
    """`raw` (tones, rx, inputs) was fitted by least squares, on each of its adjacent tones alone.

    `excitation` is a square root of the sum of x xᴴ over the inputs x, for all tones or for each.
    `noise` (tones, rx, rx) is the residuals' covariance, worth `freedom` noise vectors.
    """
    return _best(_gains(raw, excitation, whitener(noise), freedom))


def _best(candidates: Iterator[Candidate]) -> Array:
    """The first stands, unless another beats it around a tone."""
    best, plain = next(candidates)
    best, least = best.copy(), np.zeros(len(plain))
    for matrices, error in candidates:
        excess = scipy.ndimage.correlate1d(error - plain, np.ones(_NEIGHBOURHOOD), mode="reflect")
        better = excess < least
        best[better], least[better] = matrices[better], excess[better]
    return best


def _gains(raw: Array, excitation: Array, whitening: Array, freedom: int) -> Iterator[Candidate]:
    """Local polynomial fits, with Stein's estimate of their squared error, in whitened units.

    Whitening matters: an error that is small beside the noise may be large where the noise is not.
    """
    tones, receivers, _ = raw.shape
    yield raw, np.ones(tones)
    # Without its delay, each path turns slowly.
    heard = raw @ excitation
    turn = np.angle((heard[1:] * heard[:-1].conj()).sum())
    delay = np.exp(1j * turn * np.arange(tones))[:, None, None]
    # The inverse of an estimated covariance is too large by this.
    inflation = freedom / (freedom - receivers)
    for width in (each for each in _GAIN_WIDTHS if each <= tones):
        fitted, own_weight = _local_fit(raw / delay, width, _GAIN_DEGREE)
        fitted *= delay
        moved = (np.abs(whitening @ (fitted - raw) @ excitation) ** 2).mean(axis=(1, 2))
        yield fitted, moved / inflation + 2 * own_weight - 1


def _covariances(raw: Array, freedom: int) -> Iterator[Candidate]:
    """Moving averages, with the negative log-likelihood that fresh noise would have under them."""
    tones, receivers, _ = raw.shape
    for width in (each for each in (1, *_COVARIANCE_WIDTHS) if each <= tones):
        mean = _local_fit(raw, width, 0)[0]
        whitening = whitener(mean)
        size = -2 * np.log(np.einsum("kii->ki", whitening).real).sum(axis=1)
        misfit = ((whitening @ raw) * whitening.conj()).real.sum(axis=(1, 2))
        # A tone's own noise flatters an average that holds it, as in Akaike's criterion.
        yield mean, size + misfit + receivers**2 / (width * freedom - receivers)


def _local_fit(values: Array, width: int, degree: int) -> tuple[Array, Array]:
    """Savitzky and Golay's filter along axis 0, and the weight of each value in its own fit.

    Near an end, the window stops there.
    """
    powers = np.vander(np.linspace(-1, 1, width), degree + 1)
    weights, half, count = powers @ np.linalg.pinv(powers), width // 2, len(values)
    flat = np.ascontiguousarray(values).reshape(count, -1).view(float)
    fitted = scipy.ndimage.correlate1d(flat, weights[half], axis=0, output=np.empty(flat.shape))
    fitted[:half] = weights[:half] @ flat[:width]
    fitted[count - half :] = weights[half + 1 :] @ flat[-width:]
    own = np.diagonal(weights)
    own = np.concatenate((own[:half], np.full(count - 2 * half, own[half]), own[half + 1 :]))
    return fitted.view(complex).reshape(values.shape), own
