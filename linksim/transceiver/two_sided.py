"""The paper's schemes, which coordinate at both ends: SVD, and precoding by Cholesky factor."""

from dataclasses import replace

import numpy as np

from linksim.allocation import solve, whitener
from linksim.blocks.precoding import triangular_factor
from linksim.transceiver.design import Continuous, Problem, Transceiver, reciprocal
from linksim.transceiver.loading import load_streams


def svd(problem: Problem) -> tuple[Continuous, Transceiver]:
    """x = F s, received by Uᴴ L⁻¹."""
    response, noise = problem.ideal.response, problem.ideal.noise.covariance
    optimum = solve(response, noise, problem.limits, gap=problem.gap)
    whitening = whitener(noise)
    arriving = whitening @ response @ optimum.directions
    detector = (arriving * reciprocal(np.linalg.norm(arriving, axis=1, keepdims=True))).conj().mT
    bits, power = load_streams(
        problem, optimum.directions, detector @ whitening, optimum.stream_power, optimum.prices
    )
    # Fullest stream first, so that the empty ones are the last columns of a triangular factor.
    order = np.argsort(-bits, axis=1, kind="stable")
    precoder = optimum.directions * np.sqrt(power)[:, None, :]
    return (
        Continuous(optimum.phi, optimum.rate_bits, optimum.duality_gap, optimum.converged),
        Transceiver(
            bits=np.take_along_axis(bits, order, axis=1),
            precoder=np.take_along_axis(precoder, order[:, None, :], axis=2),
            whitener=whitening,
            detector=np.take_along_axis(detector, order[:, :, None], axis=1),
        ),
    )


def cholesky(problem: Problem) -> tuple[Continuous, Transceiver]:
    """x = C W s, where Φ = C Cᴴ and L⁻¹ H C = U D Wᴴ.

    Streams with equal bits have equal singular values, which leaves W free among them. We take
    the W that keeps each stream on the direction that its bits were loaded for.
    """
    continuous, transceiver = svd(problem)
    factor, rotation = triangular_factor(transceiver.precoder)
    precoder = (factor @ rotation) * (transceiver.bits > 0)[:, None, :]
    return continuous, replace(transceiver, precoder=precoder)


def cholesky_literal(problem: Problem) -> tuple[Continuous, Transceiver]:
    """x = C s, received by Uᴴ L⁻¹. It fails, because Uᴴ L⁻¹ H C is not diagonal."""
    continuous, transceiver = svd(problem)
    return continuous, replace(transceiver, precoder=triangular_factor(transceiver.precoder)[0])
