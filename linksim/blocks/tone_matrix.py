"""One matrix a tone: precoding, whitening, detection, and the channel in the frequency domain."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from linksim._arrays import Array
from linksim._jit import inline, kernel
from linksim.errors import InputError

# Tones handled together: a tile's matrices stay in the cache while the symbols pass by.
_TILE = 128


class ToneMatrix:
    """One matrix per tone: a precoder, a whitener, an equaliser, or the channel itself.

        y_k = M_k x_k  on each tone k

    Args:
        matrices: M (tones, out, in): complex gains.
        dtype: complex64 or complex128: the precision of the work and of the result.

    Attributes:
        tones: The number of tones.
        outputs: The rows of each matrix.
        inputs: Its columns.

    References:
        Le Nir et al., equations (1) and (12).

    Examples:
        A zero-forcing receiver takes the crosstalk out again.

        >>> import numpy as np
        >>> from linksim.blocks import ToneMatrix
        >>> H = np.array([[[1, 0.5], [0.25, 1]]])
        >>> received = ToneMatrix(H).apply([[[1], [-1]]])
        >>> print(received.real.ravel())
        [ 0.5  -0.75]
        >>> print(ToneMatrix(np.linalg.inv(H)).apply(received).real.ravel().round(3))
        [ 1. -1.]
    """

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
        """Multiply each tone's vector by that tone's matrix.

        Args:
            vectors: (symbols, in, tones): complex, in any unit.

        Returns:
            An array (symbols, out, tones), in that unit times the matrices'.

        Examples:
            The first tone adds its two lines, and the second subtracts them.

            >>> from linksim.blocks import ToneMatrix
            >>> ToneMatrix([[[1, 1]], [[1, -1]]]).apply([[[5, 5], [2, 2]]]).real
            array([[[7., 3.]]], dtype=float32)
        """
        vectors = np.ascontiguousarray(vectors, self.dtype)
        if vectors.shape[1:] != (self.inputs, self.tones):
            raise InputError(
                f"need shape (symbols, {self.inputs}, {self.tones}), not {vectors.shape}"
            )
        result = np.empty((len(vectors), self.outputs, self.tones), self.dtype)
        _multiply(self._tiles, vectors.view(self._tiles.dtype), result.view(self._tiles.dtype))
        return result


@inline
def _term(
    matrix: Array, split: Array, row: int, column: int, k: int, real: float, imag: float
) -> tuple[float, float]:
    a, b = matrix[row, column, 0, k], matrix[row, column, 1, k]
    x, y = split[column, 0, k], split[column, 1, k]
    return real + a * x - b * y, imag + a * y + b * x


@kernel
def _multiply(tiles: Array, vectors: Array, result: Array) -> None:
    _, outputs, inputs, _, _ = tiles.shape
    split = np.zeros((inputs, 2, _TILE), tiles.dtype)
    sums = np.empty(2 * _TILE, tiles.dtype)
    # Unsigned indices spare the test for negative ones, which would stop the vectoriser.
    one, two = np.uint64(1), np.uint64(2)
    for tile in range(len(tiles)):
        matrix, start = tiles[tile], np.uint64(2 * tile * _TILE)
        count = min(_TILE, vectors.shape[2] // 2 - tile * _TILE)
        for symbol in range(len(vectors)):
            for column in range(inputs):
                for k in range(count):
                    at = start + two * np.uint64(k)
                    split[column, 0, k] = vectors[symbol, column, at]
                    split[column, 1, k] = vectors[symbol, column, at + one]
            for row in range(outputs):
                for k in range(2 * _TILE):
                    sums[k] = 0
                for four in range(inputs // 4):
                    for k in range(_TILE):
                        real, imag = sums[k], sums[_TILE + k]
                        real, imag = _term(matrix, split, row, 4 * four, k, real, imag)
                        real, imag = _term(matrix, split, row, 4 * four + 1, k, real, imag)
                        real, imag = _term(matrix, split, row, 4 * four + 2, k, real, imag)
                        real, imag = _term(matrix, split, row, 4 * four + 3, k, real, imag)
                        sums[k], sums[_TILE + k] = real, imag
                for column in range(inputs // 4 * 4, inputs):
                    for k in range(_TILE):
                        real, imag = _term(matrix, split, row, column, k, sums[k], sums[_TILE + k])
                        sums[k], sums[_TILE + k] = real, imag
                for k in range(count):
                    at = start + two * np.uint64(k)
                    result[symbol, row, at] = sums[k]
                    result[symbol, row, at + one] = sums[_TILE + k]
