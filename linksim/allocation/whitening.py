"""The filter that turns coloured noise into unit white noise."""

import numpy as np

from linksim._arrays import Array, in_blocks, is_diagonal
from linksim._checks import finite_tones, shaped
from linksim.errors import InputError

# Relative to the diagonal. Loose enough for a covariance that was stored in single precision.
_ASYMMETRY = 1e-5


def whitener(noise_covariance: Array) -> Array:
    """The filter that turns noise that is correlated between receivers into unit white noise.

        R = L Lᴴ,  so that  L⁻¹ R L⁻ᴴ = I

    Args:
        noise_covariance: R (tones, rx, rx): Hermitian and positive definite, in any unit of power.

    Returns:
        L⁻¹ (tones, rx, rx): lower triangular, in the reciprocal root of that unit.

    Raises:
        InputError: If R is not finite, not Hermitian or not positive definite. It names the first
            such tone, by its index along axis 0.

    References:
        Le Nir et al., equations (7) and (12).

    Examples:
        One disturber reaches two receivers, 20 dB over their own noise. The second output is nearly
        their difference, which cancels it.

        >>> import numpy as np
        >>> from linksim.allocation import whitener
        >>> R = np.array([[[101.0, 100.0], [100.0, 101.0]]])
        >>> whitener(R)[0].real.round(2)
        array([[ 0.1 ,  0.  ],
               [-0.7 ,  0.71]])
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


def checked_channel(channel: Array, noise_covariance: Array) -> tuple[Array, Array]:
    """A solver's H (tones, rx, tx), made complex, and its R (tones, rx, rx). Both are finite."""
    channel = shaped("channel", channel, tones=None, rx=None, tx=None).astype(complex, copy=False)
    finite_tones("channel", channel)
    tones, rx, _ = channel.shape
    noise = shaped("noise_covariance", noise_covariance, tones=tones, rx=rx, columns=rx)
    finite_tones("noise_covariance", noise)
    return channel, noise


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
