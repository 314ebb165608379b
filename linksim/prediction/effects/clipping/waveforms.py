"""The distribution of the samples at a converter.

A DMT sample is a sum of many bounded sinusoids. It is nearly Gaussian, but its tail is lighter,
which matters at the PAPR where a converter clips. It is modelled as a sum of n equal sinusoids of
random phase, with n chosen to match the true kurtosis. That choice is a heuristic.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from linksim._arrays import Array, energy
from linksim.blocks.constellations import MAX_BITS, constellation
from linksim.blocks.dmt import VOLTS
from linksim.channel.converters import RangedConverter

# The squared radius of a point that is uniform on a square has this mean square.
_SQUARE = 1.4


def sample_density(sizes: Array, sinusoids: Array) -> Array:
    """The density of |x| at `sizes`, for a unit-variance sum x of so many equal `sinusoids`.

    This is Daniels's saddlepoint approximation, 2 exp(K(t) − t x) / √(2π K″(t)) at K′(t) = x. The
    sum of n sinusoids of random phase has the cumulant generating function
    K(t) = n ln I₀(t √(2 / n)). The relative error is of the order of 1 / n.
    """
    # The share of its peak that each sinusoid must give, and the tilt that makes it do so.
    share = np.clip(sizes / np.sqrt(2 * sinusoids), 1e-9, 1 - 1e-4)
    tilt = share * (2 - share**2) / (1 - share**2)
    for _ in range(4):
        mean = special.i1e(tilt) / special.i0e(tilt)
        slope = 1 - mean / tilt - mean**2
        tilt = tilt - (mean - share) / slope
    exponent = sinusoids * (np.log(special.i0e(tilt)) + tilt * (1 - share))
    return np.asarray((share < 0.999) * np.exp(exponent) / np.sqrt(np.pi * slope))


def fourth_moments(bits: Array, labels: str, modulo: bool) -> Array:
    """E|s|⁴ of each stream's point."""
    sizes = range(1, MAX_BITS + 1)
    table = np.array([2.0, *(np.mean(abs(constellation(size, labels)) ** 4) for size in sizes)])
    return np.where(modulo & (bits > 0), _SQUARE, table[bits])


@dataclass(frozen=True, eq=False)
class Waveform:
    """The input of a `converter`: `signal` (tones, lines, streams) times the points, and noise."""

    converter: RangedConverter
    fft_size: int
    tones: Array
    signal: Array
    fourth: Array
    """(tones, streams): E|s|⁴."""
    squares: Array
    """(tones, streams): E[s²]."""
    noise: Array | None = None
    """(bins, lines, lines): its covariance, as from `wideband_covariance`."""

    @cached_property
    def power(self) -> Array:
        """(fft_size / 2 + 1, lines), in W."""
        power = np.zeros((self.fft_size // 2 + 1, self.signal.shape[1]))
        power[self.tones] = energy(self.signal, axis=2)
        if self.noise is not None:
            power[1:-1] += np.einsum("kii->ki", self.noise).real
        return power

    @cached_property
    def deviation_v(self) -> Array:
        """(lines,): the r.m.s. of the samples; 1 for a silent line."""
        total = self.power.sum(axis=0)
        return np.where(total > 0, VOLTS * np.sqrt(2 * total), 1.0)

    @cached_property
    def sinusoids(self) -> Array:
        """(lines,): how many equal ones, of random phase, would have the samples' kurtosis."""
        return self.sinusoids_of(2 * VOLTS**2 * abs(self.signal[None]) ** 2, self.deviation_v)

    def sinusoids_of(self, variances: Array, deviation_v: Array) -> Array:
        """The same for a sample whose points add `variances` (symbols, tones, lines, streams)."""
        shares = variances / deviation_v[:, None] ** 2
        lightness = (shares**2 * (2 - self.fourth[:, None])).sum(axis=(0, 1, 3))
        return np.asarray(1 / np.maximum(lightness, 1e-7))

    def misfit(self, sizes: Array, lines: Array) -> Array:
        """A heuristic for the relative error from taking the symbol of such a peak as Gaussian.

        For a peak of x deviations in a sum of n sinusoids, it adds three terms. The peak draws each
        point towards itself: x / √(4 n). Bounded points thin the peaks beside it: x⁴ / (64 n).
        One-bit points make the power vary over the symbol, which changes the mean of the tail.
        """
        count, excess = self.sinusoids[lines], (1 - 1 / self._variance[lines]) / 2
        uneven = np.exp(np.minimum(sizes[:, None] ** 2 * excess, 9)).mean(axis=1)
        return np.asarray(sizes / np.sqrt(4 * count) + sizes**4 / (64 * count) + abs(uneven - 1))

    @cached_property
    def _variance(self) -> Array:
        """(lines, samples): each sample's variance, over the symbol's mean."""
        images = np.zeros((self.signal.shape[1], self.fft_size // 2), complex)
        images[:, self.tones] = np.einsum("kls,ks->lk", self.signal**2, self.squares)
        swing = fft.ifft(images, norm="forward").real * 2 * VOLTS**2
        return np.asarray(np.maximum(1 + swing / self.deviation_v[:, None] ** 2, 0.01))
