"""The shortcuts for many lines, against the plain sums and the plain search."""

import numpy as np
import pytest
from allocation.cases import gaussian
from scipy.linalg import eigvalsh

from linksim.allocation import PowerLimits, solve
from linksim.allocation.two_sided._lane_kernels import pair_hessians
from linksim.allocation.two_sided._wide_kernels import align, low_rank_hessians


def test_aligned_rows_have_the_singular_values():
    channel, vectors = gaussian(np.random.default_rng(0), 1, 7, 5), np.eye(5, dtype=complex)[None]
    align(np.arange(1), channel, np.full((1, 5), 2.0), vectors)
    outputs, expected = vectors[0] @ channel[0].T, np.linalg.svdvals(channel[0])[::-1] ** 2
    np.testing.assert_allclose(outputs @ outputs.conj().T, np.diag(expected), atol=1e-12)


@pytest.mark.parametrize("tau", [0.1, 1e-4, 1e-9])
@pytest.mark.parametrize("decades", [(1, 6), (-3, 3), (-4, -1), (-0.01, 0.01)])
@pytest.mark.parametrize("hessians", [pair_hessians, low_rank_hessians])
def test_the_hessian_is_true_in_every_direction(hessians, decades, tau):
    rng, n = np.random.default_rng(1), 20
    vectors = np.linalg.qr(gaussian(rng, n, n))[0]
    gains = 10 ** rng.uniform(*decades, n)
    powers = np.array([np.roots([e, 1 - e - tau * e, -tau]).max() for e in gains])
    marginal = gains / (1 + gains * powers)
    weights = 1 / (np.outer(marginal, marginal) + tau / np.outer(powers, powers))
    shares = vectors[:, None] * vectors.conj()
    expected = np.einsum("ab,abj,abi->ji", weights, shares, shares.conj()).real
    found = np.empty((n, n))
    hessians(np.arange(1), vectors[None], gains[None], powers[None], tau, found[None])
    np.testing.assert_allclose(eigvalsh(found, expected), 1, rtol=1e-6)


@pytest.mark.parametrize("snr_db", [-10, 10, 60])
@pytest.mark.parametrize("rx", [3, 6])
def test_both_searches_reach_one_optimum(monkeypatch, snr_db, rx):
    rng = np.random.default_rng(2)
    channel = gaussian(rng, 12, rx, 6) * 10 ** (snr_db / 20 - 2 * rng.random((12, rx, 1)))
    mask = rng.uniform(0.02, 0.3, (12, 6))
    mask[0, 2] = 0
    problem = channel, np.tile(np.eye(rx), (12, 1, 1)), PowerLimits(np.ones(6), mask=mask)
    plain = solve(*problem)
    monkeypatch.setattr("linksim.allocation.two_sided._tones._WIDE", 1)
    wide = solve(*problem)
    assert wide.converged
    assert wide.rate_bits == pytest.approx(plain.rate_bits, rel=1e-6)
    assert np.all(np.einsum("kii->ki", wide.phi).real <= mask)
