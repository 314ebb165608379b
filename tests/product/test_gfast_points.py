"""G.fast's own 3-bit points, from the mapper to the verdict."""

import numpy as np
import pytest
from exact_ber import enumerated_ber, polygon_ber
from scipy.spatial.distance import pdist
from toys import toy

import linksim
from linksim.blocks import Qam, constellation
from linksim.prediction.slicer.error_rate import bit_error_rate, stream_error_rates
from linksim.prediction.slicer.modulo import modulo_bit_error_rate
from linksim.prediction.slicer.residual_errors import residual_error_rates

POINTS = constellation(3, "gfast")
GFAST = {"link.labels": "gfast", "loading.max_bits": 3}


def test_only_three_bits_differ_and_by_079_db():
    expected = np.array([1 + 1j, 3 - 1j, -1 - 1j, 1 - 3j, -3 - 3j, -1 + 3j, 3 + 3j, -3 + 1j])
    np.testing.assert_allclose(POINTS, expected / np.sqrt(10))
    own, usual = (pdist(p[:, None].view(float)).min() for p in (POINTS, constellation(3)))
    assert 20 * np.log10(own / usual) == pytest.approx(0.79, abs=0.005)
    for bits in {*range(1, 16)} - {3}:
        np.testing.assert_array_equal(constellation(bits, "gfast"), constellation(bits))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_slicer_finds_the_nearest_point(dtype):
    sizes = [3, 4, 3, 1]
    received = np.random.default_rng(0).normal(size=(5000, 8)).view(complex).astype(dtype)
    qam = Qam(sizes, "gfast")
    for column, decided, bits in zip(received.T, qam.slice(received).T, sizes, strict=True):
        nearest = abs(column[:, None] - constellation(bits, "gfast")).argmin(axis=1)
        np.testing.assert_array_equal(decided, nearest)
    assert qam.slice([np.nan, 0, -np.inf, 0]).max() < 16


@pytest.mark.parametrize("variance", [0.004, 0.03, 0.2, 1, 10])
@pytest.mark.parametrize("skew", [0, 0.6, 0.9j, -0.9j, 0.5 - 0.5j])
def test_gaussian_errors(variance, skew):
    rate = bit_error_rate(3, variance, pseudo_variance=skew * variance, labels="gfast")
    exact = polygon_ber(3, variance, skew * variance, "gfast")
    assert rate == pytest.approx(exact, rel=1e-3 + 9e-3 * abs(skew) ** 2, abs=0)


@pytest.mark.parametrize("bits", [[3, 3, 2], [4, 3, 3], [2, 3, 1]])
@pytest.mark.parametrize(("variance", "strength"), [(0.01, 0.002), (0.005, 0.08), (0.1, 0.2)])
def test_as_victims_and_as_interferers(bits, variance, strength):
    coupling = np.zeros((1, 3, 3), complex)
    coupling[0, 0, 1:] = gains = strength * np.array([np.exp(0.7j), 0.5j])
    rate, accuracy = stream_error_rates([bits], variance, None, coupling, "gfast")
    exact = enumerated_ber(bits[0], variance, 0, gains, bits[1:], "gfast")
    assert abs(rate[0, 0] - exact) <= accuracy[0, 0] * rate[0, 0] <= 0.1 * exact


def test_under_a_gain_error():
    bits, gain, leak = np.array([[3, 3]]), 0.93 + 0.05j, 0.06 * np.exp(0.4j)
    residual = np.array([[[gain - 1, leak], [0, 0]]])
    noise = np.full((1, 2), 0.01), np.zeros((1, 2))
    rate = residual_error_rates(bits, *noise, residual, "gfast").rate[0, 0]
    exact = np.mean([polygon_ber(3, 0.01, 0, "gfast", leak * other, gain) for other in POINTS])
    assert rate == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"run.estimator": "importance", "run.noise_boost_db": 0},
        {"link.scheme": "none"},
        {"link.scheme": "cholesky-dfe", "link.true_feedback": True},
        {"link.code": "rs"},
        {"dmt.cyclic_prefix": 0},
    ],
    ids=["plain", "importance", "crosstalk", "true feedback", "coded", "no prefix"],
)
def test_the_simulation_meets_the_prediction(tmp_path, settings):
    usual = GFAST | {"run.noise_boost_db": 6, "run.symbols": 4000}
    result = linksim.run(toy(tmp_path, usual | settings), workers=1)
    assert (result.allocation.bits == 3).sum() > 20
    assert result.verdict == "agrees"


def test_they_lower_the_ber_at_the_same_rate(tmp_path):
    own, usual = (
        linksim.allocate(toy(tmp_path, GFAST | {"link.labels": labels}))
        for labels in ("gfast", "standard")
    )
    assert own.predicted.rate_loaded_bps == usual.predicted.rate_loaded_bps
    assert own.by_constellation[-1].predicted_ber < usual.by_constellation[-1].predicted_ber / 5


def test_the_trellis_code_refuses_them(tmp_path):
    with pytest.raises(linksim.InputError, match=r"link\.labels: "):
        toy(tmp_path, GFAST | {"link.code": "trellis"})


@pytest.mark.parametrize("scheme", ["thp", "mmse-dfe"])
def test_under_feedback_they_run_unpredicted(tmp_path, scheme):
    settings = GFAST | {"link.scheme": scheme, "run.symbols": 1000}
    quiet, noisy = (
        linksim.run(toy(tmp_path, settings | {"run.noise_boost_db": db})) for db in (-6, 6)
    )
    assert (quiet.allocation.bits == 3).sum() > 20
    assert quiet.measured.bit_errors == 0 < noisy.measured.bit_errors
    assert (noisy.verdict, noisy.predicted.ber_accuracy) == ("not predicted", None)
    assert [note.code for note in noisy.warnings] == ["not-modelled"]


def test_behind_a_modulo_importance_sampling_meets_the_count(tmp_path):
    settings = GFAST | {"link.scheme": "thp", "run.symbols": 4000, "run.noise_boost_db": 7}
    counted, weighted = (
        next(row for row in result.by_constellation if row.bits == 3)
        for estimator in ("count", "importance")
        for result in [linksim.run(toy(tmp_path, settings | {"run.estimator": estimator}))]
    )
    # Errors come up to three at a time, and the weighted estimate is the finer of the two.
    assert counted.bit_errors > 200
    tolerance = 4 * np.sqrt(3 / counted.bit_errors)
    assert weighted.measured_ber == pytest.approx(counted.measured_ber, rel=tolerance)


def test_the_modulo_prediction_refuses_them():
    with pytest.raises(linksim.InputError, match="3-bit points"):
        modulo_bit_error_rate(3, 0.1, labels="gfast")
