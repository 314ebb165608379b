"""The mean number of wrong bits as a function of the error at the slicer's input.

For an error e = x + iy in grid units, the *cost* is the mean Hamming distance

    c(e) = mean over the points s of d(label(s), label(slice(s + e)))

If the error is independent of the point sent, the bit error rate is E[c(e)] / bits. Every error
distribution in use is symmetric about zero, so the cost is also averaged over ±e. It is exact, and
is split into three parts:

    c(e) = staircase(|x|) + staircase(|y|) + joint(x, y)

The staircases step at 1, 3, 5, and so on, so their means are sums of tail probabilities. The joint
part is zero for squares and for 1 bit. For the other sizes it is zero wherever |x| + |y| < 2, so it
matters only at high error rates.
"""

from functools import cache, cached_property

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.blocks.constellations import constellation, geometry, is_chequered, label_grid
from linksim.prediction.slicer.grid_points import quarter_cells

# Up to this many entries of a cross's table are counted directly, which beats an FFT of them all.
_FEW_ENTRIES = 1024
# A cross of up to this many bits always gets its whole table.
_SMALL_CROSS = 7
# Low error rates need the staircases only this many cells out.
_NEAR_CELLS = 8
# These offsets lead from a cell's centre into each quarter, in the order of `quarter_cells`.
_QUARTERS = ((-0.5, 0), (0, 0.5), (0, -0.5), (0.5, 0))


class BitCosts:
    """The cost of one labelled constellation. Its tables are built only as far as needed.

    Multiplying by `to_grid` takes an error on unit-energy points to the x + iy that the methods
    take.
    """

    def __init__(self, bits: int, labels: str) -> None:
        self.bits = bits
        self.labels = labels
        self.side = geometry(bits).side
        self.has_joint_part = bits % 2 == 1 and bits > 1
        self.to_grid = complex(np.sqrt(geometry(bits, labels).energy))
        # Neighbours that lie on diagonals are turned onto the axes.
        if bits == 1 or is_chequered(bits, labels):
            self.to_grid *= (1 - 1j) / 2
        self._whole: Array | None = None
        self._counted: dict[int, float] = {}
        self._known_levels = np.zeros((2, 0))

    @cached_property
    def steps(self) -> Array:
        """(2, side - 1): the rise of the cost as |x|, then |y|, passes 1, 3, 5, ..."""
        return np.diff(self._levels(self.side))

    def steps_within(self, reach: float) -> Array:
        """The first columns of `steps`, including all whose thresholds lie within `reach`."""
        return np.diff(self._levels(int(min(reach, 2 * self.side)) // 2 + 2))

    def _levels(self, cells: int) -> Array:
        """Return `_axis_levels` for at least so many cells, or for all that there are."""
        levels = self._known_levels
        if levels.shape[1] < min(cells, self.side):
            few = cells <= _NEAR_CELLS < self.side
            levels = self._known_levels = self._axis_levels(_NEAR_CELLS if few else self.side)
        return levels

    def staircases(self, x: Array, y: Array) -> Array:
        """The part of the cost that depends on one axis at a time."""
        column, row = (np.minimum((abs(v) + 1) / 2, self.side - 1).astype(np.intp) for v in (x, y))
        levels = self._levels(max(column.max(initial=0), row.max(initial=0)) + 1)
        cost: Array = levels[0].take(column) + levels[1].take(row)
        return cost

    def total(self, x: Array, y: Array) -> Array:
        """The whole cost, at finite errors."""
        if not self.has_joint_part:
            return self.staircases(x, y)
        if is_chequered(self.bits, self.labels):
            return np.asarray((self._eight_points(x, y) + self._eight_points(-x, -y)) / 2)
        return self._eight_points(x, y) if self.bits == 3 else self._cross(x, y)

    def joint(self, x: Array, y: Array) -> Array:
        """The whole cost less the staircases."""
        cost: Array = self.total(x, y) - self.staircases(x, y)
        return cost

    @cached_property
    def joint_bound(self) -> Array:
        """The steps, at |x| + |y| = 2, 4, 6, ..., of a staircase that bounds |joint| above."""
        # Two samples per unit, off the boundaries, meet every piece on which the cost is constant.
        axis = np.arange(-2 * self.side, 2 * self.side, 0.5, dtype=np.float32)
        x, y = np.meshgrid(axis + np.float32(0.2), axis[axis >= 0] + np.float32(0.35))
        ring = np.minimum((abs(x) + y) / 2, self.side).astype(np.intp)
        largest = np.zeros(self.side + 1)
        np.maximum.at(largest, ring.ravel(), abs(self.joint(x, y)).ravel())
        largest[0] = 0
        largest[-1] = max(largest[-1], self.bits / 2)
        return np.diff(np.maximum.accumulate(largest))

    def _axis_levels(self, cells: int) -> Array:
        """(2, cells): the cost on each axis, in the cells 0, 1, 2, ... from the origin."""
        if self.bits == 1:
            return np.array([[0, 0.5], [0, 0]])
        cell = np.arange(cells)
        if self.has_joint_part:
            # Probe short of each cell's centre, since a diagonal boundary may cross the axis there.
            along = np.outer([1, 0], 2 * cell - 0.75)
            levels = self.total(along, along[::-1]).astype(float)
            levels[:, 0] = 0
            return levels
        grid = label_grid(self.bits, self.labels)
        lines = np.array([grid[:, 0], grid[0]])
        moves = np.array([1, -1])[:, None, None] * cell[:, None]
        landed = np.clip(np.arange(self.side) + moves, 0, self.side - 1)
        wrong = np.bitwise_count(lines[:, landed] ^ lines[:, None, None])
        return np.asarray(wrong.mean(axis=(1, 3)))

    def _eight_points(self, x: Array, y: Array) -> Array:
        """The cost for 3 bits, whose boundaries do not all follow the grid or its diagonals."""
        points = [
            (round(p.real), round(p.imag)) for p in constellation(3, self.labels) * self.to_grid
        ]
        pulls = [(px * x + py * y).astype(np.float32) for px, py in points]
        wrong = np.zeros(x.shape, np.uint8)
        # Negating the points flips the same bits of every label, so this cost is already even.
        # G.fast's points are the exception, and `total` averages them.
        for sent, (sx, sy) in enumerate(points):
            best, cost = pulls[sent], np.zeros(x.shape, np.uint8)
            for other, (px, py) in enumerate(points):
                if other != sent:
                    score = pulls[other] - ((px - sx) ** 2 + (py - sy) ** 2) / 2
                    cost += (score > best) * (np.uint8((sent ^ other).bit_count()) - cost)
                    best = np.maximum(best, score)
            wrong += cost
        return wrong / 8

    def _cross(self, x: Array, y: Array) -> Array:
        """The cost for a cross, which is constant on each quarter of a cell."""
        reach = 2 * self.side
        column, row, quarter = quarter_cells(x, y)
        # Far out, the cost is constant along the diagonals, and away from them along the axes.
        shorter = np.minimum(np.minimum(abs(column), abs(row)), self.side)
        lead = abs(column) - abs(row)
        column = np.copysign(np.clip(shorter + lead, shorter, reach), column)
        row = np.copysign(np.clip(shorter - lead, shorter, reach), row)
        cell = ((column + reach) * (2 * reach + 1) + (row + reach)).astype(np.intp)
        return self._cross_entries(4 * cell + quarter)

    def _cross_entries(self, entries: Array) -> Array:
        """Look up these flat indices of `_cross_table`, building it only if many are needed."""
        if self._whole is None and self.bits > _SMALL_CROSS:
            needed, where = np.unique(entries, return_inverse=True)
            missing = [entry for entry in needed.tolist() if entry not in self._counted]
            if len(missing) <= _FEW_ENTRIES:
                if missing:
                    self._counted.update(zip(missing, self._count(np.array(missing)), strict=True))
                return np.array([self._counted[entry] for entry in needed.tolist()]).take(where)
        if self._whole is None:
            self._whole = self._cross_table()
        return np.asarray(self._whole.take(entries))

    def _count(self, entries: Array) -> Array:
        """Compute these entries of `_cross_table` directly, by comparing labels."""
        side, size = self.side, 4 * self.side + 1
        sent = label_grid(self.bits, self.labels).astype(np.int16)
        exists = -(sent >= 0).astype(np.int16)
        both = np.concatenate((entries, 4 * size**2 - 1 - entries))
        columns, rows, quarters = np.unravel_index(both, (size, size, 4))
        wrong = np.empty(both.size)
        for quarter in np.unique(quarters):
            chosen = np.flatnonzero(quarters == quarter)
            x, y = (np.arange(v[chosen].min(), v[chosen].max() + side) for v in (columns, rows))
            wide, tall = self._decisions(x - 2 * side, y - 2 * side)
            right, up = _QUARTERS[quarter]
            across = abs(2 * (2 * x + 1 - 5 * side + right)).astype(np.int16)
            along = abs(2 * (2 * y + 1 - 5 * side + up)).astype(np.int16)
            wider = across[:, None] > along
            decided = np.where(wider, wide, tall)
            for at, i, j in zip(chosen, columns[chosen] - x[0], rows[chosen] - y[0], strict=True):
                flipped = (decided[i : i + side, j : j + side] ^ sent) & exists
                wrong[at] = np.bitwise_count(flipped.ravel().view(np.uint64)).sum()
        return np.asarray(wrong.reshape(2, -1).mean(axis=0) / 2**self.bits)

    def _decisions(self, columns: Array, rows: Array) -> tuple[Array, Array]:
        """The nearest labels (columns, rows) in the cross's wide bar, and in its tall one."""
        grid = label_grid(self.bits, self.labels).astype(np.int16)
        last, corner = self.side - 1, geometry(self.bits).corner
        return (
            grid.take(np.clip(rows, corner, last - corner), 1).take(columns, 0, mode="clip"),
            grid.take(rows, 1, mode="clip").take(np.clip(columns, corner, last - corner), 0),
        )

    def _cross_table(self) -> Array:
        """The cost by column, row and quarter of the cell, flattened.

        With bits written as ±1, the agreement between the labels sent and the labels decided is a
        cross-correlation, which an FFT gives for all errors at once. The cross is the union of a
        wide and a tall bar, and the slicer uses the wide one where |x| > |y|.
        """
        side, reach = self.side, 2 * self.side
        grid = label_grid(self.bits, self.labels).astype(np.int16)
        place = np.arange(-reach, side + reach)
        wide, tall = self._decisions(place, place)
        centred = 2 * place - (side - 1)
        decided = np.where(abs(centred[:, None]) > abs(centred), wide, tall)

        size = 2 * reach + 1
        spectrum = np.zeros((len(place), len(place) // 2 + 1), np.complex64)
        planes = np.array([np.where(grid < 0, 0, _sign(grid, bit)) for bit in range(self.bits)])
        for bit, plane in enumerate(planes):
            sent = fft.fft(fft.rfft(plane, len(place)), len(place), axis=0)
            product = fft.rfft2(_sign(decided, bit))
            product *= np.conj(sent, out=sent)
            spectrum += product
        agreement = fft.irfft2(spectrum, decided.shape)[:size, :size]

        # So far the cells on the diagonals went wholly to `tall`; half of each belongs to `wide`.
        table = np.empty((size, size, 2, 2), np.float32)
        table[:] = agreement[:, :, None, None]
        rising = _diagonal_gains(planes, wide, tall)
        falling = _diagonal_gains(planes[:, :, ::-1], wide[:, ::-1], tall[:, ::-1])
        for half in range(2):
            table[:, :, half, :] += rising[half][:, :, None]
            table[:, :, :, half] += falling[half][:, ::-1, None]
        counts = np.rint(table, out=table).ravel()
        disagreement = 2 * self.bits * 2**self.bits - (counts + counts[::-1])
        return np.asarray(disagreement / 2**self.bits / 4)


@cache
def bit_costs(bits: int, labels: str) -> BitCosts:
    """The cost of a constellation of 1 to 15 bits, built once."""
    return BitCosts(bits, labels)


def _sign(labels: Array, bit: int) -> Array:
    """One bit of each label, as +1 for 0 and −1 for 1."""
    return (1 - 2 * (labels >> bit & 1)).astype(np.float32)


def _diagonal_gains(planes: Array, wide: Array, tall: Array) -> Array:
    """The agreement (2, shifts, shifts) gained as `wide` takes half of each diagonal cell.

    Those are the upper left halves below the origin, then the lower right halves above it.
    """
    side, length = planes.shape[1], len(wide)
    size = length - side + 1
    above = np.arange(length) >= length // 2
    # A shift (i, j) lays just one diagonal of the points, i - j, on the diagonal of the plane.
    column = np.arange(side)
    offset = np.arange(1 - side, side)[:, None]
    row = column + offset
    place, exists = column * side + row % side, (row >= 0) & (row < side)
    sums = np.zeros((2, len(offset), length // 2 + 1), np.complex64)
    for bit, plane in enumerate(planes):
        change = _sign(wide.diagonal(), bit) - _sign(tall.diagonal(), bit)
        sent = fft.rfft(plane.take(place) * exists, length).conj()
        for half, spectrum in enumerate(fft.rfft([change * ~above, change * above])):
            sums[half] += sent * spectrum
    along = fft.irfft(sums, length)
    shift = np.arange(size)
    target = shift - offset
    inside = (target >= 0) & (target < size)
    gains = np.zeros((2, size, size), np.float32)
    gains[:, np.nonzero(inside)[1], target[inside]] = along[:, :, :size][:, inside]
    return gains
