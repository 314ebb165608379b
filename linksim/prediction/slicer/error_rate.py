"""Bit error rates of the constellations, labels and slicer that the simulation uses.

`bit_error_rate` takes a Gaussian error. `stream_error_rates` adds crosstalk from other streams' QAM
points. It treats them as Gaussian where `gaussian_misfit` allows, and otherwise hands them to
`stream_interference`.
"""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array, in_blocks
from linksim.blocks.constellations import check_labelling, checked_bits
from linksim.errors import InputError
from linksim.prediction.slicer.bit_costs import BitCosts, bit_costs
from linksim.prediction.slicer.gaussian_errors import gaussian_wrong_bits
from linksim.prediction.slicer.grid_points import standard_interferers

# Variances are capped here, where the rate is one half to every digit. Infinity would give NaN.
HUGE_VARIANCE = 1e60
_MAX_COUPLING = 1e30
# An effect is approximated, or left out, where that moves the rate by less than this share.
MAX_MISFIT = 5e-3


def bit_error_rate(
    bits: ArrayLike,
    variance: ArrayLike,
    *,
    pseudo_variance: ArrayLike | None = None,
    labels: str = "standard",
) -> Array:
    """The bit error rate of unit-energy QAM points plus a zero-mean Gaussian error z.

    It counts every decision region of the very constellations, labels and slicer that are
    simulated, so it holds from 1e-300 up to one half. For 2 bits and a circular error it is

        Q(1 / √variance)

    Squares and 1 bit are sums of Q functions, exact to rounding. The other sizes add a numerical
    integral, whose worst relative error against integration over the decision polygons is 6e-4 for
    circular errors, 1.5e-3 where |E[z²]| / E|z|² is 0.9, and 4e-3 where it is 0.99999.

    Args:
        bits: Whole numbers from 0 to 15. The three arrays broadcast.
        variance: E|z|², the inverse of the linear SINR, from 0 to infinity.
        pseudo_variance: The complex E[z²], by default zero, as for circular noise.
        labels: "standard", "gray" or "gfast", as for `blocks.constellation`.

    Returns:
        Expected wrong bits over bits, in the broadcast shape; 0 where `bits` is 0.

    Examples:
        At the same gap of 9.8 dB, every size errs about as rarely.

        >>> import numpy as np
        >>> from linksim.prediction.error_rate import bit_error_rate
        >>> bits = np.array([2, 8, 14])
        >>> sinr = 10**0.98 * (2**bits - 1)
        >>> [f"{rate:.1e}" for rate in bit_error_rate(bits, 1 / sinr)]
        ['4.3e-08', '3.5e-08', '2.4e-08']
    """
    check_labelling(labels)
    loading, power, pseudo = checked_moments(bits, variance, pseudo_variance)
    rate = np.zeros(loading.shape)
    for size in np.unique(loading[loading > 0]).tolist():
        costs, chosen = bit_costs(size, labels), loading == size
        covariance = grid_covariance(costs.to_grid, power[chosen], pseudo[chosen])
        rate[chosen] = gaussian_wrong_bits(costs, covariance)[0] / size
    rate[power == HUGE_VARIANCE] = 0.5
    return rate


def stream_error_rates(
    bits: ArrayLike,
    variance: ArrayLike,
    pseudo_variance: ArrayLike | None,
    coupling: ArrayLike,
    labels: str = "standard",
) -> tuple[Array, Array]:
    """Bit error rates under a Gaussian error z and the QAM points of other streams.

    The error of stream i on tone k is

        z_i + Σ_j coupling[k, i, j] s_j

    where s_j is the unit-energy point that stream j sends there. That sum is bounded, so a Gaussian
    of the same power can overstate a low rate by orders of magnitude.

    The points are treated as Gaussian while they are weak (accuracy 0.5% at low rates and 2% at
    high ones, or 8% for 3 bits under very improper errors). Otherwise they get exact tails
    (0.1% to 2%), or are sampled (1% to 5%) from a budget that the entries of one call share.

    Args:
        bits: (tones, streams): whole numbers from 0 to 15.
        variance: E|z|², which broadcasts to (tones, streams).
        pseudo_variance: The complex E[z²], likewise; None for zero.
        coupling: (tones, streams, streams): complex voltage gains, with a zero diagonal.
        labels: "standard", "gray" or "gfast", as for `blocks.constellation`.

    Returns:
        rate: (tones, streams): expected wrong bits over bits.
        accuracy: (tones, streams): the true rate is within `accuracy * rate` of each.

    Examples:
        Crosstalk at −10 dB does far less harm than as much Gaussian noise.

        >>> from linksim.prediction.error_rate import bit_error_rate, stream_error_rates
        >>> coupling = [[[0, 0.1**0.5], [0, 0]]]
        >>> rate, accuracy = stream_error_rates([[2, 2]], 0.02, None, coupling)
        >>> print(f"{rate[0, 0]:.0e}, and not {bit_error_rate(2, 0.02 + 0.1):.0e}")
        3e-07, and not 2e-03
    """
    check_labelling(labels)
    loading, power, pseudo = checked_moments(bits, variance, pseudo_variance)
    coupling = _checked_coupling(coupling, loading)
    sums = in_blocks(lambda c, b: _interference_moments(c, b, labels), coupling, loading)
    total_power, total_pseudo = power + sums[:, 0].real, pseudo + sums[:, 1]
    cumulant = sums[:, 2].real

    rate, accuracy = np.zeros(loading.shape), np.zeros(loading.shape)
    for size in np.unique(loading[loading > 0]).tolist():
        costs, chosen = bit_costs(size, labels), np.nonzero(loading == size)
        covariance = grid_covariance(costs.to_grid, total_power[chosen], total_pseudo[chosen])
        misfit = gaussian_misfit(costs, covariance, cumulant[chosen] * abs(costs.to_grid) ** 4)
        easy = misfit <= MAX_MISFIT
        gaussian = chosen[0][easy], chosen[1][easy]
        wrong, bound = gaussian_wrong_bits(costs, covariance[:, easy])
        rate[gaussian] = wrong / size
        accuracy[gaussian] = misfit[easy] + bound / np.where(wrong > 0, wrong, 1)
        if easy.all():
            continue

        # The late import saves wholly Gaussian predictions from loading the compiler.
        from linksim.prediction.slicer.stream_interference import Disturbance, interfered_wrong_bits

        hard = chosen[0][~easy], chosen[1][~easy]
        noise = grid_covariance(costs.to_grid, power[hard], pseudo[hard])
        gains, sizes = _interferers(coupling[hard][:, None], loading[hard[0]], labels)
        errors = Disturbance(noise, gains[:, 0] * costs.to_grid, sizes)
        wrong, bound = interfered_wrong_bits(costs, errors)
        # A rate of zero could not have a relative error bound.
        wrong = np.where(wrong > 0, wrong, bound / 2)
        rate[hard] = wrong / size
        accuracy[hard] = np.divide(bound, wrong, out=np.zeros_like(wrong), where=wrong > 0)
    rate[power == HUGE_VARIANCE] = 0.5
    return rate, accuracy


def _interferers(coupling: Array, bits: Array, labels: str) -> tuple[Array, Array]:
    """The gains (tones, rows, points) and sizes of the interferers, as standard points."""
    gains = np.where(bits[:, None, :] > 0, coupling, np.complex128(0))
    gains, sizes = standard_interferers(gains.mT, bits, labels)
    return gains.mT, sizes


def _interference_moments(coupling: Array, bits: Array, labels: str) -> Array:
    """The crosstalk's E|e|², E[e²] and a bound on its fourth cumulant: (tones, 3, streams)."""
    coupling = np.where(bits[:, :, None] > 0, coupling, 0)
    gains, sizes = _interferers(coupling, bits, labels)
    with np.errstate(over="ignore"):
        strengths = gains.real**2 + gains.imag**2
    if not np.all(strengths <= _MAX_COUPLING**2):
        raise InputError(f"coupling must be finite, and at most {_MAX_COUPLING:g} in magnitude")
    # Of the standard constellations only that of 1 bit is improper, with E[s²] = i.
    binary = sizes[:, None, :] == 1
    power = strengths.sum(axis=2)
    pseudo = 1j * np.sum(gains**2, axis=2, where=binary) if binary.any() else 0 * power
    # The fourth cumulant of a bounded symmetric variable is at least -2 times its variance squared.
    cumulant = np.vecdot(strengths**2, np.where(binary, 2, 0.5))
    return np.stack([power, pseudo, cumulant], axis=1, dtype=complex)


def gaussian_misfit(costs: BitCosts, covariance: Array, cumulant: Array) -> Array:
    """Estimate the relative error of treating bounded interference as Gaussian.

    In the Edgeworth expansion, a fourth cumulant κ changes a far tail Q(d), with d = 1 / σ, by a
    share of about κ d⁴ / (24 σ⁴). This takes

        2 κ (d⁴ + 6) / (24 σ⁴)

    for each axis, weighted by the size of its tail relative to the larger one. The 6 covers near
    tails, and the 2 is a safety factor. It is a heuristic bound, and holds only while it is small.
    `cumulant` (entries,) bounds |κ| along any direction, in grid units.
    """
    axes = np.maximum(covariance[: 1 if costs.bits == 1 else 2], 1e-30)
    depth = 1 / axes
    nearest = depth.min(axis=0)
    terms = cumulant / (24 * axes**2) * (depth**2 + 6) * np.exp((nearest - depth) / 2)
    # Where the Gaussian's tail underflows, so does the true one, which is thinner.
    return np.where(nearest > 1500, 0.0, 2 * terms.sum(axis=0))


def _checked_coupling(coupling: ArrayLike, bits: Array) -> Array:
    """Check `coupling`. Entries to and from streams that carry nothing may hold anything."""
    gains = np.asarray(coupling)
    if bits.ndim != 2 or gains.shape != (*bits.shape, bits.shape[1]):
        raise InputError(
            "bits must be (tones, streams) and coupling (tones, streams, streams), "
            f"not {bits.shape} and {gains.shape}"
        )
    if gains.dtype.kind not in "iufc":
        raise InputError(f"coupling must be numbers, not {gains.dtype}")
    if gains.diagonal(axis1=1, axis2=2)[bits > 0].any():
        raise InputError("coupling must have a zero diagonal: a stream's own gain is one")
    return gains


def grid_covariance(to_grid: Array | complex, variance: Array, pseudo_variance: Array) -> Array:
    """The moments xx, yy and xy (3, entries) of the error, once multiplied by `to_grid`."""
    power, pseudo = variance * np.abs(to_grid) ** 2, pseudo_variance * to_grid**2
    xx, yy = np.maximum(power + pseudo.real, 0), np.maximum(power - pseudo.real, 0)
    return np.array([xx / 2, yy / 2, pseudo.imag / 2])


def checked_moments(
    bits: ArrayLike, variance: ArrayLike, pseudo_variance: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """Check the arguments and broadcast them. Moments come back finite, and 0 for 0 bits."""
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
    capped = np.minimum(power, HUGE_VARIANCE)
    shrink = capped / np.maximum(np.maximum(power, abs(pseudo)), np.finfo(float).tiny)
    return loading, capped, pseudo * shrink
