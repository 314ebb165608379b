"""Margin-adaptive loading: the largest margin at which a given rate still fits."""

from dataclasses import replace

from linksim.allocation import Loading
from linksim.errors import InputError
from linksim.transceiver.design import Design, Problem
from linksim.transceiver.schemes.scheme import Scheme

_RESOLUTION_DB = 0.005
_MAX_RISE_DB = 200
_DB_A_BIT = 3.01


def largest_margin(scheme: Scheme, problem: Problem, bits: int) -> tuple[float, Design, Loading]:
    """The most dB by which the gap can rise with `bits` a symbol still loaded, and that loading.

    The search takes Newton steps at 3 dB per bit and stream, and bisects once it has a bracket. It
    assumes that the loaded bits fall as the gap rises.
    """
    best: tuple[float, Design, Loading] | None = None
    rise, too_high, last_step = 0.0, None, 0.0
    while abs(rise) <= _MAX_RISE_DB:
        design, loading = scheme.load(replace(problem, gap=problem.gap * 10 ** (rise / 10)))
        spare = int(loading.bits.sum()) - bits
        if spare >= 0:
            best = rise, design, loading
        else:
            too_high = rise
        # Aim just past the crossing, so that it is soon bracketed.
        step = _DB_A_BIT * (spare + 0.5) / max(int((loading.bits > 0).sum()), 1)
        step += _RESOLUTION_DB / 2 * (1 if step > 0 else -1)
        if step * last_step > 0:
            step = max(step, 2 * last_step, key=abs)
        rise, last_step = rise + max(min(step, 20), -20), step
        if best and too_high is not None:
            if too_high - best[0] <= _RESOLUTION_DB:
                break
            quarter = (too_high - best[0]) / 4
            if not best[0] + quarter / 2 < rise < too_high - quarter / 2:
                rise, last_step = (best[0] + too_high) / 2, 0
    if best is None:
        raise InputError("loading.target_rate_bps: no margin, however negative, reaches this rate")
    return best
