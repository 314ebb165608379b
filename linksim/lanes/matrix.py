"""One matrix a tone, on lanes: each entry is read once for all the symbols of a vector."""

import numpy as np
from numpy.typing import DTypeLike

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel
from linksim.lanes.layout import Lanes, empty_rows
from linksim.lanes.vector import Vector, fill, join, load, load_complex, store

# Outputs that are summed together, in eight registers.
_BLOCK = 4

Product = tuple[Array, Array, Array]
"""The matrices in blocks of outputs, the shared inputs, and each tone's place in the result."""


class LaneMatrix:
    """Multiplies each tone's vector by that tone's matrix. `matrices`: (tones, out, in)."""

    def __init__(self, matrices: Array, dtype: DTypeLike) -> None:
        self.tones, self.outputs, self.inputs = matrices.shape
        self.dtype = np.dtype(dtype)
        self._blocks = np.zeros(
            (self.tones, -(-self.outputs // _BLOCK), self.inputs, _BLOCK), dtype
        )
        for block in range(self._blocks.shape[1]):
            part = matrices[:, block * _BLOCK : (block + 1) * _BLOCK].mT
            self._blocks[:, block, :, : part.shape[2]] = part
        self._every_tone = np.arange(self.tones)
        self._nothing = empty_rows((0, 0, 0), self._blocks.real.dtype)
        self.plan: Product = self._blocks, self._nothing, self._every_tone
        """For kernels that call `multiply` themselves."""

    def apply(self, vectors: Lanes, shared: Lanes | None = None) -> Lanes:
        """`shared` are real inputs of length 1, the same on every tone, for the last columns."""
        result = Lanes.empty(vectors.symbols, (self.outputs, self.tones), self.dtype)
        self._multiply(vectors, shared, result, self._every_tone, False)
        return result

    def add(self, vectors: Lanes, total: Lanes, places: Array | None = None) -> None:
        """Adds the product to `total`, in which the tones lie at `places`."""
        self._multiply(vectors, None, total, self._every_tone if places is None else places, True)

    def _multiply(
        self, vectors: Lanes, shared: Lanes | None, result: Lanes, places: Array, add: bool
    ) -> None:
        real = self._nothing if shared is None else shared.rows
        # The kernel checks no index.
        assert len(vectors.rows) + len(real) == self.inputs
        assert vectors.rows.shape[1:3] == (result.rows.shape[1], 2 * self.tones)
        multiply((self._blocks, real, places), vectors.rows, result.rows, add)


@helper
def _plus(total: Vector, x: Vector, entry: complex) -> Vector:
    """total + x · entry, in the order that makes it four fused multiply-adds."""
    return total + x * entry.real + join(x.imag * -entry.imag, x.real * entry.imag)


@lean_kernel
def multiply(plan: Product, vectors: Array, result: Array, add: bool | np.bool_) -> None:
    blocks, shared, places = plan
    inputs, outputs = len(vectors), len(result)
    for k in range(len(blocks)):
        for group in range(vectors.shape[1]):
            for block in range(blocks.shape[1]):
                a = b = c = d = fill(blocks.dtype.type(0))
                for column in range(inputs):
                    x = load_complex(vectors, (column, group, k))
                    a = _plus(a, x, blocks[k, block, column, 0])
                    b = _plus(b, x, blocks[k, block, column, 1])
                    c = _plus(c, x, blocks[k, block, column, 2])
                    d = _plus(d, x, blocks[k, block, column, 3])
                for extra in range(len(shared)):
                    real, at = load(shared, (extra, group, 0)), np.uint64(inputs + extra)
                    a, b = a + real * blocks[k, block, at, 0], b + real * blocks[k, block, at, 1]
                    c, d = c + real * blocks[k, block, at, 2], d + real * blocks[k, block, at, 3]
                row = _BLOCK * block
                _put(result, (row, group, places[k]), a, add)
                if row + 1 < outputs:
                    _put(result, (row + 1, group, places[k]), b, add)
                if row + 2 < outputs:
                    _put(result, (row + 2, group, places[k]), c, add)
                if row + 3 < outputs:
                    _put(result, (row + 3, group, places[k]), d, add)


@helper
def _put(result: Array, at: tuple[int, int, int], value: Vector, add: bool | np.bool_) -> None:
    store(result, at, load_complex(result, at) + value if add else value)
