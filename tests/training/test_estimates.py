"""The estimators, on a line that is nothing but y = H x + L n."""

import numpy as np
import pytest
from scipy import stats

from linksim.training.estimate import smoothed_estimate
from linksim.training.least_squares import correlate
from linksim.training.measurement import allowance, measure
from linksim.training.pilots import Pilots


def gaussian(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def line(response, root, chunk=50, real=False):
    def sound(amplitudes, first, symbols):
        noise = gaussian(np.random.default_rng(first), *root.shape[:2], symbols)
        noise = np.sqrt(2) * noise.real if real else noise
        outputs = (response @ amplitudes(first, symbols).T + root @ noise).T
        for part in np.split(outputs, range(chunk, symbols, chunk)):
            yield part, np.zeros((len(part), 0))

    return sound


def smoothed(response, root, symbols, tones=None, groups=None):
    """Each tone's own H and R, and the smoothed estimate."""
    count, receivers, lines = response.shape
    sums = correlate(line(response, root), Pilots(1, 0, symbols), np.ones((count, lines)))
    combiner = np.tile(np.eye(receivers, dtype=complex), (count, 1, 1))
    groups = np.zeros(receivers, int) if groups is None else groups
    tones = np.arange(count) if tones is None else tones
    raw = sums.covariance()
    return sums.response(), raw, smoothed_estimate(sums, combiner, raw, groups, tones)


def test_pilots_are_orthogonal_at_any_length():
    points = Pilots(3, 40, 37).points(40, 37, 5, 6)
    np.testing.assert_allclose(points @ points.conj().mT / 37, [np.eye(6)] * 5, atol=1e-12)


@pytest.mark.parametrize(("receivers", "vectors"), [(4, 8), (4, 29), (8, 16)])
def test_an_estimated_covariance_loses_what_reed_mallett_and_brennan_say(receivers, vectors):
    random, tones, lines = np.random.default_rng(1), 4000, 3
    response, root = (gaussian(random, tones, receivers, n) for n in (lines, receivers))
    pilots = Pilots(1, 0, vectors + lines)
    sums = correlate(line(response, root), pilots, np.ones((tones, lines)))
    steering, true = response[:, :, :1], root @ root.conj().mT
    weights = np.linalg.solve(sums.covariance(), steering)
    sinr = abs(weights.conj().mT @ steering) ** 2 / (weights.conj().mT @ true @ weights).real
    kept = (sinr / (steering.conj().mT @ np.linalg.solve(true, steering)).real).ravel()
    law = stats.beta(vectors - receivers + 2, receivers - 1)
    expected = (vectors - receivers + 2) / (vectors + 1)
    assert kept.mean() == pytest.approx(expected, abs=4 * law.std() / np.sqrt(tones))
    assert stats.kstest(kept, law.cdf).pvalue > 1e-3


def test_least_squares_meets_its_bound_whatever_the_chunks():
    random, tones, symbols = np.random.default_rng(2), 2000, 45
    response, root = gaussian(random, tones, 3, 2), np.tile(0.1 * np.eye(3), (tones, 1, 1))
    power, pilots = np.tile([1.0, 9.0], (tones, 1)), Pilots(1, 0, symbols)
    sums, other = (correlate(line(response, root, n), pilots, power) for n in (7, 50))
    np.testing.assert_array_equal(sums.response(), other.response())
    error = (abs(sums.response() - response) ** 2).mean(axis=(0, 1))
    np.testing.assert_allclose(error, 0.01 / symbols / power[0], rtol=4 / np.sqrt(3 * tones))
    level = np.einsum("kii->ki", sums.covariance()).real.mean()
    assert level == pytest.approx(0.01, rel=4 / np.sqrt(3 * tones * (symbols - 2)))


def test_smoothing_helps_but_spreads_neither_rfi_nor_a_band_edge():
    random, index = np.random.default_rng(3), np.arange(400)
    tones = index + 50 * (index >= 200)
    response = gaussian(random, 2, 2) * np.exp(-0.3j * tones - tones / 300)[:, None, None]
    level = np.where(index >= 200, 0.2, 0.1)
    level[100] = 10
    raw, raw_noise, found = smoothed(response, level[:, None, None] * np.eye(2), 32, tones)
    before, after = (
        abs(h - response) ** 2 / level[:, None, None] ** 2 for h in (raw, found.response)
    )
    assert after.mean() < before.mean() / 3
    # Nowhere is it worse than chance makes a tone's own estimate.
    assert after.max() < 12 / 32
    before, after = (np.log(r[:, 0, 0].real / level**2) for r in (raw_noise, found.covariance))
    assert after.std() < before.std() / 2
    assert abs(after).max() < 4 / np.sqrt(30)


def test_a_rough_channel_is_left_as_it_was_measured():
    response = gaussian(np.random.default_rng(4), 200, 2, 2)
    raw, _, found = smoothed(response, np.tile(0.01 * np.eye(2), (200, 1, 1)), 32)
    np.testing.assert_array_equal(found.response, raw)


def test_a_modem_uses_nothing_that_another_receives():
    response = np.tile(gaussian(np.random.default_rng(5), 3, 2), (100, 1, 1))
    root, groups = np.tile(0.1 * np.eye(3), (100, 1, 1)), np.array([0, 1, 0])
    first = smoothed(response, root, 32, groups=groups)[2]
    response[::2, 1], root[:, 1] = 0, 5
    second = smoothed(response, root, 32, groups=groups)[2]
    np.testing.assert_array_equal(first.response[:, ::2], second.response[:, ::2])
    np.testing.assert_array_equal(first.covariance[:, ::2], second.covariance[:, ::2])


@pytest.mark.parametrize("real", [False, True])
def test_the_measured_error_is_unbiased_and_knows_its_own_spread(real):
    tones, symbols = 3000, 64
    gains, eye = np.tile([[1, 0.003], [0.5, 1j]], (tones, 1, 1)), np.tile(np.eye(2), (tones, 1, 1))
    sound = line(gains, 0.1 * eye, real=real)
    found = measure(sound, Pilots(1, 0, symbols), eye, eye, 0.99 * gains, 1 - np.eye(2))
    # The weak crosstalk counts as noise, the strong one does not.
    assert (found.gains[:, 0, 1] == 0).mean() > 0.99
    assert found.gains[:, 1, 0].all()
    share = found.noise[:, 0] / (0.01 * (1 + 1 / symbols) + 0.003**2)
    assert share.mean() == pytest.approx(1, abs=4 * share.std() / np.sqrt(tones))
    assert found.freedom[:, 0].mean() == pytest.approx(1 / share.var(), rel=0.15)


def test_the_allowance_keeps_the_mean_error_rate():
    freedom, exponent = 30, 18
    factor = allowance(np.array(freedom), exponent)
    measured = stats.gamma(freedom, scale=1 / freedom)
    rate = measured.expect(lambda share: np.exp(exponent * (1 - factor * share)))
    assert rate == pytest.approx(1, rel=1e-6)
