"""Schemes whose receivers do not cooperate, and so cannot whiten across lines."""

import numpy as np

from linksim.blocks.precoding import triangular_factor
from linksim.transceiver.design import Design, Problem, unit_columns
from linksim.transceiver.receivers import own_receivers
from linksim.transceiver.schemes._per_line import (
    interference_free,
    left_inverse,
    without_sensors,
)


def diagonalising(problem: Problem) -> Design:
    """H⁻¹ at the transmitter. The powers absorb the usual scaling by diag H."""
    directions = unit_columns(left_inverse(without_sensors(problem)[0].mT).mT)
    return interference_free(problem, directions, own_receivers(problem))


def tomlinson_harashima(problem: Problem) -> Design:
    """With H = L Q, sends along Qᴴ, and takes the lower triangle of L out beforehand."""
    response = without_sensors(problem)[0]
    lower, unitary = triangular_factor(response)
    # On a singular tone a line may be left with nothing but rounding.
    heard = np.abs(np.einsum("kii->ki", lower)) > 1e-12 * np.linalg.norm(response, axis=2)
    directions = unitary.conj().mT * heard[:, None, :]
    return interference_free(problem, directions, own_receivers(problem))
