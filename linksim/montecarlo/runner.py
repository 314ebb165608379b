"""Batches in index order, until a stop rule is met."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

from linksim.montecarlo.executors.base import BatchExecutor
from linksim.montecarlo.sampler import Sampler, StopRules
from linksim.montecarlo.tally import Tally

_SAVE_EVERY_S = 1.0
# A slow disk is written to less often, so that saving takes at most this share of the time.
_SAVING_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class State:
    """How far a run has come, and the wall time that its simulation has taken in all."""

    tally: Tally
    seconds: float


def simulate(
    sampler: Sampler,
    rules: StopRules,
    pool: BatchExecutor,
    start: State | None = None,
    save: Callable[[State], None] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[State, str]:
    """The state at the end, and the rule that ended the run.

    `save` gets states of whole batches only, so a run that goes on from one, for however long, has
    the batches of an unbroken run. It is also called when an exception ends the run.
    """
    if start and (rule := rules.met(start.tally, sampler, start.seconds)):
        return start, rule
    state = whole = saved = start
    began = time.perf_counter() - (start.seconds if start else 0)
    due = 0.0
    batches = pool.batches(sampler, start.tally.symbols if start else 0, rules.symbols)
    try:
        with contextlib.closing(batches):
            for tally in batches:
                now = time.perf_counter()
                state = State(tally + state.tally if state else tally, now - began)
                if tally.symbols == sampler.batch_symbols:
                    whole = state
                if save and whole and now >= due:
                    save(saved := whole)
                    due = now + max(_SAVE_EVERY_S, (time.perf_counter() - now) / _SAVING_SHARE)
                if progress:
                    progress(state.tally.symbols, sampler.counted_errors(state.tally))
                if rule := rules.met(state.tally, sampler, state.seconds):
                    return state, rule
    finally:
        if save and whole and whole is not saved:
            save(whole)
    raise AssertionError("the batches ended before the rule on symbols was met")
