import cvxpy as cp
import numpy as np
import pytest
from allocation.cases import GAP, UPSTREAM, awkward, binder, gaussian, within
from allocation.exhaustive import dirty_paper_bits, search_dirty_paper, two_lines
from scipy.optimize import minimize_scalar

from linksim.allocation import PowerLimits, solve
from linksim.allocation.one_sided.dirty_paper.solver import solve_dirty_paper
from linksim.allocation.one_sided.fixed_directions import solve_fixed


def achieved(channel, noise, limits, gap):
    """The solution, checked to be feasible and to give the rates that it claims."""
    found = solve_dirty_paper(channel, noise, limits, gap=gap)
    assert within((np.abs(found.precoder) ** 2).sum(axis=2), limits)
    bits = dirty_paper_bits(channel, noise, found.precoder, gap)
    np.testing.assert_allclose(found.line_rate_bits, bits, atol=1e-9 * bits.sum())
    assert found.rate_bits == pytest.approx(bits.sum(), rel=1e-9, abs=0)
    return found


def uplink_capacity(channel, weights, budget):
    """The two-line broadcast capacity in bits under Σ weights · line power ≤ budget, by duality."""
    rows = channel / np.sqrt(weights)
    power = cp.Variable((len(rows), 2), nonneg=True)
    gain, area = np.linalg.norm(rows, axis=2) ** 2, np.abs(np.linalg.det(rows)) ** 2
    # det(I + Σ q hᴴh) = (1 + g0 q0)(1 + g1 q1) − c q0 q1, which a 2 × 2 real matrix also has.
    overlap = np.sqrt(gain.prod(axis=1) - area)
    nats = 0
    for q, g, c in zip(power, gain, overlap, strict=True):
        first, second = np.linalg.cholesky([[g[0], c], [c, g[1]]])
        outer = q[0] * np.outer(first, first) + q[1] * np.outer(second, second)
        nats += cp.log_det(np.eye(2) + outer)
    return cp.Problem(cp.Maximize(nats), [cp.sum(power) <= budget]).solve(cp.CLARABEL) / np.log(2)


@pytest.mark.parametrize("tones", [2, 10])
@pytest.mark.parametrize("total", [False, True])
def test_reaches_the_sum_capacity_at_no_gap(total, tones):
    channel = 2 * gaussian(np.random.default_rng(0), tones, 2, 2)
    power = tones * np.array([0.3, 1.0])

    def bound(weight):
        weights = np.array([weight, 2 - weight])
        return uplink_capacity(channel, weights, weights @ power)

    if total:
        expected = bound(1.0)
    else:
        expected = minimize_scalar(bound, bounds=(0.1, 1.9), options={"xatol": 1e-3}).fun
    found = achieved(channel, np.tile(np.eye(2), (tones, 1, 1)), PowerLimits(power, total), 1.0)
    assert found.converged
    assert found.rate_bits == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_matches_an_exhaustive_search(seed):
    problem = two_lines(np.random.default_rng(seed), 2 + seed % 4)
    assert achieved(*problem, GAP).rate_bits >= search_dirty_paper(*problem, GAP) * (1 - 1e-3)


def test_one_receiver_hears_every_line_in_phase_at_its_mask():
    rng = np.random.default_rng(0)
    channel, mask = gaussian(rng, 40, 1, 3), rng.uniform(0.1, 1, (40, 3))
    found = achieved(channel, np.ones((40, 1, 1)), PowerLimits(np.full(3, 40.0), mask=mask), GAP)
    amplitude = (np.abs(channel[:, 0]) * np.sqrt(mask)).sum(axis=1)
    assert found.rate_bits == pytest.approx(np.log2(1 + amplitude**2 / GAP).sum(), rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"length_m": 400},
        {"length_m": 800, "fext_db": 40, "masked": False},
        {"length_m": [300, 800, 1500], "fext_db": 20, "total": True},
        {"length_m": 1500, "bands": UPSTREAM},
    ],
)
def test_lies_between_zero_forcing_and_full_coordination(options):
    channel, noise, limits = binder(np.random.default_rng(0), 3, 60, aliens=2, **options)
    directions, upper = np.linalg.qr(channel.conj().mT)
    gain = np.abs(np.einsum("kjj->kj", upper)) ** 2 / np.einsum("kjj->kj", noise).real
    lower = solve_fixed(gain, np.abs(directions) ** 2, limits, gap=GAP).rate_bits
    found = achieved(channel, noise, limits, GAP)
    assert found.converged
    assert found.rate_bits >= lower * (1 - 1e-12)
    assert found.rate_bits <= solve(channel, noise, limits, gap=GAP).rate_bits * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_awkward_problems_stay_within_the_limits(seed):
    achieved(*awkward(np.random.default_rng(seed)), GAP)
