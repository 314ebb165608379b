"""The noise rise at which the BER reaches a target: by simulation, and independently by formula."""

# Keeps the aliases' names in help().
from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache

import scipy
from threadpoolctl import threadpool_limits

from linksim._note import Note
from linksim._progress import in_notebook, of_margin
from linksim.errors import InputError
from linksim.jobs.compatibility import importance_objection
from linksim.jobs.inputs import ChannelArgument, Inputs, LoadingArgument, Planner
from linksim.jobs.memory import within_memory
from linksim.jobs.probes import COUNTED_ERRORS, Prober, WrongWeights
from linksim.jobs.record import job_of
from linksim.jobs.scenarios import load_scenario
from linksim.jobs.stopwatch import Stopwatch
from linksim.montecarlo.crossing import FARTHEST_DB, Crossing, find_crossing
from linksim.montecarlo.executors import open_executor
from linksim.montecarlo.statistics import is_evidence
from linksim.output.folder import Out, open_folder
from linksim.output.result_files import MARGIN_FILES, save_margin
from linksim.results.margin import Margin
from linksim.results.summary import with_notes
from linksim.scenario.loader import ScenarioSource
from linksim.scenario.model import Scenario
from linksim.simulation.chain import Chain
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.simulation.sample_blocks.stages import StagesArgument
from linksim.summaries.notes import repeatability_notes
from linksim.summaries.predicted import predicted_result
from linksim.units import from_db
from linksim.verdict.expectation import Expectation

_MAX_BITS = 1e13
_MIN_BURSTS = 50
# Impulses put a floor under a code's waterfall, taken as so many times a Gaussian tail's slope.
_WATERFALL = 5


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
    """By how many dB all noise can rise, after loading, before the BER reaches a target.

    It is found in two independent ways: by simulated runs, called probes, and from the prediction.
    The rise counts from the design point, whatever `run.noise_boost_db` is. Importance sampling is
    used where it is unbiased, unless the scenario sets `run.estimator` or `run.stop_errors`.

    Args:
        scenario: Anything that `load_scenario` takes.
        target_ber: From 1e-30 to 0.1.
        channel: Your own channel's arrays, as for `allocate`.
        loading: Your own bits, precoder or equaliser, as for `allocate`.
        stages: Your own blocks, as for `run`. Errors are then counted.
        out: A folder for the result's files. A search keeps no checkpoint.
        overwrite: Whether other results in `out` may be replaced, as for `allocate`.
        workers: How many threads, or how many workers `executor` has, as for `run`.
        executor: Any `concurrent.futures.Executor`, to simulate on.
        scheduler: The address of a Dask cluster, to simulate on.
        progress: Called with each noise rise that is tried, in dB, and its BER. Without it, a
            notebook shows a bar.

    Returns:
        The measured margin with its interval, the predicted one, the probes and a verdict.

    Examples:
        The loader counts on a coding gain of 5 dB. Without a code, little is left of its 6 dB of
        margin.

        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"engine": "tone"}}
        >>> found = linksim.margin(link, target_ber=1e-7)
        >>> print(f"{found.margin_db:.1f} dB, predicted {found.predicted_margin_db:.1f} dB")
        1.5 dB, predicted 1.5 dB
    """
    if not 1e-30 <= target_ber <= 0.1:
        raise InputError(f"target BER: should be from 1e-30 to 0.1, not {target_ber:g}")
    inputs, watch = Inputs.of(channel, loading, stages), Stopwatch()
    scenario = _for_margin(load_scenario(scenario), target_ber, inputs.stages)
    inputs.check(scenario)
    planner, run = Planner(scenario, inputs), scenario.run

    @cache
    def predicted_ber(boost_db: float) -> tuple[float, float | None]:
        expected = Expectation.of(planner.plan.predictor, float(from_db(boost_db)), run.symbols)
        return expected.ber, expected.accuracy

    stop_rules = [run.symbols, run.stop_errors, run.stop_precision, run.stop_seconds]
    options = {"--target-ber": target_ber, "the stop rules": stop_rules}
    with watch.stage("allocate"), threadpool_limits(1):
        job = job_of("margin", scenario, inputs, planner.loading, out, MARGIN_FILES, options)
    with (
        in_notebook(progress, of_margin) as progress,
        open_folder(out, job, overwrite) as folder,
        open_executor(workers, executor, scheduler) as pool,
        threadpool_limits(1),
    ):
        with watch.stage("allocate"):
            plan = planner.plan
            if not plan.transceiver.bits.any():
                raise InputError("no stream has the SINR for one bit, so there is no margin")
            link = plan.link(run)
            pool = within_memory(pool, scenario, link)
            expected = Expectation.of(plan.predictor, 1.0, run.symbols)
            result = predicted_result(job.header(), plan, expected)
            # A decoded prediction is sampled, and so not smooth on a finer scale.
            resolution = 5e-3 if plan.code else 1e-4
            predicted, band = _predicted_margin(predicted_ber, resolution, target_ber)
        prober, found, notes = Prober(scenario, plan, target_ber, pool, progress), None, []
        unrepeatable = repeatability_notes(Chain(link)) if inputs.stages else []
        steepness = _WATERFALL if plan.code and scenario.impulses else 1
        with watch.stage("simulate"), contextlib.suppress(WrongWeights):
            if not (found := find_crossing(prober, target_ber, steepness)):
                text = f"The BER stays on one side of the target over ±{FARTHEST_DB} dB."
                notes.append(Note(text, "no-crossing"))
        verdict, basis, reasons = _verdict(prober, found, band, predicted_ber, target_ber)
        if found and not found.settled:
            found = None
            reasons.append(_unsettled_note(prober))
        elif found and prober.too_short:
            text = (
                "Errors may come in bursts too rare for some probes, so the margin's interval may "
                "be too narrow. With an unseen burst of the predicted size, the margin may be "
                f"as low as {found.earliest:.2f} dB."
            )
            reasons.append(Note(text, "unseen-burst", warning=True))
        bounded = band is None or math.isfinite(band[0])
        if not bounded:
            text = "The predicted margin has no error bound, since the BER behind it has none."
            reasons.append(Note(text, "no-error-bound", warning=True))
        result = replace(result, timing=watch.timing(), verdict=verdict, verdict_basis=basis)
        outcome = Margin.of(
            with_notes(result, *reasons, *unrepeatable, *notes),
            predicted_margin_promised=bounded,
            target_ber=target_ber,
            margin_db=found.estimate if found else None,
            margin_interval_db=found.interval if found else None,
            predicted_margin_db=predicted,
            probes=tuple(sorted(prober.points, key=lambda point: point.noise_boost_db)),
        )
        if folder:
            save_margin(outcome, folder)
    return outcome


def _verdict(
    prober: Prober,
    found: Crossing | None,
    band: tuple[float, float] | None,
    predicted_ber: Callable[[float], tuple[float, float | None]],
    target_ber: float,
) -> tuple[str, str, list[Note]]:
    """The verdict, its basis, and notes. Every probe is checked as a run is."""
    known = prober.plan.predictor.unmodelled
    for boost_db, judgement in prober.judgements:
        if judgement.verdict in ("disagrees", "not predicted"):
            new = (note for note in judgement.notes if note not in known)
            notes = [Note(f"At {boost_db:+.2f} dB: {n}", n.code, warning=True) for n in new]
            return judgement.verdict, judgement.basis, notes
    last = prober.judgements[-1][1]
    if found is None:
        # The prediction of a crossing that is not there fails at the farthest probe.
        return last.verdict, last.basis, []
    if not found.settled:
        return "too few errors", "ber", []
    if band and math.isinf(band[0]):
        return last.verdict, last.basis, []
    low, (seen, high) = found.earliest, found.strict_interval
    if band is None or band[0] > high or low > band[1]:
        note = f"The margin check failed: the run shows {low:.2f} to {high:.2f} dB (99.9%)."
        return "disagrees", "ber", [Note(note, "check-failed", warning=True)]
    # Weights count only as far as the noise that they assume has been checked, and the allowance
    # for a burst must not be what meets the prediction.
    counted = "weighted.errors" not in last.tally.counters
    trusted = (counted or last.verdict == "agrees") and seen <= band[1]
    if trusted and is_evidence((predicted_ber(low)[0], predicted_ber(high)[0]), target_ber):
        return "agrees", "ber", []
    if last.basis != "ber" and last.verdict == "agrees":
        return last.verdict, last.basis, []
    note = "A verdict needs longer probes: raise run.symbols, and lower run.stop_precision."
    return "too few errors", "ber", [Note(note, "too-few-errors", warning=True)]


def _unsettled_note(prober: Prober) -> Note:
    causes = []
    if prober.ruled_by_peaks:
        causes.append("rare peaks of ISI dominate the BER, which importance sampling misses")
    if prober.too_short:
        causes.append("errors may come in bursts too rare for probes of this length")
    cause = ", and ".join(causes) or (
        "the BER may have a floor near the target, or the stop rules ended them too soon"
    )
    count = " with run.estimator = 'count'" if prober.ruled_by_peaks else ""
    text = (
        "No margin is given, because no two probes lie clearly on either side of the target: "
        f"{cause}. Raise the target BER, or raise run.symbols{count}."
    )
    return Note(text, "margin-not-bracketed", warning=True)


def _for_margin(scenario: Scenario, target_ber: float, stages: Sequence[SampleBlock]) -> Scenario:
    settings = scenario.run
    for key in ("save_waveforms", "save_mat"):
        if getattr(settings, key):
            raise InputError(f"run.{key}: a margin search has no one run to save; use `run`")
    symbols = settings.symbols
    for index, train in enumerate(scenario.impulses):
        if train.repeat_hz is None or train.start_s * train.repeat_hz > 1:
            raise InputError(
                f"impulses.{index}: a margin needs impulses that repeat from the start, or the BER "
                "would depend on the length of each probe; set repeat_hz"
            )
        period = scenario.dmt.grid.symbol_clock_hz / train.repeat_hz
        symbols = max(symbols, math.ceil(_MIN_BURSTS * period))
    if scenario.front_end.clock_offset_ppm and scenario.front_end.clock_tracking == "none":
        raise InputError(
            "front_end.clock_tracking: with 'none' the link fails at any noise, and has no margin"
        )
    estimator, objection = settings.estimator, importance_objection(scenario, stages)
    if "estimator" not in settings.model_fields_set and not objection:
        estimator = "importance"
    if estimator == "count" and COUNTED_ERRORS[1] / target_ber > _MAX_BITS:
        raise InputError(
            f"target BER: counting down to {target_ber:g} would take over {_MAX_BITS:g} bits; "
            + ("raise it" if objection else "raise it, or use run.estimator = 'importance'")
        )
    # The search sets the boost, so the margin is always measured from the design point.
    changes = {"run.estimator": estimator, "run.noise_boost_db": 0, "run.symbols": symbols}
    return load_scenario(scenario, changes)


def _predicted_margin(
    predicted_ber: Callable[[float], tuple[float, float | None]], resolution: float, target: float
) -> tuple[float | None, tuple[float, float] | None]:
    """The margin by formula, and the range that the formula's stated accuracy allows it."""

    def excess(boost_db: float) -> float:
        return math.log(max(predicted_ber(boost_db)[0], 1e-300) / target)

    near, side = 0.0, 1 if excess(0) < 0 else -1
    for far in (3 * side, 10 * side, 30 * side, FARTHEST_DB * side):
        if excess(far) * side >= 0:
            root = float(scipy.optimize.brentq(excess, near, far, xtol=resolution))
            accuracy = predicted_ber(root)[1]
            if accuracy is None:
                return root, (-math.inf, math.inf)
            for step in (0.05, 0.2, 0.8, 3.2):
                if (rise := excess(root + step) - excess(root - step)) > 2 * math.log1p(accuracy):
                    break
            bound = math.log1p(accuracy) / max(rise / (2 * step), 1e-6) + resolution
            return root, (root - bound, root + bound)
        near = far
    return None, None
