"""Kernels for `trellis_errors`: a plain Viterbi decoder, and the sampling of its error events.

The decoder shares only the code's tables with the simulated one, so that each checks the other. A
*slot* is one 2-D point, and a *step* of Wei's 4-D trellis is two slots. A step's *word* is its
three input bits u3 u2 u1. Points lie on the grid of odd integers, and arrays such as `received` are
(slots, 2), for X and Y.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from linksim._arrays import Array
from linksim._jit import inline, kernel

REACH = 4
"""The most cells by which a rare event moves a point along one axis."""
MARGIN = 8
"""The decoder may find a better path within this many steps on either side of a rare event."""
# A rare event is cut off once it is longer than this many steps.
_MAX_STEPS = 64
# The kinds of move 0 to 3 are XORed onto a point's coset. `_OTHER` goes to another point of the
# same coset, and `_STAYS` does not move.
_OTHER, _STAYS = 4, 5


class Tables(NamedTuple):
    """The frame, the code and the constellations, in a form that a kernel can take."""

    sizes: Array
    """(slots,): the bits of each point."""
    starts: Array
    """(steps + 1,): where each step's data bits begin."""
    weights: Array
    """(slots, 2): what the decoder multiplies squared distances by."""
    following: Array
    """(states, words): the next state."""
    cosets: Array
    """(2, states, words): the cosets of a step's two points."""
    arriving: Array
    """(states, 4, 3): 8 × the state before + the word; its pair of cosets, and that with u3 set."""
    points: Array
    """X and Y, each indexed by 2**size + label."""
    labels: Array
    """The labels of every size's square of cells, end to end; −1 where there is no point."""
    squares: Array
    """(sizes, 2): where each square begins in `labels`, and its side."""
    boxes: Array
    """(sizes, cosets, 2, 4): two rectangles that hold a coset, as least and greatest X, then Y."""


class Path(NamedTuple):
    """A path through the trellis: its states (steps + 1,), words (steps,) and labels (slots,)."""

    states: Array
    words: Array
    labels: Array


@inline
def _new_path(steps: int) -> Path:
    states = np.zeros(steps + 1, np.int64)
    return Path(states, np.zeros(steps, np.int64), np.zeros(2 * steps, np.int64))


@inline
def _label(code: Tables, size: int, x: int, y: int) -> int:
    """The label at (x, y), or −1 if there is no such point. The empty slot has the label 0."""
    if size == 0:
        return 0
    first, side = code.squares[size, 0], code.squares[size, 1]
    if abs(x) >= side or abs(y) >= side:
        return -1
    return int(code.labels[first + (x + side >> 1) * side + (y + side >> 1)])


@inline
def _level(value: float, least: float, greatest: float) -> float:
    """The nearest of the levels from `least` to `greatest`, which lie 4 apart within a coset."""
    return min(max(least + 4 * math.floor((value - least) / 4 + 0.5), least), greatest)


@kernel
def _send(
    code: Tables, low: int, high: int, sent: Path, received: Array, random: Generator
) -> None:
    """Encode random data for the steps `low` to `high`, starting from `sent.states[low]`."""
    for step in range(low, high):
        drawn = int(random.random() * 2.0**40)
        state, word = sent.states[step], drawn & (7 if code.sizes[2 * step] else 2)
        if step >= len(sent.words) - 2:
            # The last two steps return the encoder to state 0.
            word = word & 4 | (state >> 1 ^ state >> 3) & 1 | state >> 1 & 2
        sent.words[step], sent.states[step + 1] = word, code.following[state, word]
        for side in range(2):
            slot = 2 * step + side
            first = 1 << code.sizes[slot]
            label = (drawn >> 3 + 16 * side << 2 | code.cosets[side, state, word]) & first - 1
            sent.labels[slot] = label
            for axis in range(2):
                received[slot, axis] = code.points[axis, first + label]


@kernel
def _decode(code: Tables, low: int, high: int, received: Array, sent: Path, found: Path) -> None:
    """Find the nearest path over the steps `low` to `high`, by the Viterbi algorithm.

    The path starts and ends in the states of the one sent. Its metric is the weighted squared
    distance.
    """
    nearest, costs = np.zeros((2 * (high - low), 4, 2), np.int16), np.empty((2, 4))
    pairs = np.empty(16)
    boxes = code.boxes
    back, totals = np.zeros((high - low, 16), np.uint8), np.full((2, 16), np.inf)
    totals[low & 1, sent.states[low]] = 0
    for step in range(low, high):
        for side in range(2):
            slot = 2 * step + side
            size, x, y = code.sizes[slot], received[slot, 0], received[slot, 1]
            x_weight, y_weight = code.weights[slot, 0], code.weights[slot, 1]
            for coset in range(4):
                best = 0.0 if size == coset == 0 else np.inf
                for box in range((size > 0) + (size & 1)):
                    across = _level(x, boxes[size, coset, box, 0], boxes[size, coset, box, 1])
                    up = _level(y, boxes[size, coset, box, 2], boxes[size, coset, box, 3])
                    cost = x_weight * (x - across) ** 2 + y_weight * (y - up) ** 2
                    if cost < best:
                        best = cost
                        nearest[slot - 2 * low, coset, 0] = across
                        nearest[slot - 2 * low, coset, 1] = up
                costs[side, coset] = best
        for pair in range(16):
            pairs[pair] = costs[0, pair >> 2] + costs[1, pair & 3]
        old, new = step & 1, ~step & 1
        for state in range(16):
            least, choice = np.inf, np.uint8(0)
            for way in range(4):
                # The two words that differ in u3 lead to the same state.
                branch = code.arriving[state, way, 0]
                plain = pairs[code.arriving[state, way, 1]]
                other = pairs[code.arriving[state, way, 2]]
                total = totals[old, branch >> 3] + min(plain, other)
                choice = np.uint8(branch + 4 * (other < plain)) if total < least else choice
                least = min(total, least)
            totals[new, state], back[step - low, state] = least, choice
    found.states[high] = sent.states[high]
    for step in range(high - 1, low - 1, -1):
        choice = back[step - low, found.states[step + 1]]
        found.states[step], found.words[step] = choice >> 3, choice & 7
        for side in range(2):
            slot, coset = 2 * step + side, code.cosets[side, choice >> 3, choice & 7]
            column, row = nearest[slot - 2 * low, coset, 0], nearest[slot - 2 * low, coset, 1]
            found.labels[slot] = _label(code, code.sizes[slot], column, row)


@inline
def _wrong_data(code: Tables, step: int, sent: Path, found: Path) -> int:
    """The mask of the step's data bits that differ between the two paths."""
    word, width = sent.words[step] ^ found.words[step], code.sizes[2 * step] - 2
    first = (sent.labels[2 * step] ^ found.labels[2 * step]) >> 2
    second = (sent.labels[2 * step + 1] ^ found.labels[2 * step + 1]) >> 2
    word = word >> 1 | second << 1 if width < 0 else word | (first | second << width) << 3
    # The last two steps' u1 and u2 are not data.
    return int(word >> 2 if step >= len(sent.words) - 2 else word)


@kernel
def decode_frames(code: Tables, noise: Array, random: Generator, wrong: Array) -> None:
    """Send and decode random frames under `noise` (frames, slots, 2).

    `wrong` (frames, data bits) gets 2 at the first wrong bit of each event, and 1 at its other
    ones.
    """
    steps = len(code.starts) - 1
    sent, found, received = _new_path(steps), _new_path(steps), np.empty((2 * steps, 2))
    for frame in range(len(noise)):
        _send(code, 0, steps, sent, received, random)
        received += noise[frame]
        _decode(code, 0, steps, received, sent, found)
        mark = 2
        for step in range(steps):
            if sent.states[step] == found.states[step]:
                mark = 2
            mask, place = _wrong_data(code, step, sent, found), code.starts[step]
            while mask:
                if mask & 1:
                    wrong[frame, place], mark = mark, 1
                mask, place = mask >> 1, place + 1


@kernel
def chernoff_sums(code: Tables, moves: Array) -> tuple[Array, Array]:
    """Sum the Chernoff bounds of all error events, from `moves` (slots, 5 kinds).

    This is the transfer-function bound, computed backward because it varies from step to step. The
    code is linear, so a state here is the XOR of the wrong path's and the sent path's, and

        onward[step, state] = Σ_word (the bounds of its two moves) × onward[step + 1, next state]

    with 1 for state 0. `onward` (steps + 1, 16) thus covers all ways back to the sent path.
    `leaving` (steps, 9) covers the events that begin at a step. Columns 1 to 7 are for the word
    that differs. In column 0 the first point moves within its coset, and in column 8 only the
    second does.
    """
    steps = len(code.starts) - 1
    onward, leaving = np.zeros((steps + 1, 16)), np.zeros((steps, 9))
    onward[:, 0] = 1
    for step in range(steps - 1, -1, -1):
        for state in range(1, 16):
            for word in range(8):
                onward[step, state] += _branch(code, moves, onward, step, state, word)
            onward[step, state] = min(onward[step, state], 1e30)
        for word in range(1, 8):
            leaving[step, word] = _branch(code, moves, onward, step, 0, word)
        leaving[step, 0] = moves[2 * step, _OTHER] * moves[2 * step + 1, 0]
        leaving[step, 8] = moves[2 * step + 1, _OTHER]
    return onward, leaving


@inline
def _branch(code: Tables, moves: Array, onward: Array, step: int, state: int, word: int) -> float:
    """One term of the sum in `chernoff_sums`."""
    first, second = code.cosets[0, state, word], code.cosets[1, state, word]
    rest = onward[step + 1, code.following[state, word]]
    return float(moves[2 * step, first] * moves[2 * step + 1, second] * rest)


@kernel
def _draw_kinds(
    code: Tables, moves: Array, onward: Array, start: int, way: int, kinds: Array, random: Generator
) -> int:
    """Draw an event's path, which leaves the sent one at `start` by column `way` of `leaving`.

    It fills `kinds` (slots,) with each point's kind of move, and returns the step after the event.
    """
    if way % 8 == 0:
        kinds[2 * start], kinds[2 * start + 1] = (_STAYS, _OTHER) if way else (_OTHER, 0)
        return start + 1
    state, word, step = 0, way, start
    while True:
        kinds[2 * step] = code.cosets[0, state, word]
        kinds[2 * step + 1] = code.cosets[1, state, word]
        state, step = code.following[state, word], step + 1
        if state == 0 or step - start > _MAX_STEPS:
            return step
        left = random.random() * onward[step, state]
        for option in range(8):
            chance = _branch(code, moves, onward, step, state, option)
            if chance > 0 and left >= 0:
                word, left = option, left - chance


@kernel
def _draw_move(
    code: Tables, size: int, kind: int, bounds: Array, point: Array, shift: Array, random: Generator
) -> float:
    """Draw a move of this kind to another valid point, into `shift` (2,).

    Moves are drawn in proportion to their Chernoff bounds. It returns 1 over the probability of the
    one drawn, or 0 if there is none.
    """
    shift[:] = 0
    if kind == _STAYS or size == 0:
        return 1.0
    total, chosen = 0.0, 1.0
    for across in range((kind >> 1 & 1) - REACH, REACH + 1, 2):
        for up in range((kind & 1) - REACH, REACH + 1, 2):
            chance = bounds[0, abs(across)] * bounds[1, abs(up)]
            x, y = int(point[0]) + 2 * across, int(point[1]) + 2 * up
            if (kind == _OTHER and across == up == 0) or _label(code, size, x, y) < 0:
                continue
            total += chance
            if random.random() * total < chance:
                chosen, shift[0], shift[1] = chance, 2 * across, 2 * up
    return total / chosen


@kernel
def decode_events(
    code: Tables,
    deviations: Array,
    bounds: Array,
    moves: Array,
    onward: Array,
    ways: Array,
    random: Generator,
    rates: Array,
    positions: Array,
) -> None:
    """Draw an event for each of `ways`, then noise that prefers it to the path sent, and decode.

    If the decoder picks exactly that event, `positions` gets its wrong bits, and `rates` its
    importance weight, which the caller multiplies by the union bound over the number of draws.
    `deviations` are those of the true noise. `bounds`, `moves` and `onward` come from
    `_UnionBound`, whose noise may differ.
    """
    steps = len(code.starts) - 1
    sent, found, kinds = _new_path(steps), _new_path(steps), np.zeros(2 * steps, np.int64)
    received, shifts = np.zeros((2 * steps, 2)), np.zeros((2 * steps, 2))
    white, wanted = np.zeros((2 * steps, 2)), np.zeros(2 * steps, np.int64)
    for event in range(len(ways)):
        start = ways[event] // 9
        stop = _draw_kinds(code, moves, onward, start, ways[event] % 9, kinds, random)
        # The state is uniformly distributed, except in the first few steps and the last two.
        low = start - MARGIN if start - MARGIN >= 4 else 0
        high = stop + MARGIN if stop + MARGIN <= steps - 2 else steps
        sent.states[low] = int(16 * random.random()) if low else 0
        _send(code, low, high, sent, received, random)
        for slot in range(2 * low, 2 * high):
            white[slot, 0], white[slot, 1] = random.standard_normal(), random.standard_normal()
        weight, needed, variance, lean = 1.0, 0.0, 0.0, 0.0
        for slot in range(2 * start, 2 * stop):
            size, kind = code.sizes[slot], kinds[slot]
            shift = shifts[slot]
            weight *= _draw_move(code, size, kind, bounds[slot], received[slot], shift, random)
            weight /= 1.0 if kind == _STAYS else moves[slot, kind]
            x, y = int(received[slot, 0] + shift[0]), int(received[slot, 1] + shift[1])
            wanted[slot] = _label(code, size, x, y)
            for axis in range(2):
                needed += code.weights[slot, axis] * shift[axis] ** 2 / 2
                shift[axis] *= code.weights[slot, axis] * deviations[slot, axis]
                variance += shift[axis] ** 2
                lean += shift[axis] * white[slot, axis]
        if not (weight > 0 and variance > 0):
            continue
        # Along the event, the noise is drawn from a Rayleigh tail, which is nearly the Gaussian's.
        depth = needed / math.sqrt(variance)
        beyond = math.sqrt(depth**2 + 2 * random.standard_exponential())
        weight *= math.exp(-(depth**2) / 2) / beyond / math.sqrt(2 * math.pi)
        push = beyond / math.sqrt(variance) - lean / variance
        for slot in range(2 * low, 2 * high):
            for axis in range(2):
                forced = push * shifts[slot, axis] if start <= slot >> 1 < stop else 0.0
                received[slot, axis] += deviations[slot, axis] * (white[slot, axis] + forced)
        _decode(code, low, high, received, sent, found)
        taken = found.states[start] == sent.states[start]
        taken &= found.states[stop] == sent.states[stop]
        for slot in range(2 * start, 2 * stop):
            taken &= found.labels[slot] == wanted[slot]
        if not taken:
            continue
        rates[event], count = weight, 0
        for step in range(start, stop):
            mask = _wrong_data(code, step, sent, found)
            for place in range(code.starts[step + 1] - code.starts[step]):
                if mask >> place & 1 and count < positions.shape[1]:
                    positions[event, count], count = code.starts[step] + place, count + 1
