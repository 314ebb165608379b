import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from linksim.blocks._trellis_frame import COSETS, NEXT_STATE
from linksim.blocks.constellations import constellation, coordinates
from linksim.blocks.qam import Qam
from linksim.blocks.trellis import Trellis, trellis_data_bits, trellis_loading
from linksim.errors import InputError

# The 2-D cosets (v, w) by u3, then by (u2 u1 u0).
TABLE = [
    [(0, 0), (0, 2), (2, 2), (2, 0), (0, 3), (0, 1), (2, 1), (2, 3)],
    [(3, 3), (3, 1), (1, 1), (1, 3), (3, 0), (3, 2), (1, 2), (1, 0)],
]


def slow_encode(bits, data):
    """Bit by bit, for entries of 2 bits or more."""
    sizes = [0] * (len(bits) % 2) + list(bits)
    stream, labels = iter(map(int, data)), []
    s0 = s1 = s2 = s3 = 0
    for first in range(0, len(sizes), 2):
        if sizes[first] == 0:
            u1, u2, u3 = 0, next(stream), 0
        elif first >= len(sizes) - 4:
            u1, u2, u3 = s1 ^ s3, s2, next(stream)
        else:
            u1, u2, u3 = next(stream), next(stream), next(stream)
        for size, coset in zip(sizes[first:], TABLE[u3][4 * u2 + 2 * u1 + s0], strict=False):
            labels.append(coset + sum(next(stream) << place for place in range(2, size)))
        s0, s1, s2, s3 = s1 ^ s3 ^ u1, s2 ^ u2, s0, s1
    assert (s0, s1, s2, s3) == (0, 0, 0, 0)
    assert next(stream, None) is None
    return labels[len(bits) % 2 :]


def random_data(rng, code, symbols):
    return rng.integers(0, 2, (symbols, code.data_bits), dtype=np.uint8)


def every_word(code):
    return (np.arange(1 << code.data_bits)[:, None] >> np.arange(code.data_bits) & 1).astype("u1")


def noise(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def test_the_cosets_follow_the_table():
    for state, word in np.ndindex(16, 8):
        assert tuple(COSETS[:, state, word]) == TABLE[word >> 2][2 * (word & 3) + state % 2]


@pytest.mark.parametrize("count", [4, 5, 6, 31, 40])
def test_the_encoder_equals_a_slow_one_that_ends_in_state_zero(count):
    rng = np.random.default_rng(count)
    bits = rng.integers(2, 16, count)
    code = Trellis(bits)
    data = random_data(rng, code, 30)
    assert code.encode(data).tolist() == [slow_encode(bits, row) for row in data]


def test_two_one_bit_entries_act_as_one_of_two_bits():
    paired, plain = Trellis([4, 1, 0, 5, 1, 3]), Trellis([4, 2, 5, 3])
    labels = paired.encode(every_word(paired))
    labels[:, 1] += 2 * labels[:, 4]
    assert np.array_equal(labels[:, [0, 1, 3, 5]], plain.encode(every_word(plain)))


def test_free_distances():
    x, y = coordinates(4, "standard")
    apart = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
    assert apart[0, 4::4].min() == 16
    # The code is linear in its cosets, so paths need only be compared with the zero path.
    costs = apart.reshape(4, 4, 4, 4).min(axis=(0, 2))[0][COSETS].sum(axis=0)
    assert costs[0, 4] == 16
    best = np.full(16, np.inf)
    np.minimum.at(best, NEXT_STATE[0, [1, 2, 3, 5, 6, 7]], costs[0, [1, 2, 3, 5, 6, 7]])
    for _ in range(16):
        np.minimum.at(best, NEXT_STATE[1:], best[1:, None] + costs[1:])
    assert best[0] == 20


@pytest.mark.parametrize("seed", range(12))
def test_overhead_and_loopback(seed):
    rng = np.random.default_rng(seed)
    bits = trellis_loading(rng.integers(0, rng.choice([4, 16]), (3, rng.integers(5, 90))))
    code = pickle.loads(pickle.dumps(Trellis(bits)))
    used, ones = np.count_nonzero(bits), np.count_nonzero(bits == 1)
    assert code.data_bits == bits.sum() - np.ceil((used - ones / 2) / 2) - 4
    assert trellis_data_bits(bits) == code.data_bits
    data = random_data(rng, code, 3 * seed)
    points = Qam(bits).map(code.encode(data), [np.complex64, np.complex128][seed % 2])
    assert np.array_equal(code.decode(points), data)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "bits",
    [
        [2, 2, 2, 2],
        [3, 3, 3, 3, 3],
        [1, 3, 0, 1, 5, 1, 2, 1],
        [5, 4, 7, 3],
        [1] * 14,
        [2] * 12,
        [9, 2, 6, 2],
        [5, 2, 1, 2, 3, 2, 1, 2],
    ],
)
def test_viterbi_equals_brute_force(bits, weighted):
    rng = np.random.default_rng(1)
    spacing = np.array(
        [np.sort(abs(constellation(b or 1) - constellation(b or 1)[0]))[1] for b in bits]
    )
    variance = spacing**2 * (10 ** rng.uniform(-1, 1, len(bits)) if weighted else 1)
    code = Trellis(bits, variance if weighted else None)
    words = every_word(code)
    book = Qam(bits).map(code.encode(words), np.complex128)
    # The loudest noise lands beyond the edges, and in the missing corners.
    loudness = rng.choice([0.5, 1, 4], (200, 1)) * np.sqrt(variance)
    soft = book[rng.integers(len(book), size=200)] + loudness * noise(rng, (200, len(bits)))
    costs = (abs(book) ** 2 / variance).sum(axis=1) - 2 * ((soft / variance) @ book.conj().T).real
    assert np.array_equal(code.decode(soft), words[costs.argmin(axis=1)])


@pytest.mark.parametrize("size", range(2, 16))
def test_every_constellation_is_sliced_within_its_coset(size):
    rng = np.random.default_rng(size)
    code = Trellis([size, 2, 2, 2, 2, 2], [1, *[1e-9] * 5])
    labels = code.encode(random_data(rng, code, 100))
    soft = Qam(code.bits).map(labels)
    soft[:, 0] = 1.5 * noise(rng, 100)
    members = labels[:, :1] % 4 + np.arange(0, 1 << size, 4)
    nearest = abs(constellation(size)[members] - soft[:, :1]).argmin(axis=1)
    assert np.array_equal(code.encode(code.decode(soft))[:, 0], members[np.arange(100), nearest])


def test_wild_points_spoil_only_their_own_symbol():
    rng = np.random.default_rng(2)
    code = Trellis([*range(16), 1])
    data = random_data(rng, code, 20)
    soft = Qam(code.bits).map(code.encode(data), np.complex128)
    wild = [np.nan, np.inf, -np.inf, 1e300, -1e30, 0]
    soft.real[::2], soft.imag[::2] = rng.choice(wild, (2, 10, 17))
    assert np.array_equal(code.decode(soft)[1::2], data[1::2])


def test_the_kernels_run_uncompiled():
    script = """
import numpy as np
from linksim.blocks.qam import Qam
from linksim.blocks.trellis import Trellis
code = Trellis([*range(16), 1])
data = np.random.default_rng(0).integers(0, 2, (3, code.data_bits))
soft = Qam(code.bits).map(code.encode(data))
soft[2, ::2], soft[2, 1::2] = np.nan, np.inf
assert np.array_equal(code.decode(soft)[:2], data[:2])
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_a_loading_is_made_fit():
    assert trellis_loading([[1, 2, 1], [4, 1, 3]]).tolist() == [[1, 2, 1], [4, 0, 3]]
    assert trellis_loading([5, 1, 6, 7]).tolist() == [0, 0, 0, 0]
    assert trellis_data_bits([0, 0]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Trellis([2, 2, 2, 2, 1]), "pairs 1-bit"),
        (lambda: Trellis([8, 8, 1, 1]), "at least 4"),
        (lambda: Trellis([2] * 4, [1, 1, 1]), "shape"),
        (lambda: Trellis([2] * 4, [1, 1, 1, np.nan]), "NaN"),
        (lambda: Trellis([2] * 4).encode([[0, 2]]), "zeros and ones"),
        (lambda: Trellis([2] * 4).encode([[0, 1, 1]]), "shape"),
        (lambda: Trellis([2] * 4).decode(np.zeros(4)), "shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_read_only_points_are_decoded():
    code, data = Trellis([4] * 8), np.zeros((2, 24), np.uint8)
    points = Qam([4] * 8).map(code.encode(data)).astype(np.complex64)
    points.setflags(write=False)
    np.testing.assert_array_equal(code.decode(points), data)
