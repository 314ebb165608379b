"""The modem's estimate of its line: the least-squares estimates, smoothed over tones.

The error that each width would leave is estimated, and each tone takes the width that is best in
its neighbourhood. Narrow widths therefore win near RFI, a notch or a fast change of the channel.
The choice is a heuristic, and assumes that the estimation errors of the tones are independent.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from linksim._arrays import Array
from linksim.allocation import whitener
from linksim.training.least_squares import Correlations

_GAIN_WIDTHS = (7, 11, 19, 35, 67, 131)
_GAIN_DEGREE = 4
_COVARIANCE_WIDTHS = (3, 7, 15, 31)
_NEIGHBOURHOOD = 15
"""The estimated errors are summed over this many tones, because a single tone's is too noisy."""

Candidate = tuple[Array, Array]
"""Matrices (tones, rows, columns), and the error that each tone's is expected to have."""


@dataclass(frozen=True, eq=False)
class Estimate:
    combiner: Array
    """(tones, rx, rx × taps): the PTEQ's combiner. The other two fields describe its outputs."""
    response: Array
    """H (tones, rx, tx)."""
    covariance: Array
    """R (tones, rx, rx), in W per tone. It is zero between receivers that do not cooperate."""


def smoothed_estimate(
    sums: Correlations, combiner: Array, left: Array, groups: Array, tones: Array
) -> Estimate:
    """Smooths each tone's least-squares `combiner`, H, and the covariance `left` behind it.

    Receivers with the same number in `groups` (rx,) are one modem, which uses only its own signals.
    Each band of adjacent `tones` (indices) is smoothed on its own.
    """
    receivers, size = combiner.shape[1:]
    response, lines = sums.response(), sums.power.shape[1]
    found = Estimate(combiner.copy(), np.empty_like(response[:, :receivers]), np.zeros_like(left))
    bands = np.split(np.arange(len(tones)), np.flatnonzero(np.diff(tones) != 1) + 1)
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        terms = np.flatnonzero(np.resize(groups == group, size - receivers))
        # Each fitted difference term costs one degree of freedom.
        freedom = sums.freedom - len(terms)
        levels, axes = np.linalg.eigh(sums.differences[np.ix_(terms, terms)])
        excitation = axes * np.sqrt(np.maximum(levels, 0))
        for band in bands:
            square, weights = np.ix_(band, own, own), np.ix_(band, own, receivers + terms)
            noise = left[square] * sums.freedom / freedom
            found.covariance[square] = _best(_covariance_means(noise, freedom))
            if len(terms):
                fits = _gain_fits(combiner[weights], excitation, noise, freedom)
                found.combiner[weights] = _best(fits)
            rows = np.ix_(band, own)
            pilots = np.sqrt(sums.symbols * sums.power[band])[:, None, :] * np.eye(lines)
            raw = found.combiner[rows] @ response[band[0] : band[-1] + 1]
            found.response[rows] = _best(_gain_fits(raw, pilots, noise, freedom))
    return found


def _best(candidates: Iterator[Candidate]) -> Array:
    """For each tone, the candidate with the least error around it. The first one wins a tie."""
    best, plain = next(candidates)
    best, least = best.copy(), np.zeros(len(plain))
    for matrices, error in candidates:
        excess = scipy.ndimage.correlate1d(error - plain, np.ones(_NEIGHBOURHOOD), mode="reflect")
        better = excess < least
        best[better], least[better] = matrices[better], excess[better]
    return best


def _gain_fits(raw: Array, excitation: Array, noise: Array, freedom: int) -> Iterator[Candidate]:
    """Local polynomial fits, each with Stein's unbiased risk estimate (SURE) of its squared error:

        risk = |fit − raw|² + 2 h − 1

    Here h is a tone's weight in its own fit, and the unit is the variance of `raw`. Errors are
    whitened first, because a receiver that cancels strong noise is sensitive to errors where the
    noise is weak.

    `raw` (tones, rx, inputs) holds the least-squares fits of adjacent tones. `excitation` is a
    square root of Σ x xᴴ over the inputs x, for all tones or for each. `noise` (tones, rx, rx) is
    the residuals' covariance, which has `freedom` degrees of freedom.
    """
    tones, receivers, _ = raw.shape
    whitening = whitener(noise)
    yield raw, np.ones(tones)
    # The common delay is taken out, so that the phase changes slowly enough for a polynomial.
    received = raw @ excitation
    turn = np.angle((received[1:] * received[:-1].conj()).sum())
    delay = np.exp(1j * turn * np.arange(tones))[:, None, None]
    # The inverse of a sample covariance is too large by this factor on average (inverse Wishart).
    inflation = freedom / (freedom - receivers)
    for width in (each for each in _GAIN_WIDTHS if each <= tones):
        fitted, own_weight = _local_fit(raw / delay, width, _GAIN_DEGREE)
        fitted *= delay
        moved = (np.abs(whitening @ (fitted - raw) @ excitation) ** 2).mean(axis=(1, 2))
        yield fitted, moved / inflation + 2 * own_weight - 1


def _covariance_means(raw: Array, freedom: int) -> Iterator[Candidate]:
    """Moving averages M of R, each with the negative log-likelihood of fresh Gaussian noise:

        log det M + tr(M⁻¹ R) + rx² / (width × freedom − rx)

    The last term is a penalty like Akaike's, because M contains the R on which it is judged. `raw`
    (tones, rx, rx) holds the R of adjacent tones, each with `freedom` degrees of freedom.
    """
    tones, receivers, _ = raw.shape
    for width in (each for each in (1, *_COVARIANCE_WIDTHS) if each <= tones):
        mean = _local_fit(raw, width, 0)[0]
        whitening = whitener(mean)
        size = -2 * np.log(np.einsum("kii->ki", whitening).real).sum(axis=1)
        misfit = ((whitening @ raw) * whitening.conj()).real.sum(axis=(1, 2))
        yield mean, size + misfit + receivers**2 / (width * freedom - receivers)


def _local_fit(values: Array, width: int, degree: int) -> tuple[Array, Array]:
    """The Savitzky-Golay filter along axis 0, and the weight of each value in its own fit.

    Values near an end are read from the polynomial of the first or last whole window.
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
