"""The paper's schemes, which coordinate at both ends: SVD, and precoding by Cholesky factor.

Streams with equal bits have equal singular values, so the SVD of L⁻¹ H C leaves W free among them.
`cholesky` takes the W with C W = F, which keeps each stream on the direction that it was loaded
for. `cholesky-dfe` cannot open a stream that Φ left empty. All report the paper's continuous rate,
so what a scheme loses shows in its loaded one.
"""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.allocation import whitener
from linksim.allocation.two_sided.truncation import truncate
from linksim.blocks.precoding import triangular_factor
from linksim.transceiver.design import Design, Problem, continuous_bits, unit_columns
from linksim.transceiver.receivers import matched_filters, mmse_filters


def svd(problem: Problem) -> Design:
    """x = F s, received by Uᴴ L⁻¹."""
    response, noise = problem.known.response, problem.known.noise.covariance
    limits = replace(problem.limits, mask=None) if problem.truncate else problem.limits
    optimum = problem.solver(response, noise, limits, gap=problem.gap)
    if problem.truncate:
        optimum = truncate(optimum, response, noise, problem.limits, problem.gap)
    directions, power = optimum.directions, optimum.stream_power
    filters = matched_filters(whitener(noise), response, directions)
    return Design(
        directions=directions,
        power=power,
        filters=filters,
        stream_bits=continuous_bits(problem, directions, filters, power, None),
        duality_gap=optimum.duality_gap,
        converged=optimum.converged,
        prices=optimum.prices,
    )


def cholesky_dfe(problem: Problem) -> Design:
    """x = C s, received by whitening and MMSE decision feedback.

    Loading rescales the columns of C, so it stays the Cholesky factor of what is sent. The
    continuous rate stays the paper's figure for this Φ, which feedback attains only at Γ = 0 dB.
    """
    optimal = svd(problem)
    order = np.argsort(optimal.power == 0, axis=1, kind="stable")[:, None, :]
    root = optimal.directions * np.sqrt(optimal.power)[:, None, :]
    factor = cholesky_factor(np.take_along_axis(root, order, axis=2))
    directions, power = unit_columns(factor), (np.abs(factor) ** 2).sum(axis=1)
    filters = mmse_filters(problem, directions, power)
    return replace(optimal, directions=directions, power=power, filters=filters, interfering=True)


def cholesky_factor(precoder: Array) -> Array:
    """C, where F Fᴴ = C Cᴴ for the `precoder` F. Uᴴ L⁻¹ H C is not diagonal."""
    return triangular_factor(precoder)[0]
