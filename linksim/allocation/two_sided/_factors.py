"""A covariance given by a factor, Φ = F Fᴴ: the power on its lines and the streams it carries."""

from typing import NamedTuple

import numpy as np

from linksim._arrays import Array
from linksim.allocation.two_sided._recovery import _NULL, _TRACE, _orthogonal


class Split(NamedTuple):
    """The fields of an `Optimum` that follow from its covariance."""

    phi: Array
    rate_bits: float
    directions: Array
    stream_power: Array


def row_power(factor: Array) -> Array:
    """diag Φ as (tones, tx), for a factor (tones, tx, streams)."""
    return np.asarray(np.sum(factor.real**2 + factor.imag**2, axis=2))


def split_streams(white: Array, factor: Array, powered: Array) -> Split:
    """The SVD of `white` @ `factor`, by rotations that keep weak streams accurate.

    `factor` is (tones, tx, streams). Only its `powered` (tones, streams) columns make up Φ; the
    others come back as directions without power. Columns that reach no receiver become zero.
    """
    vectors = factor.mT * np.where(powered, 1.0, _TRACE)[:, :, None]
    column_gain = row_power(white.mT)
    parts = np.einsum("ksj,kj->ks", np.abs(vectors) ** 2, column_gain)
    floor = _NULL**2 * np.min(parts, axis=1, where=parts > 0, initial=1.0)
    vectors = np.ascontiguousarray(vectors, complex)
    snr = _orthogonal(white, vectors, floor)
    # Streams beyond the number of sending lines are only round-off, however long they look.
    place = np.argsort(np.argsort(-snr, axis=1), axis=1)
    vectors[place >= factor.any(axis=2).sum(axis=1, keepdims=True)] = 0
    # A vector that has nearly cancelled no longer matches its rotated output: go round again.
    snr = _orthogonal(white, vectors, floor)
    parts = np.einsum("ksj,kj->ks", np.abs(vectors) ** 2, column_gain)
    received = snr > np.maximum(_NULL**2 * parts, floor[:, None])
    powered = powered & received
    order = np.arange(len(white))[:, None], np.lexsort((-snr, ~received, ~powered), axis=1)
    vectors = (vectors * received[:, :, None])[order]
    length = np.linalg.norm(vectors, axis=2)
    directions = np.ascontiguousarray(vectors.mT / np.where(length > 0, length, 1.0)[:, None, :])
    power = np.where(powered[order], length**2, 0.0)
    phi = (directions * power[:, None, :]) @ directions.conj().mT
    return Split(phi, float(np.log1p(snr[powered]).sum() / np.log(2)), directions, power)
