import numpy as np
import pytest
from exact_ber import polygon_ber
from scipy.special import erfc, ndtr

from linksim.blocks.constellations import constellation
from linksim.blocks.qam import Qam
from linksim.errors import InputError
from linksim.prediction.slicer.bit_costs import bit_costs
from linksim.prediction.slicer.error_rate import bit_error_rate

LABELS = ["standard", "gray"]
SIZES = np.arange(1, 16)


def test_one_and_two_bits_follow_the_q_function():
    argument = np.geomspace(1e-3, 37, 40)
    np.testing.assert_allclose(bit_error_rate(1, 2 / argument**2), ndtr(-argument), rtol=1e-10)
    np.testing.assert_allclose(bit_error_rate(2, 1 / argument**2), ndtr(-argument), rtol=1e-10)


def test_one_bit_sees_only_the_error_along_its_diagonal():
    rates = bit_error_rate(1, 0.25, pseudo_variance=[0.25j, 0.25, -0.25j])
    np.testing.assert_allclose(rates, [ndtr(-2), ndtr(-np.sqrt(8)), 0], rtol=1e-10)


@pytest.mark.parametrize("bits", range(2, 16, 2))
def test_gray_squares_follow_the_closed_form(bits):
    side, variance = 2 ** (bits // 2), np.geomspace(3e-3 / 2**bits, 100, 30)
    expected = 0
    for k in range(1, bits // 2 + 1):
        for i in range(side - side // 2**k):
            turn = i * 2 ** (k - 1) / side
            weight = (-1) ** int(turn) * (2 ** (k - 1) - int(turn + 0.5)) / side
            expected += weight * erfc((2 * i + 1) * np.sqrt(1.5 / (2**bits - 1) / variance))
    rates = bit_error_rate(bits, variance, labels="gray")
    np.testing.assert_allclose(rates, expected / (bits // 2), rtol=1e-9)


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("bits", range(3, 8))
@pytest.mark.parametrize("improper", [0, 0.6 - 0.3j, 0.9999j, -0.9999])
def test_rates_equal_integration_over_the_decision_regions(bits, labels, improper):
    variance = np.geomspace(3e-3 / 2**bits, 10, 7 if bits < 7 else 4)
    expected = [polygon_ber(bits, v, improper * v, labels) for v in variance]
    rates = bit_error_rate(bits, variance, pseudo_variance=improper * variance, labels=labels)
    tolerance = 1e-8 if bits % 2 == 0 else 1e-2 if improper else 1e-3
    np.testing.assert_allclose(rates, expected, rtol=tolerance)


@pytest.mark.parametrize("bits", range(2, 16))
def test_costs_equal_the_slicer_over_every_point(bits):
    costs, qam, points = bit_costs(bits, "standard"), Qam(bits), constellation(bits)
    x, y = np.random.default_rng(bits).normal(size=(2, 24)) * np.geomspace(1, 8 * costs.side, 24)
    sent = np.tile(np.arange(2**bits), 2)
    expected = [
        np.bitwise_count(qam.slice(np.append(points + z, points - z)) ^ sent).mean()
        for z in (x + 1j * y) / costs.to_grid
    ]
    np.testing.assert_allclose(costs.total(x, y), expected, atol=1e-6)


@pytest.mark.parametrize(("level", "improper"), [(0.5, 0), (2, np.exp(1j)), (300, 0.5j)])
def test_rates_agree_with_counting(level, improper):
    generator, qam, symbols = np.random.default_rng(1), Qam(SIZES), 40_000
    variance = level / 2.0**SIZES
    major, minor = generator.normal(size=(2, symbols, 15))
    error = major * np.sqrt(1 + abs(improper)) + 1j * minor * np.sqrt(max(1 - abs(improper), 0))
    error *= np.sqrt(variance / 2) * np.exp(0.5j * np.angle(improper))
    sent = generator.integers(2**SIZES, size=(symbols, 15))
    wrong = np.bitwise_count(qam.slice(qam.map(sent) + error) ^ sent) / SIZES
    rates = bit_error_rate(SIZES, variance, pseudo_variance=improper * variance)
    # 4.5 standard errors: one false alarm in 3,000 over all 45 comparisons.
    assert np.all(abs(wrong.mean(axis=0) - rates) < 4.5 * wrong.std(axis=0) / np.sqrt(symbols))


@pytest.mark.parametrize("improper", [0, 1j])
def test_rates_rise_from_zero_to_one_half(improper):
    variance = np.geomspace(4e-3 / 2.0**SIZES, 1e3, 150)
    rates = bit_error_rate(SIZES, variance, pseudo_variance=improper * variance)
    assert np.all((rates[0] > 0) & (rates[0] < 1e-50))
    assert np.all(np.diff(rates, axis=0) > 0)
    assert not bit_error_rate(SIZES, [[0], [1e-320]]).any()
    np.testing.assert_allclose(bit_error_rate(SIZES, 1e12), 0.5, rtol=1e-3)
    np.testing.assert_array_equal(bit_error_rate(SIZES, np.inf), 0.5)


def test_empty_streams_have_no_errors_whatever_their_variance():
    assert bit_error_rate(0, [0, 1, np.inf, np.nan]).tolist() == [0, 0, 0, 0]
    assert bit_error_rate(5, 0.1).shape == ()


@pytest.mark.parametrize(
    "change",
    [
        {"bits": 16},
        {"variance": -1},
        {"variance": np.nan},
        {"variance": 1j},
        {"variance": [1, 1, 1]},
        {"pseudo_variance": 1.1j},
        {"pseudo_variance": np.nan},
        {"labels": "natural"},
    ],
)
def test_bad_arguments(change):
    with pytest.raises(InputError):
        bit_error_rate(**{"bits": [2, 3], "variance": 1, **change})


@pytest.mark.parametrize("bits", [3, 5, 9, 13])
def test_a_rate_is_the_same_beside_a_far_wider_error_which_needs_larger_tables(bits):
    # Along each axis, in grid units: either side of where one table gives way to the next.
    grid = np.array([0.06, 0.08, 0.09, 0.1, 0.3, 0.4, 0.42])
    for variance in 2 * grid / abs(bit_costs(bits, "standard").to_grid) ** 2:
        alone = bit_error_rate(bits, variance, pseudo_variance=0.01j * variance)
        both = bit_error_rate(bits, [variance, 100], pseudo_variance=0.01j * variance)
        assert alone == pytest.approx(both[0], rel=1e-6)
