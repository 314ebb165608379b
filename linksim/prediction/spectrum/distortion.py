"""What a DAC adds to a Gaussian signal: clipping and rounding, by Price's theorem.

Its output is the input times a gain, plus an error that is uncorrelated with the input (Bussgang).
Powers here are relative to the input's, and levels to its r.m.s.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.channel.front_end import ConverterSpec
from linksim.grid import ToneGrid, ramp

# Correlations are tabulated over arcsin ρ, in which Price's integrands are smooth.
_ANGLES = np.linspace(0, np.pi / 2, 1025)
_MIDDLES = (_ANGLES[1:] + _ANGLES[:-1]) / 2
# No Gaussian sample passes this level. More thresholds than these under it make a fine quantiser.
_REACH, _FEW_THRESHOLDS = 8, 32


@dataclass(frozen=True, eq=False)
class Distortion:
    power_gain: float
    top: float
    """The outermost level."""
    table: Array
    """At `_ANGLES`: the correlation of the errors of two samples."""
    fine_step: float = 0.0
    """Δ, where the rounding is not in the table."""

    def between(self, rho: Array) -> Array:
        """The correlation of the errors of two samples whose own correlation is `rho`."""
        size = np.minimum(abs(rho), 1)
        error = np.interp(np.arcsin(size), _ANGLES, self.table)
        if step := self.fine_step:
            # Bennett's sum. It is Δ² / 12 for equal samples, and 0 for those a step apart.
            kept = np.exp(-((2 * np.pi / step) ** 2) * (1 - size))
            error += step**2 / (2 * np.pi**2) * special.spence(1 - kept)
        return np.asarray(np.sign(rho) * error)

    def correlation(self, grid: ToneGrid, rho: Array, variance: Array) -> Array:
        """The error's autocorrelation (lags,), from a body's `rho` and `variance` (fft size,).

        The prefix and the suffix repeat the body's samples, and so their errors. Where two
        symbols overlap, the errors are new ones.
        """
        slope, length = grid.transmit_window, grid.transmit_shape.size
        lags, rising = np.arange(length), ramp(slope) ** 2
        sent = variance.take(lags - grid.cyclic_prefix, mode="wrap")
        flat = sent[slope : length - slope]
        mixed = rising * sent[:slope] + rising[::-1] * sent[length - slope :]
        error = self.between(rho)
        if error[0] <= 0:
            return np.zeros(length)
        weight = np.zeros(length)
        for stretch in (flat, mixed):
            extra = _clipped_power(self.top, stretch) - _clipped_power(self.top, np.ones(1))
            weight += (1 + extra / error[0]).sum() * np.maximum(1 - lags / max(stretch.size, 1), 0)
        return np.asarray(weight * error.take(lags, mode="wrap") / grid.symbol_samples)


@lru_cache(maxsize=16)
def distortion(spec: ConverterSpec) -> Distortion:
    peak = 10 ** (spec.headroom_db / 20)
    step = 2 * peak / 2**spec.bits if spec.bits else 0.0
    top = peak - step / 2
    if step and (outermost := int(min(top, _REACH) / step)) < _FEW_THRESHOLDS / 2:
        gain, table = _staircase(step, step * np.arange(-outermost, outermost + 1))
        return Distortion(gain, top, table)
    return Distortion(float(special.erf(top / 2**0.5) ** 2), top, _clipping(top), step)


def _clipping(level: float) -> Array:
    """The output's correlation has a second derivative in ρ of closed form."""
    rho = np.sin(_MIDDLES)
    bend = (np.exp(-(level**2) / (1 + rho)) - np.exp(-(level**2) / (1 - rho))) / np.pi
    return np.asarray(np.sin(_ANGLES) * _integral(bend) - _integral(rho * bend))


def _staircase(step: float, thresholds: Array) -> tuple[float, Array]:
    """Here the first derivative is the joint density, summed over all pairs of thresholds."""
    a, b = thresholds[:, None, None], thresholds[:, None]
    rho, root = np.sin(_MIDDLES), np.cos(_MIDDLES)
    joint = np.exp(-(a**2 - 2 * rho * a * b + b**2) / (2 * root**2)).sum(axis=(0, 1))
    linear, scale = np.exp(-(thresholds**2) / 2).sum() ** 2, step**2 / (2 * np.pi)
    return float(scale * linear), scale * _integral(joint - linear * root)


def _integral(at_middles: Array) -> Array:
    return np.asarray(np.append(0, np.cumsum(at_middles)) * _ANGLES[1])


def _clipped_power(level: float, variance: Array) -> Array:
    """Of the error, for samples of each `variance`."""
    depth = level / np.sqrt(np.maximum(variance, 1e-12))
    beyond, height = special.erfc(depth / 2**0.5), np.exp(-(depth**2) / 2) / (2 * np.pi) ** 0.5
    return np.asarray(variance * (beyond * (1 - beyond + depth**2) - 2 * depth * height))
