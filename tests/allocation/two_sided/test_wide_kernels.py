"""The shortcuts for many lines, against the plain sums and the plain search."""

import numpy as np
import pytest
from allocation.cases import gaussian
from scipy.linalg import eigvalsh

from linksim.allocation import PowerLimits, solve
from linksim.allocation.two_sided._wide_kernels import align, low_rank_hessian


def test_aligned_rows_have_the_singular_values():
    matrix = gaussian(np.random.default_rng(0), 5, 7)
    rows = np.hstack([matrix, np.eye(5)])
    align(rows, 7)
    expected = np.linalg.svd(matrix, compute_uv=False)[::-1] ** 2
    np.testing.assert_allclose(rows[:, :7] @ rows[:, :7].conj().T, np.diag(expected), atol=1e-12)
    np.testing.assert_allclose(rows[:, 7:] @ matrix, rows[:, :7], atol=1e-13)


@pytest.mark.parametrize("tau", [0.1, 1e-4, 1e-9])
@pytest.mark.parametrize("decades", [(1, 6), (-3, 3), (-4, -1), (-0.01, 0.01)])
def test_the_low_rank_hessian_is_true_in_every_direction(decades, tau):
    rng, n = np.random.default_rng(1), 20
    vectors = np.linalg.qr(gaussian(rng, n, n))[0]
    gains = 10 ** rng.uniform(*decades, n)
    powers = np.array([np.roots([e, 1 - e - tau * e, -tau]).max() for e in gains])
    marginal = gains / (1 + gains * powers)
    weights = 1 / (np.outer(marginal, marginal) + tau / np.outer(powers, powers))
    shares = vectors[:, None] * vectors.conj()
    expected = np.einsum("ab,abj,abi->ji", weights, shares, shares.conj()).real
    found = np.empty((n, n))
    low_rank_hessian(np.hstack([vectors, vectors]), gains, powers, tau, np.empty((n * n, n)), found)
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
    monkeypatch.setattr("linksim.allocation.two_sided._dual._WIDE", 1)
    wide = solve(*problem)
    assert wide.converged
    assert wide.rate_bits == pytest.approx(plain.rate_bits, rel=1e-6)
    assert np.all(np.einsum("kii->ki", wide.phi).real <= mask)
