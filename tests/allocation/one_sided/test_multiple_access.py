import cvxpy as cp
import numpy as np
import pytest
from allocation.cases import GAP, UPSTREAM_WITH_US0, awkward, binder, gaussian, within
from allocation.exhaustive import dfe_bits, search_dfe, two_lines

from linksim.allocation import PowerLimits, solve
from linksim.allocation.one_sided.fixed_directions import solve_fixed
from linksim.allocation.one_sided.multiple_access import solve_dfe, solve_uncoordinated
from linksim.errors import InputError


@pytest.mark.parametrize("total", [False, True])
def test_dfe_reaches_the_uplink_capacity_at_no_gap(total):
    rng = np.random.default_rng(0)
    channel, alien = 3 * gaussian(rng, 3, 3, 3), gaussian(rng, 3, 3, 1)
    noise = np.eye(3) + alien @ alien.conj().mT
    limits = PowerLimits(np.array([0.2, 1.0, 2.0]), total, rng.uniform(0.3, 1, (3, 3)))
    white = np.linalg.solve(np.linalg.cholesky(noise), channel)
    power = cp.Variable((3, 3), nonneg=True)
    nats = sum(
        cp.log_det(np.eye(3) + sum(p * np.outer(h, h.conj()) for p, h in zip(ps, w.T, strict=True)))
        for ps, w in zip(power, white, strict=True)
    )
    budget = cp.sum(power) <= 3.2 if total else cp.sum(power, axis=0) <= limits.line_power
    expected = cp.Problem(cp.Maximize(nats), [budget, power <= limits.mask]).solve(cp.CLARABEL)
    found = solve_dfe(channel, noise, limits, gap=1.0)
    assert found.converged
    assert found.rate_bits == pytest.approx(expected / np.log(2), rel=1e-6)


# Case 30 needs two tones to trade their lines.
@pytest.mark.parametrize("seed", [*range(10), 30])
def test_dfe_matches_an_exhaustive_search(seed):
    problem = two_lines(np.random.default_rng(seed), 2 + seed % 4)
    found = solve_dfe(*problem, gap=GAP)
    assert found.rate_bits == pytest.approx(search_dfe(*problem, GAP), rel=1e-5)


@pytest.mark.parametrize(("length_m", "fext_db"), [(400, 0), (800, 40), (2500, 20)])
def test_dfe_lies_between_zero_forcing_and_full_coordination(length_m, fext_db):
    rng = np.random.default_rng(0)
    channel, noise, limits = binder(rng, 3, 60, length_m, UPSTREAM_WITH_US0, 2, fext_db)
    inverse = np.linalg.inv(channel)
    gain = 1 / np.einsum("kjj->kj", inverse @ noise @ inverse.conj().mT).real
    lower = solve_fixed(gain, np.tile(np.eye(3), (60, 1, 1)), limits, gap=GAP).rate_bits
    found = solve_dfe(channel, noise, limits, gap=GAP)
    assert found.converged
    assert found.rate_bits == pytest.approx(dfe_bits(channel, noise, found.power, GAP).sum())
    assert lower <= found.rate_bits <= solve(channel, noise, limits, gap=GAP).rate_bits * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_uncoordinated_lines_match_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    channel = 30 * gaussian(rng, 2, 2, 2) * np.where(np.eye(2), 1, 10 ** rng.uniform(-2, 0))
    limits = PowerLimits(np.ones(2))
    found = solve_uncoordinated(channel, np.tile(np.eye(2), (2, 1, 1)), limits, gap=GAP)

    def bits(tone, first, second):
        (a, b), (c, d) = np.abs(channel[tone]) ** 2
        sinrs = a * first / (1 + b * second), d * second / (1 + c * first)
        return sum(np.log2(1 + sinr / GAP) for sinr in sinrs)

    levels = np.linspace(0, 1, 801)
    one, other = (bits(tone, levels[:, None], levels) for tone in range(2))
    # The best that the other tone does with whatever the first leaves.
    other = np.maximum.accumulate(np.maximum.accumulate(other, axis=0), axis=1)[::-1, ::-1]
    assert found.rate_bits == pytest.approx(sum(bits(k, *found.power[k]) for k in range(2)))
    assert found.rate_bits >= (one + other).max() * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_awkward_problems_stay_within_the_limits(seed):
    rng = np.random.default_rng(seed)
    channel, noise, limits = awkward(rng)
    found = solve_dfe(channel, noise, limits, gap=GAP)
    assert np.all(found.power >= 0)
    assert within(found.power, limits)
    bits = dfe_bits(channel, noise, found.power, GAP).sum()
    assert found.rate_bits == pytest.approx(bits, rel=1e-6, abs=0)

    rows = np.arange(channel.shape[2]) % channel.shape[1]
    alone = solve_uncoordinated(channel[:, rows], noise[:, rows][:, :, rows], limits, gap=GAP)
    assert np.all(alone.power >= 0)
    assert within(alone.power, limits)


@pytest.mark.parametrize("solver", [solve_dfe, solve_uncoordinated])
def test_one_line_water_fills_in_any_unit(solver):
    for unit in (1e-30, 1.0, 1e30):
        noise = unit * np.array([1.0, 2.0, 10.0])[:, None, None]
        found = solver(np.ones((3, 1, 1)), noise, PowerLimits(np.array([6 * unit])), gap=2.0)
        np.testing.assert_allclose(found.power[:, 0] / unit, [4, 2, 0])


def test_uncoordinated_lines_need_a_receiver_each_with_noise():
    limits = PowerLimits(np.ones(2))
    with pytest.raises(InputError, match="channel must have axes"):
        solve_uncoordinated(np.ones((1, 1, 2)), np.ones((1, 1, 1)), limits, gap=1.0)
    with pytest.raises(InputError, match="diagonal above zero"):
        solve_uncoordinated(np.ones((1, 2, 2)), np.zeros((1, 2, 2)), limits, gap=1.0)
