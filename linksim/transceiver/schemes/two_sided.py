"""The paper's schemes, which coordinate at both ends: SVD, and precoding by Cholesky factor."""

from dataclasses import replace

import numpy as np

from linksim.allocation import whitener
from linksim.allocation.two_sided.truncation import truncate
from linksim.blocks.precoding import triangular_factor
from linksim.transceiver.design import Design, Problem, Transceiver, continuous_bits, unit_columns
from linksim.transceiver.schemes.receive_side import mmse_feedforward


def svd(problem: Problem) -> Design:
    """x = F s, received by Uᴴ L⁻¹."""
    response, noise = problem.ideal.response, problem.ideal.noise.covariance
    limits = replace(problem.limits, mask=None) if problem.truncate else problem.limits
    optimum = problem.solver(response, noise, limits, gap=problem.gap)
    if problem.truncate:
        optimum = truncate(optimum, response, noise, problem.limits, problem.gap)
    whitening, directions, power = whitener(noise), optimum.directions, optimum.stream_power
    detector = unit_columns(whitening @ response @ directions).conj().mT
    return Design(
        directions=directions,
        power=power,
        whitener=whitening,
        detector=detector,
        stream_bits=continuous_bits(problem, directions, detector @ whitening, power, None),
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
    factor = triangular_factor(np.take_along_axis(root, order, axis=2))[0]
    directions, power = unit_columns(factor), (np.abs(factor) ** 2).sum(axis=1)
    detector = mmse_feedforward(optimal.whitener @ problem.ideal.response @ directions, power)
    return replace(
        optimal,
        directions=directions,
        power=power,
        detector=detector,
        feedback="receiver",
        interfering=True,
    )


def fullest_first(transceiver: Transceiver) -> Transceiver:
    """Sorts the streams, so that the empty ones are the last columns of a triangular factor."""
    order = np.argsort(-transceiver.bits, axis=1, kind="stable")
    return replace(
        transceiver,
        bits=np.take_along_axis(transceiver.bits, order, axis=1),
        precoder=np.take_along_axis(transceiver.precoder, order[:, None, :], axis=2),
        detector=np.take_along_axis(transceiver.detector, order[:, :, None], axis=1),
    )


def rotated_cholesky(transceiver: Transceiver) -> Transceiver:
    """x = C W s, where Φ = C Cᴴ and L⁻¹ H C = U D Wᴴ.

    Streams with equal bits have equal singular values, which leaves W free among them. We take
    the W that keeps each stream on the direction that its bits were loaded for.
    """
    transceiver = fullest_first(transceiver)
    factor, rotation = triangular_factor(transceiver.precoder)
    return replace(transceiver, precoder=(factor @ rotation) * (transceiver.bits > 0)[:, None, :])


def literal_cholesky(transceiver: Transceiver) -> Transceiver:
    """x = C s, received by Uᴴ L⁻¹. It fails, because Uᴴ L⁻¹ H C is not diagonal."""
    transceiver = fullest_first(transceiver)
    return replace(transceiver, precoder=triangular_factor(transceiver.precoder)[0])
