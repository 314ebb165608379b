import cvxpy as cp
import numpy as np
import pytest
from allocation.cases import GAP, awkward, within

from linksim.allocation import PowerLimits
from linksim.allocation.one_sided.fixed_directions import solve_fixed
from linksim.errors import InputError


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("streams", ["own lines", 2, 4])
def test_agrees_with_cvxpy(streams, total, masked):
    rng = np.random.default_rng(0)
    cost = np.tile(np.eye(3), (8, 1, 1)) if streams == "own lines" else rng.random((8, 3, streams))
    gain = 10 ** rng.uniform(0, 3, (8, cost.shape[2]))
    mask = rng.uniform(0.1, 1, (8, 3)) if masked else None
    limits = PowerLimits(np.array([1.0, 2.0, 6.0]), total, mask)

    power = cp.Variable(gain.shape, nonneg=True)
    sent = [cost[k] @ power[k] for k in range(8)]
    rules = [cp.sum(sum(sent)) <= 9 if total else sum(sent) <= limits.line_power]
    rules += [sent[k] <= mask[k] for k in range(8) if masked]
    nats = cp.sum(cp.log1p(cp.multiply(gain / GAP, power)))
    expected = cp.Problem(cp.Maximize(nats), rules).solve(cp.CLARABEL) / np.log(2)

    found = solve_fixed(gain, cost, limits, gap=GAP)
    assert found.converged
    assert found.rate_bits == pytest.approx(expected, rel=1e-6)
    assert expected * (1 - found.duality_gap) <= found.rate_bits * (1 + 1e-7)


@pytest.mark.parametrize("cost", [1.0, 2.0])
def test_water_fills_by_hand(cost):
    # Floors of 1, 2 and 10 under a level of 4.5; the mask holds the first tone to 2.
    limits = PowerLimits(cost * np.array([4.5]), mask=cost * np.array([[2.0], [9.0], [9.0]]))
    found = solve_fixed([[1], [0.5], [0.1]], np.full((3, 1, 1), cost), limits, gap=1.0)
    np.testing.assert_allclose(found.power[:, 0], [2, 2.5, 0], rtol=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_awkward_problems_are_solved_within_the_limits(seed):
    channel, noise, limits = awkward(np.random.default_rng(seed))
    _, values, rows = np.linalg.svd(channel, full_matrices=False)
    tones, _, lines = channel.shape
    for gain, cost in [
        (values**2, np.abs(rows.mT) ** 2),
        (np.abs(channel[:, 0]) ** 2, np.tile(np.eye(lines), (tones, 1, 1))),
    ]:
        gain = gain / noise[:, :1, 0].real
        found = solve_fixed(gain, cost, limits, gap=GAP)
        assert found.converged
        assert np.all(found.power >= 0)
        assert within(np.einsum("kls,ks->kl", cost, found.power), limits)
        bits = np.log1p(gain * found.power / GAP).sum() / np.log(2)
        assert found.rate_bits == pytest.approx(bits, rel=1e-9, abs=0)


def test_a_stream_without_a_direction_gets_no_power():
    found = solve_fixed([[1.0, 1.0]], [[[1.0, 0.0]]], PowerLimits(np.array([3.0])), gap=1.0)
    np.testing.assert_allclose(found.power, [[3, 0]], rtol=1e-5)


def test_refuses_a_negative_gain():
    with pytest.raises(InputError, match="gain"):
        solve_fixed([[-1.0]], [[[1.0]]], PowerLimits(np.ones(1)), gap=1.0)
