"""Bit loading for fixed filters, allowing for the interference that the loading itself causes.

Each round loads for the interference of the last, and then takes bits from the streams that fall
short under its own. So every round's loading holds, even if they do not settle, and the fullest is
kept. Streams that disturb each other by design get the greedy loader, for the filters of the
continuous allocation.
"""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.allocation import Loading, load_bits
from linksim.allocation.bit_loading.coupled import load_coupled
from linksim.blocks.constellations import MAX_BITS
from linksim.blocks.modulo import modulo_power
from linksim.transceiver.design import Design, Problem, power_gains, reciprocal, uncancelled

_FREE_ROUNDS = 2
_MAX_ROUNDS = 7
# Allowing for a little more interference than was found ends the iteration early.
_HEADROOM = 1.05
_ROUNDING = 1e-9
# The share of bits that may be dropped at the end instead of loading again.
_SHORTFALL = 2e-4
# Powers for given bits: when they count as settled, and when as running away.
_POWER_ROUNDS, _SETTLED, _RUNAWAY = 40, 1e-3, 100


def load(problem: Problem, design: Design) -> Loading:
    """Whole bits, such that every loaded stream has SINR ≥ Γ (2^b − 1)."""
    # A stream that lost a bit keeps its power, so nobody's interference rises.
    return _InterferenceLoader(problem, design).best()


def power_for(problem: Problem, design: Design, bits: Array, reference: Loading) -> Loading:
    """The least power at which each stream has the SINR for its `bits`, whatever the limits.

    Where interference puts that out of reach, streams get what they would need beside the
    interference of the `reference` loading.
    """
    loader = _InterferenceLoader(replace(problem, max_bits=MAX_BITS), design)
    return Loading(bits, loader.power_for(bits, reference))


def gain_beside(problem: Problem, design: Design, loading: Loading) -> Array:
    """(tones, streams): the SINR per unit of power, with room for a little more than `loading`."""
    return _InterferenceLoader(problem, design).gain_beside(loading)


class _InterferenceLoader:
    """Arrays are (tones, streams), and powers are those behind the receive filters."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self._problem, self._design, self._model = problem, design, problem.loaded_against
        self._filters = problem.with_combiner(design.filters)
        coupling = power_gains(self._filters, self._model.response, design.directions)
        self._signal = np.einsum("kss->ks", coupling)
        self._crosstalk = coupling * uncancelled(coupling.shape[1], problem.feedback)
        self._follows_signal = self._model.follows_signal or problem.pilots is not None
        if problem.pilots:
            # Jitter turns all that a slicer receives, cancelled or not.
            self._jitter = coupling * problem.pilots.phase_variance(coupling.shape[1])[:, :, None]
        self._noise = self._model.noise.variance_through(self._filters)
        sizes = np.arange(problem.max_bits + 1)
        self._modulo = problem.feedback == "transmitter"
        self._energy = 2.0**sizes - 1
        if self._modulo:
            # The gap already counts four neighbours a point. Only one bit loses distance too: the
            # modulo's edge is nearer than the diagonal between its points.
            self._energy *= modulo_power(sizes) * np.where(sizes == 1, 2, 1)
        self._limits = problem.limits
        if problem.truncate:
            # Truncation gives up the power that it cuts, so the loader may not spend that either.
            self._limits = replace(problem.limits, line_power=np.einsum("kii->i", design.phi).real)

    def best(self) -> Loading:
        """Loads for the interference of the last loading, until that settles."""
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
            # Where interference drowns the noise, more power buys nothing and the rounds swing.
            tried.append(self._supported(start, self._interference(start)))
        return max(tried, key=lambda each: int(each.bits.sum()))

    def power_for(self, bits: Array, reference: Loading) -> Array:
        unit = self._problem.gap * self._energy[bits] * reciprocal(self._signal)
        coupled = np.eye(bits.shape[1]) - unit[:, :, None] * self._crosstalk
        power = reference.power * (reference.bits > 0)
        dispersed = self._dispersed(power, reference.bits)
        fallback = unit * (self._noise + dispersed + self._on_tone(power))
        for _ in range(_POWER_ROUNDS):
            floor = unit * (self._noise + dispersed)
            exact = np.linalg.solve(coupled, floor[:, :, None])[:, :, 0] * (bits > 0)
            # A negative power is the sign that no power is enough on that tone.
            previous, power = (
                power,
                np.where(exact.min(axis=1, keepdims=True) >= 0, exact, fallback),
            )
            if not self._follows_signal or np.allclose(power, previous, _SETTLED, 0):
                break
            if power.sum() > _RUNAWAY * fallback.sum():
                return np.asarray(fallback)
            dispersed = self._dispersed(power, bits)
        return np.asarray(power)

    def gain_beside(self, loading: Loading) -> Array:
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
        """All but the crosstalk that the loader of interfering streams counts itself."""
        on_tone = 0 if self._design.interfering else self._on_tone(power)
        return on_tone + self._dispersed(power, bits)

    def _dispersed(self, power: Array, bits: Array | None) -> Array:
        if not self._follows_signal:
            return np.zeros_like(power)
        precoder = self._design.directions * np.sqrt(power)[:, None, :]
        squares = None if self._modulo or bits is None else 1j * (bits == 1)
        if (pilots := self._problem.pilots) is None:
            return self._model.interference(precoder, squares, self._filters)
        found = self._model.interference(pilots.sent_with(precoder), squares, self._filters)
        return np.asarray(found + np.einsum("kij,kj->ki", self._jitter, power))

    def _on_tone(self, power: Array) -> Array:
        return np.asarray(np.einsum("kij,kj->ki", self._crosstalk, power))

    def _supported(self, power: Array, interference: Array) -> Loading:
        noise = self._noise + interference + self._design.interfering * self._on_tone(power)
        energy = power * self._signal * reciprocal(noise) * (1 + _ROUNDING) / self._problem.gap
        return Loading(np.searchsorted(self._energy, energy, side="right") - 1, power)
