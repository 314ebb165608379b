"""Bit error rates by stratified importance sampling, where no analytic method applies.

It covers gain errors, mirror images, the modulo, and points that the trellis code ties together.
`crossings` draws slicer inputs beyond each decision boundary. This file shares the draws among the
boundaries in proportion to their Chernoff bounds, slices them, and averages the weighted wrong
bits. The estimate is unbiased, except that boundaries under a millionth of an entry's union bound
are skipped and added to its error bound.

Sums are far more accurate than single entries. With every coupling at −40 dB, the sum over 8 ×
1,600 entries is accurate to 0.6%, while a typical entry has a standard error of 7%. At 24 × 2,700
these are 0.5% and 12%.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer import crossings
from linksim.prediction.slicer.boundaries import boundary_table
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

# One call makes about this many draws by default, and keeps each entry within the two limits.
_DRAWS = 1 << 20
_MIN_DRAWS = 48
_MAX_DRAWS = 1 << 17
_CHUNK = 1 << 16
# A trace of noise, in grid units, splits exact ties evenly, as any real noise does.
_TRACE = 1e-14


@dataclass(frozen=True, eq=False)
class SlicerInputs:
    """The slicer sees gain(s) + z + Σ_j paths_j(p_j), for unit-energy points and Gaussian z.

    The gain and each path are widely linear: a pair (a, b) takes p to a p + b conj(p). The first
    axis of every array is the entries.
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
    """Estimate the rates (entries,). Different integer `keys` give independent errors.

    About `draws` are made, and are spent where they tell most about the sum of `weights * rate`.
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
    sizes = np.ascontiguousarray(sizes)
    boundaries = boundary_table(folded, labels)
    model = crossings.Model(boundaries, _shapes(coded), bits, gain, noise, paths, sizes, checks)
    tilts, chernoff = crossings.saddle_points(model)
    # Where z is not quite Gaussian, the first Edgeworth term estimates each tail's relative error.
    normals = boundaries["normal"][bits]
    along = power[:, None] + (skew[:, None] * normals.conj() ** 2).real
    misfits = (inputs.cumulant * scale**4)[:, None] / 24 * (tilts**4 + 6 / along**2)

    # Each boundary of each entry is a stratum. One too unlikely to draw adds to the error bound.
    union = np.maximum(chernoff.sum(axis=1), np.finfo(float).tiny)
    shares = chernoff / union[:, None]
    importance = weights * union
    effort = np.clip(draws * (importance / importance.sum()), _MIN_DRAWS, _MAX_DRAWS)
    counts = (np.ceil(shares * effort[:, None]) * (shares > 1e-6)).astype(np.int64)
    sums, ends = np.zeros((3, len(bits))), counts.sum(axis=1).cumsum()
    for part in np.split(np.arange(len(bits)), np.flatnonzero(np.diff(ends // _CHUNK)) + 1):
        sent, received, log_weight = crossings.draw(model, tilts, counts, keys, part)
        stratum = np.arange(counts[part].size).repeat(counts[part].ravel())
        at = part[stratum // counts.shape[1]]
        value = _wrong_bits(bits[at], sent, received, labels, folded) / bits[at]
        value = value * np.exp(log_weight - np.log(union[at]))
        drawn = np.maximum(counts[part], 1)
        mean = np.bincount(stratum, value, drawn.size).reshape(drawn.shape) / drawn
        square = np.bincount(stratum, value**2, drawn.size).reshape(drawn.shape) / drawn
        # A single draw shows no spread, so its square stands in as a cautious variance.
        variance = np.where(drawn > 1, (square - mean**2) / np.maximum(drawn - 1, 1), square)
        misfit = mean * np.minimum(misfits[part], 1)
        sums[:, part] = np.sum([mean, misfit, np.maximum(variance, 0)], axis=2)
    skipped = (chernoff * (counts == 0)).sum(axis=1)
    largest_draw = chernoff.sum(axis=1) / effort
    return Rates(sums[0] * union, skipped + sums[1] * union, np.sqrt(sums[2]) * union, largest_draw)


@cache
def _shapes(by_coset: bool) -> Array:
    """The constellations as rectangles (sizes, rectangles, 5) of x, y, columns, rows and coset.

    If `by_coset`, each rectangle is split into its four cosets. Their points lie 4 apart, so the
    coordinates are halved to restore a spacing of 2, and the caller doubles the paths.
    """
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
    """The number of wrong bits when the point `sent` arrives as `received`."""
    if folded:
        side = GRID_SIDES[bits]
        x, y = ((part + side) % (2 * side) - side for part in (received.real, received.imag))
        received = x + 1j * y
    decided = grid_label(bits, nearest_point(bits, received, labels), labels)
    return np.asarray(np.bitwise_count(grid_label(bits, sent, labels) ^ decided))
