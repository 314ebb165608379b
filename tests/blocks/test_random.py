import numpy as np
import pytest
from scipy import stats

from linksim.blocks import SymbolRandom
from linksim.blocks import random as kernels

SIGNIFICANCE = 1e-4


def splitmix(key, positions):
    mask, words = 2**64 - 1, []
    for position in positions:
        z = (int(key) + position * 0x9E3779B97F4A7C15) & mask
        z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & mask
        z = ((z ^ z >> 27) * 0x94D049BB133111EB) & mask
        words.append(z ^ z >> 31)
    return np.array(words, np.uint64)


@pytest.mark.parametrize("first", [-2, 0, 10**9])
def test_gaussian_equals_box_muller_in_double_precision(first):
    random = SymbolRandom(5, 1)
    words = splitmix(random._key, range(first * 1000, first * 1000 + 1000))
    radius = np.sqrt(-2 * np.log(((words >> 33) + 0.5) / 2**31))
    low = (words & 0xFFFFFFFF).astype(np.uint32).view(np.int32)
    angle = low * (np.pi / 4 / 2**31)
    x, y = np.cos(angle) * np.where(low & 1, -1, 1), np.sin(angle)
    expected = np.concatenate([radius * np.where(low & 2, y, x), radius * np.where(low & 2, x, y)])
    np.testing.assert_allclose(random.gaussian(first, 1, 1, 2000)[0, 0], expected, atol=3e-6)


def test_labels_equal_their_twin():
    random, bits = SymbolRandom(2), np.array([15, 0, 1, 7, 3, 12])
    fields = splitmix(random._key, range(6, 12)).view(np.uint16).reshape(3, 8)[:, :6]
    np.testing.assert_array_equal(random.labels(3, 3, bits), fields % 2**bits)


def test_draws_depend_on_the_symbol_and_not_on_the_call():
    random = SymbolRandom(1)
    whole = random.gaussian(-3, 9, 2, 101)
    np.testing.assert_array_equal(whole[5:7], random.gaussian(2, 2, 2, 101))
    assert not np.array_equal(whole, SymbolRandom(1, 1).gaussian(-3, 9, 2, 101))


@pytest.mark.parametrize("offset", [0, 20, 60, 101, 250])
def test_excerpts_are_cut_from_the_same_frames(offset):
    random, windows = SymbolRandom(1), np.zeros((3, 2, 64), np.float32)
    random.add_excerpts(4, 1.0, windows, 101, offset)
    stream = np.hstack(random.gaussian(4, 7, 2, 101))[:, offset:]
    np.testing.assert_array_equal(windows, [stream[:, 101 * i :][:, :64] for i in range(3)])


def test_the_tail_is_gaussian_out_to_five_deviations():
    random, edges = SymbolRandom(3), np.array([0, 1, 2, 3, 3.5, 4, 4.5, 5, np.inf])
    counts = np.zeros(len(edges) - 1)
    for block in range(25):
        values = np.abs(random.gaussian(block * 100, 100, 4, 10_000))
        counts -= np.diff([np.count_nonzero(values >= edge) for edge in edges])
    expected = -2e8 * np.diff(stats.norm.sf(edges))
    assert stats.chisquare(counts, expected).pvalue > SIGNIFICANCE


def test_the_deep_tail_branch_keeps_the_distribution():
    # With the threshold raised, a quarter of all draws take the branch meant for one in 10⁶.
    frames = np.zeros((20, 1, 10_000), np.float32)
    kernels._add_gaussian(np.uint64(9), 0, np.float32(1), frames, 10_000, 0, 2**29)
    assert stats.kstest(frames.ravel(), "norm").pvalue > SIGNIFICANCE


def test_noise_is_white_and_lines_are_independent():
    values = SymbolRandom(4).gaussian(0, 400, 2, 512).astype(float)
    spectra = np.fft.rfft(values, norm="ortho")[..., 1:-1]
    limit = stats.norm.isf(SIGNIFICANCE / 2000) / np.sqrt(400)
    assert np.abs((np.abs(spectra) ** 2).mean(axis=0) - 1).max() < 1.1 * limit
    assert np.abs((spectra[:, 0] * spectra[:, 1].conj()).mean(axis=0)).max() < limit
