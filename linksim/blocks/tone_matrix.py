"""One matrix a tone: precoding, whitening, detection, and the channel in the frequency domain."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.errors import InputError

# Tones handled together: a tile's matrices stay in the cache while the symbols pass by.
_TILE = 128


class ToneMatrix:
    """Multiplies each tone's vector by that tone's matrix. `matrices`: (tones, out, in)."""

    def __init__(self, matrices: ArrayLike, dtype: DTypeLike = np.complex64) -> None:
        matrices = np.asarray(matrices)
        self.dtype = np.dtype(dtype)
        if matrices.ndim != 3:
            raise InputError(f"matrices: need shape (tones, out, in), not {matrices.shape}")
        if self.dtype not in (np.complex64, np.complex128):
            raise InputError(f"dtype: need complex64 or complex128, not {self.dtype}")
        self.tones, self.outputs, self.inputs = matrices.shape
        shape = (-(-self.tones // _TILE), self.outputs, self.inputs, 2, _TILE)
        self._tiles = np.zeros(shape, np.zeros(0, self.dtype).real.dtype)
        for index, tile in enumerate(self._tiles):
            part = matrices[index * _TILE : (index + 1) * _TILE].transpose(1, 2, 0)
            tile[:, :, 0, : part.shape[2]] = part.real
            tile[:, :, 1, : part.shape[2]] = part.imag

    def apply(self, vectors: ArrayLike) -> Array:
        """(symbols, in, tones) → (symbols, out, tones)."""
        vectors = np.ascontiguousarray(vectors, self.dtype)
        if vectors.shape[1:] != (self.inputs, self.tones):
            raise InputError(
                f"need shape (symbols, {self.inputs}, {self.tones}), not {vectors.shape}"
            )
        result = np.empty((len(vectors), self.outputs, self.tones), self.dtype)
        _multiply(self._tiles, vectors.view(self._tiles.dtype), result.view(self._tiles.dtype))
        return result


@kernel
def _multiply(tiles: Array, vectors: Array, result: Array) -> None:
    _, outputs, inputs, _, width = tiles.shape
    split = np.zeros((inputs, 2, width), tiles.dtype)
    real, imag = np.empty(width, tiles.dtype), np.empty(width, tiles.dtype)
    for tile in range(len(tiles)):
        start = 2 * tile * width
        count = min(width, (vectors.shape[2] - start) // 2)
        for symbol in range(len(vectors)):
            for column in range(inputs):
                source = vectors[symbol, column, start:]
                for k in range(count):
                    split[column, 0, k], split[column, 1, k] = source[2 * k], source[2 * k + 1]
            for row in range(outputs):
                for k in range(width):
                    real[k] = imag[k] = 0
                for column in range(inputs):
                    for k in range(width):
                        a, b = tiles[tile, row, column, 0, k], tiles[tile, row, column, 1, k]
                        x, y = split[column, 0, k], split[column, 1, k]
                        real[k] = real[k] + a * x - b * y
                        imag[k] = imag[k] + a * y + b * x
                target = result[symbol, row, start:]
                for k in range(count):
                    target[2 * k], target[2 * k + 1] = real[k], imag[k]
