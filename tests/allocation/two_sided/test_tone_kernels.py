"""The solver's kernels against slow twins built from LAPACK and SciPy."""

import numpy as np
import pytest
from allocation.cases import gaussian
from scipy.optimize import lsq_linear, minimize

from linksim.allocation.two_sided._lane_kernels import orthogonalise
from linksim.allocation.two_sided._tone_kernels import bounded_step
from linksim.allocation.two_sided._tones import Tones


def test_jacobi_gives_the_singular_values_whatever_lies_beside_a_tone():
    rng = np.random.default_rng(0)
    channel, scale = gaussian(rng, 21, 7, 5), rng.uniform(0.5, 2, (21, 5))
    vectors, few = np.tile(np.eye(5, dtype=complex), (2, 21, 1, 1))
    norms = orthogonalise(np.arange(21), channel, scale, vectors, np.zeros(21), 4e-15)
    scaled = channel * scale[:, None]
    np.testing.assert_allclose(-np.sort(-norms), np.linalg.svdvals(scaled) ** 2, rtol=1e-12)
    outputs = vectors @ scaled.mT
    np.testing.assert_allclose(outputs @ outputs.conj().mT, norms[:, None] * np.eye(5), atol=1e-12)
    np.testing.assert_allclose(abs(vectors @ vectors.conj().mT - np.eye(5)), 0, atol=1e-13)
    which = np.array([19, 2])
    alone = orthogonalise(which, channel, scale, few, np.zeros(21), 4e-15)
    assert np.array_equal(alone, norms[which])
    assert np.array_equal(few[which], vectors[which])
    assert (np.delete(few, which, axis=0) == np.eye(5)).all()


@pytest.mark.parametrize("seed", range(10))
def test_bounded_step_is_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    matrix, target, lowest = rng.normal(size=(8, 6)), rng.normal(size=8), rng.normal(size=6) / 3
    hessian, slope, step = matrix.T @ matrix, -matrix.T @ target, np.empty(6)
    guess = rng.random(6) < 0.5
    change = bounded_step(hessian, slope, np.zeros(6), lowest, guess, step, np.empty((6, 8)))
    expected = lsq_linear(matrix, target, bounds=(lowest, np.inf), method="bvls")
    np.testing.assert_allclose(step, expected.x, atol=1e-10)
    assert change == pytest.approx(expected.cost - target @ target / 2)


def smoothed_dual(channel, prices, tau):
    value = -tau * np.log(prices).sum()
    for e in np.linalg.svd(channel / np.sqrt(prices), compute_uv=False) ** 2:
        p = np.roots([e, 1 - e - tau * e, -tau]).max()
        value += np.log1p(e * p) - p + tau * np.log(p)
    return value


def centre(channel, mask, line_prices, tau):
    return Tones(channel[None], mask[None], line_prices[None].copy()).centre(line_prices, tau, 0.0)


def test_derivatives_are_those_of_the_smoothed_dual():
    channel, prices, tau = gaussian(np.random.default_rng(0), 3, 3), np.array([0.5, 1, 2]), 0.01
    value, totals = centre(channel, np.full(3, 100.0), prices, tau)

    def function(point):
        return smoothed_dual(channel, point[:3], point[3])

    def derivative(of):
        steps = 1e-4 * np.eye(4)
        return lambda point: np.array([(of(point + d) - of(point - d)) / 2e-4 for d in steps])

    point = np.append(prices, tau)
    second = derivative(derivative(function))(point)
    assert value == pytest.approx(function(point), rel=1e-12)
    np.testing.assert_allclose(totals[:, 3], derivative(function)(point)[:3], rtol=1e-6)
    np.testing.assert_allclose(totals[:, [0, 1, 2, 4]], second[:3], atol=1e-5)


def test_mask_prices_minimise_the_dual():
    channel, mask = 3 * gaussian(np.random.default_rng(0), 3, 3), np.array([0.2, 10, 0.4])
    line_prices, tau = np.full(3, 0.5), 1e-4
    expected = minimize(
        lambda mu: smoothed_dual(channel, line_prices + mu, tau) + mu @ mask,
        np.ones(3),
        bounds=[(0, None)] * 3,
        tol=1e-13,
    )
    assert centre(channel, mask, line_prices, tau)[0] == pytest.approx(expected.fun, abs=0.01 * tau)
