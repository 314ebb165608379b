"""Schemes whose transmitters do not cooperate."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation import whitener
from linksim.allocation.one_sided.multiple_access import solve_dfe, solve_uncoordinated
from linksim.transceiver.design import Design, Problem, unit_columns
from linksim.transceiver.schemes._per_line import (
    design_of,
    identities,
    interference_free,
    left_inverse,
)


def zero_forcing(problem: Problem) -> Design:
    """H⁻¹ at the receiver, and water-filling on each line alone."""
    return interference_free(problem, identities(problem), left_inverse(problem.ideal.response))


def mmse_dfe(problem: Problem) -> Design:
    """Whitening and MMSE decision feedback, first line first."""
    response, noise = problem.ideal.response, problem.ideal.noise.covariance
    optimum = solve_dfe(response, noise, problem.limits, gap=problem.gap)
    whitening = whitener(noise)
    detector = mmse_feedforward(whitening @ response, optimum.power)
    return design_of(
        problem, optimum, identities(problem), whitening, detector, "receiver", interfering=True
    )


def uncoordinated(problem: Problem) -> Design:
    """Each line on its own, with crosstalk as noise."""
    response, noise = problem.ideal.response, problem.ideal.noise.covariance
    optimum = solve_uncoordinated(response, noise, problem.limits, gap=problem.gap)
    alone = identities(problem)
    return design_of(problem, optimum, alone, alone, alone, interfering=True)


def mmse_feedforward(arriving: Array, power: Array) -> Array:
    """Filters (tones, streams, rx) against unit white noise and the streams still undecided.

    `arriving` (tones, rx, streams) is each stream's whitened response, at `power` (tones, streams).
    """
    tones, receivers, streams = arriving.shape
    filters = np.empty_like(arriving)
    # A square root of the inverse covariance, which halves the range that rounding must span.
    root = np.tile(np.eye(receivers, dtype=complex), (tones, 1, 1))
    for stream in reversed(range(streams)):
        seen = root @ arriving[:, :, stream, None]
        weights = root.conj().mT @ seen
        filters[:, :, stream] = weights[:, :, 0]
        level = power[:, stream, None, None]
        grown = np.sqrt(1 + level * (seen.conj().mT @ seen).real)
        root -= level / (grown * (1 + grown)) * seen @ weights.conj().mT
    return unit_columns(filters).conj().mT
