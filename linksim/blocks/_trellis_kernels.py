"""The trellis encoder, and the passes of the Viterbi decoder.

The decoder runs LANES symbols side by side, so that its inner loops have one constant width and
vectorise. Coordinates are a quarter of those on the grid, which puts a coset's points 1 apart.
Data bits are packed into 32-bit words, the first bit lowest.
"""

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel

LANES = 16
_TILE = 64
_FARTHEST = np.float32(2.0**16)
_QUARTER = np.float32(0.25)
_ZERO = np.float32(0)

# Rows of the forward pass's scratch array; fixed offsets show the compiler that none overlap.
_COSTS, _BRANCHES, _OLD = 0, 8 * LANES, 16 * LANES


@kernel
def encode(
    words: Array, entries: Array, sizes: Array, starts: Array, branches: Array, labels: Array
) -> None:
    """`branches` (128,), by 8·state + (u3 u2 u1): 16·next state + 4·second coset + first."""
    steps = len(starts) - 1
    for symbol in range(len(labels)):
        state = np.int64(0)
        for step in range(steps):
            start = np.int64(starts[step])
            place = np.uint32(start >> 5)
            window = np.int64(words[symbol, place])
            window |= np.int64(words[symbol, np.uint32(place + 1)]) << 32
            word = window >> (start & 31) & (1 << np.int64(starts[step + 1]) - start) - 1
            upper = np.int64(sizes[2 * step]) - 2
            if upper < 0:
                word, upper = (word & 1) << 1 | word >> 1 << 3, np.int64(0)
            if step >= steps - 2:
                word = word << 2 | (state >> 1 ^ state >> 3) & 1 | state >> 1 & 2
            branch = np.int64(branches[np.uint32(8 * state + (word & 7))])
            state = branch >> 4
            first = (word >> 3 & (1 << upper) - 1) << 2 | branch & 3
            second = word >> 3 + upper << 2 | branch >> 2 & 3
            # The empty slot borrows the entries of the next, which then overwrites them.
            for side in range(2):
                label = second if side else first
                across, up = entries[2 * step + side, 0], entries[2 * step + side, 1]
                if across == up:
                    labels[symbol, up] = label
                else:
                    labels[symbol, across], labels[symbol, up] = label >> 1, label & 1


@kernel
def gather(soft: Array, entries: Array, scales: Array, points: Array) -> None:
    """From (symbols, entries) to `points`, (slots, 2·LANES), X then Y, a cached tile at a time."""
    for tile in range(0, len(entries), _TILE):
        for lane in range(len(soft)):
            for slot in range(np.uint32(tile), np.uint32(min(tile + _TILE, len(entries)))):
                across, up = entries[slot, 0], entries[slot, 1]
                x, y = soft[lane, up].real, soft[lane, up].imag
                if across != up:
                    x, y = soft[lane, across].real + soft[lane, across].imag, x + y
                points[np.uint64(slot), lane] = x * scales[slot]
                points[np.uint64(slot), LANES + lane] = y * scales[slot]


@kernel
def _tame(value: np.float32) -> np.float32:
    """A finite coordinate, whatever came in."""
    value = value if value == value else _ZERO
    value = value if value < _FARTHEST else _FARTHEST
    return value if value > -_FARTHEST else -_FARTHEST


@kernel
def _nearest(
    value: np.float32, weight: np.float32, low: np.float32, high: np.float32
) -> tuple[np.float32, np.float32]:
    """The weighted squared distance to the nearest level k + ¼ within the limits, and its k."""
    level = np.rint(value - _QUARTER)
    level = level if level < high else high
    level = level if level > low else low
    miss = value - _QUARTER - level
    return weight * miss * miss, level


@kernel
def forward(
    points: Array,
    sizes: Array,
    weights: Array,
    outlines: Array,
    work: Array,
    fresh: Array,
    choices: Array,
) -> None:
    """Add, compare and select. `choices` is flat (steps, 2, LANES).

    Its first row has two bits a state, the (S3 S2) before; its second has u3 for each 4-D coset.
    `work` and `fresh` are float32 scratch of 32 and 16 rows of LANES.
    """
    work[:] = np.inf
    work[_OLD : _OLD + LANES] = 0
    for step in range(len(sizes) // 2):
        for side in range(2):
            slot = np.uint64(2 * step + side)
            size, across, up = sizes[slot], weights[slot, 0], weights[slot, 1]
            low, high, barred = outlines[size, 0], outlines[size, 1], outlines[size, 4]
            short_low, short_high = outlines[size, 2], outlines[size, 3]
            to = _COSTS + 4 * LANES * side
            for lane in range(LANES):
                x = _tame(points[slot, lane])
                y = _tame(points[slot, LANES + lane])
                # Negating a coordinate swaps its two classes of levels.
                x0, x1 = _nearest(x, across, low, high)[0], _nearest(-x, across, low, high)[0]
                y0, y1 = _nearest(y, up, low, high)[0], _nearest(-y, up, low, high)[0]
                short_x0 = _nearest(x, across, short_low, short_high)[0]
                short_x1 = _nearest(-x, across, short_low, short_high)[0]
                short_y0 = _nearest(y, up, short_low, short_high)[0]
                short_y1 = _nearest(-y, up, short_low, short_high)[0]
                c0 = min(x0 + short_y0, short_x0 + y0 + barred)
                c1 = min(x0 + short_y1 + barred, short_x0 + y1)
                c2 = min(x1 + short_y0 + barred, short_x1 + y0)
                c3 = min(x1 + short_y1, short_x1 + y1 + barred)
                # What all cosets share would only cost the path metrics their precision.
                shared = min(c0, c1, c2, c3)
                work[np.uint64(to + lane)] = c0 - shared
                work[np.uint64(to + LANES + lane)] = c1 - shared
                work[np.uint64(to + 2 * LANES + lane)] = c2 - shared
                work[np.uint64(to + 3 * LANES + lane)] = c3 - shared
        if sizes[2 * step] == 0:
            work[_COSTS + LANES : _COSTS + 4 * LANES] = np.inf
            work[_COSTS : _COSTS + LANES] = 0

        at = 2 * LANES * step
        for lane in range(LANES):
            flips = 0
            for coset in range(8):
                v = coset & 2
                w = coset >> 2 | ((coset ^ coset >> 1 ^ coset >> 2) & 1) << 1
                plain = work[_COSTS + v * LANES + lane] + work[_COSTS + (4 + w) * LANES + lane]
                flipped = (
                    work[_COSTS + (3 - v) * LANES + lane] + work[_COSTS + (7 - w) * LANES + lane]
                )
                work[_BRANCHES + coset * LANES + lane] = flipped if flipped < plain else plain
                flips |= 1 << coset if flipped < plain else 0
            choices[np.uint64(at + lane)] = 0
            choices[np.uint64(at + LANES + lane)] = flips

        # Four states that share (S1 S0) lead to the four that have those bits on top.
        for group in range(4):
            for lane in range(LANES):
                old, branch, picks = _OLD + group * LANES + lane, _BRANCHES + lane, 0
                # Each is read once, since every read costs a check for overlap at run time.
                s0, s1 = work[np.uint64(old)], work[np.uint64(old + 4 * LANES)]
                s2, s3 = work[np.uint64(old + 8 * LANES)], work[np.uint64(old + 12 * LANES)]
                b0 = work[np.uint64(branch + group * LANES)]
                b1 = work[np.uint64(branch + (group ^ 2) * LANES)]
                b2 = work[np.uint64(branch + (group + 4) * LANES)]
                b3 = work[np.uint64(branch + (group ^ 6) * LANES)]
                for target in range(4):
                    c0, c1, c2, c3 = (b1, b0, b3, b2) if target & 1 else (b0, b1, b2, b3)
                    c0, c1, c2, c3 = (c2, c3, c0, c1) if target & 2 else (c0, c1, c2, c3)
                    m0, m1, m2, m3 = s0 + c0, s1 + c2, s2 + c1, s3 + c3
                    m01, m23 = m1 if m1 < m0 else m0, m3 if m3 < m2 else m2
                    # Transposed, or the compiler's overlap check would fall back on scalar code.
                    reached = np.uint64((4 * target + group) * LANES + lane)
                    fresh[reached] = m23 if m23 < m01 else m01
                    pick = (3 if m3 < m2 else 2) if m23 < m01 else (1 if m1 < m0 else 0)
                    picks |= pick << 2 * target
                choices[np.uint64(at + lane)] |= np.uint32(picks << 8 * group)

        for lane in range(LANES):
            best = fresh[lane]
            for state in range(1, 16):
                best = min(best, fresh[state * LANES + lane])
            for state in range(16):
                row = 4 * (state & 3) + (state >> 2)
                work[_OLD + state * LANES + lane] = fresh[row * LANES + lane] - best


@kernel
def backward(choices: Array) -> None:
    """Trace back from state 0, which a last step of zeros in `choices` holds.

    A step's first row becomes four nibbles: the state before, (u3 u2 u1), and the two 2-D cosets.
    """
    for step in range(len(choices) // (2 * LANES) - 2, -1, -1):
        at = 2 * LANES * step
        for lane in range(LANES):
            state = np.int64(choices[np.uint64(at + 2 * LANES + lane)]) & 15
            before = state >> 2 | (np.int64(choices[np.uint64(at + lane)]) >> 2 * state & 3) << 2
            u0, u1 = before & 1, (state ^ before >> 1 ^ before >> 3) & 1
            u2 = (state >> 1 ^ before >> 2) & 1
            u3 = np.int64(choices[np.uint64(at + LANES + lane)]) >> u0 + 2 * u1 + 4 * u2 & 1
            word = u1 | u2 << 1 | u3 << 2
            first, second = u3 | (u1 ^ u3) << 1, u2 ^ u3 | (u0 ^ u1 ^ u2 ^ u3) << 1
            choices[np.uint64(at + lane)] = before | word << 4 | first << 8 | second << 12


@kernel
def read_out(
    points: Array,
    path: Array,
    sizes: Array,
    starts: Array,
    outlines: Array,
    cell_labels: Array,
    cells: Array,
    words: Array,
) -> None:
    """Slice within the cosets that `backward` left in `path`, and fill `words` (words, symbols).

    `cells` is int32 scratch of 2 rows of LANES.
    """
    steps, one = len(starts) - 1, np.float32(1)
    for step in range(steps):
        at = 2 * LANES * step
        for side in range(2):
            slot = np.uint64(2 * step + side)
            size = sizes[slot]
            low, high, barred = outlines[size, 0], outlines[size, 1], outlines[size, 4]
            short_low, short_high = outlines[size, 2], outlines[size, 3]
            length, centre = outlines[size, 5], outlines[size, 6]
            for lane in range(LANES):
                coset = np.int64(path[np.uint64(at + lane)]) >> 8 + 4 * side
                odd_x, odd_y = coset & 2 != 0, coset & 1 != 0
                x = _tame(points[slot, lane])
                y = _tame(points[slot, LANES + lane])
                x, y = -x if odd_x else x, -y if odd_y else y
                wide_x, column = _nearest(x, one, low, high)
                wide_y, short_row = _nearest(y, one, short_low, short_high)
                tall_x, short_column = _nearest(x, one, short_low, short_high)
                tall_y, row = _nearest(y, one, low, high)
                bias = barred if odd_x == odd_y else -barred
                wide = wide_x + wide_y < tall_x + tall_y + bias
                column, row = column if wide else short_column, short_row if wide else row
                column = -one - column - column if odd_x else column + column
                row = -one - row - row if odd_y else row + row
                cells[np.uint64(side * LANES + lane)] = np.int32(centre + length * column + row)

        upper = np.int64(sizes[2 * step]) - 2
        start = np.int64(starts[step])
        place, after = np.uint32(start >> 5), np.uint32((start >> 5) + 1)
        forced = 2 if step >= steps - 2 else 0
        for lane in range(words.shape[1]):
            first = np.int64(cell_labels[np.uint32(cells[lane])]) >> 2
            second = np.int64(cell_labels[np.uint32(cells[LANES + lane])]) >> 2
            word = np.int64(path[np.uint64(at + lane)]) >> 4 & 7
            if upper < 0:
                word = word >> 1 & 1 | second << 1
            else:
                word = (word | (first | second << upper) << 3) >> forced
            word <<= start & 31
            words[place, lane] |= np.uint32(word & 0xFFFFFFFF)
            words[after, lane] |= np.uint32(word >> 32)
