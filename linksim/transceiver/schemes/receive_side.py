"""Schemes whose transmitters do not cooperate."""

from linksim.allocation.one_sided.multiple_access import solve_dfe, solve_uncoordinated
from linksim.transceiver.design import Design, Problem
from linksim.transceiver.receivers import mmse_filters, own_receivers
from linksim.transceiver.schemes._per_line import (
    design_of,
    identities,
    interference_free,
    left_inverse,
    without_sensors,
)


def zero_forcing(problem: Problem) -> Design:
    """H⁻¹ at the receiver, and water-filling on each line alone."""
    return interference_free(problem, identities(problem), left_inverse(problem.known.response))


def mmse_dfe(problem: Problem) -> Design:
    """Whitening and MMSE decision feedback, first line first."""
    response, noise = problem.known.response, problem.known.noise.covariance
    optimum, alone = (
        solve_dfe(response, noise, problem.limits, gap=problem.gap),
        identities(problem),
    )
    filters = mmse_filters(problem, alone, optimum.power)
    return design_of(problem, optimum, alone, filters, interfering=True)


def uncoordinated(problem: Problem) -> Design:
    """Each line on its own, with crosstalk as noise."""
    optimum = solve_uncoordinated(*without_sensors(problem), problem.limits, gap=problem.gap)
    return design_of(
        problem, optimum, identities(problem), own_receivers(problem), interfering=True
    )
