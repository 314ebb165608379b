"""Decision feedback and Tomlinson-Harashima precoding against their definitions."""

import numpy as np
import pytest
from scipy import stats

from linksim.blocks.constellations import constellation
from linksim.blocks.feedback import DecisionFeedback
from linksim.blocks.modulo import TomlinsonHarashima, modulo_power
from linksim.blocks.qam import Qam
from linksim.errors import InputError

BITS = np.arange(4 * 19).reshape(4, 19) % 16
PRECISIONS = pytest.mark.parametrize("dtype", [np.complex64, np.complex128])


def normal(rng, shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def case(dtype, symbols=6, labels="standard"):
    rng, qam = np.random.default_rng(1), Qam(BITS, labels)
    feedback = np.tril(normal(rng, (19, 4, 4)), -1) / 2
    sent = rng.integers(1 << BITS, size=(symbols, *BITS.shape))
    dither = rng.uniform(-0.5, 0.5, (*sent.shape, 2)).view(complex)[..., 0].astype(dtype)
    return rng, qam, feedback, sent, qam.map(sent, dtype), dither


def side(bits):
    """The width of the points, and half a grid step at either end."""
    if bits == 0:
        return 0.0
    x = constellation(bits).real
    return 2 * (x.max() + abs(x).min())


SIDES = np.vectorize(side)(BITS)


def mod(values, sides=SIDES):
    safe = np.where(sides > 0, sides, 1)
    x, y = ((part + safe / 2) % safe - safe / 2 for part in (values.real, values.imag))
    return (x + 1j * y) * (sides > 0)


def mixed(feedback, signal):
    return np.einsum("kij,njk->nik", feedback, signal)


@PRECISIONS
@pytest.mark.parametrize("labels", ["standard", "gray"])
def test_decisions_equal_a_search_stream_by_stream(dtype, labels):
    rng, qam, feedback, sent, points, _ = case(dtype, labels=labels)
    soft = (points + mixed(feedback, points) + 0.05 * normal(rng, sent.shape)).astype(dtype)
    expected, decided = np.zeros_like(sent), np.zeros(sent.shape, complex)
    for i, k in zip(*np.nonzero(BITS), strict=True):
        table = constellation(BITS[i, k], labels)
        value = soft[:, i, k] - decided[:, :, k] @ feedback[k, i]
        expected[:, i, k] = abs(value[:, None] - table).argmin(axis=1)
        decided[:, i, k] = table[expected[:, i, k]]
    block, before = DecisionFeedback(feedback, qam), soft.copy()
    assert np.array_equal(block.decide(soft), expected)
    assert not np.array_equal(qam.slice(block.cancel(soft, points)), expected)
    assert np.array_equal(soft, before)


@PRECISIONS
@pytest.mark.parametrize("symbols", [0, 1, 3])
def test_cancelling_the_true_points_leaves_them(dtype, symbols):
    _, qam, feedback, sent, points, _ = case(dtype, symbols)
    soft, block = (points + mixed(feedback, points)).astype(dtype), DecisionFeedback(feedback, qam)
    left = block.cancel(soft, points)
    assert left.dtype == dtype
    np.testing.assert_allclose(left, points, rtol=0, atol=30 * np.finfo(dtype).eps)
    assert np.array_equal(block.decide(soft), sent)


def test_modulo_power():
    squares = np.arange(2, 15, 2)
    np.testing.assert_allclose(modulo_power(squares), 2.0**squares / (2.0**squares - 1))
    np.testing.assert_allclose(modulo_power([0, 1, 3, 5]), [0, 16 / 12, 64 / 36, 144 / 120])


@PRECISIONS
def test_modulo_arithmetic_equals_its_definition(dtype):
    rng, _, feedback, _, points, dither = case(dtype)
    block, sent = TomlinsonHarashima(feedback, BITS), np.zeros(points.shape, complex)
    for i in range(len(BITS)):
        folded = mod(points + SIDES * dither - mixed(feedback, sent))
        sent[:, i] = (folded * np.sqrt(6) / np.where(BITS, SIDES, 1))[:, i]
    soft = (3 * normal(rng, points.shape)).astype(dtype)
    for result, expected in [
        (block.precode(points, dither), sent),
        (block.fold(soft, dither), mod(soft - SIDES * dither)),
        (block.wrap(soft), mod(soft)),
    ]:
        assert result.dtype == dtype
        np.testing.assert_allclose(result, expected, rtol=0, atol=100 * np.finfo(dtype).eps)


def test_precoded_signals_are_uniform_and_uncorrelated_and_come_back():
    _, qam, feedback, sent, points, dither = case(np.complex64, 200)
    block = TomlinsonHarashima(feedback, BITS)
    signal = block.precode(points, dither)
    soft = signal * np.sqrt(modulo_power(BITS)) + mixed(feedback, signal)
    assert np.array_equal(qam.slice(block.fold(soft, dither)), sent)
    parts = signal[:, BITS > 0].ravel().view(np.float32)
    assert stats.kstest(parts, stats.uniform(-(1.5**0.5), 6**0.5).cdf).pvalue > 1e-4
    # Each scaled squared correlation is exponential, and there are 114 of them.
    products = np.tril(np.einsum("nik,njk->kij", signal, signal.conj()), -1)
    assert (abs(products) ** 2 / len(signal)).max() < np.log(114 / 1e-4)


def test_bad_input_is_refused():
    _, qam, feedback, _, points, dither = case(np.complex64)
    for bad, message in [
        (feedback + np.eye(4), "triangular"),
        (feedback[1:], "tones, streams"),
        (feedback * np.nan, "finite"),
    ]:
        with pytest.raises(InputError, match=message):
            DecisionFeedback(bad, qam)
    with pytest.raises(InputError, match="two axes"):
        TomlinsonHarashima(feedback, BITS[0])
    with pytest.raises(InputError, match="soft must be"):
        DecisionFeedback(feedback, qam).decide(points[0])
    with pytest.raises(InputError, match="6 symbols"):
        TomlinsonHarashima(feedback, BITS).precode(points, dither[1:])
