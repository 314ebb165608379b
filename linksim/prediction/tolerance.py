"""How far a measured error power may stray from its prediction by chance alone.

A mean of squared Gaussian errors is a quadratic form. Laurent and Massart (2000) bound its tails
by its matrix's Frobenius norm and largest eigenvalue. Each kind of error gets a bound on those
two, and norms add. Interference from QAM points has lighter tails, so the bounds hold for it too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.blocks.modulo import modulo_side
from linksim.channel.model import Channel
from linksim.prediction.effects.clipping.errors import Bursts
from linksim.tone_model.moments import Moments
from linksim.tone_model.pteq.impulses import burst_gains
from linksim.tone_model.timing_jitter import MEMORY_SYMBOLS
from linksim.transceiver.design import Transceiver
from linksim.units import dbm_to_watts

# The chain's rounding may add a thousandth to a power, and a difference of two passes twice that.
_ROUNDING = 3e-3
# Under this, double precision shows in the prediction.
_MIN_POWER = 1e-13
# An error this many deviations inside a modulo's edge loses under 1e-4 of its power to folding.
_UNFOLDED = 4.5


@dataclass(frozen=True, eq=False)
class PowerTolerance:
    """Each stream's predicted power, and its shares by how they vary. Arrays: (tones, streams)."""

    power: Array
    checked: Array
    """Whether its power can be compared at all."""
    steady: Array
    """Independent from tone to tone and from symbol to symbol."""
    common: Array
    """Leakage, interference and narrowband noise: at worst one number in `memory` symbols."""
    memory: int
    impulsive: Array
    peak: Array
    """The share that a burst would have if it never ended."""
    edge_peak: Array
    """What it would add through a per-tone equaliser's differences, to all tones at once."""
    clips: Array | None = None
    """(3, tones, streams), as shares: their r.m.s. in a symbol, how large one may be, and the doubt
    of their mean."""
    jitter: Array | None = None
    """(2, tones, streams), as shares: what is one number for all tones in the memory of the loop
    that tracks the clock, and the doubt of what the clock leaves."""

    def with_jitter(self, power: Array, doubt: Array) -> "PowerTolerance":
        """This `power` of the common error comes from a clock's jitter, which is slower.

        The prediction of all that the clock leaves may be off by `doubt`.
        """
        share, unsure = (
            np.array([power, doubt]) * self.checked / np.where(self.checked, self.power, 1)
        )
        share = np.minimum(share, self.common)
        return replace(self, common=self.common - share, jitter=np.array([share, unsure]))

    def with_bursts(self, bursts: Bursts) -> "PowerTolerance":
        """With what clipping adds. Its sum over symbols is bounded by its moments (Bernstein)."""
        power = self.power + bursts.mean
        unit = self.checked / np.where(self.checked, power, 1)
        names = "steady", "common", "impulsive", "peak", "edge_peak"
        shares = {name: getattr(self, name) * self.power * unit for name in names}
        if self.jitter is not None:
            shares["jitter"] = self.jitter * self.power * unit
        # A burst also beats with the steady error.
        size = abs(bursts.mean)
        spread = np.sqrt(bursts.mean_square + 2 * size * self.power)
        clips = np.array([spread, bursts.scale, size * bursts.accuracy]) * unit
        return replace(self, power=power, clips=clips, **shares)

    def mean_bounds(self, symbols: int, risk: float) -> tuple[float, float]:
        """For the mean over checked streams of measured over predicted power."""
        # The streams of one tone may see the same noise.
        steady, common, impulsive, peak = (
            (share * self.checked).sum(axis=1) / self.checked.sum() for share in self._shares
        )
        top = peak.max() + self.edge_peak.sum() / self.checked.sum()
        parts = np.linalg.norm(steady), steady.max(), common.sum(), impulsive.sum(), top
        clips = np.zeros(3) if self.clips is None else self.clips[:, self.checked].mean(axis=1)
        jitter = np.zeros(2) if self.jitter is None else self.jitter[:, self.checked].mean(axis=1)
        low, high = self._bounds(*parts, jitter, clips, symbols, risk)
        return float(low), float(high)

    def stream_bounds(self, symbols: int, risk: float) -> tuple[Array, Array]:
        """For each stream's ratio; `risk` is that of any checked one straying."""
        parts = self.steady, self.steady, self.common, self.impulsive, self.peak + self.edge_peak
        # One stream's mean rests on the draws of fewer lines.
        alone = np.array([1, 1, 2 * self.power.shape[1] ** 0.5])[:, None, None]
        clips = np.zeros(3) if self.clips is None else self.clips * alone
        jitter = np.zeros(2) if self.jitter is None else self.jitter
        return self._bounds(*parts, jitter, clips, symbols, risk / self.checked.sum())

    @property
    def mostly_independent(self) -> bool:
        """Whether over half of every stream's error is independent from tone to tone."""
        return bool(self.common.max() < 0.5)

    @property
    def _shares(self) -> tuple[Array, Array, Array, Array]:
        return self.steady, self.common, self.impulsive, self.peak

    def _bounds(
        self,
        steady_norm: Array | np.floating,
        steady_top: Array,
        common: Array,
        impulsive: Array,
        peak: Array,
        jitter: Array,
        clips: Array,
        symbols: int,
        risk: float,
    ) -> tuple[Array, Array]:
        slow = min(self.memory / symbols, 1)
        # Gating a noise raises none of its eigenvalues.
        burst = np.minimum(impulsive, peak / symbols)
        norm = (
            steady_norm / math.sqrt(symbols) + common * math.sqrt(slow) + np.sqrt(burst * impulsive)
        )
        largest, depth = steady_top / symbols + common * slow + burst, math.log(2 / risk)
        norm, largest = norm + clips[0] * math.sqrt(slow / 2), largest + clips[1] * slow / 2
        slower = min(MEMORY_SYMBOLS / symbols, 1)
        norm, largest = norm + jitter[0] * math.sqrt(slower), largest + jitter[0] * slower
        reach = 2 * math.sqrt(depth) * norm + _ROUNDING + clips[2] + jitter[1]
        return np.maximum(1 - reach, 0), 1 + reach + 2 * depth * largest


def scatter(
    channel: Channel,
    transceiver: Transceiver,
    noise_gain: float,
    power: Array,
    quiet: Array,
    ideal: Array,
    folded: bool = False,
) -> PowerTolerance:
    """For an error of mean `power`: `quiet` between impulses, and `ideal` by the per-tone model.

    A `folded` error is measured behind a modulo.
    """
    grid, bits = channel.grid, transceiver.bits
    filters = transceiver.without_pteq(channel.receivers).equalizer
    checked = (bits > 0) & (power > _MIN_POWER)
    common = np.abs(quiet - ideal)
    for source in channel.noise:
        if source.correlation_samples > grid.symbol_samples:
            slow = Moments.circular(source.ideal_covariance(grid, channel.receivers))
            common = common + noise_gain * slow.variance_through(filters)
    common, (peak, edge_peak) = np.minimum(common, quiet), np.zeros((2, *bits.shape))
    if impulses := channel.impulses:
        psd = sum(dbm_to_watts(train.psd_dbm_hz) for train in impulses.trains)
        plain, edges = burst_gains(grid, transceiver.equalizer, impulses.gains)
        peak = noise_gain * psd * np.abs(plain) ** 2
        edge_peak = noise_gain * psd * (np.abs(edges) ** 2).sum(axis=2)
    if folded:
        checked &= _UNFOLDED**2 * (quiet + peak + edge_peak) < (modulo_side(bits) / 2) ** 2
    unit = checked / np.where(checked, power, 1)
    return PowerTolerance(
        power=power,
        checked=checked,
        steady=(quiet - common) * unit,
        common=common * unit,
        # Two neighbours share an edge, and long taps join more.
        memory=2 + channel.longest_path // grid.symbol_samples,
        impulsive=np.maximum(power - quiet, 0) * unit,
        peak=peak * unit,
        edge_peak=edge_peak * unit,
    )
