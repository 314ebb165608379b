"""Least-squares (LS) estimates of the channel H and the noise covariance R, on each tone alone.

Over M symbols of orthogonal unit pilots s, which the lines send at the powers P = diag(power),

    H = Σ y sᴴ P^(−1/2) / M
    R = (Σ y yᴴ − (Σ y sᴴ)(Σ y sᴴ)ᴴ / M) / (M − tx)

Both are unbiased if the disturbance is independent of the pilots and from symbol to symbol. ISI and
ICI count as noise. With a per-tone equaliser (PTEQ), y is followed by the difference terms d.
"""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.training.pilots import Pilots, Sound

_ROUND_OFF = 1e-14
"""R is a difference of large sums, so this share of the received power is added to its diagonal
to keep it positive definite."""


@dataclass(frozen=True, eq=False)
class Correlations:
    """Sums of products of the FFT outputs y, the difference terms d and the pilots' points s."""

    power: Array
    """(tones, tx): the pilots' power, in W per tone."""
    symbols: int
    with_points: Array
    """(tones, rx × taps, tx): Σ y sᴴ, and then Σ d sᴴ."""
    outputs: Array
    """(tones, rx, rx × taps): Σ y yᴴ, and then Σ y dᵀ."""
    differences: Array
    """Σ d dᵀ, which is the same for all tones."""

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom, M − tx."""
        return self.symbols - int(self.power.shape[1])

    def response(self) -> Array:
        """The estimate of H: (tones, rx × taps, tx). It is zero for a line that sends nothing."""
        scale = self.symbols * np.sqrt(self.power)[:, None, :]
        sums = self.with_points
        return np.asarray(np.divide(sums, scale, out=np.zeros_like(sums), where=scale > 0))

    def covariance(self, tones: slice = slice(None)) -> Array:
        """The estimate of R on these `tones`: (tones, rx × taps, rx × taps)."""
        upper, explained = self.outputs[tones], self.with_points[tones]
        receivers, size = upper.shape[1:]
        whole = np.empty((len(upper), size, size), complex)
        whole[:, :receivers], whole[:, :, :receivers] = upper, upper.conj().mT
        whole[:, receivers:, receivers:] = self.differences
        np.einsum("kii->ki", whole)[:] *= 1 + _ROUND_OFF
        whole -= explained @ explained.conj().mT / self.symbols
        return np.asarray((whole + whole.conj().mT) / (2 * self.freedom))


def correlate(sound: Sound, pilots: Pilots, power: Array) -> Correlations:
    """Sends the pilots with each line at its `power` (tones, tx), and sums what arrives."""
    with_points = among = shared = np.zeros(())
    precoder = np.sqrt(power)[:, None, :] * np.eye(power.shape[1])
    for points, outputs, differences in pilots.exchange(sound, precoder):
        adjoint = points.conj().mT
        with_points = with_points + np.hstack((outputs @ adjoint, differences @ adjoint))
        among = among + np.dstack((outputs @ outputs.conj().mT, outputs @ differences.T))
        shared = shared + differences @ differences.T
    # A user's stage may silence an output. It then has no gain, so any noise level serves for it.
    levels = np.einsum("kii->ki", np.dsplit(among, [outputs.shape[1]])[0])
    levels += (levels == 0) * np.where(levels.any(axis=1), levels.real.max(axis=1), 1)[:, None]
    return Correlations(power, pilots.symbols, with_points, among, shared)
