"""H and R of each tone alone, from orthogonal pilots on every line."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.training.pilots import Pilots, Sound

# R is a difference of two sums, and holds their rounding: this share of the received power.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Correlations:
    """Sums over the pilots, of the FFT outputs y, the differences d and the points s."""

    power: Array
    """(tones, tx): of the pilots, in W per tone."""
    symbols: int
    with_points: Array
    """(tones, rx × taps, tx): of y sᴴ, then d sᴴ."""
    outputs: Array
    """(tones, rx, rx × taps): of y yᴴ, then y dᵀ."""
    differences: Array
    """Of d dᵀ, which all tones share."""

    @property
    def freedom(self) -> int:
        """The number of independent noise vectors that the residuals are worth."""
        return self.symbols - int(self.power.shape[1])

    def response(self) -> Array:
        """(tones, rx × taps, tx), by least squares."""
        scale = self.symbols * np.sqrt(self.power)[:, None, :]
        sums = self.with_points
        return np.asarray(np.divide(sums, scale, out=np.zeros_like(sums), where=scale > 0))

    def covariance(self, tones: slice = slice(None)) -> Array:
        """(tones, rx × taps, rx × taps): of the residuals, which are noise and interference."""
        upper, explained = self.outputs[tones], self.with_points[tones]
        receivers, size = upper.shape[1:]
        whole = np.empty((len(upper), size, size), complex)
        whole[:, :receivers], whole[:, :, :receivers] = upper, upper.conj().mT
        whole[:, receivers:, receivers:] = self.differences
        np.einsum("kii->ki", whole)[:] *= 1 + _ROUNDING
        whole -= explained @ explained.conj().mT / self.symbols
        return np.asarray((whole + whole.conj().mT) / (2 * self.freedom))


def correlate(sound: Sound, pilots: Pilots, power: Array) -> Correlations:
    """Each line sends its `power` (tones, tx)."""
    sums: list[Array] = [np.zeros(())] * 5
    precoder = np.sqrt(power)[:, None, :] * np.eye(power.shape[1])
    for points, outputs, differences in pilots.exchange(sound, precoder):
        adjoint = points.conj().mT
        terms = (
            *(outputs @ adjoint, differences @ adjoint),
            *(outputs @ outputs.conj().mT, outputs @ differences.T),
            differences @ differences.T,
        )
        sums = [total + term for total, term in zip(sums, terms, strict=True)]
    with_points, among = np.concatenate(sums[:2], axis=1), np.concatenate(sums[2:4], axis=2)
    return Correlations(power, pilots.symbols, with_points, among, sums[4])
