"""A transceiver from a user's bits, precoder or equaliser. Whatever is missing is designed."""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.allocation.one_sided.fixed_directions import solve_fixed
from linksim.transceiver.design import Design, Problem, uncancelled, unit_columns
from linksim.transceiver.receivers import mmse_filters, own_mmse_filters
from linksim.transceiver.schemes._per_line import design_of
from linksim.transceiver.schemes.scheme import Scheme
from linksim.transceiver.transceiver import Transceiver

_ROUNDS = 6
_NEGLIGIBLE = 1e-6
"""Crosstalk below this share of the noise does not need the loader for coupled streams."""


def on_directions(scheme: Scheme, precoder: Array) -> Scheme:
    """The scheme that loads bits and power on the columns of `precoder`, in their order."""
    directions = unit_columns(precoder)

    def design(problem: Problem) -> Design:
        """Alternates MMSE filters and water-filling: a heuristic where streams interfere."""
        cost, arriving = np.abs(directions) ** 2, problem.known.response @ directions
        power = np.zeros_like(cost[:, 0])
        for _ in range(_ROUNDS):
            filters = _filters(scheme, problem, directions, power)
            received = np.abs(filters @ arriving) ** 2
            noise = problem.known.noise.variance_through(filters)
            crosstalk = received * uncancelled(power.shape[1], problem.feedback)
            gain = np.einsum("kss->ks", received) / (noise + _sum(crosstalk, power) + (noise == 0))
            optimum = solve_fixed(gain, cost, problem.limits, gap=problem.gap)
            power = optimum.power
            if not (interfering := bool((_sum(crosstalk, power) > _NEGLIGIBLE * noise).any())):
                break
        filters = _filters(scheme, problem, directions, power)
        return design_of(problem, optimum, directions, filters, interfering)

    return replace(
        scheme, design=design, sorts_streams=False, free_directions=False, sends=Scheme.sends
    )


def as_given(
    scheme: Scheme, problem: Problem, bits: Array, precoder: Array, equalizer: Array | None
) -> Transceiver:
    """Without an `equalizer`, the receiver is the unbiased MMSE one that the scheme allows."""
    if equalizer is not None:
        given = problem.transceiver(bits, precoder, equalizer).with_bits(bits)
        return given.with_feedback_for(problem.gain_response)
    precoder = precoder * (bits > 0)[:, None, :]
    filters = problem.with_combiner(_filters(scheme, problem, precoder, np.ones(bits.shape)))
    return problem.transceiver(bits, precoder, filters).unbiased_for(problem.gain_response)


def _filters(scheme: Scheme, problem: Problem, directions: Array, power: Array) -> Array:
    if scheme.joint_receivers:
        return mmse_filters(problem, directions, power)
    return own_mmse_filters(problem, directions, power)


def _sum(crosstalk: Array, power: Array) -> Array:
    return np.asarray(np.einsum("kij,kj->ki", crosstalk, power))
