from dataclasses import replace

import numpy as np
import pytest
from allocation.cases import GAP, UPSTREAM, assert_certified, awkward, binder, gaussian

from linksim.allocation import PowerLimits, solve
from linksim.allocation.two_sided.truncation import truncate
from linksim.errors import InputError


def solve_truncated(channel, noise, limits, gap=1.0):
    unmasked = solve(channel, noise, replace(limits, mask=None), gap=gap)
    return truncate(unmasked, channel, noise, limits, gap)


def diagonal(phi):
    return np.einsum("kjj->kj", phi).real


def test_one_line_is_clipped_and_nothing_moves():
    limits = PowerLimits(np.array([4.0]), mask=np.array([[1.0], [5.0]]))
    cut = solve_truncated(np.ones((2, 1, 1)), np.ones((2, 1, 1)), limits)
    np.testing.assert_allclose(cut.phi.ravel(), [1, 2])
    assert cut.rate_bits == pytest.approx(np.log2(2 * 3))


@pytest.mark.parametrize("total", [False, True])
def test_rows_and_columns_are_scaled(total):
    rng = np.random.default_rng(0)
    channel, noise = gaussian(rng, 12, 3, 3), np.tile(np.eye(3), (12, 1, 1))
    mask = rng.uniform(0.2, 2, (12, 3))
    mask[0], mask[1, 0], mask[2] = 0, 0, np.inf
    limits = PowerLimits(np.full(3, 12.0), total, mask)
    free = solve(channel, noise, replace(limits, mask=None), gap=2.0)
    cut = truncate(free, channel, noise, limits, 2.0)

    scale = np.sqrt(np.minimum(1, mask / diagonal(free.phi)))
    expected = scale[:, :, None] * free.phi * scale[:, None, :]
    np.testing.assert_allclose(cut.phi, expected, atol=1e-12 * np.abs(expected).max())
    _, nats = np.linalg.slogdet(noise + channel @ expected @ channel.conj().mT / 2)
    assert cut.rate_bits == pytest.approx(nats.sum() / np.log(2), 1e-12)
    assert (cut.duality_gap, cut.converged) == (free.duality_gap, free.converged)
    np.testing.assert_array_equal(cut.directions.any(axis=1), cut.stream_power > 0)
    np.testing.assert_array_equal((cut.stream_power > 0).sum(1), np.linalg.matrix_rank(expected))


@pytest.mark.parametrize("seed", range(100))
def test_streams_are_feasible_and_orthogonal(seed):
    channel, noise, limits = awkward(np.random.default_rng(seed))
    cut = solve_truncated(channel, noise, limits)
    # The duality gap is the unmasked solve's, so it certifies nothing here.
    assert_certified(channel, noise, limits, replace(cut, duality_gap=1.0), tolerance=1)


def test_lies_below_the_masked_optimum_and_equals_it_without_a_mask():
    channel, noise, limits = binder(np.random.default_rng(0), 3, 24, 1000, UPSTREAM, aliens=2)
    for case in (limits, replace(limits, mask=None)):
        best = solve(channel, noise, case, gap=GAP).rate_bits
        cut = solve_truncated(channel, noise, case, gap=GAP).rate_bits
        assert cut == pytest.approx(best, 1e-12) if case.mask is None else cut < best


def test_refuses_another_problems_optimum():
    channel, limits = np.ones((2, 1, 1)), PowerLimits(np.ones(1))
    with pytest.raises(InputError, match=r"optimum\.directions"):
        truncate(solve(channel, channel, limits), channel[:1], channel[:1], limits)
