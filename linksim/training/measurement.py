"""Each stream's gain and error, measured with the filters in place.

The first estimates cannot serve: a design steers streams to where their errors flatter it.
"""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.training.pilots import BLOCK, Pilots, Sound

# A coupling counts as crosstalk at this many times the power of its own estimation error.
_SIGNIFICANT = 9
# Of the noise's spectrum over symbols, so many stretches at least are averaged.
_STRETCHES = 8


@dataclass(frozen=True, eq=False)
class Measurement:
    """Arrays are (tones, streams), and powers are those behind the filters."""

    gains: Array
    """(tones, streams, streams): from each point to each slicer. Crosstalk that cannot be told
    from noise is zero here, and a part of `noise`."""
    noise: Array
    """With the interference from other tones and symbols, and what errors of `gains` will add."""
    freedom: Array
    """How many independent samples of circular noise `noise` is worth."""

    def surprise_db(self, expected: Array) -> float:
        """The r.m.s. distance of `noise` from the `expected` one, beyond that of chance."""
        both = (self.noise > 0) & (expected > 0)
        excess = np.log(self.noise[both] / expected[both]) ** 2 - 1 / self.freedom[both]
        return float(10 / np.log(10) * np.sqrt(max(excess.sum(), 0) / max(both.sum(), 1)))


def measure(
    sound: Sound, pilots: Pilots, precoder: Array, filters: Array, expected: Array, crosstalk: Array
) -> Measurement:
    """`expected` is the first estimate of `gains`. `crosstalk` (streams, streams) is 1 where the
    column's stream disturbs the row's, and 0 where the receiver or the precoder will take it out.
    """
    symbols, sent = pilots.symbols, np.asarray(precoder.any(axis=1))
    across, energy = np.zeros_like(expected), np.zeros(sent.shape)
    spread = _Spread(sent.shape, symbols)
    for points, outputs, differences in pilots.exchange(sound, precoder):
        plain, extra = np.split(filters, [outputs.shape[1]], axis=2)
        error = plain @ outputs + extra @ differences - expected @ points
        across += error @ points.conj().mT
        energy += _power(error).sum(axis=2)
        spread.add(error)
    correction = across / symbols * sent[:, None, :]
    freedom = symbols - sent.sum(axis=1, keepdims=True)
    noise = np.maximum(energy - symbols * _power(correction).sum(axis=2), 0) / freedom
    gains, blur = expected + correction, (noise / symbols)[:, :, None] * sent[:, None, :]
    faint = (crosstalk > 0) & (_power(gains) < _SIGNIFICANT * blur)
    # A measured coupling holds its own error. A gain that is set by it leaves as much behind.
    noise += np.where(crosstalk > 0, _power(gains) * faint - blur, blur).sum(axis=2)
    return Measurement(gains * ~faint, noise, freedom / spread.factor())


class _Spread:
    """By how much a measured power varies more than that of white, circular noise.

    Leakage lies along one axis, which halves the samples. A narrow station changes slowly.
    """

    def __init__(self, shape: tuple[int, ...], symbols: int) -> None:
        self._length = 2 ** int(np.log2(np.clip(symbols // _STRETCHES, 1, BLOCK)))
        self._spectrum, self._squares = np.zeros((*shape, self._length)), np.zeros(shape, complex)
        self._stretches = 0

    def add(self, error: Array) -> None:
        count = error.shape[2] // self._length
        whole = error[:, :, : count * self._length].reshape(*error.shape[:2], count, self._length)
        self._spectrum += _power(np.fft.fft(whole, norm="ortho")).sum(axis=2)
        self._squares += (whole * whole).sum(axis=(2, 3))
        self._stretches += count

    def factor(self) -> Array:
        """Each part is freed of what chance adds to it."""
        total = self._spectrum.sum(axis=2)
        total[total == 0] = 1
        length, samples = self._length, self._length * self._stretches
        peaked = length * ((self._spectrum / total[:, :, None]) ** 2).sum(axis=2)
        peaked *= (samples + 1) / (samples + length)
        improper = 1 + _power(self._squares / total) - 2 / (samples + 1)
        return np.asarray(np.maximum(peaked * improper, 1))


def allowance(freedom: Array, exponent: float) -> Array:
    """The factor on a measured noise power that keeps the mean error rate at exp(−`exponent`).

    The measurement is the truth times a gamma variable of shape ν = `freedom`, so the mean rate
    under a factor β is (1 + β · exponent / ν)^−ν.
    """
    ratio = exponent / freedom
    return np.asarray(np.expm1(ratio) / ratio)


def _power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)
