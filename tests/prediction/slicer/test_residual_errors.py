from itertools import product

import numpy as np
import pytest
from exact_ber import polygon_ber
from scipy.special import ndtr

from linksim.blocks.constellations import constellation
from linksim.blocks.modulo import modulo_side
from linksim.blocks.qam import Qam
from linksim.prediction.slicer.error_rate import stream_error_rates
from linksim.prediction.slicer.residual_errors import residual_error_rates


def error_bounds(rates):
    """The bound on each entry by itself."""
    shape = rates.rate.shape
    alone = np.eye(rates.rate.size).reshape(-1, *shape)
    return np.reshape([rates.error_bound(weights) for weights in alone], shape)


def first_stream(bits, variance, pseudo, row, labels="standard", folded=False):
    residual = np.zeros((1, len(bits), len(bits)), complex)
    residual[0, 0] = row
    rates = residual_error_rates(np.array([bits]), variance, pseudo, residual, labels, folded)
    return rates.rate[0, 0], error_bounds(rates)[0, 0]


def complex_normal(generator, *shape):
    return generator.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("seed", range(36))
def test_the_error_bound_covers_enumeration(seed):
    generator = np.random.default_rng(seed)
    bits, labels = 2 + seed % 6, ["standard", "gray"][seed // 6 % 2]
    other = [1, 2, 0][seed // 12]
    variance = 10 ** generator.uniform(-2.2, -0.3) / 2**bits
    pseudo = variance * generator.choice([0, 0.95]) * np.exp(2j * np.pi * generator.random())
    row = complex_normal(generator, 2) * 10 ** generator.uniform(-1.5, -0.3) / 2 ** (bits / 2)
    offsets = row[1] * constellation(other) if other else [0]
    expected = np.mean(
        [polygon_ber(bits, variance, pseudo, labels, offset, 1 + row[0]) for offset in offsets]
    )
    rate, bound = first_stream([bits, other], variance, pseudo, row, labels)
    assert abs(rate - expected) <= bound < 0.04 * expected


@pytest.mark.parametrize("gain", [0.9, 1.1])
def test_a_shrink_differs_from_a_growth(gain):
    deviation = 0.1
    margins = np.array([gain, 2 - gain, 3 * gain - 2])
    expected = ndtr(-margins / deviation).sum() / 4
    rate, bound = first_stream([4], 2 * deviation**2 / 10, 0, [gain - 1], "gray")
    assert abs(rate - expected) <= bound < 0.02 * expected


@pytest.mark.parametrize(("bits", "labels"), list(product(range(1, 16), ["standard", "gray"])))
def test_large_errors_without_noise(bits, labels):
    qam, sent = Qam([bits], labels), np.arange(2**bits)[:, None]
    points = constellation(bits, labels)[:, None]
    # Nudges to all sides settle the ties.
    nudges = 1e-9 * np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)
    for gain in 0.5, 2, -1, np.exp(1j * np.radians(10)), 1.001:
        wrong = [np.bitwise_count(qam.slice(gain * points + n) ^ sent).mean() for n in nudges]
        rate, bound = first_stream([bits], 0, 0, [gain - 1], labels)
        assert abs(rate - np.mean(wrong) / bits) <= bound <= 0.02 * rate


@pytest.mark.parametrize("folded", [False, True])
@pytest.mark.parametrize("labels", ["standard", "gray"])
@pytest.mark.parametrize("strength", [0.3, 30])
def test_rates_agree_with_counting(folded, labels, strength):
    generator, symbols = np.random.default_rng(2), 60_000
    bits = generator.permutation(16).reshape(4, 4)
    variance = 0.2 / 2.0**bits
    residual = complex_normal(generator, 4, 4, 4) * strength / 2 ** (bits[..., None] / 2)
    qam, sent = Qam(bits, labels), generator.integers(2**bits, size=(symbols, 4, 4))
    points = others = qam.map(sent, np.complex128)
    if folded:
        others = generator.uniform(-1, 1, (symbols, 4, 4, 2)) @ [1, 1j] * 1.5**0.5 * (bits > 0)
    noise = generator.normal(size=(symbols, 4, 4, 2)) @ [0.9**0.5, 0.1**0.5 * 1j] * np.exp(0.4j)
    received = points + np.einsum("kij,skj->ski", residual, others) + noise * np.sqrt(variance)
    if folded:
        side = np.maximum(modulo_side(bits), 1e-9)
        received -= side * np.round(received / side)
    wrong = np.bitwise_count(qam.slice(received) ^ sent) / np.maximum(bits, 1)
    pseudo = 0.8 * np.exp(0.8j) * variance
    rates = residual_error_rates(bits, variance, pseudo, residual, labels, folded)
    allowed = 4.5 * np.sqrt(rates.rate / symbols) + error_bounds(rates)
    assert np.all(abs(wrong.mean(axis=0) - rates.rate) <= allowed)
    assert rates.error_bound(bits) < 0.01 * (bits * rates.rate).sum()


def test_far_tail_behind_the_modulo():
    deviation, spread = 0.05, 0.7
    even = (np.arange(4000) + 0.5) / 2000 - 1
    expected = 2 * ndtr((spread * even - 1) / deviation).mean()
    rate, bound = first_stream([2], deviation**2, 0, [spread / 3**0.5], folded=True)
    assert abs(rate - expected) <= bound < 0.02 * expected


def test_a_rounding_error_in_the_gain_changes_nothing():
    bits = np.arange(16).reshape(4, 4)
    coupling = 1e-3 * complex_normal(np.random.default_rng(1), 4, 4, 4) * (1 - np.eye(4))
    arguments = bits, 0.1 / 2.0**bits, 0j
    rates = residual_error_rates(*arguments, coupling + 1e-12 * np.eye(4))
    np.testing.assert_allclose(rates.rate, stream_error_rates(*arguments, coupling)[0], rtol=1e-9)
