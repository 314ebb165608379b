"""Bit loading for fixed filters, allowing for the interference that the loading itself causes."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation import load_bits
from linksim.transceiver.design import Problem, reciprocal

_FREE_ROUNDS = 2
_MOST_ROUNDS = 7
# Allowing for a little more interference than was found ends the iteration early.
_HEADROOM = 1.05
_ROUNDING = 1e-9
# The share of bits that may be dropped at the end instead of loading again.
_SHORTFALL = 2e-4


def load_streams(
    problem: Problem, directions: Array, filters: Array, start_power: Array, prices: Array
) -> tuple[Array, Array]:
    """Bits and power (tones, streams), such that every stream has SINR ≥ Γ (2^b − 1).

    Streams leave along `directions` (tones, tx, streams) and are picked up by the rows of
    `filters` (tones, streams, rx). `start_power` and `prices` come from the continuous optimum.
    """
    view = problem.loaded_against
    coupling = np.abs(filters @ view.response @ directions) ** 2
    signal = np.diagonal(coupling, axis1=1, axis2=2)
    crosstalk = coupling * (1 - np.eye(coupling.shape[1]))
    noise = view.noise.through(filters)[0]
    cost = np.abs(directions) ** 2

    def interference(power: Array, bits: Array | None = None) -> Array:
        total = np.einsum("kij,kj->ki", crosstalk, power)
        if view.dispersion is not None:
            precoder = directions * np.sqrt(power)[:, None, :]
            total += view.dispersion.moments(precoder, bits).through(filters)[0]
        return np.asarray(total)

    def supported(power: Array, found: Array) -> Array:
        sinr = power * signal * reciprocal(noise + found)
        bits = np.log2(1 + sinr * (1 + _ROUNDING) / problem.gap).astype(int)
        return np.asarray(np.minimum(bits, problem.max_bits))

    # A stream at the bit cap needs no more than this, however much the optimum gave it.
    enough = problem.gap * (2.0**problem.max_bits - 1) * noise * reciprocal(signal)
    power = np.minimum(start_power, enough)
    allowed = _HEADROOM * interference(power)
    best_bits, best_power = np.zeros(power.shape, int), power
    for round_ in range(_MOST_ROUNDS):
        loading = load_bits(
            signal * reciprocal(noise + allowed),
            cost,
            problem.limits,
            gap=problem.gap,
            max_bits=problem.max_bits,
            start_power=start_power,
            prices=prices,
        )
        found = interference(loading.power, loading.bits)
        bits = supported(loading.power, found)
        if bits.sum() > best_bits.sum():
            best_bits, best_power = bits, loading.power
        settled = round_ >= _FREE_ROUNDS - 1 or (allowed < 1e-2 * noise).all()
        if settled and np.maximum(loading.bits - bits, 0).sum() <= _SHORTFALL * bits.sum():
            break
        floor = allowed if round_ >= _FREE_ROUNDS - 1 else 0
        allowed = np.maximum(floor, _HEADROOM * found)
    else:
        # Where interference drowns the noise, more power buys nothing and the rounds swing.
        bits = supported(start_power, interference(start_power))
        if bits.sum() > best_bits.sum():
            best_bits, best_power = bits, start_power
    # A stream that lost a bit keeps its power, so nobody's interference rises.
    return best_bits, best_power * (best_bits > 0)
