"""The runs of a margin search."""

import math
from collections.abc import Callable
from typing import Any

from linksim.montecarlo.crossing import Probe
from linksim.montecarlo.executors.base import BatchExecutor
from linksim.montecarlo.runner import simulate
from linksim.montecarlo.sampler import StopRules
from linksim.montecarlo.statistics import VERDICT_CONFIDENCE
from linksim.planning.plan import Plan
from linksim.results.margin import MarginPoint
from linksim.scenario.model import Scenario
from linksim.simulation.chain import Chain
from linksim.units import from_db
from linksim.verdict.checks import RISK, Judgement, judge_tally
from linksim.verdict.expectation import Expectation

_FINE = {"importance": 0.02, "count": 0.25}
_COARSE = {"importance": 0.2, "count": 0.6}
_IMPORTANCE_BATCHES = 20
# A count may send the bits in which the target makes this many errors: roughly, and at the end.
COUNTED_ERRORS = 25, 400
# A search looks about this many times, and each look could raise a false alarm.
_LOOKS = 20


class WrongWeights(Exception):
    """Importance sampling failed its noise check, so the search cannot go on."""


class Prober:
    """Simulates at one noise rise, roughly or to the final precision."""

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        target_ber: float,
        pool: BatchExecutor,
        progress: Callable[[float, float], None] | None,
    ) -> None:
        self._settings, self.plan, self._pool = scenario.run, plan, pool
        self._bits = plan.code.payload_bits if plan.code else int(plan.transceiver.bits.sum())
        self._target_ber, self._progress = target_ber, progress
        self.points: list[MarginPoint] = []
        self.judgements: list[tuple[float, Judgement]] = []
        # Whether any fine probe was too short for bursts of errors, or ruled by peaks.
        self.too_short = self.ruled_by_peaks = False

    def __call__(self, boost_db: float, fine: bool) -> Probe:
        settings = self._settings
        chain = Chain(self.plan.link(settings.model_copy(update={"noise_boost_db": boost_db})))
        symbols = chain.batch_symbols * (_IMPORTANCE_BATCHES if fine else 1)
        if settings.estimator == "count":
            # At least a batch, which gives the SINR check something to go on.
            errors = COUNTED_ERRORS[fine]
            symbols = max(math.ceil(errors / (self._target_ber * self._bits)), chain.batch_symbols)
        if self.plan.channel.impulses:
            symbols = max(symbols, settings.symbols)
        stop_errors = None
        precision: float | None = _COARSE[settings.estimator]
        if fine:
            symbols, stop_errors = max(symbols, settings.symbols), settings.stop_errors
            usual = None if stop_errors else _FINE[settings.estimator]
            precision = settings.stop_precision or usual
        rules = StopRules(symbols, stop_errors, precision, settings.stop_seconds)
        tally = simulate(chain, rules, self._pool)[0].tally
        expected = Expectation.of(self.plan.predictor, float(from_db(boost_db)), tally.symbols)
        judgement = judge_tally(tally, chain, expected, RISK / _LOOKS)
        estimate, sliced = chain.estimate(judgement.tally), chain.slicer_estimate(judgement.tally)
        before: dict[str, Any] = {
            "predicted_ber_before_decoding": expected.slicer_ber,
            "ber_before_decoding": sliced.ber,
            "ber_before_decoding_interval": sliced.interval(),
        }
        self.judgements.append((boost_db, judgement))
        self.points.append(
            MarginPoint(
                noise_boost_db=boost_db,
                symbols=tally.symbols,
                ber=estimate.ber,
                ber_interval=estimate.interval(),
                predicted_ber=expected.ber,
                predicted_ber_accuracy=expected.accuracy,
                ber_is_bound=estimate.is_bound,
                **(before if self.plan.code else {}),
            )
        )
        if settings.estimator == "importance" and sliced.counted:
            raise WrongWeights
        if self._progress:
            self._progress(boost_db, estimate.ber)
        # The burst is a predicted size, so it stays out of the intervals that are reported.
        burst = expected.at_slicer.burst_errors if fine and not self.plan.code else 0.0
        short = estimate.too_short_for(burst)
        self.too_short |= short
        self.ruled_by_peaks |= fine and estimate.ruled_by_peaks
        intervals = estimate.interval(), estimate.interval(VERDICT_CONFIDENCE)
        upper = estimate.interval(burst=burst if short else 0)[1]
        with_burst = upper, estimate.interval(VERDICT_CONFIDENCE, burst)[1]
        return Probe(boost_db, estimate.ber, *intervals, with_burst)
