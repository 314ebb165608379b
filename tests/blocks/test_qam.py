import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from linksim.blocks.constellations import constellation
from linksim.blocks.qam import Qam
from linksim.errors import InputError

_ = -1
# By bits: the mean energy, and the labels as drawn, with Y falling and X rising.
DRAWN = {
    1: (2, [[_, 0], [1, _]]),
    2: (2, [[2, 0], [3, 1]]),
    3: (6, [[_, _, 5, _], [4, 2, 0, _], [_, 3, 1, 7], [_, 6, _, _]]),
    4: (10, [[9, 11, 1, 3], [8, 10, 0, 2], [13, 15, 5, 7], [12, 14, 4, 6]]),
    5: (
        20,
        [
            [_, 24, 26, 20, 22, _],
            [19, 9, 11, 1, 3, 17],
            [18, 8, 10, 0, 2, 16],
            [31, 13, 15, 5, 7, 29],
            [30, 12, 14, 4, 6, 28],
            [_, 25, 27, 21, 23, _],
        ],
    ),
}


def drawn(bits):
    energy, picture = DRAWN[bits]
    picture = np.array(picture)
    row, column = np.nonzero(picture >= 0)
    edge = len(picture) - 1
    return picture[row, column], (2 * column - edge + 1j * (edge - 2 * row)) / np.sqrt(energy)


@pytest.fixture
def mixed():
    bits = np.random.default_rng(1).permutation(np.arange(51) % 16).reshape(3, 17)
    assert bits.sum() % 8
    return Qam(bits)


def random_labels(qam, seed, symbols=5):
    return np.random.default_rng(seed).integers(1 << qam.bits, size=(symbols, *qam.bits.shape))


@pytest.mark.parametrize("bits", DRAWN)
def test_mapper_gives_the_drawn_points(bits):
    labels, points = drawn(bits)
    np.testing.assert_allclose(Qam(bits).map(labels, np.complex128), points, rtol=1e-14)


@pytest.mark.parametrize("bits", DRAWN)
def test_slicer_gives_the_drawn_labels(bits):
    labels, points = drawn(bits)
    np.testing.assert_array_equal(Qam(bits).slice(points), labels)


@pytest.mark.parametrize(
    ("bits", "label", "point", "energy"),
    [
        (6, 0b100001, -7 + 3j, 42),  # X = 1001, Y = 0011
        (7, 0b1001010, -9 + 1j, 82),  # X = 10 11 1, Y = 00 00 1
        (15, 0b10101_0000000001, 1 - 189j, 21162),  # X = 00 000000 1, Y = 10 100001 1
    ],
)
def test_larger_sizes_follow_the_twos_complement_rule(bits, label, point, energy):
    assert Qam(bits).map(label) == pytest.approx(point / np.sqrt(energy))
    assert Qam(bits).slice(point / np.sqrt(energy)) == label


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("labels", ["standard", "gray"])
@pytest.mark.parametrize("bits", range(1, 16))
def test_kernels_equal_brute_force(bits, labels, dtype):
    qam, points = Qam(bits, labels), constellation(bits, labels)
    every = np.arange(2**bits)
    mapped = qam.map(every, dtype)
    assert mapped.dtype == dtype
    np.testing.assert_array_equal(mapped, points.astype(dtype))
    np.testing.assert_array_equal(qam.slice(mapped), every)

    # The wider box is mostly corners and outside.
    boxes = np.repeat([1.5, 4.0], 1500 if bits < 8 else 100)
    x, y = np.random.default_rng(bits).uniform(-boxes, boxes, (2, len(boxes)))
    received = (x + 1j * y).astype(dtype)
    nearest = [np.argmin(abs(points - point)) for point in received]
    decided = qam.slice(received)
    assert decided.dtype == np.uint16
    np.testing.assert_array_equal(decided, nearest)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_wild_points_give_valid_labels(dtype):
    huge = np.finfo(dtype).max
    values = [np.nan, np.inf, -np.inf, huge, -huge, 0.0, -0.0, 1e10]
    points = np.array([[complex(x, y)] * 16 for x in values for y in values], dtype)
    assert np.all(Qam(np.arange(16)).slice(points) < 2 ** np.arange(16))


def test_mixed_loading_round_trips(mixed):
    stream = np.random.default_rng(2).integers(2, size=(6, mixed.bits_per_symbol))
    points = mixed.map(mixed.pack(stream))
    assert points.shape == (6, 3, 17)
    assert not points[:, mixed.bits == 0].any()
    np.testing.assert_array_equal(mixed.unpack(mixed.slice(points)), stream)


def test_the_first_bit_is_the_least_significant():
    qam, stream = Qam([3, 0, 2]), [1, 1, 0, 0, 1]
    assert qam.pack(stream).tolist() == [3, 0, 2]
    assert qam.unpack([3, 0, 2]).tolist() == stream


def test_error_counts_equal_numpy(mixed):
    sent, decided = random_labels(mixed, 3), random_labels(mixed, 4)
    sent[0], decided[0] = 0, 2**mixed.bits - 1
    per_symbol, per_stream = mixed.count_errors(sent, decided)
    wrong = np.bitwise_count(sent ^ decided)
    assert per_symbol.dtype == per_stream.dtype == np.int64
    np.testing.assert_array_equal(per_symbol, wrong.sum(axis=(1, 2)))
    np.testing.assert_array_equal(per_stream, wrong.sum(axis=0))


def test_one_symbol_needs_no_leading_axis(mixed):
    labels = random_labels(mixed, 5)
    np.testing.assert_array_equal(mixed.map(labels[2]), mixed.map(labels)[2], strict=True)
    assert mixed.slice(mixed.map(labels[2])).shape == mixed.bits.shape
    assert mixed.count_errors(labels[0], labels[1])[0].shape == ()


@pytest.mark.parametrize(("bits", "symbols"), [([2, 5], 0), ([], 3), ([0, 0], 3)])
def test_nothing_to_send(bits, symbols):
    qam = Qam(bits)
    labels = qam.pack(np.zeros((symbols, sum(bits)), int))
    assert qam.slice(qam.map(labels)).shape == (symbols, len(bits))
    assert qam.count_errors(labels, labels)[0].tolist() == [0] * symbols


def test_pickled_copy_is_shared_by_threads(mixed):
    gray = Qam(mixed.bits, "gray")
    copy = pickle.loads(pickle.dumps(gray))
    batches = [random_labels(gray, seed, symbols=40) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        decided = list(pool.map(copy.slice, map(gray.map, batches)))
    np.testing.assert_array_equal(decided, batches)


@pytest.mark.parametrize(
    "call",
    [
        lambda qam: Qam([16]),
        lambda qam: Qam([-1]),
        lambda qam: Qam([2.5]),
        lambda qam: Qam([2], "natural"),
        lambda qam: qam.map([4, 0]),
        lambda qam: qam.map([-1, 0]),
        lambda qam: qam.map([65536, 0]),
        lambda qam: qam.map([0.0, 0.0]),
        lambda qam: qam.map([0, 0, 0]),
        lambda qam: qam.map([0, 0], np.float32),
        lambda qam: qam.slice(np.zeros((1, 1, 2))),
        lambda qam: qam.slice(["a", "b"]),
        lambda qam: qam.pack([0, 1, 2, 0, 0]),
        lambda qam: qam.pack([0, 1]),
        lambda qam: qam.count_errors([[0, 0]], [[0, 0], [0, 0]]),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(InputError):
        call(Qam([2, 3]))
