"""How far a measured error power may stray from its prediction by chance alone.

This is Laurent and Massart's (2000) bound on a weighted sum of chi-squared variables. A mean of
squared Gaussian errors is a quadratic form Q = zᵀ A z in standard normal z, and

    P(Q − E[Q] ≥ 2 ‖A‖_F √x + 2 ‖A‖₂ x) ≤ exp(−x),    P(E[Q] − Q ≥ 2 ‖A‖_F √x) ≤ exp(−x).

The error is split into independent noise and `PowerTerm`s. Each part gets a bound on its Frobenius
norm ‖A‖_F and on its largest eigenvalue ‖A‖₂, and those of the parts are added. Interference from
QAM points is taken as Gaussian, which is cautious, as its tails are lighter. A term that is far
from Gaussian enters by Bernstein's inequality, which has the same form, with sampled moments.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.blocks.modulo import modulo_side
from linksim.prediction.effects.base import PowerTerm, isi_memory
from linksim.prediction.link import LinkPredictor
from linksim.tone_model.moments import Moments

# The chain's rounding may add a thousandth to a power, and a difference of two passes twice that.
_ROUNDING = 3e-3
# Under this, double precision shows in the prediction.
_MIN_POWER = 1e-13
# An error this many deviations inside a modulo's edge loses under 1e-4 of its power to folding.
_UNFOLDED = 4.5


@dataclass(frozen=True, eq=False)
class PowerTolerance:
    """Each stream's predicted power, and its parts by how they vary. Arrays: (tones, streams)."""

    power: Array
    checked: Array
    """Whether the stream's power can be compared at all."""
    independent: Array
    """The part that is independent from tone to tone and from symbol to symbol."""
    common: PowerTerm
    """Leakage, ISI, ICI and narrowband noise, which at worst are one number for all tones."""
    terms: Sequence[PowerTerm]
    """What the effects add."""

    def mean_bounds(self, symbols: int, risk: float) -> tuple[float, float]:
        """Bounds on the mean, over the checked streams, of measured over predicted power."""
        weights = self._unit / self.checked.sum()
        # The streams of one tone may see the same noise, so only tones count as independent.
        low, high = self._bounds(lambda part: (part * weights).sum(axis=1), symbols, risk)
        return float(low), float(high)

    def stream_bounds(self, symbols: int, risk: float) -> tuple[Array, Array]:
        """Bounds on each stream's ratio. `risk` is that of any checked stream leaving them."""
        terms = [replace(term, bias=term.bias * term.stream_bias_factor) for term in self.terms]
        unit, each = self._unit, risk / self.checked.sum()
        return replace(self, terms=terms)._bounds(lambda part: (part * unit)[None], symbols, each)

    @property
    def mostly_independent(self) -> bool:
        """Whether under half of every stream's error is common to all tones."""
        return bool((self.common.power * self._unit).max() < 0.5)

    @property
    def _unit(self) -> Array:
        return np.asarray(self.checked / np.where(self.checked, self.power, 1))

    def _bounds(
        self, shares: Callable[[Array | float], Array], symbols: int, risk: float
    ) -> tuple[Array, Array]:
        """`shares` gives a part's share of the ratio, with independent tones on the first axis."""
        independent = shares(self.independent)
        norm = np.linalg.norm(independent, axis=0) / math.sqrt(symbols)
        largest = independent.max(axis=0) / symbols
        bias = _ROUNDING + sum(shares(term.bias).sum(axis=0) for term in self.terms)
        for term in self.common, *self.terms:
            span = min(term.memory / symbols, 1)
            top = (shares(term.peak).sum(axis=0) + shares(term.tone_peak).max(axis=0)) * span
            if term.rms is None:
                # No eigenvalue exceeds the trace, and ‖A‖_F² is at most the trace times ‖A‖₂.
                trace = shares(term.power).sum(axis=0)
                top = np.minimum(top, trace)
                norm += np.sqrt(top * trace)
            else:
                norm += shares(term.rms).sum(axis=0) * math.sqrt(span)
            largest += top
        depth = math.log(2 / risk)
        reach = 2 * math.sqrt(depth) * norm + bias
        return np.maximum(1 - reach, 0), 1 + reach + 2 * depth * largest


def error_tolerance(
    predictor: LinkPredictor, noise_gain: float, symbols: int, clipped: bool
) -> PowerTolerance:
    """The tolerance of the error at the slicers.

    Rare clips widen it greatly, so a run that was never `clipped` is held to the rest alone.
    """
    prediction = predictor.as_built(noise_gain, symbols)
    unclipped = prediction.without_clips or prediction
    steady = predictor.steady.over(symbols)
    quiet = steady.error_power(noise_gain)
    own = steady.plain.residual_power + predictor.quantisation_power
    found = _steady_tolerance(predictor, noise_gain, quiet, own)
    checked = found.checked & (unclipped.error_power > _MIN_POWER)
    if predictor.transceiver.feedback == "transmitter":
        added = (term.peak + term.tone_peak for term in unclipped.terms if not term.steady)
        edge = modulo_side(predictor.transceiver.bits) / 2
        checked &= _UNFOLDED**2 * (quiet + sum(added)) < edge**2
    prediction = prediction if clipped else unclipped
    common, terms = found.common.power, []
    for term in prediction.terms:
        if term.steady:
            # It has been counted as common so far, but has a memory of its own.
            power = np.minimum(term.power, common)
            common = common - power
            term = replace(term, power=power, peak=power)
        terms.append(term)
    rest = replace(found.common, power=common, peak=common)
    return PowerTolerance(prediction.error_power, checked, found.independent, rest, terms)


def noise_tolerance(predictor: LinkPredictor, noise_gain: float, power: Array) -> PowerTolerance:
    """The tolerance of the steady noise alone at the slicers, if it has this `power`."""
    found = _steady_tolerance(predictor, noise_gain, power, 0.0)
    return replace(found, checked=found.checked & (power > _MIN_POWER))


def _steady_tolerance(
    predictor: LinkPredictor, noise_gain: float, power: Array, own: Array | float
) -> PowerTolerance:
    """Splits `power`. Only `own` and the per-tone model's broadband noise count as independent."""
    channel, grid = predictor.channel, predictor.channel.grid
    filters = predictor.transceiver.without_pteq(channel.receivers).equalizer
    common = abs(power - noise_gain * predictor.ideal_model.noise.variance_through(filters) - own)
    for source in channel.noise:
        if source.correlation_samples > grid.symbol_samples:
            narrow = Moments.circular(source.ideal_covariance(grid, channel.receivers))
            common += noise_gain * narrow.variance_through(filters)
    common = np.minimum(common, power)
    term = PowerTerm(common, common, memory=isi_memory(channel))
    return PowerTolerance(power, predictor.transceiver.bits > 0, power - common, term, ())
