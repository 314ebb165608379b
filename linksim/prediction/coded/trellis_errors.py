"""The errors that the Viterbi decoder leaves: a union bound over the code's nearest error events.

An event is a path, which says how each slot's point moves, and the step at which it starts. Its
rate is the mean number of sequences that lie that way from the one sent, times the Gaussian
probability of preferring one. Labels then decide which data bits go wrong.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import ndtr

from linksim._arrays import Array
from linksim.blocks._trellis_frame import COSETS, NEXT_STATE, Frame, grid_variances, lay_out
from linksim.blocks.constellations import MAX_BITS, checked_bits, coordinates, label_grid
from linksim.prediction.coded.events import ErrorEvents

# A point stays, moves to the next along Y, X or both (each the change of its coset), or moves to
# the next of its own coset. Steps are in grid cells, and each is also taken negated.
_MOVES = [[], [(0, 1)], [(1, 0)], [(1, 1), (1, -1)], [(2, 0), (0, 2)]]
# Squared cells along X and Y. The last move may be along either, but its slot's noise is circular.
_SQUARES = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (4, 0)])
_LONGEST = 7
"""Squared cells of the farthest path counted; the nearest lie at 4."""
_EVENTS = 30_000
_SEED = 0x7E111
_NEVER = -1e4
"""Stands for the log of no neighbours, where minus infinity would turn sums into NaN."""
_FARTHEST = 1e6


def trellis_events(bits: ArrayLike, variance: ArrayLike) -> ErrorEvents:
    """How the data bits of `Trellis(bits, variance)` go wrong in one DMT symbol.

    `variance`, shaped as `bits`, is E|z|² of independent circular Gaussian noise on unit-energy
    points. The result is an approximation, with a BER of at most 0.5.
    """
    loading = checked_bits(bits)
    frame = lay_out(loading)
    noise = grid_variances(loading, frame, variance)
    moves, words = _paths()
    # The squared argument of Q: half of each squared distance over E|z|², with cells 2 wide.
    distances = _along_paths((2 / noise) @ _SQUARES.T, moves, 0.0)
    log_counts = _along_paths(_neighbours()[0][frame.sizes].astype(np.float32), moves, _NEVER)
    distances[log_counts < _NEVER / 2] = np.inf

    rng = np.random.default_rng(_SEED)
    start, path, shares = _draw(distances, log_counts, rng)
    pairwise = ndtr(-np.sqrt(distances[start, path]))
    rates = shares * np.exp(log_counts[start, path]) * pairwise
    positions = _wrong_bits(frame, start, moves[path], words[path], rng)

    frame_bits = int(frame.starts[-1])
    bers = rates * np.count_nonzero(positions >= 0, axis=1) / frame_bits
    farthest = _SQUARES[moves].sum(axis=(1, 2))[path] == _LONGEST
    rates *= 0.5 / max(bers.sum(), 0.5)
    return ErrorEvents(frame_bits, rates, positions, _accuracy(bers, farthest, pairwise))


def _accuracy(bers: Array, farthest: Array, pairwise: Array) -> float:
    """An envelope of the differences from simulation, from each event's part of the BER.

    The bound loosens as the BER rises, as the farthest paths counted take over, and as single
    events become likely, which they do on an entry that is far noisier than the rest.
    """
    ber = bers.sum()
    shares = bers / ber if ber > 0 else bers
    tail, likelihood = shares[farthest].sum(), shares @ pairwise
    if ber > 1e-2 or tail > 0.5 or likelihood > 0.02:
        return np.inf
    return float(0.2 + 200 * ber + tail + 20 * likelihood)


@cache
def _paths() -> tuple[Array, Array]:
    """Every way to leave the sent path and rejoin it: moves (paths, slots), (u3 u2 u1) by step.

    The code is linear in its cosets, so these are differences, the same from every sequence. An
    event that holds another as an orthogonal part adds nothing to the union, and is left out.
    """
    pairs, following = COSETS.transpose(1, 2, 0).tolist(), NEXT_STATE.tolist()
    costs = _SQUARES[COSETS].sum(axis=(0, 3)).tolist()
    found = [([4, 0], [0]), ([0, 4], [0]), ([3, 3], [4])]

    def extend(state: int, moves: list[int], words: list[int], distance: int) -> None:
        for word in range(8):
            pair = pairs[state][word]
            reached = distance + costs[state][word]
            if reached > _LONGEST or pair == [3, 3] or (state == 0 and word == 0):
                continue
            if following[state][word] == 0:
                found.append((moves + pair, [*words, word]))
            else:
                extend(following[state][word], moves + pair, [*words, word], reached)

    extend(0, [], [], 0)
    steps = max(len(words) for _, words in found)
    return (
        np.array([moves + [0] * (2 * steps - len(moves)) for moves, _ in found], np.uint8),
        np.array([words + [0] * (steps - len(words)) for _, words in found], np.uint8),
    )


@cache
def _neighbours() -> tuple[Array, Array, Array]:
    """By (bits, move): the log of the mean neighbours a point, and bounds (16, 5, 2) of a list.

    The lists, returned last, hold the upper label bits that change, for each point and neighbour.
    """
    log_counts = np.full((MAX_BITS + 1, len(_MOVES)), _NEVER)
    log_counts[:, 0] = 0
    bounds = np.zeros((*log_counts.shape, 2), np.int64)
    changes, end = [np.zeros(1, np.int32)], 1
    for size in range(2, MAX_BITS + 1):
        grid = np.pad(label_grid(size, "standard"), 2, constant_values=-1)
        column, row = (coordinates(size, "standard") + len(grid)) // 2
        for move, steps in enumerate(_MOVES):
            first = end
            for across, up in steps:
                other = grid[column + across, row + up]
                changes.append((other ^ np.arange(1 << size))[other >= 0] >> 2)
                end += len(changes[-1])
            if end > first:
                log_counts[size, move] = np.log(2 * (end - first) / 2**size)
                bounds[size, move] = first, end
    return log_counts, bounds, np.concatenate(changes).astype(np.uint16)


def _along_paths(values: Array, moves: Array, beyond: float) -> Array:
    """Sums (steps, paths) of `values` (slots, moves); a move past the last slot adds `beyond`."""
    span, kinds = moves.shape[1], len(_MOVES)
    padding = np.tile([0.0] + [beyond] * (kinds - 1), span - 2)
    windows = sliding_window_view(np.append(values, padding.astype(values.dtype)), span * kinds)[
        :: 2 * kinds
    ]
    taken = np.eye(kinds, dtype=values.dtype)[moves].reshape(len(moves), -1)
    sums: Array = np.ascontiguousarray(windows) @ taken.T
    return sums


def _draw(
    distances: Array, log_counts: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """An importance sample of events: start, path, and how many events each stands for.

    It mixes five noise levels, from where the bound fails to where only the nearest events count.
    They follow from the distances' ratios alone, so raising all noise leaves the draw as it was.
    """
    nearest = distances.min(axis=1)
    unit = nearest.min()
    nearest = np.minimum(nearest / unit, _FARTHEST)
    # The level at which a step's nearest event has a mean Chernoff bound of 0.03.
    slopes = np.geomspace(8, 1 / _FARTHEST, 200)
    loudest = slopes[np.argmax(np.exp(-np.outer(slopes, nearest)).mean(axis=1) > 0.03)]
    excess = np.minimum(distances.ravel() / unit - 1, _FARTHEST).astype(np.float32)
    chances = np.zeros_like(excess)
    for slope in np.geomspace(loudest, 24, 5, dtype=np.float32):
        # The floor keeps clear of slow subnormals.
        weights = np.exp(np.maximum(log_counts.ravel() - slope * excess, -60))
        chances += weights / weights.sum()
    running = np.cumsum(chances, dtype=np.float64)
    stratum = running[-1] / _EVENTS
    # A random place in each stratum, since even ones could beat with the repeating paths.
    drawn = np.searchsorted(running[:-1], stratum * (np.arange(_EVENTS) + rng.random(_EVENTS)))
    start, path = np.divmod(drawn, distances.shape[1])
    return start, path, stratum / chances[drawn]


def _wrong_bits(
    frame: Frame, start: Array, moves: Array, words: Array, rng: np.random.Generator
) -> Array:
    """Data bits (events, most) that each event changes, for sent labels drawn at random."""
    _, bounds, changes = _neighbours()
    event, offset = np.nonzero(moves[:, ::2] | moves[:, 1::2] | words)
    step = start[event] + offset
    luck = rng.random((2, *words.shape), np.float32)[:, event, offset]
    upper = []
    for side in range(2):
        first, end = bounds[frame.sizes[2 * step + side], moves[event, 2 * offset + side]].T
        upper.append(changes[first + (luck[side] * (end - first)).astype(int)].astype(np.int64))
    width = frame.sizes[2 * step] - 2
    low = words[event, offset]
    word = low | (upper[0] | upper[1] << np.maximum(width, 0)) << 3
    word = np.where(width < 0, low >> 1 & 1 | upper[1] << 1, word)
    # The last two steps' u1 and u2 are not data.
    word >>= 2 * (step >= len(frame.starts) - 3)

    flags = np.unpackbits(word.astype("<u4").view(np.uint8), bitorder="little")
    row, place = np.divmod(np.flatnonzero(flags.view(bool)), 32)
    owner = event[row]
    counts = np.bincount(owner, minlength=len(start))
    positions = np.full((len(start), counts.max()), -1, np.int64)
    rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    positions[owner, rank] = frame.starts[step[row]] + place
    return positions
