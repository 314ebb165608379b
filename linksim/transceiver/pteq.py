"""The combiner of a per-tone equaliser: it takes from each FFT output what the differences tell of
its disturbance. The schemes then design for the rx outputs that are left.

The extended observation has rx T entries: the FFT outputs, then the receivers' differences for
each t = 1 … T − 1. A difference holds next to nothing of any one tone's signal, so filters behind
this combiner are as good as MMSE filters on the whole observation.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.transceiver.design import Problem

# Neighbouring differences are nearly dependent. Each entry is taken to hold this share of its
# power as noise of its own, so that no filter rests on the rounding of a covariance.
_FLOOR = 1e-12
# Entries of the covariance that are held at a time.
_BLOCK = 1 << 19


def with_pteq(
    problem: Problem,
    response: Array,
    covariance: Array | Callable[[slice], Array],
    receivers: int,
    groups: Array | None = None,
) -> Problem:
    """`problem`, with the combiner for this `response` (tones, rx T, tx), and what it leaves.

    `covariance` (tones, rx T, rx T) is of all that disturbs, or gives that for a slice of tones.
    Receivers use each other's differences only where `groups` (rx,) has one number for both.
    The problem's `loaded_against` and `gain_response` must be of the extended observation.
    """
    tones, size, _ = response.shape
    groups = np.zeros(receivers, int) if groups is None else groups
    combiner = np.tile(np.eye(receivers, size, dtype=complex), (tones, 1, 1))
    left, step = np.empty((tones, receivers, receivers), complex), max(_BLOCK // size**2, 1)
    for start in range(0, tones, step):
        part = slice(start, start + step)
        whole = _floored(covariance(part) if callable(covariance) else covariance[part], receivers)
        for group in np.unique(groups):
            outputs, differences = np.split(
                np.flatnonzero(np.resize(groups == group, size)), [(groups == group).sum()]
            )
            combiner[part, outputs[:, None], differences] = -_regression(
                whole, outputs, differences
            )
        left[part] = combiner[part] @ whole @ combiner[part].conj().mT
    known = ToneModel(combiner @ response, Moments.circular((left + left.conj().mT) / 2))
    return replace(problem, known=known, combiner=combiner)


def receiver_groups(problem: Problem, joint: bool) -> Array:
    """(rx,): one number for all that cooperate. Unless `joint`, that is a line and its sensors."""
    _, receivers, lines = problem.known.response.shape
    groups = np.arange(receivers)
    groups[lines : lines + len(problem.sensor_lines)] = problem.sensor_lines
    return 0 * groups if joint else groups


def _floored(covariance: Array, receivers: int) -> Array:
    levels = np.einsum("kii->ki", covariance).real
    # A difference may hold nothing at all.
    floor = _FLOOR * (levels + np.tile(levels[:, :receivers], levels.shape[1] // receivers))
    floored = covariance.copy()
    np.einsum("kii->ki", floored)[:] += floor
    return floored


def _regression(covariance: Array, outputs: Array, differences: Array) -> Array:
    """(tones, outputs, differences): the least-squares estimate of the first from the second."""
    among, across = (covariance[:, differences[:, None], each] for each in (differences, outputs))
    # Lines of very unequal level must not steer the pivoting.
    scale = np.einsum("kii->ki", among).real[:, :, None] ** -0.5
    return np.asarray((scale * np.linalg.solve(scale * among * scale.mT, scale * across)).conj().mT)
