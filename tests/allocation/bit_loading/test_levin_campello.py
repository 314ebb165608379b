import itertools

import numpy as np
import pytest
from allocation.cases import GAP, binder, within
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from linksim.allocation import PowerLimits, load_bits, solve, whitener
from linksim.allocation.bit_loading._kernels import fill, load_tones, trim
from linksim.errors import InputError

ENERGY = 2.0 ** np.arange(16) - 1
seeds = st.integers(0, 2**32)


def on_lines(cost, power):
    return np.einsum("kjs,ks->kj", cost, power)


def fits(bits, gain, cost, limits, energy=ENERGY, slack=0.0):
    return within(on_lines(cost, energy[bits] / np.where(bits, gain, 1)), limits, slack)


def brute_force(gain, cost, limits, max_bits):
    choices = itertools.product(range(max_bits + 1), repeat=gain.size)
    for bits in sorted(choices, key=sum, reverse=True):
        if fits(np.reshape(bits, gain.shape), gain, cost, limits):
            return sum(bits)


def random_problem(rng, tones, lines, streams, mixed=True):
    gain = 10 ** rng.uniform(0, 1.5, (tones, streams))
    cost = rng.dirichlet(np.full(lines, 0.5), (tones, streams)).mT
    if not mixed:
        cost = np.tile(np.eye(lines), (tones, 1, 1))
    mask = rng.uniform(0.1, 1.5, (tones, lines)) if rng.random() < 0.6 else None
    return gain, cost, PowerLimits(tones * rng.uniform(0.1, 1, lines), rng.random() < 0.3, mask)


def streams_of(channel, noise, optimum):
    gain = np.linalg.norm(whitener(noise) @ channel @ optimum.directions, axis=1) ** 2
    return gain, np.abs(optimum.directions) ** 2


def test_textbook_levin_campello():
    # Tones 1 to 3 are two-dimensional, so their energy is 2 (2^b − 1) / gain. The book gives them
    # 4, 4 and 2 bits, out of the energy of 8 less the 0.7521 on the one-dimensional tone 0.
    gain = np.array([[17.0320], [10], [2.9680]])
    loading = load_bits(gain / 2, np.ones((3, 1, 1)), PowerLimits(np.array([8 - 0.7521])))
    np.testing.assert_array_equal(loading.bits[:, 0], [4, 4, 2])
    np.testing.assert_allclose(loading.power[:, 0], [1.7614, 3, 2.0216], atol=5e-5)


def test_textbook_one_dimensional_tones():
    # Tones 0 and 4 need (4^b − 1) / gain, and share what the other three leave.
    limits = PowerLimits(np.array([8 - 1.7614 - 3 - 2.0216]))
    gain = np.array([[19.9448], [0.0552]])
    loading = load_bits(gain, np.ones((2, 1, 1)), limits, energy=4.0 ** np.arange(16) - 1)
    np.testing.assert_array_equal(loading.bits[:, 0], [2, 0])
    np.testing.assert_allclose(loading.power[:, 0], [0.7521, 0], atol=5e-5)


@given(seeds, st.sampled_from([(4, 1, 1, True), (2, 1, 2, True), (2, 2, 2, False)]))
def test_optimal_for_one_line_or_unmixed_streams(seed, shape):
    problem = random_problem(np.random.default_rng(seed), *shape)
    assert load_bits(*problem, max_bits=4).bits.sum() == brute_force(*problem, 4)


@given(seeds)
def test_one_long_line_takes_the_cheapest_bits(seed):
    gain, cost, limits = random_problem(np.random.default_rng(seed), 300, 1, 1)
    gain = gain.round() ** 3  # Rounded, so that many bits tie.
    mask = np.inf if limits.mask is None else limits.mask
    extra = np.sort((np.diff(ENERGY) / gain)[ENERGY[1:] / gain <= mask])
    assert load_bits(gain, cost, limits).bits.sum() == np.sum(extra.cumsum() <= limits.line_power)


@given(seeds)
def test_mixed_streams_come_within_a_bit_of_brute_force(seed):
    problem = random_problem(np.random.default_rng(seed), 2, 2, 2)
    assert load_bits(*problem, max_bits=4).bits.sum() >= brute_force(*problem, 4) - 1


@given(seeds, st.integers(0, 15), st.booleans())
@settings(max_examples=100)
def test_feasible_and_full(seed, max_bits, hinted):
    rng = np.random.default_rng(seed)
    tones, lines, streams = rng.integers(1, 7, 3)
    gain, cost, limits = random_problem(rng, tones, lines, streams)
    gain *= 10 ** rng.uniform(-2, 5, gain.shape) * (rng.random(gain.shape) > 0.1)
    cost *= rng.random(cost.shape) > 0.3
    limits.line_power[rng.random(lines) < 0.1] = 0
    if limits.mask is not None:
        limits.mask[rng.random((tones, lines)) < 0.2] = rng.choice([0, np.inf])
    energy = np.append(0, np.cumsum(2 ** np.arange(max_bits) * rng.uniform(0.5, 2, max_bits)))
    # Even senseless hints must do no harm.
    hints = {"start_power": rng.random(gain.shape), "prices": rng.random((tones, lines))}
    loading = load_bits(
        3 * gain, cost, limits, gap=3, max_bits=max_bits, energy=energy, **(hints if hinted else {})
    )
    bits = loading.bits
    assert bits.dtype == np.int64
    assert np.all((bits >= 0) & (bits <= max_bits * (gain > 0)))
    np.testing.assert_allclose(loading.power * gain, energy[bits], rtol=1e-14)
    assert within(on_lines(cost, loading.power), limits)
    for k, s in np.argwhere((gain > 0) & (bits < max_bits)):
        more = bits.copy()
        more[k, s] += 1
        assert not fits(more, gain, cost, limits, energy, slack=-1e-12)


@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("hinted", [False, True])
def test_keeps_the_continuous_rate(total, hinted):
    channel, noise, limits = binder(
        np.random.default_rng(0), 8, 200, 1000, aliens=4, total=total, masked=False
    )
    optimum = solve(channel, noise, limits, gap=GAP)
    assert optimum.rate_bits >= 4 * 8 * 200
    hints = {"start_power": optimum.stream_power, "prices": optimum.prices} if hinted else {}
    loading = load_bits(*streams_of(channel, noise, optimum), limits, gap=GAP, max_bits=30, **hints)
    assert 0.99 * optimum.rate_bits <= loading.bits.sum() <= optimum.rate_bits


def test_gains_far_below_those_of_the_hints():
    rng = np.random.default_rng(0)
    channel, noise, limits = binder(rng, 4, 100, [600, 800, 1000, 1400], aliens=2, masked=False)
    optimum = solve(channel, noise, limits, gap=GAP)
    gain, cost = streams_of(channel, noise, optimum)
    gain = gain / 10 ** rng.uniform(0, 3, gain.shape)
    hints = {"start_power": optimum.stream_power, "prices": optimum.prices}
    # Allowing parts of bits makes a linear programme, whose value no loading can exceed.
    draw = np.einsum("kjs,ks,b->jksb", cost, GAP / gain, np.diff(ENERGY)).reshape(4, -1)
    draw /= limits.line_power[:, None]
    bound = -linprog(-np.ones(draw.shape[1]), draw, np.ones(4), bounds=(0, 1)).fun
    assert load_bits(gain, cost, limits, gap=GAP, **hints).bits.sum() >= 0.995 * bound


def test_a_binding_mask_beats_rounding_down_without_hints():
    channel, noise, limits = binder(np.random.default_rng(0), 8, 100, 800, aliens=4)
    optimum = solve(channel, noise, limits, gap=GAP)
    gain, cost = streams_of(channel, noise, optimum)
    exact = np.minimum(np.log2(1 + gain * optimum.stream_power / GAP), 15)
    regained = load_bits(gain, cost, limits, gap=GAP).bits.sum() - np.floor(exact).sum()
    assert regained >= 0.5 * np.sum(exact % 1)


@pytest.mark.parametrize("unit", [2.0**-300, 2.0**300])
def test_units_do_not_matter(unit):
    gain, cost, limits = random_problem(np.random.default_rng(0), 40, 3, 3)
    mask = np.full((40, 3), 0.8)
    plain = load_bits(gain, cost, PowerLimits(limits.line_power, mask=mask))
    scaled = load_bits(gain / unit, cost, PowerLimits(unit * limits.line_power, mask=unit * mask))
    np.testing.assert_array_equal(scaled.bits, plain.bits)


def test_kernels_equal_one_bit_at_a_time():
    rng = np.random.default_rng(0)
    draw, price = rng.uniform(0.01, 0.2, (6, 3, 2)), rng.uniform(0.02, 0.5, (6, 3))
    top, extra = np.full((6, 3), 15), np.diff(ENERGY)
    bits, _, _ = load_tones(draw, ENERGY, top, price, np.full((6, 2), np.inf), 1)
    expected = np.argmax(np.arange(16) - price[..., None] * ENERGY, axis=2)
    np.testing.assert_array_equal(bits, expected)

    trim(bits, price, ENERGY, 12.0)
    target = np.sum(price * ENERGY[expected]) - 12
    while np.sum(price * ENERGY[expected]) > target:
        expected.flat[np.argmax(price * extra[expected - 1] * (expected > 0))] -= 1
    np.testing.assert_array_equal(bits, expected)

    load = on_lines(draw.mT, ENERGY[bits])
    limits = PowerLimits(load.sum(axis=0) + 4, mask=load + 1)
    fill(bits, load, draw, ENERGY, top, price, limits.mask, np.arange(2), np.full(2, 4.0))
    for index in np.argsort(price[..., None] * extra, axis=None):
        k, s, b = np.unravel_index(index, (6, 3, 15))
        if expected[k, s] == b:
            expected[k, s] += 1
            expected[k, s] -= not within(on_lines(draw.mT, ENERGY[expected]), limits)
    np.testing.assert_array_equal(bits, expected)


@pytest.mark.parametrize(
    "change",
    [
        {"gain": -np.ones((3, 2))},
        {"gain": np.full((3, 2), np.inf)},
        {"gain": np.full((3, 2), 1j)},
        {"cost": np.ones((3, 2, 3))},
        {"gap": -1.0},
        {"max_bits": 2.5},
        {"max_bits": 2000},
        {"energy": np.arange(4)},
        {"energy": np.ones(16)},
        {"start_power": np.ones(3)},
        {"prices": np.full((3, 2), np.nan)},
    ],
)
def test_bad_arguments(change):
    good = {"gain": np.ones((3, 2)), "cost": np.ones((3, 2, 2)), "limits": PowerLimits(np.ones(2))}
    with pytest.raises(InputError, match=next(iter(change))):
        load_bits(**good | change)
