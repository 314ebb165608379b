"""The combiner of a per-tone equaliser (PTEQ), which cancels ISI, ICI and leaking noise.

A PTEQ of T taps has rx T inputs on each tone: the FFT outputs y, and the difference terms d that
`tone_model.pteq` defines. The combiner is a Wiener filter. It subtracts from y the least-squares
estimate of its disturbance z from d:

    y′ = y − R_zd R_dd⁻¹ d,  which leaves the covariance  R_zz − R_zd R_dd⁻¹ R_dz

The schemes then design for the rx outputs y′, as they would without a PTEQ. These two steps equal
the MMSE filter on all rx T inputs if d holds none of the tone's own signal. It holds very little,
so they are a close approximation.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.transceiver.design import Problem

_FLOOR = 1e-12
"""Diagonal loading, as a share of each input's power. Neighbouring difference terms are nearly
dependent, and without it the combiner would be fitted to round-off."""
_BLOCK = 1 << 19
"""At most this many entries of the covariance are in memory at a time."""


def with_pteq(
    problem: Problem,
    response: Array,
    covariance: Callable[[slice], Array],
    receivers: int,
    groups: Array,
) -> Problem:
    """`problem` with a combiner for `response` (tones, rx T, tx), and with the model behind it.

    `covariance` gives the whole disturbance's covariance (tones, rx T, rx T) for a slice of tones.
    Receivers share their difference terms only if they have the same number in `groups` (rx,). The
    problem's `loaded_against` and `gain_response` must describe all rx T inputs.
    """
    tones, size, _ = response.shape
    combiner = np.tile(np.eye(receivers, size, dtype=complex), (tones, 1, 1))
    left = np.empty((tones, receivers, receivers), complex)
    step = max(_BLOCK // size**2, 1)
    for start in range(0, tones, step):
        part = slice(start, start + step)
        whole = _floored(covariance(part), receivers)
        for group in np.unique(groups):
            inputs = np.flatnonzero(np.resize(groups == group, size))
            outputs, terms = inputs[inputs < receivers], inputs[inputs >= receivers]
            combiner[part, outputs[:, None], terms] = -_regression(whole, outputs, terms)
        left[part] = combiner[part] @ whole @ combiner[part].conj().mT
    known = ToneModel(combiner @ response, Moments.circular((left + left.conj().mT) / 2))
    return replace(problem, known=known, combiner=combiner)


def receiver_groups(problem: Problem, joint: bool) -> Array:
    """(rx,): a number for each modem. That is all receivers if `joint`, or a line's own."""
    _, receivers, lines = problem.known.response.shape
    groups = np.arange(receivers)
    groups[lines : lines + len(problem.sensor_lines)] = problem.sensor_lines
    return np.zeros_like(groups) if joint else groups


def _floored(covariance: Array, receivers: int) -> Array:
    levels = np.einsum("kii->ki", covariance).real
    # A difference term may be exactly zero, so its floor includes its receiver's FFT output.
    floor = _FLOOR * (levels + np.tile(levels[:, :receivers], levels.shape[1] // receivers))
    floored = covariance.copy()
    np.einsum("kii->ki", floored)[:] += floor
    return floored


def _regression(covariance: Array, outputs: Array, differences: Array) -> Array:
    """R_zd R_dd⁻¹ (tones, outputs, differences), for these rows of the `covariance`."""
    among, across = (covariance[:, differences[:, None], each] for each in (differences, outputs))
    # The system is scaled to a unit diagonal, because the lines' levels can be very unequal.
    scale = np.einsum("kii->ki", among).real[:, :, None] ** -0.5
    return np.asarray((scale * np.linalg.solve(scale * among * scale.mT, scale * across)).conj().mT)
