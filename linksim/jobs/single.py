"""One scenario: predict, or predict, simulate and compare."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from os import PathLike

import numpy as np
from threadpoolctl import threadpool_limits

from linksim.engines.chain import Chain
from linksim.engines.link import Link
from linksim.engines.tally import Tally
from linksim.engines.time import TimeEngine
from linksim.io.folder import claim
from linksim.io.identity import input_hashes
from linksim.jobs.plan import make_plan
from linksim.jobs.stopwatch import Stopwatch
from linksim.jobs.summary import predicted_result, with_measurement
from linksim.montecarlo.runner import batches, worker_count
from linksim.results import Result, Waveforms
from linksim.scenario.loader import ScenarioSource, load_scenario

_WAVEFORM_BYTES = 1 << 29


def allocate(
    scenario: ScenarioSource, *, out: str | PathLike[str] | None = None, overwrite: bool = False
) -> Result:
    """Allocate power, load bits and predict the BER, without simulating.

    `out` is a folder for the result's files. Other results in it are replaced only on `overwrite`.
    """
    scenario = load_scenario(scenario)
    inputs, watch = input_hashes(scenario), Stopwatch()
    with claim(out, scenario, inputs, symbols=0, overwrite=overwrite) as folder:
        # Small matrices gain nothing from BLAS threads, and their rounding would vary with them.
        with watch.stage("allocate"), threadpool_limits(1):
            result = predicted_result(scenario, inputs, make_plan(scenario))
        result = replace(result, timing=watch.timing())
        if folder:
            folder.save(result)
    return result


def run(
    scenario: ScenarioSource,
    *,
    out: str | PathLike[str] | None = None,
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
    with claim(out, scenario, inputs, symbols, overwrite) as folder, threadpool_limits(1):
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
        if scenario.run.save_waveforms:
            result = _with_waveforms(result, chain.link, total.symbols)
        if folder:
            folder.save(result)
    return result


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
