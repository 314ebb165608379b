"""Corrects a Gaussian BER for the fact that interference from QAM points is bounded.

A cable's tail is strongest on a few dozen low tones, too few for their sum to be Gaussian five
deviations out. For a sample of streams we list every point that interferes, and take the tail of
their sum from its exact cumulant generating function by the saddlepoint method.
"""

from collections.abc import Callable

import numpy as np

from linksim._arrays import Array
from linksim.blocks.constellations import safe_squares
from linksim.prediction.disturbance.dispersion import Dispersion

_SAMPLED_STREAMS = 128
_EXACT_TERMS = 64
# Crosses are taken as squares, whose fourth cumulant is within this share of theirs.
_SHAPE_ERROR = 0.15
# A smaller correction than this is stated as inaccuracy instead of being computed.
_NEGLIGIBLE = 2e-3

GaussianRate = Callable[[Array, Array, Array], Array]
"""BER from bits, variance and pseudo-variance."""


def bounded_correction(
    dispersion: Dispersion,
    precoder: Array,
    equalizer: Array,
    bits: Array,
    sent_bits: Array,
    variance: Array,
    pseudo: Array,
    interference: Array,
    gaussian_rate: GaussianRate,
) -> tuple[Array, float]:
    """A factor on each stream's BER (tones, streams), and the relative accuracy of their sum.

    `variance` and `pseudo` are the whole error's, of which `interference` is the variance that
    the dispersion causes. `bits` are decided; `sent_bits` give the shape of what is on the line.
    """
    factors = np.ones(bits.shape)
    errors = bits * gaussian_rate(bits, variance, pseudo)
    if not errors.any():
        return factors, 0.0
    # Stream by stream, so that neighbours in this order are alike.
    streams, tones = np.nonzero(errors.T)
    shares = errors[tones, streams] / errors.sum()
    margins = safe_squares(bits, folded=bool((sent_bits != bits).any()))[0]
    # The fourth-cumulant term of the tail's logarithm, were all the interference a single point.
    worst = (2 * margins**2 * interference)[tones, streams] / variance[tones, streams] ** 2
    bound = float(shares @ np.minimum(worst**2 / 12, 1))
    if bound < _NEGLIGIBLE:
        return factors, bound

    ends = np.cumsum(shares)
    sampled = shares.size > _SAMPLED_STREAMS
    strata = np.minimum((ends - shares / 2) * _SAMPLED_STREAMS, _SAMPLED_STREAMS - 1).astype(int)
    picks = np.arange(shares.size)
    if sampled:
        picks = np.searchsorted(ends, (np.arange(_SAMPLED_STREAMS) + 0.5) / _SAMPLED_STREAMS)
    at = tones[picks], streams[picks]

    # One bit is decided along a diagonal, so both its axes are turned onto that.
    single = sent_bits[at] == 1
    listed = zip(dispersion.weights(precoder, at[0], equalizer[at]), single, strict=True)
    terms = [_terms((w + w[::-1]) / np.sqrt(2) if one else w, sent_bits) for w, one in listed]
    lean = np.where(single[:, None], pseudo[at].imag[:, None], pseudo[at].real[:, None] * [1, -1])
    axes = np.maximum(variance[at][:, None] + lean, 1e-9 * variance[at][:, None]) / 2
    equivalent = _equivalent_variance(np.stack(terms, axis=1), axes, margins[at][:, None])
    shear = pseudo[at].imag * np.sqrt((equivalent / axes).prod(axis=1)) * ~single
    skew = equivalent[:, 0] - equivalent[:, 1] + 1j * shear
    ratios = bits[at] * gaussian_rate(bits[at], equivalent.sum(axis=1), skew) / errors[at]

    factors[tones, streams] = ratios[strata] if sampled else ratios
    mean = max(float(shares @ factors[tones, streams]), np.finfo(float).tiny)
    spread = np.sqrt(np.mean(np.diff(ratios) ** 2) / (2 * ratios.size)) if sampled else 0.0
    return factors, min(float(3 * spread / mean + _SHAPE_ERROR * abs(np.log(mean))), 1.0)


def _terms(weights: Array, bits: Array) -> Array:
    """Each axis's interference as PAM terms: (deviation, levels, copies) × 2 axes × terms."""
    single = bits == 1
    # A one-bit point moves its two coordinates together, so it is one term.
    real = weights.real - single * weights.imag
    variances = np.stack([real, weights.imag * ~single], axis=-1).reshape(2, -1) ** 2 / 2
    levels = np.maximum(2.0 ** (bits / 2), 2).ravel()
    count = min(_EXACT_TERMS, variances.shape[1])
    strongest = np.argpartition(variances, -count, axis=1)[:, -count:]
    result = np.ones((3, 2, count + 1))
    result[0, :, :count] = np.sqrt(np.take_along_axis(variances, strongest, axis=1))
    result[1, :, :count] = levels[strongest // 2 % levels.size]
    # The rest are as many equal, finely graded terms as give their variance and fourth cumulant.
    np.put_along_axis(variances, strongest, 0, axis=1)
    total, squares = variances.sum(axis=1), (variances**2).sum(axis=1)
    copies = np.divide(total**2, squares, out=np.ones(2), where=squares > 0)
    result[:, :, count] = np.sqrt(total / copies), np.full(2, 64), copies
    return result


def _equivalent_variance(terms: Array, variance: Array, margin: Array) -> Array:
    """The variance of the Gaussian that exceeds `margin` as often as the true error does."""
    deviation, levels, copies = terms
    step = deviation * np.sqrt(3 / (levels**2 - 1))
    gaussian = np.maximum(variance - (copies * deviation**2).sum(axis=-1), 1e-6 * variance)

    def cumulants(tilt: Array) -> Array:
        inner = np.maximum(step * tilt[..., None], 1e-30)
        parts = _log_sinhc(levels * inner) * np.stack([levels**0, levels, levels**2])
        parts = (parts - _log_sinhc(inner)) * np.stack([step**0, step, step**2])
        own = gaussian * np.stack([tilt**2 / 2, tilt, tilt**0])
        return np.asarray((copies * parts).sum(axis=-1) + own)

    # The slope of the generating function is concave, so Newton's steps rise to the root.
    tilt = margin / variance
    for _ in range(40):
        value, slope, curvature = cumulants(tilt)
        tilt = tilt + (margin - slope) / curvature
    root = np.sqrt(np.maximum(2 * (tilt * margin - value), 1.0))
    deviations = root + np.log(tilt * np.sqrt(curvature) / root) / root
    # Within a deviation of the middle the method is singular, and the shape hardly matters.
    return np.where(root > 1, (margin / deviations) ** 2, variance)


def _log_sinhc(x: Array) -> Array:
    """ln(sinh(x) / x) and its first two derivatives."""
    decay, rest = np.exp(-2 * x), -np.expm1(-2 * x)
    exact = [x + np.log(rest / (2 * x)), (1 + decay) / rest - 1 / x, x**-2.0 - 4 * decay / rest**2]
    series = [x**2 / 6 - x**4 / 180, x / 3 - x**3 / 45, 1 / 3 - x**2 / 15]
    return np.where(x < 0.02, series, exact)
