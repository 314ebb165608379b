"""Bit error rates by importance sampling, for errors of any make: see `crossings`.

With every coupling at −40 dB, the sum over 8 × 1,600 entries is accurate to 0.6%, while a typical
entry has a standard error of 7%. At 24 × 2,700 these are 0.5% and 12%.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer import crossings
from linksim.prediction.slicer.boundaries import face_table
from linksim.prediction.slicer.grid_points import (
    GRID_SIDES,
    SHAPE_SCALES,
    grid_label,
    grid_scales,
    nearest_point,
    rectangles,
    standard_interferers,
)
from linksim.prediction.slicer.rates import Rates

# Draws in one call, and the limits for each entry.
_DRAWS, _FEWEST, _MAX_CARRIERS = 1 << 20, 48, 1 << 17
_CHUNK = 1 << 16
# A trace of noise, in grid units, splits exact ties evenly, as any real noise does.
_TRACE = 1e-14


@dataclass(frozen=True, eq=False)
class SlicerInputs:
    """gain(s) + z + Σ_j paths_j(p_j), for unit-energy points s and p_j, and a Gaussian z.

    A pair (a, b) takes p to a p + b conj(p). The first axis of every array is the entries.
    """

    bits: Array
    gain: Array
    """(entries, 2)."""
    variance: Array
    pseudo: Array
    paths: Array
    """(entries, interferers, 2)."""
    sizes: Array
    """(entries, interferers): the bits of each p_j, or `EVENLY_SPREAD`."""
    cumulant: Array | float = 0.0
    """Where z is only nearly Gaussian: a bound on its fourth cumulant along any direction."""
    checks: Array | None = None
    """(entries, 1 + interferers, 3): see `SentPoints.checks`. None for independent points."""


def sampled_rates(
    inputs: SlicerInputs,
    keys: Array,
    labels: str,
    folded: bool,
    draws: float = _DRAWS,
    weights: Array | float = 1.0,
) -> Rates:
    """Rates (entries,). Entries with different integer `keys` have independent sampling errors.

    About `draws` are made, and spent where they tell most about the sum of `weights * rate`.
    """
    bits, scale = inputs.bits, grid_scales(inputs.bits, labels)
    power, skew = inputs.variance * scale**2 / 2, inputs.pseudo * scale**2 / 2
    power = np.maximum(power, abs(skew)) * (1 + 1e-12) + _TRACE
    noise = np.stack([power + skew.real, power - skew.real, skew.imag], axis=1)
    coded = inputs.checks is not None
    checks = np.zeros((len(bits), 0, 3), np.int64) if inputs.checks is None else inputs.checks
    paths, sizes = standard_interferers(inputs.paths, inputs.sizes, labels)
    paths = paths * ((1 + coded) * scale[:, None] / SHAPE_SCALES[sizes])[:, :, None]
    gain, paths = (np.ascontiguousarray(pairs, complex) for pairs in (inputs.gain, paths))
    entries = bits, gain, noise, paths, np.ascontiguousarray(sizes)
    tables = face_table(folded, labels), _shapes(coded)
    tilts, ceilings = crossings.aim(*tables, *entries)
    # The first Edgeworth term of each face's tail. Bounded points only ever thin a far one.
    normals = tables[0]["normal"][bits]
    along = power[:, None] + (skew[:, None] * normals.conj() ** 2).real
    misfits = (inputs.cumulant * scale**4)[:, None] / 24 * (tilts**4 + 6 / along**2)

    # Each face of each entry is a stratum. One that is too unlikely to draw counts as doubt.
    ceiling = np.maximum(ceilings.sum(axis=1), np.finfo(float).tiny)
    shares = ceilings / ceiling[:, None]
    effort = np.clip(
        draws * (weights * ceiling / (weights * ceiling).sum()), _FEWEST, _MAX_CARRIERS
    )
    counts = (np.ceil(shares * effort[:, None]) * (shares > 1e-6)).astype(np.int64)
    sums, ends = np.zeros((3, len(bits))), counts.sum(axis=1).cumsum()
    for part in np.split(np.arange(len(bits)), np.flatnonzero(np.diff(ends // _CHUNK)) + 1):
        chosen = (array[part] for array in (*entries, checks, tilts, counts, keys))
        sent, received, log_weight = crossings.draw(*tables, *chosen)
        stratum = np.arange(counts[part].size).repeat(counts[part].ravel())
        at = part[stratum // counts.shape[1]]
        value = _wrong_bits(bits[at], sent, received, labels, folded) / bits[at]
        value = value * np.exp(log_weight - np.log(ceiling[at]))
        drawn = np.maximum(counts[part], 1)
        mean, square = (
            np.bincount(stratum, moment, drawn.size).reshape(drawn.shape) / drawn
            for moment in (value, value**2)
        )
        # A single draw shows no spread; its square errs on the large side.
        variance = np.where(drawn > 1, (square - mean**2) / np.maximum(drawn - 1, 1), square)
        misfit = mean * np.minimum(misfits[part], 1)
        sums[:, part] = np.sum([mean, misfit, np.maximum(variance, 0)], axis=2)
    skipped = (ceilings * (counts == 0)).sum(axis=1)
    grain = ceilings.sum(axis=1) / effort
    return Rates(sums[0] * ceiling, skipped + sums[1] * ceiling, np.sqrt(sums[2]) * ceiling, grain)


@cache
def _shapes(by_coset: bool) -> Array:
    """(sizes, rectangles, 5): x, y, columns, rows, coset. `by_coset`: split, and halved."""
    whole = rectangles().reshape(4, 4, -1).T
    if not by_coset:
        return np.ascontiguousarray(np.pad(whole, ((0, 0), (0, 0), (0, 1))))
    table = np.zeros((len(whole), 12, 5))
    for row, shape in zip(table, whole, strict=True):
        parts = []
        for rectangle, skip in product(shape, product((0, 1), repeat=2)):
            first = rectangle[:2] - rectangle[2:] + 1 + 2 * np.array(skip)
            counts = (rectangle[2:] + 1 - skip) // 2
            if counts.all():
                parts.append([*(first / 2 + counts - 1), *counts, (first - 1) // 2 % 2 @ [2, 1]])
        row[: len(parts)] = parts
    return table


def _wrong_bits(bits: Array, sent: Array, received: Array, labels: str, folded: bool) -> Array:
    if folded:
        side = GRID_SIDES[bits]
        x, y = ((part + side) % (2 * side) - side for part in (received.real, received.imag))
        received = x + 1j * y
    decided = grid_label(bits, nearest_point(bits, received, labels), labels)
    return np.asarray(np.bitwise_count(grid_label(bits, sent, labels) ^ decided))
