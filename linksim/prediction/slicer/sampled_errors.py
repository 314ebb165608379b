"""Bit error rates by importance sampling, for errors of any make: see `crossings`."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer import crossings
from linksim.prediction.slicer.faces import face_table
from linksim.prediction.slicer.grid_points import (
    GRID_SCALES,
    GRID_SIDES,
    SHAPE_SCALES,
    grid_label,
    nearest_point,
    rectangles,
)
from linksim.prediction.slicer.rates import Rates

# Draws are shared in proportion to the entries' ceilings, within these limits for each.
_DRAWS, _FEWEST, _MOST = 1 << 20, 48, 1 << 17
_CHUNK = 1 << 16
# A trace of noise, in grid units, splits exact ties evenly, as any real noise does.
_TRACE = 1e-14


@dataclass(frozen=True, eq=False)
class SlicerInputs:
    """gain s + z + Σ_j (plain_j p_j + image_j conj(p_j)), for unit-energy s and p_j.

    z is Gaussian. The first four arrays are (entries,), and the others (entries, interferers).
    """

    bits: Array
    gain: Array
    variance: Array
    pseudo: Array
    plain: Array
    image: Array
    sizes: Array
    """The bits of each p_j, or `EVENLY_SPREAD`."""


def sampled_rates(inputs: SlicerInputs, keys: Array, labels: str, folded: bool) -> Rates:
    """Rates (entries,). Entries with different integer `keys` have independent sampling errors."""
    bits, scale = inputs.bits, GRID_SCALES[inputs.bits]
    power, skew = inputs.variance * scale**2 / 2, inputs.pseudo * scale**2 / 2
    power = np.maximum(power, abs(skew)) * (1 + 1e-12) + _TRACE
    paths = np.stack([inputs.plain, inputs.image], axis=2).astype(complex)
    paths *= (scale[:, None] / SHAPE_SCALES[inputs.sizes])[:, :, None]
    entries = (
        bits,
        inputs.gain.astype(complex),
        np.stack([power + skew.real, power - skew.real, skew.imag], axis=1),
        paths,
        np.ascontiguousarray(inputs.sizes * paths.any(axis=2)),
    )
    tables = face_table(folded), np.ascontiguousarray(rectangles().reshape(4, 4, -1).T)
    tilts, ceilings = crossings.aim(*tables, *entries)

    # Each face of each entry is a stratum. One that is too unlikely to draw counts as doubt.
    ceiling = np.maximum(ceilings.sum(axis=1), np.finfo(float).tiny)
    shares = ceilings / ceiling[:, None]
    effort = np.clip(_DRAWS * (ceiling / ceiling.sum()), _FEWEST, _MOST)
    counts = (np.ceil(shares * effort[:, None]) * (shares > 1e-6)).astype(np.int64)
    sums, ends = np.zeros((2, len(bits))), counts.sum(axis=1).cumsum()
    for part in np.split(np.arange(len(bits)), np.flatnonzero(np.diff(ends // _CHUNK)) + 1):
        chosen = (array[part] for array in (*entries, tilts, counts, keys))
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
        sums[:, part] = mean.sum(axis=1), np.sqrt(np.maximum(variance.sum(axis=1), 0))
    skipped = (ceilings * (counts == 0)).sum(axis=1)
    grain = ceilings.sum(axis=1) / effort
    return Rates(sums[0] * ceiling, skipped, sums[1] * ceiling, grain)


def _wrong_bits(bits: Array, sent: Array, received: Array, labels: str, folded: bool) -> Array:
    if folded:
        side = GRID_SIDES[bits]
        x, y = ((part + side) % (2 * side) - side for part in (received.real, received.imag))
        received = x + 1j * y
    decided = grid_label(bits, nearest_point(bits, received), labels)
    return np.asarray(np.bitwise_count(grid_label(bits, sent, labels) ^ decided))
