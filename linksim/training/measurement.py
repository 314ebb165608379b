"""Measures each stream's gains and error power, with the precoder and the equaliser in place.

The first estimates of H and R would overrate the SINR, because a design favours the directions in
which their errors happen to look good. Fresh pilots are free of that selection bias.
"""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.training.pilots import BLOCK, Pilots, Sound

_SIGNIFICANT = 9
"""A coupling counts as crosstalk if its power is this many times its estimation variance (3 σ)."""
_STRETCHES = 8
"""The error's spectrum over symbols is averaged over at least this many stretches."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """Arrays are (tones, streams), and powers are those behind the filters."""

    gains: Array
    """(tones, streams, streams): the gain from each point to each slicer. Crosstalk that cannot
    be told from noise is zero here, and counts in `noise`."""
    noise: Array
    """The error power, with ISI and ICI, and with what the errors of `gains` will add."""
    freedom: Array
    """The effective number of independent, circular samples from which `noise` was measured."""

    def surprise_db(self, expected: Array) -> float:
        """The r.m.s. difference in dB of `noise` from `expected`, less what chance explains."""
        both = (self.noise > 0) & (expected > 0)
        excess = np.log(self.noise[both] / expected[both]) ** 2 - 1 / self.freedom[both]
        return float(10 / np.log(10) * np.sqrt(max(excess.sum(), 0) / max(both.sum(), 1)))


def measure(
    sound: Sound, pilots: Pilots, precoder: Array, filters: Array, expected: Array, crosstalk: Array
) -> Measurement:
    """Sends the pilots through `precoder` and `filters`, and fits the gains by least squares.

    `expected` is the first estimate of the gains. `crosstalk` (streams, streams) is 1 where the
    column's stream disturbs the row's, and 0 where the receiver or the precoder will cancel it.
    """
    symbols, sent = pilots.symbols, np.asarray(precoder.any(axis=1))
    across, energy = np.zeros_like(expected), np.zeros(sent.shape)
    inflation = _VarianceInflation(sent.shape, symbols)
    for points, outputs, differences in pilots.exchange(sound, precoder):
        plain, extra = np.split(filters, [outputs.shape[1]], axis=2)
        error = plain @ outputs + extra @ differences - expected @ points
        across += error @ points.conj().mT
        energy += _power(error).sum(axis=2)
        inflation.add(error)
    correction = across / symbols * sent[:, None, :]
    freedom = symbols - sent.sum(axis=1, keepdims=True)
    noise = np.maximum(energy - symbols * _power(correction).sum(axis=2), 0) / freedom
    gains = expected + correction
    variance = (noise / symbols)[:, :, None] * sent[:, None, :]
    faint = (crosstalk > 0) & (_power(gains) < _SIGNIFICANT * variance)
    # Estimation error inflates a measured crosstalk power, and remains where a gain is equalised.
    noise += np.where(crosstalk > 0, _power(gains) * faint - variance, variance).sum(axis=2)
    return Measurement(gains * ~faint, noise, freedom / inflation.factor())


class _VarianceInflation:
    """The factor by which a measured power varies more than that of white, circular noise.

    It is estimated as mean(S²) / mean(S)² × (1 + |E[e²]|² / E[|e|²]²), where S is the spectrum of
    the error e over symbols. The first factor is large for narrowband RFI, which changes slowly.
    The second reaches 2 for leakage, which lies along one axis. Their product is a heuristic for
    noise that is both, and each assumes Gaussian noise.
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
        """(tones, streams). Both factors are corrected for the bias of a finite sample."""
        total = self._spectrum.sum(axis=2)
        total[total == 0] = 1
        length, samples = self._length, self._length * self._stretches
        peaked = length * ((self._spectrum / total[:, :, None]) ** 2).sum(axis=2)
        peaked *= (samples + 1) / (samples + length)
        improper = 1 + _power(self._squares / total) - 2 / (samples + 1)
        return np.asarray(np.maximum(peaked * improper, 1))


def allowance(freedom: Array, exponent: float) -> Array:
    """The factor β on a measured noise power that keeps the mean error rate at exp(−E).

    E is the `exponent`. For Gaussian noise, the measurement is the true power times a gamma
    variable of mean 1 and shape ν = `freedom`. A loading for β times the measurement then has a
    mean error rate of (1 + β E / ν)^−ν, so

        β = (exp(E / ν) − 1) / (E / ν)

    This is exact for an error rate that is exponential in the SINR, as the Chernoff bound of QAM
    is.
    """
    ratio = exponent / freedom
    return np.asarray(np.expm1(ratio) / ratio)


def _power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)
