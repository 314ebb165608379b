"""The runner needs only a `Sampler`, and tallies only names."""

from dataclasses import dataclass

import numpy as np

from linksim.montecarlo.estimate import Estimate
from linksim.montecarlo.executors.base import ThreadExecutor
from linksim.montecarlo.runner import simulate
from linksim.montecarlo.sampler import StopRules
from linksim.montecarlo.tally import Counters, Tally


class EverySeventh:
    batch_symbols = 10

    def measure(self, first, symbols):
        return Tally(symbols, {"wrong": sum(i % 7 == 0 for i in range(first, first + symbols))})

    def counted_errors(self, tally):
        return tally["wrong"]

    def estimate(self, tally):
        return Estimate(tally["wrong"], tally["wrong"], tally.symbols, tally.symbols)


def test_anything_that_measures_can_be_run():
    state, rule = simulate(EverySeventh(), StopRules(1000, errors=5), ThreadExecutor(2))
    assert (state.tally.symbols, state.tally["wrong"], rule) == (30, 5, "errors")


def test_counters_add_by_name():
    @dataclass
    class Part:
        hits: int
        least_gap: float
        newer: int = 0

    old = Tally(1, {"part.hits": 2, "part.least_gap": 0.5})
    new = Tally(2, {"part.hits": 3, "part.least_gap": 0.7, "part.newer": 1, "other": 4})
    assert old.group("part", Part) == Part(2, 0.5)
    assert (old + new).group("part", Part) == Part(5, 0.5, 1)
    assert (old + new).without("part").counters == {"other": 4}
    assert old.group("other", Part) is None


def test_a_batch_counts_only_its_own_symbols():
    symbols = np.arange(-3, 20)
    assert Counters(4, 3).in_batch(-3, symbols).tolist() == [4, 5, 6]
    assert not Counters(-9, 3).in_batch(-3, symbols).size
