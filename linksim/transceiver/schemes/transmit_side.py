"""Schemes whose receivers do not cooperate, and so cannot whiten across lines."""

from collections.abc import Callable

import numpy as np

from linksim._arrays import Array
from linksim.blocks.precoding import triangular_factor
from linksim.transceiver.design import Design, Problem, continuous_bits, unit_columns
from linksim.transceiver.flat_signal import flat_power
from linksim.transceiver.receivers import own_mmse_filters, own_receivers
from linksim.transceiver.schemes._per_line import interference_free, left_inverse

_SENSOR_ROUNDS = 4


def diagonalising(problem: Problem) -> Design:
    """The diagonalising precoder: H⁻¹ at the transmitter. The powers absorb its factor diag H."""
    return _precoded(problem, lambda response: unit_columns(left_inverse(response.mT).mT))


def tomlinson_harashima(problem: Problem) -> Design:
    """Tomlinson-Harashima precoding (THP): for H = L Q, it sends along Qᴴ and precancels L."""
    return _precoded(problem, _triangularising)


def _triangularising(response: Array) -> Array:
    lower, unitary = triangular_factor(response)
    # On a singular tone a line may be left with nothing but round-off.
    reached = np.abs(np.einsum("kii->ki", lower)) > 1e-12 * np.linalg.norm(response, axis=2)
    return np.asarray(unitary.conj().mT * reached[:, None, :])


def _precoded(problem: Problem, directions_for: Callable[[Array], Array]) -> Design:
    """`directions_for` keeps the streams apart on H (tones, lines, lines) behind the filters."""
    response, filters = problem.known.response, own_receivers(problem)
    directions = directions_for(filters @ response)
    plain = interference_free(problem, directions, filters)
    if not problem.sensor_lines:
        return plain
    # A sensor changes the channel that the precoder must invert, so the two take turns.
    power, kept = flat_power(problem.limits, len(response)), (directions, filters)
    most = continuous_bits(problem, directions, filters, power, problem.feedback).sum(axis=1)
    for _ in range(_SENSOR_ROUNDS):
        # Crosstalk is left to the precoder.
        filters = own_mmse_filters(problem, directions, np.zeros_like(power))
        directions = directions_for(filters @ response)
        bits = continuous_bits(problem, directions, filters, power, problem.feedback).sum(axis=1)
        better = (bits > most)[:, None, None]
        most = np.maximum(bits, most)
        kept = np.where(better, directions, kept[0]), np.where(better, filters, kept[1])
    return max(plain, interference_free(problem, *kept), key=lambda each: each.stream_bits.sum())
