"""Bit loading for fixed filters, allowing for the interference that the loading itself causes.

A stream can carry b bits if its SINR is at least Γ (2^b − 1), which is the gap approximation. But
crosstalk, ISI, ICI, quantisation noise and jitter grow with the loaded powers, so the loader is a
fixed-point iteration. Each round loads for the interference of the previous one, and then takes
bits from the streams that fall short under the new interference.

Every round's loading therefore meets the condition, even if the rounds do not converge, and the one
with the most bits is kept. This is a heuristic: it need not find the most bits possible. A round
uses the Levin-Campello algorithm, or a greedy loader if the streams interfere by design.
"""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array, reciprocal
from linksim.allocation import Loading, load_bits
from linksim.allocation.bit_loading.coupled import load_coupled
from linksim.blocks.constellations import MAX_BITS
from linksim.blocks.modulo import modulo_power
from linksim.tone_model.timing_jitter import JITTER_VARIANCE
from linksim.transceiver.design import Design, Problem, power_gains, uncancelled
from linksim.transceiver.pilot_tones import PilotTones

_FREE_ROUNDS = 2
"""After this many rounds the interference allowed for may only grow, which damps oscillation."""
_MAX_ROUNDS = 7
_HEADROOM = 1.05
"""A round allows for this factor more interference than was found, to converge sooner."""
_ROUND_OFF = 1e-9
"""A stream keeps its bits if its SINR is short by no more than this share."""
_SHORTFALL = 2e-4
"""The iteration ends once a round has to give up no more than this share of its bits."""
_POWER_ROUNDS = 40
_SETTLED = 1e-3
"""The powers for given bits have converged once none changes by more than this share."""
_RUNAWAY = 100
"""They are diverging once their sum is this many times the first estimate."""


def power_for(problem: Problem, design: Design, bits: Array, reference: Loading) -> Loading:
    """The least power at which each stream has the SINR for its `bits`, whatever the limits.

    Where interference puts that out of reach, streams get what they would need beside the
    interference of the `reference` loading.
    """
    loader = Loader(replace(problem, max_bits=MAX_BITS), design)
    return Loading(bits, loader.power_for(bits, reference))


class Loader:
    """Loads one design. Arrays are (tones, streams), and noise is that behind the filters."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self._problem, self._design = problem, design
        self._model = problem.loaded_against
        self._filters = problem.with_combiner(design.filters)
        coupling = power_gains(self._filters, self._model.response, design.directions)
        self._signal = np.einsum("kss->ks", coupling)
        self._crosstalk = coupling * uncancelled(coupling.shape[1], problem.feedback)
        self._follows_signal = self._model.follows_signal or problem.pilots is not None
        if problem.pilots:
            # Timing jitter rotates every stream that reaches a slicer, even a cancelled one.
            self._jitter = coupling * phase_variance(problem.pilots, coupling.shape[1])[:, :, None]
        self._noise = self._model.noise.variance_through(self._filters)
        sizes = np.arange(problem.max_bits + 1)
        self._modulo = problem.feedback == "transmitter"
        self._energy = 2.0**sizes - 1
        if self._modulo:
            # THP sends more power for the same distance. A 1-bit stream also loses 3 dB, because
            # across the modulo's edge its points are nearer than along their diagonal.
            self._energy *= modulo_power(sizes) * np.where(sizes == 1, 2, 1)
        self._limits = problem.limits_for(design)

    def load(self) -> Loading:
        """Whole bits and their powers, such that every loaded stream has SINR ≥ Γ (2^b − 1)."""
        start = self._design.power
        # A stream at the bit cap needs no more than this, however much the optimum gave it.
        enough = self._problem.gap * self._energy[-1] * self._noise * reciprocal(self._signal)
        allowed = _HEADROOM * self._interference(np.minimum(start, enough))
        tried = []
        for round_ in range(_MAX_ROUNDS):
            loading = self._load_for(self._noise + allowed)
            found = self._interference(loading.power, loading.bits)
            tried.append(self._supported(loading.power, found))
            short = np.maximum(loading.bits - tried[-1].bits, 0).sum()
            settled = round_ >= _FREE_ROUNDS - 1 or (allowed <= 1e-2 * self._noise).all()
            if settled and short <= _SHORTFALL * loading.bits.sum():
                break
            floor = allowed if round_ >= _FREE_ROUNDS - 1 else 0
            allowed = np.maximum(floor, _HEADROOM * found)
        else:
            # Where interference drowns the noise, more power buys nothing and the rounds oscillate.
            tried.append(self._supported(start, self._interference(start)))
        return max(tried, key=lambda each: int(each.bits.sum()))

    def power_for(self, bits: Array, reference: Loading) -> Array:
        """Solves the power-control equations p = U (noise + crosstalk @ p) on each tone.

        U is the power that each stream needs per unit of noise. The interference from other tones
        is added to the noise, and iterated.
        """
        unit = self._problem.gap * self._energy[bits] * reciprocal(self._signal)
        coupled = np.eye(bits.shape[1]) - unit[:, :, None] * self._crosstalk
        power = reference.power * (reference.bits > 0)
        impairments = self._impairments(power, reference.bits)
        fallback = unit * (self._noise + impairments + self._crosstalk_power(power))
        for _ in range(_POWER_ROUNDS):
            floor = unit * (self._noise + impairments)
            exact = np.linalg.solve(coupled, floor[:, :, None])[:, :, 0] * (bits > 0)
            # A negative power is the sign that no power is enough on that tone.
            feasible = exact.min(axis=1, keepdims=True) >= 0
            previous, power = power, np.where(feasible, exact, fallback)
            if not self._follows_signal or np.allclose(power, previous, _SETTLED, 0):
                break
            if power.sum() > _RUNAWAY * fallback.sum():
                return np.asarray(fallback)
            impairments = self._impairments(power, bits)
        return np.asarray(power)

    def gain_beside(self, loading: Loading) -> Array:
        """The SINR per unit of power, under a little more interference than `loading` causes."""
        allowed = _HEADROOM**2 * self._interference(loading.power, loading.bits)
        return np.asarray(self._signal * reciprocal(self._noise + allowed))

    def _load_for(self, noise: Array) -> Loading:
        design, gap = self._design, self._problem.gap
        gain, cost = self._signal * reciprocal(noise), np.abs(design.directions) ** 2
        if design.interfering:
            crosstalk = self._crosstalk * reciprocal(noise)[:, :, None]
            needed = gap * self._energy
            return load_coupled(gain, crosstalk, cost, self._limits, needed, design.power)
        return load_bits(
            gain,
            cost,
            self._limits,
            gap=gap,
            max_bits=self._problem.max_bits,
            start_power=design.power,
            prices=design.prices,
            energy=self._energy,
        )

    def _interference(self, power: Array, bits: Array | None = None) -> Array:
        """All interference, except the crosstalk that the greedy loader counts for itself."""
        crosstalk = 0 if self._design.interfering else self._crosstalk_power(power)
        return crosstalk + self._impairments(power, bits)

    def _impairments(self, power: Array, bits: Array | None) -> Array:
        """The power of ISI, ICI, quantisation noise and timing jitter."""
        if not self._follows_signal:
            return np.zeros_like(power)
        precoder = self._design.directions * np.sqrt(power)[:, None, :]
        squares = None if self._modulo or bits is None else 1j * (bits == 1)
        if (pilots := self._problem.pilots) is None:
            return self._model.interference(precoder, squares, self._filters)
        found = self._model.interference(pilots.sent_with(precoder), squares, self._filters)
        return np.asarray(found + np.einsum("kij,kj->ki", self._jitter, power))

    def _crosstalk_power(self, power: Array) -> Array:
        """The power of the crosstalk from the other streams of the same tone."""
        return np.asarray(np.einsum("kij,kj->ki", self._crosstalk, power))

    def _supported(self, power: Array, interference: Array) -> Loading:
        """The bits that `power` supports. Streams keep their power, so `interference` holds."""
        noise = self._noise + interference + self._design.interfering * self._crosstalk_power(power)
        energy = power * self._signal * reciprocal(noise) * (1 + _ROUND_OFF) / self._problem.gap
        return Loading(np.searchsorted(self._energy, energy, side="right") - 1, power)


def phase_variance(pilots: PilotTones, streams: int) -> Array:
    """(tones, streams), in rad²: the timing jitter that the modem expects behind these pilots."""
    jitter = JITTER_VARIANCE * pilots.measurement_variance(1 / np.maximum(pilots.snr, 1e-30))
    return np.outer(pilots.frequencies**2, pilots.by_stream(jitter, streams))
