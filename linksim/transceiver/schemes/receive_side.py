"""Schemes whose transmitters do not cooperate."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation import whitener
from linksim.allocation.one_sided.multiple_access import solve_dfe, solve_uncoordinated
from linksim.transceiver.design import Design, Problem
from linksim.transceiver.flat_signal import flat_power
from linksim.transceiver.receivers import mmse_filters, own_mmse_filters, own_receivers
from linksim.transceiver.schemes._per_line import behind, design_of, interference_free, left_inverse


def zero_forcing(problem: Problem) -> Design:
    """Zero forcing (ZF): H⁻¹ at the receiver, and water-filling on each line alone."""
    response = problem.known.response
    if response.shape[1] == response.shape[2]:
        return interference_free(problem, _identities(problem), left_inverse(response))
    # Sensors give H many left inverses, and this one lets the least noise through.
    whitening = whitener(problem.known.noise.covariance)
    filters = left_inverse(whitening @ response) @ whitening
    return interference_free(problem, _identities(problem), filters)


def mmse_dfe(problem: Problem) -> Design:
    """Whitening and an MMSE decision-feedback equaliser (DFE), which decides line 1 first."""
    response, noise = problem.known.response, problem.known.noise.covariance
    optimum = solve_dfe(response, noise, problem.limits, gap=problem.gap)
    alone = _identities(problem)
    filters = mmse_filters(problem, alone, optimum.power)
    return design_of(problem, optimum, alone, filters, interfering=True)


def uncoordinated(problem: Problem) -> Design:
    """Each line on its own, with crosstalk as noise."""
    alone = _identities(problem)

    def powers_for(filters: Array) -> Design:
        """The best powers behind these filters, and then the best filters for those."""
        optimum = solve_uncoordinated(*behind(problem, filters), problem.limits, gap=problem.gap)
        filters = own_mmse_filters(problem, alone, optimum.power)
        return design_of(problem, optimum, alone, filters, interfering=True)

    tried = [powers_for(own_receivers(problem))]
    if problem.sensor_lines:
        # A fresh start, since the first may have silenced a line that a sensor can cancel.
        flat = flat_power(problem.limits, len(alone))
        tried.append(powers_for(own_mmse_filters(problem, alone, flat)))
        tried.append(powers_for(max(tried, key=_rate).filters))
    return max(tried, key=_rate)


def _identities(problem: Problem) -> Array:
    """(tones, lines, lines): no processing across lines."""
    tones, _, lines = problem.known.response.shape
    return np.tile(np.eye(lines, dtype=complex), (tones, 1, 1))


def _rate(design: Design) -> float:
    return float(design.stream_bits.sum())
