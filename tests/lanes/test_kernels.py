"""Each kernel against its twin in NumPy, on symbol counts that fill no whole vector."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from linksim.blocks import Qam, SymbolRandom
from linksim.blocks.lane_qam import ErrorSums, LaneQam
from linksim.lanes.bits import cut_frames, joined_frames
from linksim.lanes.fft import LaneFft
from linksim.lanes.layout import Lanes, empty_rows
from linksim.lanes.matrix import LaneMatrix
from linksim.lanes.random import LaneRandom, gaussian, hash_room
from linksim.lanes.vector import WIDTH

SYMBOLS = 21
BITS = np.arange(32).reshape(2, 16) % 16


def normal(*shape, dtype=np.complex64):
    values = np.random.default_rng(shape).standard_normal((*shape, 2)) @ [1, 1j]
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


def assert_close(lanes, expected):
    tolerance = 8 * np.finfo(lanes.dtype).eps * np.abs(expected).max()
    np.testing.assert_allclose(lanes.array(), expected, rtol=0, atol=tolerance)


def test_a_symbol_is_a_lane():
    signal = normal(SYMBOLS, 3, 200)
    lanes = Lanes.of(signal)
    assert lanes.rows.ctypes.data % 64 == 0
    np.testing.assert_array_equal(lanes.rows[2, 17 // WIDTH, 1::2, 17 % WIDTH], signal[17, 2].imag)
    np.testing.assert_array_equal(lanes.symbol(17), signal[17])
    np.testing.assert_array_equal(lanes.array(), signal)


@pytest.mark.parametrize(
    ("size", "dtype"),
    [*((1 << n, np.float32) for n in range(1, 16)), (96, np.float32), (64, np.float64)],
)
def test_transforms_equal_numpys(size, dtype):
    bins = np.flatnonzero(np.arange(size // 2 + 1) % 5 != 3)
    transform, volts = LaneFft(size, dtype, bins), normal(SYMBOLS, 1, 3 + size, dtype=dtype)
    assert bool(transform.plan) == (size not in (2, 96) and dtype == np.float32)
    spectrum = Lanes.empty(SYMBOLS, (1, bins.size), np.result_type(dtype, np.complex64))
    transform.forward(Lanes.of(volts).flat, spectrum.flat, 0.5)
    assert_close(spectrum, 0.5 * np.fft.rfft(volts[..., 3:].astype(float))[..., bins])

    full = np.zeros((SYMBOLS, 1, size // 2 + 1), complex)
    full[..., bins] = amplitudes = normal(SYMBOLS, 1, bins.size, dtype=spectrum.dtype)
    expected, samples = np.fft.irfft(full, size, norm="forward"), Lanes.of(volts)
    transform.inverse(Lanes.of(amplitudes).flat, samples.flat)
    assert_close(samples, np.dstack((volts[..., :3], expected)))

    total, times = Lanes.of(volts[..., :4]), np.array([size - 1, 0, 0])
    transform.add_samples(Lanes.of(amplitudes).flat, times, total.flat, 1)
    assert_close(total, volts[..., :4] + np.dstack((np.zeros((SYMBOLS, 1)), expected[..., times])))
    total.rows[:] = np.nan
    transform.add_samples(Lanes.of(amplitudes).flat, times, total.flat, 1, fresh=True)
    assert_close(total, np.dstack((np.zeros((SYMBOLS, 1)), expected[..., times])))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(("outputs", "inputs"), [(1, 1), (2, 5), (3, 3), (4, 2), (9, 8)])
def test_products_equal_numpys(outputs, inputs, dtype):
    matrices, vectors = normal(7, outputs, inputs + 2), normal(SYMBOLS, inputs, 7, dtype=dtype)
    expected = np.einsum("koi,sik->sok", matrices[..., :inputs].astype(complex), vectors)
    product = LaneMatrix(matrices[..., :inputs], dtype)
    assert_close(product.apply(Lanes.of(vectors)), expected)

    before, places = normal(SYMBOLS, outputs, 15, dtype=dtype), np.arange(1, 15, 2)
    product.add(Lanes.of(vectors), total := Lanes.of(before), places)
    before[..., places] += expected
    assert_close(total, before)

    shared = normal(SYMBOLS, 2, 1, dtype=vectors.real.dtype)
    expected += np.einsum("koi,si->sok", matrices[..., inputs:].astype(complex), shared[..., 0])
    assert_close(LaneMatrix(matrices, dtype).apply(Lanes.of(vectors), Lanes.of(shared)), expected)


@given(st.integers(-40, 10**9), st.integers(1, 12), st.integers(-30, 30), st.integers(1, 40))
@example(3, 151, -20, 200)  # several blocks of hashes, the last one partly used
def test_noise_is_that_of_the_frames_wherever_the_rows_lie(first, period, offset, samples):
    frames = SymbolRandom(5, 1).gaussian(first - 30, SYMBOLS + 100, 3, period, 2.0)
    starts = (30 + np.arange(SYMBOLS)) * period + offset
    expected = frames[:, 1].ravel()[starts[:, None, None] + np.arange(samples)]
    lanes = Lanes.of(np.ones((SYMBOLS, 1, samples), np.float32))
    place = LaneRandom(5, 1).key, first, np.full((3, period), 2, np.float32), 1, offset
    gaussian(*place, lanes.flat, np.True_, hash_room())
    assert_close(lanes, expected + 1)
    gaussian(*place, lanes.flat, np.False_, hash_room())
    assert_close(lanes, expected)


def test_whole_frames_and_labels_are_those_of_the_public_generator():
    lanes, public = LaneRandom(5, 1), SymbolRandom(5, 1)
    noise = Lanes(empty_rows((3, -(-SYMBOLS // WIDTH), 10), np.float32), SYMBOLS, np.dtype("f"))
    lanes.gaussian(-2, np.ones((3, 10), np.float32), noise.rows)
    assert_close(noise, public.gaussian(-2, SYMBOLS, 3, 10))
    bits = BITS[:, 1:].copy()
    labels = lanes.labels(-2, SYMBOLS, ((1 << bits) - 1).astype(np.uint16))
    np.testing.assert_array_equal(labels.array(), public.labels(-2, SYMBOLS, bits))


@given(st.integers(0, 70), st.integers(1, 100), st.integers(0, 21))
def test_frames_are_cut_from_a_stream_and_joined_again(start, size, skip):
    stream = np.random.default_rng(size).integers(256, size=300).astype(np.uint8)
    bits = np.unpackbits(stream, bitorder="little")[start:][: SYMBOLS * size]
    words = cut_frames(stream, start, SYMBOLS, size).array()[:, 0].astype("<u4").view(np.uint8)
    found = np.unpackbits(words, axis=1, count=size, bitorder="little")
    np.testing.assert_array_equal(found.ravel(), bits)

    clean = np.pad(found, ((0, 0), (0, 8 * words.shape[1] - size)))
    clean = np.packbits(clean, axis=1, bitorder="little").view("<u4")[:, None]
    joined = joined_frames([Lanes.of(clean[:3]), Lanes.of(clean[3:])], size, skip)
    np.testing.assert_array_equal(joined, np.packbits(bits[skip:], bitorder="little"))


@pytest.mark.parametrize("labels", ["standard", "gray"])
def test_mapping_slicing_and_counting_equal_the_public_block(labels):
    public, lanes, symbols = Qam(BITS, labels), LaneQam(BITS, labels), 203
    stream = np.random.default_rng(1).integers(256, size=symbols * BITS.sum() // 8).astype(np.uint8)
    sent = lanes.pack(cut_frames(stream, 0, symbols, int(BITS.sum())))
    expected = public.pack(np.unpackbits(stream, bitorder="little").reshape(symbols, -1))
    np.testing.assert_array_equal(sent.array(), expected)
    np.testing.assert_array_equal(joined_frames([lanes.unpack(sent)], int(BITS.sum())), stream)

    points = lanes.map(sent, np.complex64)
    np.testing.assert_array_equal(points.array(), public.map(expected))
    noise = (normal(symbols, *BITS.shape) * 2.0 ** (-BITS / 2)).astype(np.complex64)
    decided = lanes.slice(soft := points + Lanes.of(noise))
    np.testing.assert_array_equal(decided.array(), public.slice(soft.array()))

    sums, wrong = ErrorSums(BITS.shape), np.bitwise_count(expected ^ decided.array())[5:]
    by_symbol = sums.add(sent, decided, points, soft, skip=5)
    np.testing.assert_array_equal(by_symbol, wrong.sum(axis=(1, 2)))
    np.testing.assert_array_equal(sums.bit_errors, wrong.sum(axis=0))
    np.testing.assert_allclose(sums.energy, (np.abs(noise[5:]) ** 2).sum(axis=0), rtol=1e-4)
