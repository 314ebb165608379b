"""The errors that the Viterbi decoder leaves.

An event is a stretch over which the decoded path leaves the one sent. The union bound counts
every path that the noise prefers to the one sent, and so counts too many. Here events are drawn
from the whole union, with noise that prefers them, and count only if a decoder then takes them.
That is unbiased. Where the union diverges, errors are common enough to draw plain noise.

That change comes at a BER of about 1e-3. An event's decoder is confined to 8 steps on either side
of it, and moves of over four cells along an axis are not drawn, but added to the accuracy. From a
BER of 6e-2 down to 2e-5, on 1 to 15 bits, the simulated decoder's errors are 0.92 to 1.08 of the
prediction, whose stated accuracy is 2% to 21%.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks._trellis_frame import (
    COSETS,
    GRID_SCALES,
    NEXT_STATE,
    Frame,
    grid_variances,
    lay_out,
)
from linksim.blocks.constellations import MAX_BITS, checked_bits, coordinates, label_grid
from linksim.prediction.coded import _trellis_kernels as kernels
from linksim.prediction.coded.events import GROUPS, ErrorEvents
from linksim.prediction.sampling import factor_of, mean_error_bound, stratified
from linksim.prediction.slicer.grid_points import GRID_SIDES

_EVENTS = 12_000
# Plain noise is drawn for this many steps at most, in so many rounds.
_STEPS, _ROUNDS = 1 << 19, 8
# Events are drawn as for the noise that puts their density in this range: long ones are then met,
# but do not take over. If it takes more than so many steps down, plain noise is the more precise.
_DENSITY, _COOLINGS = (1e-4, 0.15), 2
_MIN_NOISE = 0.25
_MAX_BITS = 64
_SEED = 0x7E111


def trellis_events(
    bits: ArrayLike, variance: ArrayLike, assumed: ArrayLike | None = None
) -> ErrorEvents:
    """How the data bits of `Trellis(bits, assumed)` go wrong in one DMT symbol.

    `variance`, shaped as `bits`, is E|z|² of independent circular Gaussian noise on unit-energy
    points, and by default what the decoder assumes. The accuracy is a 99.9% bound on the BER.
    """
    loading = checked_bits(bits)
    frame, random = lay_out(loading), np.random.default_rng(_SEED)
    noise = grid_variances(loading, frame, variance)
    code = _tables(loading, frame, variance if assumed is None else assumed)
    union = _Union(code, noise * max(_MIN_NOISE / noise[frame.sizes > 0].max(), 1))
    while union.density < _DENSITY[0]:
        union = _Union(code, union.noise * 1.25)
    for _ in range(_COOLINGS):
        if union.density > _DENSITY[1]:
            union = _Union(code, union.noise * 0.97)
    if union.density > _DENSITY[1] or union.remainder > 0.05:
        return _common_events(code, np.sqrt(noise / 2), random)

    ways = stratified(union.leaving.ravel(), _EVENTS, random)
    rates, positions = np.zeros(_EVENTS), np.full((_EVENTS, _MAX_BITS), -1, np.int32)
    tables = np.sqrt(noise / 2), union.bounds, union.moves, union.onward
    kernels.decode_events(code, *tables, ways, random, rates, positions)
    rates *= union.leaving.sum() / _EVENTS
    wrong = np.count_nonzero(positions >= 0, axis=1)
    accuracy, groups = _accuracy(rates * wrong) + union.remainder, np.arange(_EVENTS) % GROUPS
    return ErrorEvents(int(frame.starts[-1]), rates, positions[:, : wrong.max()], accuracy, groups)


class _Union:
    """Chernoff bounds on all events, under `noise` (slots, 2). Events are drawn in proportion."""

    def __init__(self, code: kernels.Tables, noise: Array) -> None:
        cells, sides = np.arange(kernels.REACH + 2), GRID_SIDES[code.sizes, None, None]
        self.noise, self.bounds = noise, np.exp(-(cells**2) / noise[:, :, None])
        # Both ways, for the share of points that have such a neighbour.
        along = 2 * self.bounds * np.maximum(1 - cells / sides, 0)
        even, odd = along[:, :, 2:-1:2].sum(axis=2), along[:, :, 1:-1:2].sum(axis=2)
        (x, y), (odd_x, odd_y) = 1 + even.T, odd.T
        other = even.sum(axis=1) + even.prod(axis=1)
        self.moves = np.column_stack([x * y, x * odd_y, odd_x * y, odd_x * odd_y, other])
        self.onward, self.leaving = kernels.chernoff_sums(code, self.moves)
        by_step = self.leaving.sum(axis=1) + 1e-300
        self.density = float(np.average(by_step, weights=by_step / by_step.max()))
        """The sum at one step, where the events are."""
        self.remainder = float(along[:, :, -1].sum() / by_step.sum())
        """The share of the moves that are too long to be drawn."""


def trellis_wrong_bits(
    bits: Array, assumed: Array, noise: Array, random: np.random.Generator
) -> Array:
    """Flags (frames, data bits), for random data and `noise` (frames, *bits.shape)."""
    frame = lay_out(bits)
    widths = bits.ravel()[frame.entries]
    # One bit is read along its diagonal, whichever axis it stands for.
    turn = np.where(widths == 1, np.exp(-0.25j * np.pi), [1, -1j]) * GRID_SCALES[widths]
    parts = (noise.reshape(len(noise), -1)[:, frame.entries] * turn.astype(np.complex64)).real
    return _decoded(_tables(bits, frame, assumed), parts, random) > 0


def _decoded(code: kernels.Tables, noise: Array, random: np.random.Generator) -> Array:
    wrong = np.zeros((len(noise), code.starts[-1]), np.uint8)
    # Far outside every constellation, more noise changes nothing.
    noise = np.ascontiguousarray(np.clip(noise, -1e6, 1e6), np.float32)
    kernels.decode_frames(code, noise, random, wrong)
    return wrong


def _common_events(
    code: kernels.Tables, deviations: Array, random: np.random.Generator
) -> ErrorEvents:
    frames = GROUPS * max(_STEPS // (_ROUNDS * GROUPS * (len(code.starts) - 1)), 1)
    rounds: list[Array] = []
    while len(rounds) < _ROUNDS and sum(map(np.count_nonzero, rounds)) < 10 * _EVENTS:
        white = random.standard_normal((frames, *deviations.shape), np.float32)
        rounds.append(_decoded(code, white * deviations, random))
    wrong = np.concatenate(rounds)
    frame, place = np.nonzero(wrong)
    begins, order = wrong[frame, place] == 2, np.arange(len(place))
    # Long events are cut into several.
    rank = (order - np.maximum.accumulate(order * begins)) % _MAX_BITS
    positions = np.full((np.count_nonzero(rank == 0), rank.max(initial=0) + 1), -1, np.int32)
    positions[np.cumsum(rank == 0) - 1, rank] = place
    rates = np.full(len(positions), 1 / len(wrong))
    accuracy = _accuracy(np.count_nonzero(wrong, axis=1)) if len(place) else np.inf
    return ErrorEvents(wrong.shape[1], rates, positions, accuracy, frame[rank == 0] % GROUPS)


def _accuracy(samples: Array) -> float:
    """Of the mean of independent samples."""
    return factor_of(mean_error_bound(samples / samples.mean())) if samples.mean() else 0.0


def _tables(bits: Array, frame: Frame, assumed: ArrayLike) -> kernels.Tables:
    noise = grid_variances(bits, frame, assumed)
    weights = np.clip(np.median(noise) / noise, 1e-15, 1e15)
    trellis = NEXT_STATE, COSETS, _arriving()
    return kernels.Tables(frame.sizes, frame.starts, weights, *trellis, *_shapes())


def _arriving() -> Array:
    state, word = np.divmod(np.argsort(NEXT_STATE[:, :4], axis=None, kind="stable"), 4)
    pairs = 4 * COSETS[0] + COSETS[1]
    ways = np.column_stack((8 * state + word, pairs[state, word], pairs[state, word + 4]))
    return ways.reshape(16, 4, 3).astype(np.uint8)


@cache
def _shapes() -> tuple[Array, Array, Array, Array]:
    """The tables of the constellations, from `points` on."""
    sizes = range(1, MAX_BITS + 1)
    points = np.hstack(
        [np.zeros((2, 2), np.int64), *(coordinates(size, "standard") for size in sizes)]
    )
    labels = np.concatenate([[0], *(label_grid(size, "standard").ravel() for size in sizes)])
    squares = np.column_stack([np.cumsum(GRID_SIDES**2) - GRID_SIDES**2, GRID_SIDES])
    boxes = np.zeros((MAX_BITS + 1, 4, 2, 4))
    for size, coset, axis in np.ndindex(MAX_BITS + 1, 4, 2):
        if size > 1:
            members = coordinates(size, "standard")[:, coset::4]
            # The rows, or the columns, that reach farthest.
            reach, cross = members[axis], members[1 - axis]
            x, y = members[:, np.isin(cross, cross[abs(reach) == abs(reach).max()])]
            if size == 3:
                x, y = members[:, [axis]]
            boxes[size, coset, axis] = x.min(), x.max(), y.min(), y.max()
    return points, labels, squares, boxes
