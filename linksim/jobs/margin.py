"""The noise rise at which the BER reaches a target: by simulation, and apart by formula."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace

from scipy import optimize
from threadpoolctl import threadpool_limits

from linksim.errors import InputError
from linksim.jobs.inputs import ChannelArgument, Inputs, LoadingArgument, Planner
from linksim.jobs.plan import Plan
from linksim.jobs.predicted import predicted_result
from linksim.jobs.record import job_of
from linksim.jobs.scenarios import importance_objection, load_scenario
from linksim.jobs.stopwatch import Stopwatch
from linksim.montecarlo.crossing import FARTHEST_DB, Probe, find_crossing
from linksim.montecarlo.estimate import Estimate, StopRules
from linksim.montecarlo.executors import open_executor
from linksim.montecarlo.executors.base import BatchExecutor
from linksim.montecarlo.runner import simulate
from linksim.montecarlo.statistics import VERDICT_CONFIDENCE
from linksim.output.folder import Out, open_folder
from linksim.output.result_files import MARGIN_FILES, save_margin
from linksim.results.margin import Margin, MarginPoint
from linksim.scenario.loader import ScenarioSource
from linksim.scenario.model import Run, Scenario
from linksim.simulation.chain import Chain
from linksim.simulation.stages import Stage, StagesArgument
from linksim.units import from_db

_FINE = {"importance": 0.02, "count": 0.25}
_COARSE = {"importance": 0.2, "count": 0.6}
_IMPORTANCE_BATCHES = 20
# A count may send the bits in which the target makes this many errors: roughly, and at the end.
_COUNTED_ERRORS = 25, 400
_MOST_BITS = 1e13
_FEWEST_BURSTS = 50


def margin(
    scenario: ScenarioSource,
    *,
    target_ber: float = 1e-7,
    channel: ChannelArgument = None,
    loading: LoadingArgument = None,
    stages: StagesArgument = None,
    out: Out = None,
    overwrite: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Margin:
    """By how many dB all noise can rise, after loading, before the BER reaches `target_ber`.

    Importance sampling is used where it is unbiased, unless the scenario sets `run.estimator`.
    `progress` gets each noise rise tried and its BER. The other arguments are as for `run`.
    """
    if not 1e-30 <= target_ber <= 0.1:
        raise InputError(f"target BER: should be from 1e-30 to 0.1, not {target_ber:g}")
    inputs, watch = Inputs.of(channel, loading, stages), Stopwatch()
    scenario = _for_margin(load_scenario(scenario), target_ber, bool(inputs.stages))
    inputs.check(scenario)
    planner = Planner(scenario, inputs)
    options = {"--target-ber": target_ber, "the stop rules": _stop_rules(scenario)}
    with watch.stage("allocate"), threadpool_limits(1):
        job = job_of("margin", scenario, inputs, planner.loading, out, MARGIN_FILES, options)
    with (
        open_folder(out, job, overwrite) as folder,
        open_executor(workers, executor, scheduler) as pool,
        threadpool_limits(1),
    ):
        with watch.stage("allocate"):
            plan = planner.plan
            if not plan.transceiver.bits.any():
                raise InputError("no stream has the SINR for one bit, so there is no margin")
            result = predicted_result(job, plan)
            predicted, band = _predicted_margin(plan, scenario.run, target_ber)
        prober = _Prober(scenario, plan, inputs.stages, target_ber, pool, progress)
        with watch.stage("simulate"):
            found = find_crossing(prober, target_ber)
        notes = [f"The BER stays on one side of the target over ±{FARTHEST_DB} dB."] * (not found)
        verdict: str | None = "agrees" if predicted is None else "disagrees"
        if found:
            low, high = found.strict_interval
            verdict = "agrees" if band and band[0] <= high and low <= band[1] else "disagrees"
            if band and math.isinf(band[0]):
                verdict = None
                notes.append("The coded prediction is unreliable here, so there is no verdict.")
            if not found.settled:
                verdict, found = "too few errors", None
                notes.append(
                    "The probes did not hem the margin in: the BER may have a floor near the "
                    "target, or the stop rules ended them too soon."
                )
        if inputs.stages:
            verdict = "not predicted"
        outcome = Margin.of(
            replace(result, timing=watch.timing(), verdict=verdict, notes=(*result.notes, *notes)),
            target_ber=target_ber,
            margin_db=found.estimate if found else None,
            margin_interval_db=found.interval if found else None,
            predicted_margin_db=predicted,
            probes=tuple(sorted(prober.points, key=lambda point: point.noise_boost_db)),
        )
        if folder:
            save_margin(outcome, folder)
    return outcome


def _stop_rules(scenario: Scenario) -> list[float | None]:
    run = scenario.run
    return [run.symbols, run.stop_errors, run.stop_precision, run.stop_seconds]


def _for_margin(scenario: Scenario, target_ber: float, staged: bool) -> Scenario:
    settings = scenario.run
    for key in ("save_waveforms", "save_mat"):
        if getattr(settings, key):
            raise InputError(f"run.{key}: a margin search has no one run to save; use `run`")
    symbols = settings.symbols
    for index, train in enumerate(scenario.impulses):
        if train.repeat_hz is None or train.start_s * train.repeat_hz > 1:
            raise InputError(
                f"impulses.{index}: a margin needs bursts that repeat from the start, or the BER "
                "would depend on the length of each probe; set repeat_hz"
            )
        period = scenario.dmt.grid.symbol_clock_hz / train.repeat_hz
        symbols = max(symbols, math.ceil(_FEWEST_BURSTS * period))
    estimator = settings.estimator
    if "estimator" not in settings.model_fields_set and not (
        staged or importance_objection(scenario)
    ):
        estimator = "importance"
    if estimator == "count" and _COUNTED_ERRORS[1] / target_ber > _MOST_BITS:
        raise InputError(
            f"target BER: counting down to {target_ber:g} would take over {_MOST_BITS:g} bits; "
            "raise it, or use run.estimator = 'importance' where that is allowed: not with a "
            "code, impulses, stages, decision feedback or run.stop_errors"
        )
    # The search sets the boost, so the margin is always measured from the design point.
    changes = {"run.estimator": estimator, "run.noise_boost_db": 0, "run.symbols": symbols}
    return load_scenario(scenario, changes)


class _Prober:
    """Simulates at one noise rise, roughly or to the final precision."""

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        stages: Mapping[str, Stage],
        target_ber: float,
        pool: BatchExecutor,
        progress: Callable[[float, float], None] | None,
    ) -> None:
        self._settings, self._plan, self._workforce = scenario.run, plan, pool
        self._bits, self._progress = (
            plan.code.net_bits if plan.code else int(plan.transceiver.bits.sum()),
            progress,
        )
        self._target_ber, self._stages = target_ber, stages
        self.points: list[MarginPoint] = []

    def __call__(self, boost_db: float, fine: bool) -> Probe:
        settings = self._settings
        chain = Chain(
            self._plan.link(settings.model_copy(update={"noise_boost_db": boost_db}), self._stages)
        )
        symbols = chain.link.batch_symbols * (_IMPORTANCE_BATCHES if fine else 1)
        if settings.estimator == "count":
            symbols = math.ceil(_COUNTED_ERRORS[fine] / (self._target_ber * self._bits))
        if self._plan.channel.impulses:
            symbols = max(symbols, settings.symbols)
        rules = StopRules(symbols, None, _COARSE[settings.estimator], settings.stop_seconds)
        if fine:
            usual = None if settings.stop_errors else _FINE[settings.estimator]
            rules = replace(
                rules,
                symbols=max(symbols, settings.symbols),
                errors=settings.stop_errors,
                precision=settings.stop_precision or usual,
            )
        tally = simulate(chain, rules, self._workforce)[0].tally
        estimate = Estimate.of(tally, chain)
        self.points.append(
            MarginPoint(
                noise_boost_db=boost_db,
                symbols=tally.symbols,
                ber=estimate.ber,
                ber_interval=estimate.interval(),
                predicted_ber=_predicted_ber(self._plan, settings, boost_db)[0],
            )
        )
        if self._progress:
            self._progress(boost_db, estimate.ber)
        return Probe(
            boost_db, estimate.ber, estimate.interval(), estimate.interval(VERDICT_CONFIDENCE)
        )


def _predicted_ber(plan: Plan, run: Run, boost_db: float) -> tuple[float, float | None]:
    return plan.forecaster.user_ber(plan.forecaster.as_built(float(from_db(boost_db)), run.symbols))


def _predicted_margin(
    plan: Plan, run: Run, target: float
) -> tuple[float | None, tuple[float, float] | None]:
    """The margin by formula, and the range that the formula's stated accuracy allows it."""

    def excess(boost_db: float) -> float:
        return math.log(max(_predicted_ber(plan, run, boost_db)[0], 1e-300) / target)

    near, side = 0.0, 1 if excess(0) < 0 else -1
    for far in (3 * side, 10 * side, 30 * side, FARTHEST_DB * side):
        if excess(far) * side >= 0:
            root = float(optimize.brentq(excess, near, far, xtol=1e-4))
            slope = max((excess(root + 0.05) - excess(root - 0.05)) / 0.1, 1e-6)
            accuracy = _predicted_ber(plan, run, root)[1]
            doubt = math.inf if accuracy is None else math.log1p(accuracy) / slope + 1e-4
            return root, (root - doubt, root + doubt)
        near = far
    return None, None
