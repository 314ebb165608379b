"""The error events of the Viterbi decoder, by importance sampling from the union bound.

An error event is a stretch over which the decoded path leaves the path sent. The union bound adds
up the pairwise error probabilities of all events, each of which has the Chernoff (Bhattacharyya)
bound

    exp(-Σ d² / (4 N))

where the event moves a point by d along an axis, and N is E|z|² there. The union bound overcounts,
since noise that prefers one wrong path often prefers others too. So here events are drawn in
proportion to their Chernoff bounds, each with noise that prefers it to the path sent, and count
only if a Viterbi decoder then picks exactly that event. Above a BER of about 1e-3 the union bound
diverges, and plain Monte Carlo sampling takes over.

The noise is assumed to be Gaussian, circular, and independent from point to point. The estimate is
unbiased but for its limits on length. The decoder sees only 8 steps on either side of an event, and
an event ends after about 64 steps or wrong bits. Moves of over four cells along an axis are not
drawn, but added to the accuracy.

From a BER of 6e-2 down to 2e-5, on 1 to 15 bits, the simulated decoder's errors are 0.92 to 1.08 of
the prediction, whose stated accuracy is 2% to 21%.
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
from linksim.blocks.constellations import MAX_BITS, checked_bits, coordinates
from linksim.prediction.coded import _trellis_kernels as kernels
from linksim.prediction.coded.events import GROUPS, ErrorEvents
from linksim.prediction.sampling import factor_of, mean_error_bound, stratified
from linksim.prediction.slicer.grid_points import GRID_SIDES, LABEL_STARTS, point_tables

# Importance sampling draws this many events.
_EVENTS = 12_000
# Plain Monte Carlo decodes up to about this many trellis steps, in up to `_ROUNDS` rounds.
_MAX_STEPS = 1 << 19
_ROUNDS = 8
# Events are proposed for a noise level at which the union bound per step lies in this range. Long
# events are then drawn, but do not take over.
_DENSITY = (1e-4, 0.15)
# If that level must be lowered more often than this, plain Monte Carlo is the more precise.
_MAX_LOWERINGS = 2
# The level starts with at least this variance, in grid units, on the noisiest point.
_MIN_NOISE = 0.25
# An event lists at most this many wrong bits.
_MAX_EVENT_BITS = 64
_SEED = 0x7E111


def trellis_events(
    bits: ArrayLike, variance: ArrayLike, assumed: ArrayLike | None = None
) -> ErrorEvents:
    """Sample the ways in which the data bits of `Trellis(bits, assumed)` go wrong in a symbol.

    `variance` has the shape of `bits`, and is E|z|² of the noise on unit-energy points. By default
    the decoder assumes the same. The accuracy comes from a 99.9% confidence interval of the BER.
    """
    loading = checked_bits(bits)
    frame = lay_out(loading)
    random = np.random.default_rng(_SEED)
    noise = grid_variances(loading, frame, variance)
    code = _tables(loading, frame, variance if assumed is None else assumed)
    union = _UnionBound(code, noise * max(_MIN_NOISE / noise[frame.sizes > 0].max(), 1))
    while union.density < _DENSITY[0]:
        union = _UnionBound(code, union.noise * 1.25)
    for _ in range(_MAX_LOWERINGS):
        if union.density > _DENSITY[1]:
            union = _UnionBound(code, union.noise * 0.97)
    if union.density > _DENSITY[1] or union.remainder > 0.05:
        return _monte_carlo_events(code, np.sqrt(noise / 2), random)

    ways = stratified(union.leaving.ravel(), _EVENTS, random)
    rates = np.zeros(_EVENTS)
    positions = np.full((_EVENTS, _MAX_EVENT_BITS), -1, np.int32)
    tables = np.sqrt(noise / 2), union.bounds, union.moves, union.onward
    kernels.decode_events(code, *tables, ways, random, rates, positions)
    rates *= union.leaving.sum() / _EVENTS
    wrong = np.count_nonzero(positions >= 0, axis=1)
    accuracy = _accuracy(rates * wrong) + union.remainder
    groups = np.arange(_EVENTS) % GROUPS
    return ErrorEvents(int(frame.starts[-1]), rates, positions[:, : wrong.max()], accuracy, groups)


class _UnionBound:
    """The sum of all events' Chernoff bounds under `noise` (slots, 2), in grid units.

    `bounds` (slots, 2, cells) holds the bound for a move of so many cells along each axis. `moves`
    (slots, 5) sums those by kind: first for each change of coset, where no change includes staying
    put, and last for the other points of the same coset. `onward` and `leaving` come from
    `chernoff_sums`.
    """

    def __init__(self, code: kernels.Tables, noise: Array) -> None:
        cells, sides = np.arange(kernels.REACH + 2), GRID_SIDES[code.sizes, None, None]
        self.noise = noise
        self.bounds = np.exp(-(cells**2) / noise[:, :, None])
        # A move can go either way, but only from the points that have a neighbour so far off.
        along = 2 * self.bounds * np.maximum(1 - cells / sides, 0)
        even, odd = along[:, :, 2:-1:2].sum(axis=2), along[:, :, 1:-1:2].sum(axis=2)
        (x, y), (odd_x, odd_y) = 1 + even.T, odd.T
        other = even.sum(axis=1) + even.prod(axis=1)
        self.moves = np.column_stack([x * y, x * odd_y, odd_x * y, odd_x * odd_y, other])
        self.onward, self.leaving = kernels.chernoff_sums(code, self.moves)
        by_step = self.leaving.sum(axis=1) + 1e-300
        self.density = float(np.average(by_step, weights=by_step / by_step.max()))
        """The union bound per step, averaged over the steps with itself as the weight."""
        self.remainder = float(along[:, :, -1].sum() / by_step.sum())
        """The bound on moves too long to be drawn, relative to the whole union bound."""


def trellis_wrong_bits(
    bits: Array, assumed: Array, noise: Array, random: np.random.Generator
) -> Array:
    """Decode random data plus `noise` (frames, *bits.shape), and flag the wrong bits.

    The result is (frames, data bits).
    """
    frame = lay_out(bits)
    widths = bits.ravel()[frame.entries]
    # One bit is read along its diagonal, whichever axis it stands for.
    turn = np.where(widths == 1, np.exp(-0.25j * np.pi), [1, -1j]) * GRID_SCALES[widths]
    parts = (noise.reshape(len(noise), -1)[:, frame.entries] * turn.astype(np.complex64)).real
    return _decoded(_tables(bits, frame, assumed), parts, random) > 0


def _decoded(code: kernels.Tables, noise: Array, random: np.random.Generator) -> Array:
    """Decode under `noise` (frames, slots, 2), and return the marks of `decode_frames`."""
    wrong = np.zeros((len(noise), code.starts[-1]), np.uint8)
    # Far outside every constellation, more noise changes nothing.
    noise = np.ascontiguousarray(np.clip(noise, -1e6, 1e6), np.float32)
    kernels.decode_frames(code, noise, random, wrong)
    return wrong


def _monte_carlo_events(
    code: kernels.Tables, deviations: Array, random: np.random.Generator
) -> ErrorEvents:
    """Collect events by decoding whole frames of plain noise, which suits high error rates."""
    frames = GROUPS * max(_MAX_STEPS // (_ROUNDS * GROUPS * (len(code.starts) - 1)), 1)
    rounds: list[Array] = []
    while len(rounds) < _ROUNDS and sum(map(np.count_nonzero, rounds)) < 10 * _EVENTS:
        white = random.standard_normal((frames, *deviations.shape), np.float32)
        rounds.append(_decoded(code, white * deviations, random))
    wrong = np.concatenate(rounds)
    frame, place = np.nonzero(wrong)
    begins, order = wrong[frame, place] == 2, np.arange(len(place))
    # Long events are cut into several.
    rank = (order - np.maximum.accumulate(order * begins)) % _MAX_EVENT_BITS
    positions = np.full((np.count_nonzero(rank == 0), rank.max(initial=0) + 1), -1, np.int32)
    positions[np.cumsum(rank == 0) - 1, rank] = place
    rates = np.full(len(positions), 1 / len(wrong))
    accuracy = _accuracy(np.count_nonzero(wrong, axis=1)) if len(place) else np.inf
    return ErrorEvents(wrong.shape[1], rates, positions, accuracy, frame[rank == 0] % GROUPS)


def _accuracy(samples: Array) -> float:
    """The accuracy of the mean of independent samples, as `ErrorEvents` states it."""
    return factor_of(mean_error_bound(samples / samples.mean())) if samples.mean() else 0.0


def _tables(bits: Array, frame: Frame, assumed: ArrayLike) -> kernels.Tables:
    """The kernels' tables, for a decoder that weights each axis by 1 / `assumed`."""
    noise = grid_variances(bits, frame, assumed)
    weights = np.clip(np.median(noise) / noise, 1e-15, 1e15)
    trellis = NEXT_STATE, COSETS, _arriving()
    return kernels.Tables(frame.sizes, frame.starts, weights, *trellis, *_shapes())


def _arriving() -> Array:
    """The table `Tables.arriving`: the four pairs of parallel branches into each state."""
    state, word = np.divmod(np.argsort(NEXT_STATE[:, :4], axis=None, kind="stable"), 4)
    pairs = 4 * COSETS[0] + COSETS[1]
    ways = np.column_stack((8 * state + word, pairs[state, word], pairs[state, word + 4]))
    return ways.reshape(16, 4, 3).astype(np.uint8)


@cache
def _shapes() -> tuple[Array, Array, Array, Array]:
    """The constellations' part of `Tables`: `points`, `labels`, `squares` and `boxes`."""
    points, labels = point_tables("standard")
    squares = np.column_stack([LABEL_STARTS, GRID_SIDES])
    boxes = np.zeros((MAX_BITS + 1, 4, 2, 4))
    for size, coset, axis in np.ndindex(MAX_BITS + 1, 4, 2):
        if size > 1:
            members = coordinates(size, "standard")[:, coset::4]
            # Keep the rows, or the columns, that reach farthest.
            reach, cross = members[axis], members[1 - axis]
            x, y = members[:, np.isin(cross, cross[abs(reach) == abs(reach).max()])]
            if size == 3:
                x, y = members[:, [axis]]
            boxes[size, coset, axis] = x.min(), x.max(), y.min(), y.max()
    return np.array([points.real, points.imag], np.int64), labels, squares, boxes
