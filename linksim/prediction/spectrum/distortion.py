"""The clipping and quantisation noise that a DAC adds to a Gaussian signal.

By Bussgang's theorem, the output g(x) is the input times a gain, plus an error that is uncorrelated
with the input. Price's theorem gives the correlation R of two outputs whose inputs have the
correlation ρ:

    dᵏR / dρᵏ = E[g⁽ᵏ⁾(x₁) g⁽ᵏ⁾(x₂)]

The first derivative of a quantiser and the second of a clipper are sums of delta functions, so the
right side has a closed form, which is integrated numerically. For a stationary Gaussian input that
is exact. It is used for a clipper and for a coarse quantiser. A fine quantiser is approximated as a
clipper plus uncorrelated quantisation noise. A DMT signal is close to Gaussian only if it has many
tones.

Powers here are relative to the input's power, and levels to its r.m.s.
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
# A Gaussian sample practically never exceeds this many deviations.
_MAX_LEVEL = 8
# A quantiser with more thresholds than this within ±`_MAX_LEVEL` counts as fine.
_FEW_THRESHOLDS = 32


@dataclass(frozen=True, eq=False)
class Distortion:
    """A DAC's gain, and the correlation of its errors."""

    power_gain: float
    """The square of the Bussgang gain."""
    top: float
    """The outermost output level."""
    table: Array
    """The correlation of the errors of two samples, at each arcsin ρ of `_ANGLES`."""
    fine_step: float = 0.0
    """The step Δ of a fine quantiser, whose noise is not in the table; otherwise 0."""

    def between(self, rho: Array) -> Array:
        """The correlation of the errors of two samples whose own correlation is `rho`.

        A fine quantiser adds Δ² / (2π²) Σ_k q^k / k², with q = exp(-4π² (1 − |ρ|) / Δ²). This
        approximates Bennett's series, which has q^(k²), by a dilogarithm. Both give Δ² / 12 for
        equal samples, and nearly 0 for samples that differ by a step or more.
        """
        size = np.minimum(abs(rho), 1)
        error = np.interp(np.arcsin(size), _ANGLES, self.table)
        if step := self.fine_step:
            decay = np.exp(-((2 * np.pi / step) ** 2) * (1 - size))
            error += step**2 / (2 * np.pi**2) * special.spence(1 - decay)
        return np.asarray(np.sign(rho) * error)

    def correlation(self, grid: ToneGrid, rho: Array, variance: Array) -> Array:
        """The error's autocorrelation (lags,), from a body's `rho` and `variance` (fft size,).

        The prefix and the suffix repeat the body's samples, and so their errors. Where two symbols
        overlap, the errors are new ones. The variance changes within a symbol. As a heuristic, that
        scales the error's power by the change in clipping, and leaves the shape of its correlation
        alone.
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
    """The distortion of a DAC with this headroom and resolution."""
    peak = 10 ** (spec.headroom_db / 20)
    step = 2 * peak / 2**spec.bits if spec.bits else 0.0
    top = peak - step / 2
    if step and (outermost := int(min(top, _MAX_LEVEL) / step)) < _FEW_THRESHOLDS / 2:
        gain, table = _coarse_quantiser(step, step * np.arange(-outermost, outermost + 1))
        return Distortion(gain, top, table)
    return Distortion(float(special.erf(top / 2**0.5) ** 2), top, _clipping(top), step)


def _clipping(level: float) -> Array:
    """The error's correlation at `_ANGLES` for a clipper at ±`level`, by Price's theorem.

    With A = `level`, d²R / dρ² = (exp(-A² / (1 + ρ)) − exp(-A² / (1 − ρ))) / (π √(1 − ρ²)).
    Integrating twice from ρ = 0 leaves out the linear term, which is the signal's.
    """
    rho = np.sin(_MIDDLES)
    curvature = (np.exp(-(level**2) / (1 + rho)) - np.exp(-(level**2) / (1 - rho))) / np.pi
    return np.asarray(np.sin(_ANGLES) * _integral(curvature) - _integral(rho * curvature))


def _coarse_quantiser(step: float, thresholds: Array) -> tuple[float, Array]:
    """Return a quantiser's power gain, and its error's correlation at `_ANGLES`.

    By Price's theorem, dR / dρ is Δ² times the inputs' joint density, summed over all pairs of
    thresholds. Its value at ρ = 0 is the power gain.
    """
    a, b = thresholds[:, None, None], thresholds[:, None]
    rho, root = np.sin(_MIDDLES), np.cos(_MIDDLES)
    joint = np.exp(-(a**2 - 2 * rho * a * b + b**2) / (2 * root**2)).sum(axis=(0, 1))
    linear = np.exp(-(thresholds**2) / 2).sum() ** 2
    scale = step**2 / (2 * np.pi)
    return float(scale * linear), scale * _integral(joint - linear * root)


def _integral(at_middles: Array) -> Array:
    """The running integral up to each of `_ANGLES`, by the midpoint rule."""
    return np.asarray(np.append(0, np.cumsum(at_middles)) * _ANGLES[1])


def _clipped_power(level: float, variance: Array) -> Array:
    """The power of a clipper's Bussgang error, for Gaussian samples of each `variance`."""
    depth = level / np.sqrt(np.maximum(variance, 1e-12))
    beyond, height = special.erfc(depth / 2**0.5), np.exp(-(depth**2) / 2) / (2 * np.pi) ** 0.5
    return np.asarray(variance * (beyond * (1 - beyond + depth**2) - 2 * depth * height))
