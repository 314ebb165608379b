"""Whole-bit moves under masks and budgets.

Shared arguments, each with the tone as axis 0 where it has one: `draw` (streams, lines) is the
power on each line per unit of `energy` (bits + 1,); `top` (streams,) is the most bits a stream may
carry; `price` (streams,) is what a unit of its energy costs, in bits; `load` (lines,) is the power
that `bits` (streams,) put on the lines.
"""

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel


@helper
def _move(bits: Array, load: Array, draw: Array, energy: Array, stream: int, to: int) -> None:
    extra = energy[to] - energy[bits[stream]]
    bits[stream] = to
    for j in range(len(load)):
        load[j] += extra * draw[stream, j]


@helper
def _shed(
    bits: Array, load: Array, draw: Array, energy: Array, price: Array, mask: Array, relief: Array
) -> None:
    """Until the mask holds, drop the bit that relieves it most for the profit it gives up."""
    while True:
        for s in range(len(bits)):
            relief[s] = 0.0
        for j in range(len(load)):
            if load[j] > mask[j]:
                excess = (load[j] / mask[j] - 1) / mask[j]
                for s in range(len(bits)):
                    relief[s] += draw[s, j] * excess
        choice, best = -1, 0.0
        for s in range(len(bits)):
            if bits[s] > 0 and relief[s] > 0:
                saved = energy[bits[s]] - energy[bits[s] - 1]
                score = relief[s] * saved / max(1 - price[s] * saved, 1e-9)
                if score > best:
                    choice, best = s, score
        if choice < 0:
            return
        _move(bits, load, draw, energy, choice, bits[choice] - 1)


@lean_kernel
def _top_up(
    bits: Array, load: Array, draw: Array, energy: Array, price: Array, mask: Array, wanted: Array
) -> None:
    """Add the wanted bits that fit under the mask, the smallest first."""
    while True:
        choice, best = -1, np.inf
        for s in range(len(bits)):
            if bits[s] < wanted[s]:
                extra = energy[bits[s] + 1] - energy[bits[s]]
                size = extra * price[s]
                for j in range(len(load)):
                    if load[j] + extra * draw[s, j] > mask[j]:
                        size = np.inf
                        break
                    if draw[s, j] > 0:
                        size += extra * draw[s, j] / mask[j]
                if size < best:
                    choice, best = s, size
        if choice < 0:
            return
        _move(bits, load, draw, energy, choice, bits[choice] + 1)


@helper
def _exchange(
    bits: Array,
    load: Array,
    draw: Array,
    energy: Array,
    price: Array,
    mask: Array,
    wanted: Array,
    trial: Array,
    trial_load: Array,
    scale: Array,
) -> None:
    """Force in each wanted bit in turn, then move bits between streams until the mask holds."""
    streams, lines = draw.shape
    for j in range(lines):
        scale[j] = 1 / mask[j] if mask[j] > 0 else 0.0
    for forced in range(streams):
        if bits[forced] >= wanted[forced]:
            continue
        for s in range(streams):
            trial[s] = bits[s]
        for j in range(lines):
            trial_load[j] = load[j]
        _move(trial, trial_load, draw, energy, forced, trial[forced] + 1)
        # Drop the one other bit that leaves the least excess; `_shed` clears whatever is left.
        choice, best = -1, np.inf
        for s in range(streams):
            if s != forced and trial[s] > 0:
                saved, crowding = energy[trial[s]] - energy[trial[s] - 1], 0.0
                for j in range(lines):
                    crowding = max(crowding, (trial_load[j] - saved * draw[s, j]) * scale[j])
                if crowding < best:
                    choice, best = s, crowding
        if best > 1:
            continue
        _move(trial, trial_load, draw, energy, choice, trial[choice] - 1)
        _top_up(trial, trial_load, draw, energy, price, mask, wanted)
        profit = 0.0
        for s in range(streams):
            profit += trial[s] - bits[s] - price[s] * (energy[trial[s]] - energy[bits[s]])
        if profit > 0:
            for s in range(streams):
                _move(bits, load, draw, energy, s, trial[s])


def load_tones(
    draw: Array, energy: Array, top: Array, price: Array, mask: Array, exchanges: int
) -> tuple[Array, Array, Array]:
    """Load every tone for the most bits less their price, under its mask alone.

    Returns the bits, the load, and the bits that each stream would take without the mask.
    """
    tones, streams, lines = draw.shape
    bits, wanted = np.zeros((tones, streams), np.int64), np.zeros((tones, streams), np.int64)
    load = np.zeros((tones, lines))
    room = np.empty(streams), np.empty(streams, np.int64), np.empty(lines), np.empty(lines)
    _load_tones(draw, energy, top, price, mask, exchanges, bits, load, wanted, *room)
    return bits, load, wanted


@lean_kernel
def _load_tones(
    draw: Array,
    energy: Array,
    top: Array,
    price: Array,
    mask: Array,
    exchanges: int,
    bits: Array,
    load: Array,
    wanted: Array,
    relief: Array,
    trial: Array,
    trial_load: Array,
    scale: Array,
) -> None:
    tones, streams = bits.shape
    for k in range(tones):
        tone = bits[k], load[k], draw[k], energy
        for s in range(streams):
            b = 0
            while b < top[k, s] and price[k, s] * (energy[b + 1] - energy[b]) < 1:
                b += 1
            wanted[k, s] = b
            _move(*tone, s, b)
        _shed(*tone, price[k], mask[k], relief)
        _top_up(*tone, price[k], mask[k], wanted[k])
        for _ in range(exchanges):
            _exchange(*tone, price[k], mask[k], wanted[k], trial, trial_load, scale)


@lean_kernel
def _sift(heap: Array, costs: Array, at: int) -> None:
    """Sink an entry of `heap`, which orders the indices of `costs`, to its place.

    Numba's `heapq` takes a second to compile, and loads much of the compiler with every run.
    """
    entry = heap[at]
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        first, second = heap[child], heap[min(child + 1, len(heap) - 1)]
        if costs[second] < costs[first] or (costs[second] == costs[first] and second < first):
            child, first = child + 1, second
        if costs[entry] < costs[first] or (costs[entry] == costs[first] and entry < first):
            break
        heap[at], at = first, child
    heap[at] = entry


def trim(bits: Array, share: Array, energy: Array, excess: float) -> None:
    """Drop the bits that draw most on one budget, by `share` (tones, streams), until it holds."""
    costs = (share * (energy[np.maximum(bits - 1, 0)] - energy[bits])).ravel()
    _trim(bits, share, energy, excess, np.flatnonzero(costs < 0), costs)


@lean_kernel
def _trim(
    bits: Array, share: Array, energy: Array, excess: float, heap: Array, costs: Array
) -> None:
    for at in range(len(heap) // 2 - 1, -1, -1):
        _sift(heap, costs, at)
    while excess > 0 and len(heap) > 0 and costs[heap[0]] < 0:
        k, s = heap[0] // bits.shape[1], heap[0] % bits.shape[1]
        excess += costs[heap[0]]
        b = bits[k, s] = bits[k, s] - 1
        costs[heap[0]] = share[k, s] * (energy[b - 1] - energy[b]) if b > 0 else 0.0
        _sift(heap, costs, 0)


def fill(
    bits: Array,
    load: Array,
    draw: Array,
    energy: Array,
    top: Array,
    price: Array,
    mask: Array,
    group: Array,
    spare: Array,
) -> None:
    """Add bits, the cheapest first, until none fits the mask and the `spare` budgets (groups,)."""
    costs = (price * (energy[np.minimum(bits + 1, top)] - energy[bits])).ravel()
    heap, need = np.flatnonzero(bits < top), np.empty(len(spare))
    _fill(bits, load, draw, energy, top, price, mask, group, spare, heap, costs, need)


@lean_kernel
def _fill(
    bits: Array,
    load: Array,
    draw: Array,
    energy: Array,
    top: Array,
    price: Array,
    mask: Array,
    group: Array,
    spare: Array,
    heap: Array,
    costs: Array,
    need: Array,
) -> None:
    (_, streams, lines), left = draw.shape, len(heap)
    for at in range(left // 2 - 1, -1, -1):
        _sift(heap, costs, at)
    while left:
        k, s = heap[0] // streams, heap[0] % streams
        b = bits[k, s] + 1
        extra, fits = energy[b] - energy[b - 1], True
        for g in range(len(spare)):
            need[g] = 0.0
        for j in range(lines):
            if draw[k, s, j] > 0:
                need[group[j]] += extra * draw[k, s, j]
                fits &= load[k, j] + extra * draw[k, s, j] <= mask[k, j]
                fits &= need[group[j]] <= spare[group[j]]
        if fits:
            _move(bits[k], load[k], draw[k], energy, s, b)
            for g in range(len(spare)):
                spare[g] -= need[g]
        # Room only shrinks, so a bit that does not fit now never will.
        if fits and b < top[k, s]:
            costs[heap[0]] = price[k, s] * (energy[b + 1] - energy[b])
        else:
            left -= 1
            heap[0] = heap[left]
        if left:
            _sift(heap[:left], costs, 0)
