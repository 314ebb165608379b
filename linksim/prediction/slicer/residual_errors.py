"""Bit error rates behind filters that are taken as given: with gain errors, or behind a modulo."""

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer.bit_costs import bit_costs
from linksim.prediction.slicer.error_rate import (
    _FOLDING_LIMIT,
    _checked,
    _folding_error,
    _grid_covariance,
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
    """Rates (tones, streams), where slicer i sees s_i + z_i + Σ_j residual[k, i, j] p_j.

    z is Gaussian, with E|z|² = `variance` and E[z²] = `pseudo`. p_j is the unit-energy point s_j,
    so that the diagonal is the gain error g − 1. If `folded`, the receiver has a modulo, and p_j
    is what the precoder sends: evenly spread over a square, of unit power, and independent of s.
    """
    bits, variance, pseudo = _checked(bits, variance, pseudo)
    residual = np.where((bits[:, :, None] > 0) & (bits[:, None] > 0), residual, np.complex128(0))
    if folded:
        gain, sizes = np.ones(bits.shape), EVENLY_SPREAD * (bits > 0)
        rates, hard = _folded_as_gaussian(bits, variance, pseudo, residual, labels)
    else:
        gain, sizes = 1 + np.einsum("kss->ks", residual), bits
        np.einsum("kss->ks", residual)[:] = 0
        rates, hard = _nearly_unbiased(bits, variance, pseudo, gain, residual, labels)
    if hard.any():
        # Imported late, so that predictions that are wholly Gaussian do not load the compiler.
        from linksim.prediction.slicer.sampled_errors import SlicerInputs, sampled_rates

        gains, paths = (np.multiply.outer(array[hard], [1, 0]) for array in (gain, residual))
        others = sizes[np.nonzero(hard)[0]] * (residual[hard] != 0)
        inputs = SlicerInputs(bits[hard], gains, variance[hard], pseudo[hard], paths, others)
        rates.put(hard, sampled_rates(inputs, np.flatnonzero(hard), labels, folded))
    return rates


def _nearly_unbiased(
    bits: Array, variance: Array, pseudo: Array, gain: Array, coupling: Array, labels: str
) -> tuple[Rates, Array]:
    """The rates of the streams whose gain hardly matters, and a mask of the others."""
    # One bit is decided by a sign, so of its gain only the real part counts, as a scale.
    scale = 1 / np.where(bits == 1, np.maximum(abs(gain.real), 1e-9), 1)
    # A shift changes a tail's logarithm by at most its size times the Gaussian's hazard.
    shift = abs(gain - 1) * (bits > 1) * GRID_SIDES[bits] * 2**0.5
    narrowest = np.maximum((variance - abs(pseudo)) * GRID_SCALES[bits] ** 2 / 2, 1e-30)
    misfit = 2 * shift * (1 / narrowest + narrowest**-0.5)
    hard = misfit > _FOLDING_LIMIT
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
    """The rates were the residual Gaussian, and a mask of the streams where that will not do."""
    strengths = abs(residual) ** 2
    power = variance + strengths.sum(axis=2)
    # A uniform variable's fourth cumulant is -1.2 times its variance squared.
    cumulant = 1.2 * np.sum((strengths / 2) ** 2, axis=2) * GRID_SCALES[bits] ** 4
    # The fold puts the boundaries of every size on the axes, as those of 2 bits are.
    costs, scale = bit_costs(2, labels), GRID_SCALES[bits].ravel() ** 2 / 2
    covariance = _grid_covariance(costs, power.ravel() * scale, pseudo.ravel() * scale)
    misfit = _folding_error(costs, covariance, cumulant.ravel()).reshape(bits.shape)
    rate, doubt = modulo_rates(bits, power, pseudo, labels)
    rates = Rates.bounded(rate, misfit)
    rates.bias[:] += doubt
    return rates, misfit > _FOLDING_LIMIT
