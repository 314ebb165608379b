"""Cholesky factors of covariances that may be singular, with no jitter added."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.errors import InputError


def triangular_factor(factor: ArrayLike) -> tuple[Array, Array]:
    """Split a precoder into a lower triangular and a unitary matrix, on each tone.

        F = C W,  so that  Φ = F Fᴴ = C Cᴴ

    C is the Cholesky factor of Φ at any rank, and Φ, whose condition number is the square of F's,
    is never formed.

    Args:
        factor: F (tones, n, n), in any unit; a result's `allocation.precoder` is in √W.

    Returns:
        C: (tones, n, n), lower triangular, in the unit of F. Its diagonal is real and not negative.
            Trailing zero columns of F are zero in C.
        W: (tones, n, n), unitary.

    References:
        Le Nir et al., footnote 4, which sends x = C s.

    Examples:
        >>> import numpy as np
        >>> from linksim.blocks import triangular_factor
        >>> F = np.array([[[3, 4], [1, 3]]])
        >>> C, W = triangular_factor(F)
        >>> abs(C[0]).round(6)
        array([[5., 0.],
               [3., 1.]])
        >>> np.allclose(C @ W, F)
        True
    """
    factor = _square(factor, "factor")
    unitary, upper = np.linalg.qr(factor.conj().mT)
    diagonal = np.diagonal(upper, axis1=1, axis2=2)
    phases = np.exp(1j * np.angle(diagonal))
    return (upper / phases[:, :, None]).conj().mT, (unitary * phases[:, None, :]).conj().mT


def semidefinite_cholesky(covariance: ArrayLike) -> Array:
    """The Cholesky factor of a covariance that may be singular, with no jitter added.

        Φ = C Cᴴ

    The optimal Φ is singular wherever a stream gets no power, and `numpy.linalg.cholesky` then
    fails.

    Args:
        covariance: Φ (tones, n, n): Hermitian and positive semi-definite, in any unit of power.

    Returns:
        The array C (tones, n, n): complex and lower triangular, in the root of that unit.

    Raises:
        InputError: If Φ is indefinite on some tone, which it names.

    References:
        Le Nir et al., footnote 4.

    Examples:
        Two lines that send the same signal have a covariance of rank one.

        >>> from linksim.blocks import semidefinite_cholesky
        >>> abs(semidefinite_cholesky([[[4, 2], [2, 1]]])[0]).round(6)
        array([[2., 0.],
               [1., 0.]])
    """
    covariance = _square(covariance, "covariance")
    values, vectors = np.linalg.eigh(covariance)
    largest = np.abs(values).max(axis=1, keepdims=True)
    # Data that once passed through single precision is still semidefinite to this much.
    indefinite = np.flatnonzero((values < -1e-6 * largest).any(axis=1))
    if indefinite.size:
        raise InputError(f"covariance: indefinite on tone {indefinite[0]}")
    values[values < covariance.shape[1] * np.finfo(float).eps * largest] = 0
    return triangular_factor((vectors * np.sqrt(values)[:, None, :])[:, :, ::-1])[0]


def _square(matrices: ArrayLike, name: str) -> Array:
    matrices = np.asarray(matrices, complex)
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2]:
        raise InputError(f"{name}: need shape (tones, n, n), not {matrices.shape}")
    if not np.isfinite(matrices).all():
        raise InputError(f"{name}: not finite on tone {np.argwhere(~np.isfinite(matrices))[0, 0]}")
    return matrices
