"""Error propagation: the bit errors that a decision-feedback equaliser adds by its wrong decisions.

A *genie-aided* equaliser feeds back the true points. The real one behaves the same until some
stream fails. So `first_errors` draws tones on which one does, and each is decided both ways. Then

    real errors = genie-aided errors × Σ w (real wrong bits / genie-aided wrong bits) / Σ w

where w is a draw's importance weight times the wrong bits of the stream that it was drawn for. This
is self-normalised importance sampling, which costs the same at any error rate and whose bias
vanishes with many draws. It assumes Gaussian noise, independent uniform points, and feedback only
within a tone. The error bound is 3.3 standard errors, plus heuristic terms for the error of the
streams' own rates and for cascades too rare to be drawn.

On random 8 × 8 channels, errors grow by up to 3% with crosstalk of −20 dB per pair, and by a factor
of 3.4 to 4 at 0 dB. From a BER of 1e-3 to 0.2 the total is within 1% of the simulated block's, and
each stream's sum over tones within 6%.
"""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks.constellations import checked_bits, refuse_chequered
from linksim.errors import InputError
from linksim.prediction.feedback.first_errors import ErrorSampler, keyed_uniforms
from linksim.prediction.slicer.grid_points import GRID_SCALES, grid_label, nearest_point
from linksim.prediction.slicer.residual_errors import residual_error_rates

_DRAWS = 30_000
_CHUNK = 2048
# This many standard errors span a 99.9% confidence interval.
_STANDARD_ERRORS = 3.3


def propagation_errors(
    bits: ArrayLike,
    covariance: ArrayLike,
    pseudo: ArrayLike,
    coupling: ArrayLike,
    feedback: ArrayLike,
    genie_errors: ArrayLike,
    labels: str = "standard",
) -> tuple[Array, float, float]:
    """The bit errors that `blocks.DecisionFeedback` adds by feeding back wrong decisions.

    With the true unit-energy points s fed back, the slicers' error on a tone is

        z + coupling @ s

    for a Gaussian z. About 30,000 draws are made of a tone on which some stream fails, and each is
    decided twice: with the true points fed back, and with the decisions. The draws repeat from call
    to call, and cost the same at any error rate.

    Args:
        bits: (tones, streams): whole numbers from 0 to 15.
        covariance: (tones, streams, streams): E[z zᴴ].
        pseudo: (tones, streams, streams): E[z zᵀ].
        coupling: (tones, streams, streams): complex voltage gains. The diagonal is the gain error.
        feedback: (tones, streams, streams): the detector's, strictly lower triangular.
        genie_errors: (tones, streams): the wrong bits per symbol with the true points fed back.
        labels: "standard" or "gray", as for `blocks.constellation`.

    Returns:
        extra: (tones, streams): the further wrong bits per symbol. It is sampled: use its sums, not
            its single entries.
        accuracy: A bound on the relative error of (genie_errors + extra).sum(), given
            `genie_errors`.
        burst: E[n²] / E[n] of the wrong bits n on one tone of one symbol.

    Examples:
        Under a feedback of 1, a wrong bit on stream 0 upsets stream 1 every other time.

        >>> import numpy as np
        >>> from linksim.prediction.error_rate import bit_error_rate
        >>> from linksim.prediction.propagation import propagation_errors
        >>> bits, zeros = np.array([[2, 2]]), np.zeros((1, 2, 2))
        >>> genie = bits * bit_error_rate(bits, 0.05)
        >>> extra, accuracy, burst = propagation_errors(
        ...     bits, 0.05 * np.eye(2)[None], zeros, zeros, [[[0, 0], [1, 0]]], genie
        ... )
        >>> (extra / genie).round(1)
        array([[0. , 0.5]])
    """
    refuse_chequered(labels, "the prediction of propagating errors")
    loading = checked_bits(bits)
    genie = _checked_errors(genie_errors, loading)
    covariance = _checked_matrices(covariance, loading, "covariance")
    pseudo = _checked_matrices(pseudo, loading, "pseudo")
    coupling = _checked_matrices(coupling, loading, "coupling")
    feedback = _checked_matrices(feedback, loading, "feedback")
    if np.triu(feedback).any():
        raise InputError("feedback must be strictly lower triangular: stream 0 goes first")
    variances = np.einsum("kss->ks", covariance).real, np.einsum("kss->ks", pseudo)
    own = residual_error_rates(loading, *variances, coupling, labels)
    rates = own.rate
    # Errors that this model cannot produce start no cascade in it.
    modelled = np.where(rates > 0, genie, 0)
    extra, total = np.zeros(genie.shape), modelled.sum()
    if total == 0:
        return extra, 0.0, 1.0

    scale = GRID_SCALES[loading]
    product, ratio = scale[:, :, None] * scale[:, None], scale[:, :, None] / scale[:, None]
    feedback = feedback * ratio
    moments = covariance * product, pseudo * product
    sampler = ErrorSampler(loading, *moments, coupling * ratio, labels)
    shares = modelled / total
    expected = _DRAWS * _draw_shares(loading, feedback, shares)
    tone, stream, keys = _draws(expected)
    log_weight, wrong = np.empty(len(keys)), np.empty((2, len(keys), genie.shape[1]))
    for start in range(0, len(keys), _CHUNK):
        part = slice(start, start + _CHUNK)
        at = tone[part]
        points, errors, log_weight[part] = sampler.draw(at, stream[part], keys[part])
        wrong[:, part] = _decide_twice(loading[at], feedback[at], points, errors, labels)

    # Each site's draws stand for its share of `genie_errors`, whatever the model's own rate.
    site = tone, stream
    weight = np.exp(log_weight - np.log(rates[site] * loading[site]))
    weight *= wrong[0, np.arange(len(keys)), stream] * shares[site] / expected[site]
    if not weight.any():
        return extra, _worst_cascade(loading), 1.0
    weight /= weight.sum()
    # A tone with several wrong streams could be drawn at any of them, so they share it.
    before, after = wrong.sum(axis=2)
    before = np.maximum(before, 1)
    np.add.at(extra, tone, (wrong[1] - wrong[0]) * (weight / before)[:, None])
    growth = after / before
    mean = weight @ growth
    burst = weight @ (growth * after) / mean

    sampling = _STANDARD_ERRORS * np.linalg.norm(weight * (growth - mean))
    # The model's own rates are uncertain, which shifts weight between the sites.
    rate_errors = np.minimum(own.bias[site] / rates[site], 1)
    bias = weight @ (rate_errors * abs(growth - mean))
    # Standard errors say nothing of cascades too rare to have been drawn.
    unseen = _worst_cascade(loading) * (weight @ weight) if feedback.any() else 0.0
    return _floored(extra * total, genie), float((sampling + bias + unseen) / mean), float(burst)


def _worst_cascade(bits: Array) -> float:
    """The mean wrong bits of the fullest tone, if all its decisions were random."""
    return float(bits.sum(axis=1).max() / 2)


def _floored(extra: Array, genie: Array) -> Array:
    """Raise `extra` so that no entry is under −`genie`, keeping each stream's sum if possible."""
    errors = genie + extra
    kept = np.maximum(errors, 0)
    wanted, sums = np.maximum(errors.sum(axis=0), 0), kept.sum(axis=0)
    kept *= np.divide(wanted, sums, out=np.ones_like(sums), where=sums > 0)
    return np.asarray(kept - genie)


def _draw_shares(bits: Array, feedback: Array, shares: Array) -> Array:
    """Share the draws among the sites (tones, streams), given their `shares` of the errors.

    This heuristic favours sites whose errors are likely to spread. It affects only the variance.
    """
    # A wrong decision is 2 grid units off, and upsets a later stream if it moves that by about 1.
    upset = np.minimum(2 * abs(feedback), 1) ** 2 * bits[:, :, None]
    effort = shares * (1 + upset.sum(axis=1) / 4)
    effort /= effort.sum()
    # Keep some draws for the streams and the sizes that seldom fail, whose sums are reported too.
    groups = np.broadcast_to(np.arange(bits.shape[1]), bits.shape), bits
    mixed = 0.8 * effort
    for group in groups:
        sums = np.bincount(group.ravel(), effort.ravel())
        mixed += 0.1 * effort / np.where(sums > 0, sums, 1)[group] / np.count_nonzero(sums)
    return np.asarray(mixed)


def _draws(expected: Array) -> tuple[Array, Array, Array]:
    """Return the tone, stream and key of each draw, for `expected` (tones, streams) draws.

    Keys belong to sites, so a small change in the noise keeps nearly all the draws (common random
    numbers), and the prediction varies smoothly.
    """
    sites = np.arange(expected.size)
    counts = (expected.ravel() + keyed_uniforms(sites, 1)[:, 0]).astype(np.intp)
    site = sites.repeat(counts)
    rank = np.arange(len(site)) - (counts.cumsum() - counts)[site]
    tone, stream = np.divmod(site, expected.shape[1])
    return tone, stream, site + (rank + 1) * expected.size


def _decide_twice(bits: Array, feedback: Array, points: Array, errors: Array, labels: str) -> Array:
    """Count wrong bits (2, draws, streams): with true points fed back, then with decisions."""
    soft = points + errors
    genie = nearest_point(bits, soft)
    real = genie.copy()
    for stream in range(1, bits.shape[1]):
        misses = points[:, :stream] - real[:, :stream]
        left = np.einsum("nj,nj->n", feedback[:, stream, :stream], misses)
        real[:, stream] = nearest_point(bits[:, stream], soft[:, stream] + left)
    sent = grid_label(bits, points, labels)
    return np.array([np.bitwise_count(sent ^ grid_label(bits, p, labels)) for p in (genie, real)])


def _checked_errors(errors: ArrayLike, bits: Array) -> Array:
    array = np.asarray(errors)
    if bits.ndim != 2 or array.shape != bits.shape:
        raise InputError(
            f"bits and genie_errors must be (tones, streams), not {bits.shape} and {array.shape}"
        )
    if array.dtype.kind not in "iuf" or not np.all((array >= 0) & (array <= bits)):
        raise InputError("genie_errors must lie between 0 and the bits of each stream")
    return array.astype(np.float64)


def _checked_matrices(matrices: ArrayLike, bits: Array, name: str) -> Array:
    """Check `matrices`, and return them as complex128, zeroed to and from empty streams."""
    array, wanted = np.asarray(matrices), (*bits.shape, bits.shape[1])
    if array.shape != wanted or array.dtype.kind not in "iufc":
        raise InputError(f"{name} must be numbers of shape {wanted}, not {array.shape}")
    loaded = bits > 0
    array = np.where(loaded[:, :, None] & loaded[:, None], array, 0).astype(np.complex128)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array
