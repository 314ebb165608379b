"""Bit error rates behind a given equaliser, which may leave gain errors and crosstalk.

This is where a link's prediction enters the folder. Every stream first gets an analytic rate, with
an estimate of what that leaves out. Where the estimate exceeds `MAX_MISFIT`, importance sampling
replaces the rate.
"""

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer.bit_costs import bit_costs
from linksim.prediction.slicer.error_rate import (
    MAX_MISFIT,
    checked_moments,
    gaussian_misfit,
    grid_covariance,
    stream_error_rates,
)
from linksim.prediction.slicer.grid_points import EVENLY_SPREAD, GRID_SCALES, GRID_SIDES
from linksim.prediction.slicer.modulo import modulo_rates
from linksim.prediction.slicer.rates import Rates


def residual_error_rates(
    bits: Array,
    variance: Array,
    pseudo: Array,
    residual: Array,
    labels: str = "standard",
    folded: bool = False,
) -> Rates:
    """The rates (tones, streams), where slicer i sees s_i + z_i + Σ_j residual[k, i, j] p_j.

    The noise z is Gaussian, with E|z|² = `variance` and E[z²] = `pseudo`. Normally p_j is the
    unit-energy point s_j, so that the diagonal of `residual` is the gain error g − 1. If `folded`,
    the receiver has a modulo, and p_j is what the precoder sends. That is assumed to be uniform on
    a square, of unit power, and independent of s.
    """
    bits, variance, pseudo = checked_moments(bits, variance, pseudo)
    residual = np.where((bits[:, :, None] > 0) & (bits[:, None] > 0), residual, np.complex128(0))
    if folded:
        gain = np.ones(bits.shape)
        sizes = EVENLY_SPREAD * (bits > 0)
        rates, hard = _folded_as_gaussian(bits, variance, pseudo, residual, labels)
    else:
        gain = 1 + np.einsum("kss->ks", residual)
        sizes = bits
        np.einsum("kss->ks", residual)[:] = 0
        rates, hard = _nearly_unbiased(bits, variance, pseudo, gain, residual, labels)
    if hard.any():
        # The late import saves wholly Gaussian predictions from loading the compiler.
        from linksim.prediction.slicer.sampled_errors import SlicerInputs, sampled_rates

        gains, paths = (np.multiply.outer(array[hard], [1, 0]) for array in (gain, residual))
        others = sizes[np.nonzero(hard)[0]] * (residual[hard] != 0)
        inputs = SlicerInputs(bits[hard], gains, variance[hard], pseudo[hard], paths, others)
        rates.put(hard, sampled_rates(inputs, np.flatnonzero(hard), labels, folded))
    return rates


def _nearly_unbiased(
    bits: Array, variance: Array, pseudo: Array, gain: Array, coupling: Array, labels: str
) -> tuple[Rates, Array]:
    """Return rates that ignore the gain error, and a mask of the streams where it matters.

    A gain g shifts a point by at most |g − 1| times the constellation's radius. The hazard rate of
    a Gaussian at a boundary 1 away is under 1 / σ² + 1 / σ. Twice their product is taken as the
    bound on the relative error.
    """
    # One bit is decided by a sign, so of its gain only the real part counts, as a scale.
    scale = 1 / np.where(bits == 1, np.maximum(abs(gain.real), 1e-9), 1)
    # A shift changes a tail's logarithm by at most its size times the Gaussian's hazard rate.
    shift = abs(gain - 1) * (bits > 1) * GRID_SIDES[bits] * 2**0.5
    narrowest = np.maximum((variance - abs(pseudo)) * GRID_SCALES[bits] ** 2 / 2, 1e-30)
    misfit = 2 * shift * (1 / narrowest + narrowest**-0.5)
    hard = misfit > MAX_MISFIT
    kept = scale * ~hard
    if (kept != 1).any():
        variance, pseudo = variance * kept**2, pseudo * kept**2
        coupling = coupling * kept[:, :, None]
    rate, accuracy = stream_error_rates(bits, variance, pseudo, coupling, labels)
    rates = Rates.bounded(rate, accuracy + misfit)
    inverted = (bits == 1) & (gain.real < 0)
    rates.rate[inverted] = 1 - rate[inverted]
    return rates, hard


def _folded_as_gaussian(
    bits: Array, variance: Array, pseudo: Array, residual: Array, labels: str
) -> tuple[Rates, Array]:
    """Return rates that treat the residual as Gaussian, and a mask of where that is too rough."""
    strengths = abs(residual) ** 2
    power = variance + strengths.sum(axis=2)
    # A uniform variable's fourth cumulant is -1.2 times its variance squared.
    cumulant = 1.2 * np.sum((strengths / 2) ** 2, axis=2) * GRID_SCALES[bits] ** 4
    # The modulo puts the boundaries of every size on the axes, as those of 2 bits are.
    costs = bit_costs(2, labels)
    covariance = grid_covariance(GRID_SCALES[bits], power, pseudo).reshape(3, -1)
    misfit = gaussian_misfit(costs, covariance, cumulant.ravel()).reshape(bits.shape)
    rate, bound = modulo_rates(bits, power, pseudo, labels)
    rates = Rates.bounded(rate, misfit)
    rates.bias[:] += bound
    return rates, misfit > MAX_MISFIT
