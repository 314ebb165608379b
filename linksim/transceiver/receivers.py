"""The receive filters (tones, streams, rx) that schemes share. Their gain is set later."""

import numpy as np

from linksim._arrays import Array, in_blocks
from linksim.allocation import whitener
from linksim.transceiver.design import Problem, uncancelled, unit_columns


def own_receivers(problem: Problem) -> Array:
    """Filters that take each line's own receiver alone, and ignore the sensors."""
    tones, receivers, lines = problem.known.response.shape
    return np.tile(np.eye(lines, receivers, dtype=complex), (tones, 1, 1))


def own_mmse_filters(problem: Problem, directions: Array, power: Array) -> Array:
    """As `mmse_filters`, but stream j has only line j and that line's own sensors."""
    filters, noise = own_receivers(problem), problem.known.noise.covariance
    disturbing = uncancelled(power.shape[1], problem.feedback)
    for line in set(problem.sensor_lines):
        own = problem.receivers_of(line)
        whitening = whitener(noise[:, own][:, :, own])
        arriving = whitening @ problem.known.response[:, own] @ directions
        best = _mmse(arriving, power * disturbing[line], linear=True)[:, line, None] @ whitening
        # Where its stream does not arrive, a line keeps its plain receiver.
        live = np.flatnonzero(best.any(axis=(1, 2)))
        filters[live[:, None], line, own] = unit_columns(best[live].mT)[:, :, 0]
    return filters


def matched_filters(whitening: Array, response: Array, directions: Array) -> Array:
    """The whitened matched filters Uᴴ L⁻¹, for `directions` that stay orthogonal through L⁻¹ H."""
    arrays = whitening, response, directions
    return in_blocks(lambda w, h, f: unit_columns(w @ h @ f).conj().mT @ w, *arrays)


def mmse_filters(problem: Problem, directions: Array, power: Array) -> Array:
    """The MMSE filters against the noise and all streams that the feedback does not cancel."""
    whitening = whitener(problem.known.noise.covariance)
    arriving = whitening @ problem.known.response @ directions
    return np.asarray(_mmse(arriving, power, linear=problem.feedback is None) @ whitening)


def _mmse(arriving: Array, power: Array, linear: bool) -> Array:
    """The MMSE filters for unit white noise and the whitened responses a (tones, rx, streams):

        w_j ∝ (I + Σ_i p_i a_i a_iᴴ)⁻¹ a_j

    The sum is over all streams if `linear`. Otherwise it is over i > j, which gives the MMSE-DFE
    and assumes right decisions. The result is exact. The inverse is kept as a square root and takes
    in one stream at a time (Potter's update), which halves the dynamic range that round-off must
    span.
    """
    tones, receivers, streams = arriving.shape
    filters = np.empty_like(arriving)
    root = np.tile(np.eye(receivers, dtype=complex), (tones, 1, 1))
    for stream in reversed(range(streams)):
        seen = root @ arriving[:, :, stream, None]
        weights = root.conj().mT @ seen
        filters[:, :, stream] = weights[:, :, 0]
        level = power[:, stream, None, None]
        grown = np.sqrt(1 + level * (seen.conj().mT @ seen).real)
        root -= level / (grown * (1 + grown)) * seen @ weights.conj().mT
    if linear:
        # Counting a stream's own power in the covariance changes only its filter's gain.
        filters = root.conj().mT @ (root @ arriving)
    return unit_columns(filters).conj().mT
