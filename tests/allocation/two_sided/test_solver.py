from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from allocation.cases import (
    GAP,
    UPSTREAM,
    UPSTREAM_WITH_US0,
    assert_certified,
    awkward,
    binder,
    gaussian,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from linksim.allocation import PowerLimits, solve
from linksim.errors import InputError

four_problems = pytest.mark.parametrize(
    ("total", "masked"), [(False, False), (False, True), (True, False), (True, True)]
)


def white_noise(tones, lines):
    return np.tile(np.eye(lines), (tones, 1, 1))


def certified(channel, noise, limits, gap=1.0):
    optimum = solve(channel, noise, limits, gap=gap)
    assert optimum.converged
    assert_certified(channel, noise, limits, optimum, gap)
    return optimum


def line_powers(optimum):
    return np.einsum("kjj->kj", optimum.phi).real


@four_problems
@pytest.mark.parametrize("amplitude", [0.7, 5.0])
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_agrees_with_cvxpy(total, masked, amplitude):
    rng = np.random.default_rng(0)
    channel, alien = amplitude * gaussian(rng, 4, 3, 3), gaussian(rng, 4, 3, 1)
    noise = np.eye(3) + alien @ alien.conj().mT
    power, mask = np.array([1.0, 2.5, 6.0]), rng.uniform(0.2, 1.6, (4, 3))

    phis = [cp.Variable((3, 3), hermitian=True) for _ in channel]
    diagonals = [cp.diag(cp.real(phi)) for phi in phis]
    rules = [phi >> 0 for phi in phis]
    rules.append(cp.sum(sum(diagonals)) <= power.sum() if total else sum(diagonals) <= power)
    if masked:
        rules += [diagonal <= row for diagonal, row in zip(diagonals, mask, strict=True)]
    received = [
        r + h @ phi @ h.conj().T / 2 for r, h, phi in zip(noise, channel, phis, strict=True)
    ]
    nats = cp.Problem(cp.Maximize(sum(map(cp.log_det, received))), rules).solve(cp.CLARABEL)
    expected = (nats - np.linalg.slogdet(noise)[1].sum()) / np.log(2)

    optimum = certified(channel, noise, PowerLimits(power, total, mask if masked else None), gap=2)
    assert optimum.rate_bits == pytest.approx(expected, rel=1e-5)


def test_textbook_water_filling():
    # Eight real dimensions of 1 + 0.9/D. A real dimension carries half of log2(1 + SNR).
    channel = np.fft.fft([1, 0.9], 8)[:, None, None]
    optimum = certified(channel, 0.181 * white_noise(8, 1), PowerLimits(np.array([8.0])))
    assert optimum.rate_bits / 2 / 8 == pytest.approx(1.554, abs=5e-4)
    assert optimum.stream_power[4, 0] == 0


@four_problems
@pytest.mark.parametrize(
    "case",
    [
        {"length_m": 800, "aliens": 4},
        {"length_m": 1500, "bands": UPSTREAM},
        {"length_m": 3000, "bands": UPSTREAM},
        {"length_m": 3000, "bands": UPSTREAM_WITH_US0, "aliens": 2},
        {"length_m": np.linspace(200, 2500, 6), "bands": UPSTREAM},
        {"length_m": 500, "fext_db": 40, "aliens": 2},
    ],
    ids=["800m", "1500m-up", "3km-up", "3km-us0", "near-far", "strong-fext"],
)
def test_binders(case, total, masked):
    certified(*binder(np.random.default_rng(0), 6, 120, total=total, masked=masked, **case), GAP)


def test_a_wide_binder():
    certified(*binder(np.random.default_rng(0), 40, 6, 1200, aliens=8), GAP)


@given(st.integers(0, 2**32))
@settings(max_examples=200)
def test_awkward_problems_are_certified(seed):
    certified(*awkward(np.random.default_rng(seed)))


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_an_early_stop_is_feasible_and_its_gap_is_true(seed, max_steps):
    problem = awkward(np.random.default_rng(seed))
    optimum = solve(*problem, max_steps=max_steps)
    assert optimum.steps <= max_steps
    assert optimum.converged == (optimum.duality_gap <= 1e-6)
    assert_certified(*problem, optimum, tolerance=1)


def test_non_convergence_is_reported():
    problem = binder(np.random.default_rng(0), 4, 30, 1500, UPSTREAM)
    assert not solve(*problem, gap=GAP, max_steps=1).converged


def test_a_tighter_tolerance_is_met():
    problem = binder(np.random.default_rng(0), 4, 30, 1200, aliens=2)
    assert_certified(*problem, solve(*problem, tolerance=1e-10), tolerance=1e-10)


@pytest.mark.parametrize(("unit", "gain"), [(1e-100, 1), (1e100, 1), (1, 1e-6)])
def test_units_do_not_matter(unit, gain):
    channel, noise, limits = binder(np.random.default_rng(0), 4, 30, 1000, aliens=2)
    scaled = PowerLimits(unit * limits.line_power, mask=unit * limits.mask)
    optimum = certified(gain * channel, unit * gain**2 * noise, scaled)
    assert optimum.rate_bits == pytest.approx(solve(channel, noise, limits).rate_bits, rel=1e-6)


def test_the_mask_alone_binds():
    # One receiver: the lines add in phase, each at its mask.
    channel, mask = gaussian(np.random.default_rng(0), 5, 1, 3), np.full((5, 3), 0.25)
    optimum = certified(channel, white_noise(5, 1), PowerLimits(np.full(3, 100.0), mask=mask))
    expected = np.log2(1 + 0.25 * np.abs(channel).sum(axis=(1, 2)) ** 2).sum()
    assert optimum.rate_bits == pytest.approx(expected, rel=1e-6)
    assert not optimum.directions[:, :, 1:].any()


@four_problems
def test_a_dead_line_gets_nothing(total, masked):
    channel, noise, limits = binder(
        np.random.default_rng(0), 4, 20, 800, total=total, masked=masked
    )
    channel[:, 2] = channel[:, :, 2] = 0
    optimum = certified(channel, noise, limits)
    assert not line_powers(optimum)[:, 2].any()
    assert not optimum.directions[:, :, 3].any()


def test_mask_entries_of_zero_and_infinity():
    channel, noise, limits = binder(np.random.default_rng(0), 3, 20, 800, masked=False)
    mask = np.full((20, 3), np.inf)
    unmasked = certified(channel, noise, replace(limits, mask=mask))
    assert unmasked.rate_bits == pytest.approx(solve(channel, noise, limits).rate_bits, rel=1e-6)
    mask[4], mask[7, 1] = 0, 0
    optimum = certified(channel, noise, replace(limits, mask=mask))
    np.testing.assert_array_equal(line_powers(optimum) == 0, mask == 0)


@pytest.mark.parametrize(("gain", "power"), [(0, 1), (1, 0)])
def test_no_channel_or_no_power(gain, power):
    limits = PowerLimits(np.full(2, power))
    optimum = certified(gain * np.ones((3, 2, 2)), white_noise(3, 2), limits)
    assert optimum.rate_bits == optimum.duality_gap == 0
    assert not optimum.phi.any()


def test_a_stream_without_power_keeps_its_direction():
    limits = PowerLimits(np.ones(2), total=True)
    optimum = certified(np.diag([0.1, 3.0])[None], white_noise(1, 2), limits)
    np.testing.assert_allclose(optimum.stream_power, [[2, 0]])
    np.testing.assert_allclose(np.abs(optimum.directions[0]), [[0, 1], [1, 0]])
    # The price is the slope of log2(1 + 9 p) at p = 2.
    np.testing.assert_allclose(optimum.prices, 9 / 19 / np.log(2), rtol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channel": np.eye(2)}, "channel must have axes"),
        ({"channel": np.full((3, 2, 2), np.nan)}, "channel is not finite on tone 0"),
        ({"channel": np.full((3, 2, 2), 1e200)}, "SNR on tone 0"),
        ({"noise_covariance": white_noise(4, 2)}, "noise_covariance must have axes"),
        ({"limits": PowerLimits(np.ones(3))}, "line_power must have axes"),
        ({"limits": PowerLimits(np.array([1, -1]))}, "line_power must be finite"),
        ({"limits": PowerLimits(np.ones(2), mask=np.full((3, 2), np.nan))}, "mask must be zero"),
        ({"gap": 0}, "gap"),
        ({"gap": "10 dB"}, "gap"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"max_steps": 0}, "max_steps"),
    ],
)
def test_bad_arguments(change, message):
    good = {
        "channel": np.ones((3, 2, 2)),
        "noise_covariance": white_noise(3, 2),
        "limits": PowerLimits(np.ones(2)),
    }
    with pytest.raises(InputError, match=message):
        solve(**good | change)
