"""Cholesky factors of covariances that may be singular, with no jitter added."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.errors import InputError


def triangular_factor(factor: ArrayLike) -> tuple[Array, Array]:
    """Split F (tones, n, n) into F = C W: C lower triangular and W unitary.

    C is then the Cholesky factor of Φ = F Fᴴ at any rank, and Φ, whose condition number is the
    square of F's, is never formed. Trailing zero columns of F are zero in C.
    """
    factor = _square(factor, "factor")
    unitary, upper = np.linalg.qr(factor.conj().mT)
    diagonal = np.diagonal(upper, axis1=1, axis2=2)
    phases = np.exp(1j * np.angle(diagonal))
    return (upper / phases[:, :, None]).conj().mT, (unitary * phases[:, None, :]).conj().mT


def semidefinite_cholesky(covariance: ArrayLike) -> Array:
    """Lower triangular C with C Cᴴ = `covariance` (tones, n, n), singular or not."""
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
