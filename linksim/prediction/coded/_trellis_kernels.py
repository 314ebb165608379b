"""A plain Viterbi decoder that shares only the code's tables with the simulated one.

Points are on the grid of odd integers; `received` and its like are (slots, 2), for X and Y.
"""

import math
from typing import NamedTuple

import numpy as np

from linksim._arrays import Array
from linksim._jit import inline, kernel

REACH = 4
"""The most cells by which a rare event moves a point along one axis."""
MARGIN = 8
"""Steps either side of a rare event in which the decoder may find a better path."""
_LONGEST = 64
# Beside the four changes of coset: to another point of the same coset, and staying.
_OTHER, _STAYS = 4, 5


class Tables(NamedTuple):
    sizes: Array
    starts: Array
    weights: Array
    """(slots, 2): what the decoder multiplies squared distances by."""
    following: Array
    cosets: Array
    arriving: Array
    """(states, 4, 3): 8 × the state before + the word; its pair of cosets, and that with u3 set."""
    points: Array
    """(2, 2**size + label)."""
    labels: Array
    """The labels of every size's square of cells, end to end; −1 where there is no point."""
    squares: Array
    """(sizes, 2): where each square begins in `labels`, and its side."""
    boxes: Array
    """(sizes, cosets, 2, 4): two rectangles that hold a coset, as least and greatest X, then Y."""


class Path(NamedTuple):
    states: Array
    words: Array
    labels: Array


@inline
def _new_path(steps: int) -> Path:
    return Path(
        np.zeros(steps + 1, np.int64), np.zeros(steps, np.int64), np.zeros(2 * steps, np.int64)
    )


@inline
def _label(code: Tables, size: int, x: int, y: int) -> int:
    first, side = code.squares[size, 0], code.squares[size, 1]
    if abs(x) >= side or abs(y) >= side:
        return -1
    return int(code.labels[first + (x + side >> 1) * side + (y + side >> 1)])


@inline
def _level(value: float, least: float, greatest: float) -> float:
    return min(max(least + 4 * math.floor((value - least) / 4 + 0.5), least), greatest)


@kernel
def _send(
    code: Tables, low: int, high: int, sent: Path, received: Array, random: np.random.Generator
) -> None:
    """Random points for the steps `low` to `high`, from the state that is set."""
    for step in range(low, high):
        luck = int(random.random() * 2.0**40)
        state, word = sent.states[step], luck & (7 if code.sizes[2 * step] else 2)
        if step >= len(sent.words) - 2:
            word = word & 4 | (state >> 1 ^ state >> 3) & 1 | state >> 1 & 2
        sent.words[step], sent.states[step + 1] = word, code.following[state, word]
        for side in range(2):
            slot = 2 * step + side
            first = 1 << code.sizes[slot]
            label = (luck >> 3 + 16 * side << 2 | code.cosets[side, state, word]) & first - 1
            sent.labels[slot] = label
            for axis in range(2):
                received[slot, axis] = code.points[axis, first + label]


@kernel
def _decode(code: Tables, low: int, high: int, received: Array, sent: Path, found: Path) -> None:
    """The nearest path over the steps `low` to `high`, between the states of the one sent."""
    nearest, costs = np.zeros((2 * (high - low), 4, 2), np.int16), np.empty((2, 4))
    pairs = np.empty(16)
    back, totals = np.zeros((high - low, 16), np.uint8), np.full((2, 16), np.inf)
    totals[low & 1, sent.states[low]] = 0
    for step in range(low, high):
        for side in range(2):
            slot = 2 * step + side
            size, x, y = code.sizes[slot], received[slot, 0], received[slot, 1]
            for coset in range(4):
                best = 0.0 if size == coset == 0 else np.inf
                for box in range((size > 0) + (size & 1)):
                    across = _level(
                        x, code.boxes[size, coset, box, 0], code.boxes[size, coset, box, 1]
                    )
                    up = _level(y, code.boxes[size, coset, box, 2], code.boxes[size, coset, box, 3])
                    cost = (
                        code.weights[slot, 0] * (x - across) ** 2
                        + code.weights[slot, 1] * (y - up) ** 2
                    )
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
                plain, other = (
                    pairs[code.arriving[state, way, 1]],
                    pairs[code.arriving[state, way, 2]],
                )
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
            found.labels[slot] = (
                _label(code, code.sizes[slot], column, row) if code.sizes[slot] else 0
            )


@inline
def _wrong_data(code: Tables, step: int, sent: Path, found: Path) -> int:
    """A mask over the step's data bits."""
    word, width = sent.words[step] ^ found.words[step], code.sizes[2 * step] - 2
    first = (sent.labels[2 * step] ^ found.labels[2 * step]) >> 2
    second = (sent.labels[2 * step + 1] ^ found.labels[2 * step + 1]) >> 2
    word = word >> 1 | second << 1 if width < 0 else word | (first | second << width) << 3
    # The last two steps' u1 and u2 are not data.
    return int(word >> 2 if step >= len(sent.words) - 2 else word)


@kernel
def decode_frames(code: Tables, noise: Array, random: np.random.Generator, wrong: Array) -> None:
    """Mark `wrong` (frames, data bits) under `noise` (frames, slots, 2): 2 begins an event."""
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
    """Sums of Chernoff bounds over all events, however long, from `moves` (slots, 5 kinds).

    By (step, state): of the ways back to the sent path. By (step, 9): of the ways to leave it,
    which are each word, where 0 moves the first point, and last a move of the second point alone.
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
    first, second = code.cosets[0, state, word], code.cosets[1, state, word]
    rest = onward[step + 1, code.following[state, word]]
    return float(moves[2 * step, first] * moves[2 * step + 1, second] * rest)


@kernel
def _draw_kinds(
    code: Tables,
    moves: Array,
    onward: Array,
    start: int,
    way: int,
    kinds: Array,
    random: np.random.Generator,
) -> int:
    """Fill `kinds` (slots) with each point's kind of move, and return the step after the event."""
    if way % 8 == 0:
        kinds[2 * start], kinds[2 * start + 1] = (_STAYS, _OTHER) if way else (_OTHER, 0)
        return start + 1
    state, word, step = 0, way, start
    while True:
        kinds[2 * step], kinds[2 * step + 1] = (
            code.cosets[0, state, word],
            code.cosets[1, state, word],
        )
        state, step = code.following[state, word], step + 1
        if state == 0 or step - start > _LONGEST:
            return step
        left = random.random() * onward[step, state]
        for option in range(8):
            chance = _branch(code, moves, onward, step, state, option)
            if chance > 0 and left >= 0:
                word, left = option, left - chance


@kernel
def _draw_move(
    code: Tables,
    slot: int,
    kind: int,
    bounds: Array,
    point: Array,
    shifts: Array,
    random: np.random.Generator,
) -> float:
    """Set `shifts[slot]` towards a real point; return 1 over its chance, or 0 if there is none."""
    shifts[slot] = 0
    if kind == _STAYS or code.sizes[slot] == 0:
        return 1.0
    total, chosen = 0.0, 1.0
    for across in range((kind >> 1 & 1) - REACH, REACH + 1, 2):
        for up in range((kind & 1) - REACH, REACH + 1, 2):
            chance = bounds[slot, 0, abs(across)] * bounds[slot, 1, abs(up)]
            x, y = int(point[0]) + 2 * across, int(point[1]) + 2 * up
            if (kind == _OTHER and across == up == 0) or _label(code, code.sizes[slot], x, y) < 0:
                continue
            total += chance
            if random.random() * total < chance:
                chosen, shifts[slot, 0], shifts[slot, 1] = chance, 2 * across, 2 * up
    return total / chosen


@kernel
def decode_events(
    code: Tables,
    deviations: Array,
    bounds: Array,
    moves: Array,
    onward: Array,
    ways: Array,
    random: np.random.Generator,
    rates: Array,
    positions: Array,
) -> None:
    """Draw an event for each of `ways`, then noise that prefers it to the path sent, and decode.

    If the decoder takes just that event, `rates` gets its probability over its Chernoff bound.
    `bounds` (slots, 2, cells) are those of single moves, and `moves` their sums by kind.
    """
    steps = len(code.starts) - 1
    sent, found, kinds = _new_path(steps), _new_path(steps), np.zeros(2 * steps, np.int64)
    received, shifts = np.zeros((2 * steps, 2)), np.zeros((2 * steps, 2))
    white, wanted = np.zeros((2 * steps, 2)), np.zeros(2 * steps, np.int64)
    for event in range(len(ways)):
        start = ways[event] // 9
        stop = _draw_kinds(code, moves, onward, start, ways[event] % 9, kinds, random)
        # States are evenly spread, but for the first few steps and the last two.
        low = start - MARGIN if start - MARGIN >= 4 else 0
        high = stop + MARGIN if stop + MARGIN <= steps - 2 else steps
        sent.states[low] = int(16 * random.random()) if low else 0
        _send(code, low, high, sent, received, random)
        for slot in range(2 * low, 2 * high):
            white[slot, 0], white[slot, 1] = random.standard_normal(), random.standard_normal()
        weight, needed, variance, lean = 1.0, 0.0, 0.0, 0.0
        for slot in range(2 * start, 2 * stop):
            weight *= _draw_move(code, slot, kinds[slot], bounds, received[slot], shifts, random)
            weight /= 1.0 if kinds[slot] == _STAYS else moves[slot, kinds[slot]]
            x, y = (
                int(received[slot, 0] + shifts[slot, 0]),
                int(received[slot, 1] + shifts[slot, 1]),
            )
            wanted[slot] = _label(code, code.sizes[slot], x, y) if code.sizes[slot] else 0
            for axis in range(2):
                needed += code.weights[slot, axis] * shifts[slot, axis] ** 2 / 2
                shifts[slot, axis] *= code.weights[slot, axis] * deviations[slot, axis]
                variance += shifts[slot, axis] ** 2
                lean += shifts[slot, axis] * white[slot, axis]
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
        taken = (
            found.states[start] == sent.states[start] and found.states[stop] == sent.states[stop]
        )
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
