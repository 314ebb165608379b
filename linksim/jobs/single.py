"""One scenario: predict, or predict, simulate and compare."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from linksim.engines.chain import Chain
from linksim.engines.link import Link
from linksim.engines.tally import Tally
from linksim.engines.time import TimeEngine
from linksim.io.folder import Folder, Job, Out, claim
from linksim.io.identity import input_hashes
from linksim.io.result_files import RESULT_FILE, read_record, save_result
from linksim.jobs.plan import make_plan
from linksim.jobs.stopwatch import Stopwatch
from linksim.jobs.summary import predicted_result, with_measurement
from linksim.montecarlo.runner import batches, worker_count
from linksim.results import Result, Waveforms
from linksim.scenario.loader import ScenarioSource, load_scenario

_WAVEFORM_BYTES = 1 << 29
_SLICER_POINTS = 60_000


def allocate(scenario: ScenarioSource, *, out: Out = None, overwrite: bool = False) -> Result:
    """Allocate power, load bits and predict the BER, without simulating.

    `out` is a folder for the result's files. Other results in it are replaced only on `overwrite`.
    """
    scenario = load_scenario(scenario)
    inputs, watch = input_hashes(scenario), Stopwatch()
    with claim(out, Job("run", scenario, inputs), overwrite) as folder:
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
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Predict, simulate and compare.

    `out` and `overwrite` are as for `allocate`. The counts do not depend on `workers`, the number
    of threads. `progress` is called after each batch with the symbols done and the bit errors.
    """
    scenario, workers = load_scenario(scenario), worker_count(workers)
    inputs, watch, symbols = input_hashes(scenario), Stopwatch(), scenario.run.symbols
    with claim(out, Job("run", scenario, inputs), overwrite) as folder, threadpool_limits(1):
        _keep_longer_run(folder, symbols)
        with watch.stage("allocate"):
            plan = make_plan(scenario)
            result = predicted_result(scenario, inputs, plan)
            chain = Chain(plan.link(scenario.run))
        with watch.stage("compile"):
            chain.count(0, 1)
        total = Tally.empty(chain.link.bits.shape)
        with watch.stage("simulate"), contextlib.closing(batches(chain, 0, symbols, workers)) as b:
            for tally in b:
                total += tally
                if progress:
                    progress(total.symbols, int(total.bit_errors.sum()))
        result = replace(with_measurement(result, total), timing=watch.timing())
        result = _with_slicer_input(result, chain, total.symbols)
        if scenario.run.save_waveforms:
            result = _with_waveforms(result, chain.link, total.symbols)
        if folder:
            save_result(result, folder.file)
    return result


def _keep_longer_run(folder: Folder | None, symbols: int) -> None:
    if folder and not folder.overwrite and (folder.path / RESULT_FILE).exists():
        measured = read_record(folder.path / RESULT_FILE).get("measured")
        if measured and measured["symbols"] > symbols:
            raise folder.refuse(f"holds a longer run, of {measured['symbols']} symbols")


def _with_slicer_input(result: Result, chain: Chain, symbols: int) -> Result:
    kept = min(symbols, -(-_SLICER_POINTS // chain.link.bits.size))
    soft = np.concatenate([detected.soft for _, detected in chain.detected(0, kept)])
    return replace(result, streams=replace(result.streams, slicer_input=soft.mT))


def _with_waveforms(result: Result, link: Link, symbols: int) -> Result:
    symbol_bytes = (
        2
        * np.dtype(link.real_type).itemsize
        * result.channel.lines
        * result.scenario.dmt.grid.symbol_samples
    )
    kept = min(symbols, max(_WAVEFORM_BYTES // symbol_bytes, 1))
    notes = [f"The waveforms hold the first {kept} symbols (512 MiB)."] * (kept < symbols)
    waveforms = Waveforms(*TimeEngine(link).waveforms(kept))
    return replace(result, waveforms=waveforms, notes=(*result.notes, *notes))
