"""One scenario: predict, or predict, simulate and compare."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from linksim.jobs.measured import with_measurement
from linksim.jobs.memory import check_memory
from linksim.jobs.plan import Plan, make_plan
from linksim.jobs.predicted import predicted_result
from linksim.jobs.scenarios import load_scenario
from linksim.jobs.stopwatch import Stopwatch
from linksim.montecarlo.estimate import StopRules
from linksim.montecarlo.executors import open_executor
from linksim.montecarlo.executors.base import BatchExecutor
from linksim.montecarlo.executors.threads import ThreadExecutor
from linksim.montecarlo.runner import State, simulate
from linksim.output.checkpoint import CHECKPOINT_FILE, read_checkpoint, write_checkpoint
from linksim.output.folder import Folder, Job, Out, open_folder
from linksim.output.identity import input_hashes
from linksim.output.result_files import save_result
from linksim.results.run import Result, Summary, Waveforms
from linksim.scenario.loader import ScenarioSource
from linksim.scenario.model import Scenario
from linksim.simulation.chain import Chain
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.link import Link

Progress = Callable[[int, int], None]

_WAVEFORM_BYTES = 1 << 29
_SLICER_POINTS = 60_000


def allocate(scenario: ScenarioSource, *, out: Out = None, overwrite: bool = False) -> Result:
    """Allocate power, load bits and predict the BER, without simulating.

    `out` is a folder for the result's files. Other results in it are replaced only on `overwrite`.
    """
    scenario = load_scenario(scenario)
    inputs, watch = input_hashes(scenario), Stopwatch()
    with open_folder(out, Job("run", scenario, inputs), overwrite) as folder:
        _keep_longer_run(folder, 0)
        # Small matrices gain nothing from BLAS threads, and their rounding would vary with them.
        with watch.stage("allocate"), threadpool_limits(1):
            result = predicted_result(scenario, inputs, make_plan(scenario))
        result = replace(result, timing=watch.timing())
        if folder:
            save_result(result, folder.file)
    return result


def run(
    scenario: ScenarioSource,
    *,
    out: Out = None,
    overwrite: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Predict, simulate and compare.

    `out` and `overwrite` are as for `allocate`; a run goes on from a checkpoint in `out`. Batches
    run on `workers` threads, or on an `executor` that has so many workers, or on the Dask cluster
    at the address `scheduler`; the counts are the same. `progress` is called after each batch with
    the symbols done and the bit errors counted.
    """
    scenario = load_scenario(scenario)
    with open_executor(workers, executor, scheduler) as pool:
        return run_on(pool, scenario, make_plan, out, overwrite, progress)


def run_on(
    pool: BatchExecutor,
    scenario: Scenario,
    planner: Callable[[Scenario], Plan],
    out: Out,
    overwrite: bool,
    progress: Progress | None,
    report: bool = True,
) -> Result:
    inputs, watch, settings = input_hashes(scenario), Stopwatch(), scenario.run
    rules = StopRules(
        settings.symbols, settings.stop_errors, settings.stop_precision, settings.stop_seconds
    )
    with open_folder(out, Job("run", scenario, inputs), overwrite) as folder, threadpool_limits(1):
        _keep_longer_run(folder, rules.symbols)
        with watch.stage("allocate"):
            plan = planner(scenario)
            if isinstance(pool, ThreadExecutor):
                check_memory(scenario, plan.channel.lines, len(plan.channel.taps), pool.workers)
            result = predicted_result(scenario, inputs, plan)
            chain = Chain(plan.link(settings))
        with watch.stage("compile"):
            chain.measure(0, 1)
        start = _saved_state(folder, chain.link, rules.symbols)
        save = partial(_save_state, folder, chain.link) if folder else None
        state, rule = simulate(chain, rules, pool, start, save, progress)
        _keep_longer_run(folder, state.tally.symbols)
        watch.seconds["simulate"] = state.seconds
        if scenario.impulses and state.tally.symbols != settings.symbols:
            # The prediction is a mean over the bursts of the symbols that were run.
            shorter = load_scenario(scenario, {"run.symbols": state.tally.symbols})
            result = replace(predicted_result(shorter, inputs, plan), scenario=scenario)
        result = with_measurement(result, state.tally, chain, rule)
        result = _with_slicer_input(result, chain, state.tally.symbols)
        if settings.save_waveforms:
            result = _with_waveforms(result, chain, state.tally.symbols)
        result = replace(result, timing=watch.timing())
        if folder:
            save_result(result, folder.file, report)
    return result


def _saved_state(folder: Folder | None, link: Link, symbols: int) -> State | None:
    if folder is None or folder.overwrite:
        return None
    state = read_checkpoint(folder.path / CHECKPOINT_FILE, link.bits)
    if state and state.tally.symbols > symbols:
        raise folder.refuse(f"holds a longer run, of {state.tally.symbols} symbols")
    return state


def _save_state(folder: Folder, link: Link, state: State) -> None:
    write_checkpoint(folder.file(CHECKPOINT_FILE), state, link.bits)


def _keep_longer_run(folder: Folder | None, symbols: int) -> None:
    saved = folder.saved(Summary) if folder else None
    if folder and saved and saved.measured and saved.measured.symbols > symbols:
        raise folder.refuse(f"holds a longer run, of {saved.measured.symbols} symbols")


def _with_slicer_input(result: Result, chain: Chain, symbols: int) -> Result:
    kept = min(symbols, -(-_SLICER_POINTS // chain.link.bits.size))
    soft = np.concatenate([detected.soft for _, detected in chain.detected(0, kept)])
    return replace(result, streams=replace(result.streams, slicer_input=soft.mT))


def _with_waveforms(result: Result, chain: Chain, symbols: int) -> Result:
    link = chain.link
    samples = link.channel.lines * link.channel.grid.symbol_samples
    kept = min(
        symbols, max(_WAVEFORM_BYTES // (2 * np.dtype(link.real_type).itemsize * samples), 1)
    )
    notes = [f"The waveforms hold the first {kept} symbols (512 MiB)."] * (kept < symbols)
    waveforms = Waveforms(*LinearEngine(link).waveforms(chain.data(0, kept), kept))
    return replace(result, waveforms=waveforms, notes=(*result.notes, *notes))
