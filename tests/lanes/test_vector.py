"""Each operation, compiled, against the same source run by NumPy."""

import numpy as np
import pytest

from linksim._jit import kernel
from linksim.lanes import vector as v


def real_operations(rows, out):
    a, b = v.load(rows, 0), v.load(rows, 1)
    v.store(out, 0, (a + b) * 3 - a / b)
    v.store(out, 1, v.where(a < b, -a, 2.0) + v.where(a >= b, abs(b), 0))
    v.store(out, 2, v.floor(4 * a) + v.sqrt(abs(b)))
    v.store(out, 3, v.following(a, b))
    v.store(out, 4, v.preceding(a, b))
    v.store(out, 5, v.fill(v.sum_lanes(a)) + b[1])
    v.store(out, 6, v.convert(v.convert(9 * a, np.int32) + v.lane_numbers(), rows.dtype))
    v.store(out, 7, a * int(v.any_lane(a > b)) + int(v.any_lane(a != a)))


def complex_operations(rows, out):
    a, b = v.load_complex(rows, 0), v.load_complex(rows, 1)
    v.store(out, 0, a * b - a)
    v.store(out, 1, a * (2 - 1j) + b * 0.5)
    v.store(out, 2, v.join(a.imag, -b.real) * b.imag)
    v.store(out, 3, -a)


def integer_operations(rows, out):
    a, b = v.load(rows, 0), v.load(rows, 1)
    v.store(out, 0, a >> 3 ^ b << 2)
    v.store(out, 1, a >> (b & 7) | 1)
    v.store(out, 2, v.where(a < b, a, b))
    v.store(out, 3, v.count_bits(a & 0x7FFF))
    v.store(out, 4, v.take(rows[2], a & 3))
    v.store(out, 5, a * b - a)
    v.store(out, 6, v.where(a & 1 == 0, a, 5))
    v.store(out, 7, v.convert(v.convert(a, np.int64) >> 9, rows.dtype))


@pytest.mark.parametrize(
    ("function", "dtype"),
    [
        (real_operations, np.float32),
        (real_operations, np.float64),
        (complex_operations, np.float32),
        (integer_operations, np.int32),
        (integer_operations, np.uint32),
    ],
)
def test_compiled_vectors_act_as_numpys(function, dtype):
    random = np.random.default_rng(1)
    if np.issubdtype(dtype, np.integer):
        rows = random.integers(1 << 32, size=(4, v.WIDTH)).astype(dtype)
    else:
        rows = random.standard_normal((4, v.WIDTH)).astype(dtype)
    found, expected = np.zeros((2, 8, v.WIDTH), dtype)
    kernel(function)(rows, found)
    function(rows, expected)
    assert expected.any(axis=1).all()
    tolerance = 0 if np.issubdtype(dtype, np.integer) else 20 * np.finfo(dtype).eps
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)
