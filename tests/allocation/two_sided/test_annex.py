from dataclasses import replace

import numpy as np
import pytest
from allocation.cases import GAP, UPSTREAM_WITH_US0, assert_certified, awkward, binder, gaussian

from linksim.allocation import PowerLimits, solve
from linksim.allocation.two_sided.annex import solve_annex
from linksim.errors import InputError

four_problems = pytest.mark.parametrize(
    ("total", "masked"), [(False, False), (False, True), (True, False), (True, True)]
)
COUPLED = np.array([[[1.0, 0.9], [0.9, 1.0]]])


def white_noise(tones, lines):
    return np.tile(np.eye(lines), (tones, 1, 1))


def matches_default(channel, noise, limits, gap=1.0):
    found = solve_annex(channel, noise, limits, gap=gap)
    assert found.converged
    assert_certified(channel, noise, limits, found, gap)
    assert found.rate_bits == pytest.approx(solve(channel, noise, limits, gap=gap).rate_bits, 1e-5)
    return found


def dense(seed, total, masked):
    mask = np.full((6, 3), 1.3) if masked else None
    limits = PowerLimits(np.array([3.0, 6.0, 12.0]), total, mask)
    return gaussian(np.random.default_rng(seed), 6, 3, 3), white_noise(6, 3), limits


@four_problems
@pytest.mark.parametrize("seed", range(3))
def test_reaches_the_default_rate(seed, total, masked):
    rng = np.random.default_rng(seed)
    kind = {"aliens": 2, "total": total, "masked": masked}
    matches_default(*binder(rng, 3, 16, 800, **kind), GAP)
    matches_default(*binder(rng, 3, 16, 1500, UPSTREAM_WITH_US0, **kind), GAP)
    matches_default(*dense(seed, total, masked))


@four_problems
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_any_unit_of_power(unit, total, masked):
    channel, noise, limits = dense(0, total, masked)
    scaled = PowerLimits(unit * limits.line_power, total, unit * limits.mask if masked else None)
    found = matches_default(channel, unit * noise, scaled)
    assert found.rate_bits == pytest.approx(solve_annex(channel, noise, limits).rate_bits, 1e-6)


@four_problems
def test_dead_and_forbidden_lines(total, masked):
    channel, noise, limits = dense(0, total, masked)
    channel[:, :, 1] = 0
    if masked:
        limits.mask[2] = 0
    assert not matches_default(channel, noise, limits).phi[:, 1].any()
    matches_default(channel, noise, replace(limits, line_power=np.array([0.0, 1.0, 2.0])))
    assert matches_default(0 * channel, noise, limits).rate_bits == 0


def test_a_stream_without_power_keeps_its_direction():
    channel = np.diag([1.0, 0.01])[None]
    found = matches_default(channel, white_noise(1, 2), PowerLimits(np.ones(2), total=True))
    np.testing.assert_allclose(found.stream_power, [[2, 0]])
    np.testing.assert_allclose(np.abs(found.directions[0]), np.eye(2), atol=1e-12)


@pytest.mark.parametrize("seed", range(100))
def test_a_search_cut_short_is_feasible_and_honest(seed):
    problem = awkward(np.random.default_rng(seed))
    found = solve_annex(*problem, max_steps=20)
    assert_certified(*problem, found, tolerance=1)
    assert found.steps <= 21
    assert found.converged == (found.duality_gap <= 1e-6)


def test_idle_streams_take_no_power_on_a_very_weak_link():
    problem = awkward(np.random.default_rng(28))
    assert_certified(*problem, solve_annex(*problem), tolerance=1)


def test_bad_input():
    channel, noise, limits = dense(0, False, True)
    with pytest.raises(InputError, match="noise_covariance"):
        solve_annex(channel, noise[1:], limits)
    with pytest.raises(InputError, match="gap"):
        solve_annex(channel, noise, limits, gap=0)
    with pytest.raises(InputError, match="600 dB"):
        solve_annex(channel, 1e-80 * noise, limits)


def covariance(channel, prices):
    """The paper's equation (21), for white noise."""
    _, singular, vh = np.linalg.svd(channel / np.sqrt(prices))
    basis = vh.conj().mT / np.sqrt(prices)[:, None]
    return (basis * np.maximum(1 / np.log(2) - singular**-2, 0)[:, None]) @ basis.conj().mT


def printed(channel, budgets, mask=np.inf, moves=500):
    """Algorithm 3 as printed (Algorithm 1 for one line): its last λ, step and share of power."""
    prices, step, b = np.ones(len(budgets)), np.full(len(budgets), 2.0), np.zeros(len(budgets))
    for _ in range(moves):
        spent = np.minimum(np.einsum("kjj->kj", covariance(channel, prices)).real, mask).sum(axis=0)
        under = spent < budgets
        b += under
        prices = np.where(under, prices / step, prices)
        step = np.where(under, step - 2**-b, step)
        prices = prices * step
    return prices, step, spent / budgets


def test_printed_search_works_in_one_unit_and_not_in_another():
    assert printed(np.full((1, 1, 1), 10.0), [0.1])[2] == pytest.approx(1)
    prices, step, spent = printed(np.full((1, 1, 1), 10 / np.sqrt(1000)), [100.0])
    assert prices == pytest.approx(0.5)
    assert step == 1
    assert spent == 0


def test_printed_search_strands_a_coupled_line():
    channel, budgets = 10 * COUPLED, np.array([0.02, 0.001])
    _, step, spent = printed(channel, budgets)
    best = matches_default(channel, white_noise(1, 2), PowerLimits(budgets))
    assert np.all(best.prices > 1), "the start is not to blame"
    assert np.all(step == 1), "no further move changes anything"
    assert spent[1] < 0.995


def test_printed_search_cannot_stop_on_a_slack_budget():
    channel, budgets, mask = np.full((1, 1, 1), 10.0), np.array([0.1]), np.full((1, 1), 0.05)
    assert printed(channel, budgets, mask)[2] == pytest.approx(0.5)
    found = matches_default(channel, white_noise(1, 1), PowerLimits(budgets, mask=mask))
    assert found.rate_bits == pytest.approx(np.log2(6))


def test_printed_mask_price_stays_on_a_slack_mask():
    # One line, λ at its optimum: μ starts at 1 and, like λ, cannot go below 1/2.
    channel, limits = np.full((1, 1, 1), 10.0), PowerLimits(np.ones(1), mask=np.full((1, 1), 1.5))
    price = 100 / 101 / np.log(2)
    assert covariance(channel, np.array([price])).item() == pytest.approx(1)
    assert covariance(channel, np.array([price + 0.5])).item() < 0.75
    found = matches_default(channel, white_noise(1, 1), limits)
    assert found.prices.item() == pytest.approx(price, 1e-2)


def test_printed_clip_leaves_an_indefinite_covariance():
    phi = covariance(COUPLED, np.ones(2))[0]
    phi[0, 0] /= 2
    assert np.linalg.eigvalsh(phi)[0] < -0.1 * np.trace(phi)
    limits = PowerLimits(np.ones(2), mask=np.diag(phi)[None])
    matches_default(COUPLED, white_noise(1, 2), limits)
