"""The patterns of wrong bits that a plain slicer leaves in a frame.

This is the nearest-neighbour approximation: every wrong decision lands on an adjacent point, and
all pairs of adjacent points are confused equally often. The pattern is the XOR of their labels. The
rates are scaled to match each stream's expected wrong bits, so only the split among the patterns is
approximate. It becomes exact for circular noise as the error rate falls.

`slicer_wrong_bits` slices drawn noise instead, for the prediction under impulses.
"""

from functools import cache
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks.constellations import check_labelling, checked_bits, is_chequered, label_grid
from linksim.errors import InputError
from linksim.prediction.coded.events import ErrorEvents
from linksim.prediction.slicer.decisions import frame_flags
from linksim.prediction.slicer.grid_points import grid_label, grid_point, grid_scales, nearest_point


def slicer_events(
    bits: ArrayLike, bit_errors: ArrayLike, labels: str, folded: bool = False
) -> ErrorEvents:
    """Every way in which a stream can be taken for a nearest neighbour, and how often.

    A constellation has few distinct patterns of wrong bits, so all are listed and nothing is left
    to chance. `outer_errors` takes the result.

    Args:
        bits: Whole numbers from 0 to 15, of any shape. The frame is that of `blocks.Qam.pack`.
        bit_errors: Of the same shape: each stream's expected wrong bits per symbol. The events add
            up to it.
        labels: "standard", "gray" or "gfast", as for `blocks.constellation`.
        folded: Whether a modulo joins opposite edges.

    Returns:
        The events. `rates` (events,) are their occurrences per symbol, and `positions` (events,
            most wrong bits) their places in a frame of `frame_bits`, padded with −1. The true rates
            are within a factor of 1 + `accuracy`.

    Examples:
        The standard labels are not Gray: at 4 bits, a third of all slips cost two bits.

        >>> from linksim.prediction.slicer_events import slicer_events
        >>> events = slicer_events([4], [8e-6], "standard")
        >>> for places, rate in zip(events.positions, events.rates):
        ...     print(places[places >= 0], f"{rate:.0e}")
        [0] 2e-06
        [1] 2e-06
        [0 2] 1e-06
        [1 3] 1e-06
    """
    check_labelling(labels)
    loading, expected = checked_bits(bits), np.asarray(bit_errors, float)
    if expected.shape != loading.shape:
        raise InputError(f"bits has shape {loading.shape}, but bit_errors {expected.shape}")
    if not np.all(np.isfinite(expected) & (expected >= 0)):
        raise InputError("bit_errors must be finite and not negative")
    widths, expected = loading.ravel(), expected.ravel()
    starts = (np.cumsum(widths) - widths).astype(np.int32)
    most = int(widths.max(initial=1))
    rates, positions = [np.zeros(0)], [np.zeros((0, most), np.int32)]
    stream_rates = np.zeros(len(widths))
    for width in np.unique(widths[widths > 0]):
        streams = np.flatnonzero(widths == width)
        places, shares = _patterns(int(width), labels, folded)
        stream_rates[streams] = expected[streams] / (shares @ np.sum(places >= 0, axis=1))
        rates.append(np.outer(stream_rates[streams], shares).ravel())
        padded = np.pad(places, ((0, 0), (0, most - width)), constant_values=-1)
        positions.append((padded + (padded >= 0) * starts[streams, None, None]).reshape(-1, most))
    frame_bits = int(widths.sum())
    accuracy = _accuracy(stream_rates)
    return ErrorEvents(frame_bits, np.concatenate(rates), np.concatenate(positions), accuracy)


def slicer_wrong_bits(bits: Array, labels: str, noise: Array, random: np.random.Generator) -> Array:
    """Slice random points plus `noise` (frames, *bits.shape), and flag the wrong bits.

    The result is (frames, frame bits).
    """
    widths = bits.ravel()
    scales = (grid_scales(widths, labels) * (widths > 0)).astype(np.float32)
    errors = noise.reshape(len(noise), -1) * scales
    frame, stream = np.nonzero(np.maximum(abs(errors.real), abs(errors.imag)) > 1)
    sizes = widths[stream]
    sent = random.integers(1 << sizes)
    decided = nearest_point(sizes, grid_point(sizes, sent, labels) + errors[frame, stream], labels)
    flips = np.zeros(errors.shape, "<u2")
    flips[frame, stream] = sent ^ grid_label(sizes, decided, labels)
    return frame_flags(flips, widths)


def _accuracy(stream_rates: Array) -> float:
    """A heuristic bound on the share of errors that go beyond the nearest neighbours.

    Those need both axes to err at once, or one to err by two cells. The bound is p / (2 (1 − 2p)),
    where p is the streams' symbol error rate, averaged with itself as the weight.
    """
    total = stream_rates.sum()
    typical = float(stream_rates @ (stream_rates / total)) if total else 0.0
    return typical / 2 / (1 - 2 * typical) if typical < 0.5 else inf


@cache
def _patterns(bits: int, labels: str, folded: bool) -> tuple[Array, Array]:
    """Return the wrong bits between nearest neighbours, and each pattern's share of the pairs.

    The patterns are (patterns, bits): the places of the wrong bits, padded with −1.
    """
    if bits == 1:
        return np.zeros((1, 1), np.int32), np.ones(1)
    grid = label_grid(bits, labels)
    if is_chequered(bits, labels):
        pairs = [(g[1:, 1:], g[:-1, :-1]) for g in (grid, grid[::-1])]
    else:
        pairs = [(g, np.roll(g, 1, axis=0)) if folded else (g[1:], g[:-1]) for g in (grid, grid.T)]
    flips = [(a ^ b)[(a >= 0) & (b >= 0)] for a, b in pairs]
    patterns, counts = np.unique(np.concatenate(flips), return_counts=True)
    place = np.arange(bits)
    places = np.sort(np.where(patterns[:, None] >> place & 1, place, bits), axis=1)
    return np.where(places < bits, places, -1).astype(np.int32), counts / counts.sum()
