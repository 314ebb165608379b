import numpy as np
import pytest
from allocation.cases import gaussian

from linksim.allocation import whitener
from linksim.errors import InputError


@pytest.mark.parametrize("floor", [1e-30, 1.0, 1e30])
def test_a_source_80_db_over_the_floor_whitens_to_identity(floor):
    alien = 1e4 * gaussian(np.random.default_rng(0), 20, 6, 1)
    noise = floor * (np.eye(6) + alien @ alien.conj().mT)
    inverse = whitener(noise)
    # Rounding grows with the condition number, here some 1e9.
    assert np.abs(inverse @ noise @ inverse.conj().mT - np.eye(6)).max() < 1e-6
    assert not np.triu(inverse, 1).any()


def test_it_inverts_a_known_factor():
    factor = np.array([[[2, 0], [1j, 4]]])
    np.testing.assert_allclose(whitener(factor @ factor.conj().mT), [[[0.5, 0], [-0.125j, 0.25]]])


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 2], [2, 1]], "positive definite"),
        ([[1, 1], [1, 1]], "positive definite"),
        ([[0, 0], [0, 0]], "positive definite"),
        ([[1, np.nan], [0, 1]], "finite"),
        ([[np.inf, 0], [0, 1]], "finite"),
        ([[1, 0.5], [0, 1]], "Hermitian"),
    ],
)
def test_a_bad_tone_is_named(matrix, cause):
    noise = np.tile(np.eye(2), (5, 1, 1))
    noise[3] = matrix
    with pytest.raises(InputError, match=f"not {cause} on tone 3"):
        whitener(noise)


@pytest.mark.parametrize("noise", [np.eye(2), np.ones((1, 2, 3)), np.ones((0, 2, 2)), "loud"])
def test_a_bad_shape_is_refused(noise):
    with pytest.raises(InputError, match="noise_covariance"):
        whitener(noise)
