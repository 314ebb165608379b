"""The filter that turns coloured noise into unit white noise."""

import numpy as np

from linksim._arrays import Array, in_blocks, is_diagonal
from linksim._checks import finite_tones, shaped
from linksim.errors import InputError

# Relative to the diagonal. Loose enough for a covariance that was stored in single precision.
_ASYMMETRY = 1e-5


def whitener(noise_covariance: Array) -> Array:
    """L⁻¹ (tones, rx, rx), lower triangular, for a covariance R = L Lᴴ (tones, rx, rx).

    Raises InputError naming the first tone, by its index along axis 0, where R is not finite,
    not Hermitian or not positive definite.
    """
    covariance = shaped("noise_covariance", noise_covariance, tones=None, rx=None, columns=None)
    if covariance.shape[1] != covariance.shape[2]:
        raise InputError(f"noise_covariance must be (tones, rx, rx), not {covariance.shape}")
    finite_tones("noise_covariance", covariance)
    powers = np.diagonal(covariance, axis1=1, axis2=2)
    level = np.sqrt(np.abs(powers))
    if (abs(powers.imag) < _ASYMMETRY / 2 * powers.real).all() and is_diagonal(covariance):
        inverse = np.zeros(covariance.shape, covariance.dtype)
        np.einsum("kii->ki", inverse)[:] = 1 / np.sqrt(powers.real)
        return inverse
    skew = in_blocks(lambda r: np.abs(r - r.conj().mT), covariance)
    if (bad := skew > _ASYMMETRY * level[:, :, None] * level[:, None, :]).any():
        raise InputError(f"noise_covariance is not Hermitian on tone {np.argwhere(bad)[0, 0]}")
    try:
        factor = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        tone = next(k for k, matrix in enumerate(covariance) if not _is_definite(matrix))
        raise InputError(
            f"noise_covariance is not positive definite on tone {tone}; "
            "every receiver needs some noise of its own"
        ) from None
    return _invert_lower(factor)


def _is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _invert_lower(factor: Array) -> Array:
    """Forward substitution on all tones at once; a pivoting inverse would not stay triangular."""
    inverse = np.zeros_like(factor)
    for row in range(factor.shape[1]):
        inverse[:, row, :row] = -(factor[:, row, None, :row] @ inverse[:, :row, :row])[:, 0]
        inverse[:, row, row] = 1
        inverse[:, row] /= factor[:, row, row, None].real
    return inverse
