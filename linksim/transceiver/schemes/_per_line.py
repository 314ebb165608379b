"""What the schemes with one stream a line have in common."""

import numpy as np

from linksim._arrays import Array, reciprocal
from linksim.allocation.one_sided.fixed_directions import StreamOptimum, solve_fixed
from linksim.transceiver.design import Design, Problem, continuous_bits


def behind(problem: Problem, filters: Array) -> tuple[Array, Array]:
    """H and R, each (tones, lines, lines), behind each line's `filters` (tones, lines, rx)."""
    known = problem.known
    return filters @ known.response, filters @ known.noise.covariance @ filters.conj().mT


def left_inverse(matrices: Array) -> Array:
    """The inverse of each tone's matrix, with zero rows for inputs that cannot be told apart."""
    # Lines of very unequal gain are no reason to call a matrix singular.
    scale = reciprocal(np.linalg.norm(matrices, axis=1, keepdims=True))
    inverse = np.linalg.pinv(matrices * scale, rtol=1e-12)
    miss = np.abs(inverse @ (matrices * scale) - np.eye(matrices.shape[2])).max(axis=2)
    return np.asarray(inverse * scale.mT * (miss < 1e-3)[:, :, None])


def interference_free(problem: Problem, directions: Array, filters: Array) -> Design:
    """The best powers for streams that these filters keep apart."""
    signal = np.abs(np.einsum("ksr,krs->ks", filters, problem.known.response @ directions)) ** 2
    gain = signal * reciprocal(problem.known.noise.variance_through(filters))
    optimum = solve_fixed(gain, np.abs(directions) ** 2, problem.limits, gap=problem.gap)
    return design_of(problem, optimum, directions, filters)


def design_of(
    problem: Problem,
    optimum: StreamOptimum,
    directions: Array,
    filters: Array,
    interfering: bool = False,
) -> Design:
    """The design with the powers of `optimum`, on these directions and filters."""
    bits = continuous_bits(problem, directions, filters, optimum.power, problem.feedback)
    return Design(
        directions=directions,
        power=optimum.power,
        filters=filters,
        stream_bits=bits,
        duality_gap=optimum.duality_gap,
        converged=optimum.converged,
        interfering=interfering,
    )
