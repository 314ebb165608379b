"""Predicted bit error rates of the very constellations, labels and slicer that are simulated."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks.constellations import check_labelling, checked_bits
from linksim.errors import InputError
from linksim.prediction.bit_costs import BitCosts, bit_costs
from linksim.prediction.gaussian_errors import gaussian_wrong_bits

# Past this, a bit error rate is one half to every digit; infinity would only breed NaN.
_HUGE_VARIANCE = 1e60


def bit_error_rate(
    bits: ArrayLike,
    variance: ArrayLike,
    *,
    pseudo_variance: ArrayLike | None = None,
    labels: str = "standard",
) -> Array:
    """Expected wrong bits over bits, for unit-energy points plus a zero-mean Gaussian error z.

    `variance` is E|z|², the inverse of the linear SINR, from 0 to infinity. `pseudo_variance` is
    the complex E[z²], zero by default. The three arrays broadcast. The rate is 0 where `bits` is 0.
    """
    check_labelling(labels)
    loading, power, pseudo = _checked(bits, variance, pseudo_variance)
    rate = np.zeros(loading.shape)
    for size in np.unique(loading[loading > 0]).tolist():
        costs, chosen = bit_costs(size, labels), loading == size
        covariance = _grid_covariance(costs, power[chosen], pseudo[chosen])
        rate[chosen] = gaussian_wrong_bits(costs, covariance) / size
    rate[power == _HUGE_VARIANCE] = 0.5
    return rate


def _grid_covariance(costs: BitCosts, variance: Array, pseudo_variance: Array) -> Array:
    """(3, entries): the xx, yy and xy moments of the error, in grid units."""
    power, pseudo = variance * abs(costs.to_grid) ** 2, pseudo_variance * costs.to_grid**2
    xx, yy = np.maximum(power + pseudo.real, 0), np.maximum(power - pseudo.real, 0)
    return np.array([xx, yy, pseudo.imag]) / 2


def _checked(
    bits: ArrayLike, variance: ArrayLike, pseudo_variance: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """The arguments at one shape, finite, and with no moments where nothing is sent."""
    loading, power = checked_bits(bits), np.asarray(variance)
    pseudo = np.asarray(0 if pseudo_variance is None else pseudo_variance)
    if power.dtype.kind not in "iuf" or pseudo.dtype.kind not in "iufc":
        raise InputError("variance must be real, and pseudo_variance real or complex")
    try:
        loading, power, pseudo = np.broadcast_arrays(loading, power, pseudo)
    except ValueError:
        shapes = f"{loading.shape}, {power.shape} and {pseudo.shape}"
        raise InputError(f"bits, variance and pseudo_variance do not broadcast: {shapes}") from None
    power = np.where(loading > 0, power, 0).astype(np.float64)
    pseudo = np.where((loading > 0) & (power < np.inf), pseudo, 0).astype(np.complex128)
    if not np.all(power >= 0):
        raise InputError("variance must not be negative or NaN")
    # Rounding, in single precision too, may put a wholly improper error just over the limit.
    if not np.all(abs(pseudo) / (1 + 1e-5) <= power):
        raise InputError("pseudo_variance must not be NaN or exceed variance in magnitude")
    capped = np.minimum(power, _HUGE_VARIANCE)
    shrink = capped / np.maximum(np.maximum(power, abs(pseudo)), np.finfo(float).tiny)
    return loading, capped, pseudo * shrink
