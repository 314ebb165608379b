"""One scenario: predict, or predict, simulate and compare."""

# Keeps the aliases' names in help().
from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from linksim._note import Note
from linksim._progress import in_notebook, of_run
from linksim.jobs.inputs import ChannelArgument, Inputs, LoadingArgument, Planner
from linksim.jobs.memory import within_memory
from linksim.jobs.record import job_of
from linksim.jobs.resume import Checkpoints, keep_longer_run, with_saved_transceiver
from linksim.jobs.scenarios import load_scenario
from linksim.jobs.stopwatch import Stopwatch
from linksim.montecarlo.executors import open_executor
from linksim.montecarlo.executors.base import BatchExecutor
from linksim.montecarlo.runner import simulate
from linksim.montecarlo.sampler import StopRules
from linksim.output.folder import Out, open_folder
from linksim.output.result_files import run_files, save_result
from linksim.results.arrays import Waveforms
from linksim.results.run import Result
from linksim.results.summary import with_notes
from linksim.scenario.loader import ScenarioSource
from linksim.scenario.model import Scenario
from linksim.simulation.chain import Chain
from linksim.simulation.sample_blocks.stages import StagesArgument
from linksim.summaries.measured import with_measurement
from linksim.summaries.predicted import predicted_result
from linksim.verdict.expectation import Expectation

Progress = Callable[[int, int], None]

_WAVEFORM_BYTES = 1 << 29
_SLICER_POINTS = 60_000


def allocate(
    scenario: ScenarioSource,
    *,
    channel: ChannelArgument = None,
    loading: LoadingArgument = None,
    out: Out = None,
    overwrite: bool = False,
) -> Result:
    """Allocate power, load bits and predict the BER, without simulating.

    The continuous rate is the symbol rate times the greatest value, within the power limits, of

        Σ_k log2 det(I + H_k Φ_k H_kᴴ R_k⁻¹ / Γ)

    on the two-sided schemes. The loaded rate is that of whole bits.

    Args:
        scenario: Anything that `load_scenario` takes.
        channel: The arrays of a channel file, such as `{"h": taps}` or `{"f": f, "H": H, "R": R}`,
            for a scenario that has neither a `[binder]` nor a `channel.file`. `h` (taps, rx, tx)
            and `H` (frequencies, rx, tx) are voltage gains, `f` is in Hz, and the noise `R`
            (frequencies, rx, rx) is in W/Hz.
        loading: Your own `bits` (tones, streams), `precoder` (tones, tx, streams) in √W, or both,
            and with both an `equalizer` (tones, streams, rx). Or a function that returns them from
            a model with `tones`, `H`, `R`, `limits` and `gap`.
        out: A folder for the result's files, and for the arrays given here.
        overwrite: Whether other results in `out` may be replaced. A file that the job reads, that
            you have edited or that linksim did not write never is.

    Returns:
        The rates, the predicted BER and the arrays. Its `measured` and `verdict` are None.

    References:
        Le Nir et al., equations (3) and (13), and footnote 2 for the gap Γ.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}}
        >>> result = linksim.allocate(link)
        >>> print(f"{result.predicted.rate_loaded_bps / 1e6:.0f} Mbit/s")
        173 Mbit/s

        One more bit on every stream than the loader chose would need too much power.

        >>> greedy = {"bits": (result.allocation.bits + 1).clip(max=15)}
        >>> linksim.allocate(link, loading=greedy).predicted.within_limits
        False
    """
    scenario, inputs, watch = load_scenario(scenario), Inputs.of(channel, loading), Stopwatch()
    inputs.check(scenario)
    planner = Planner(scenario, inputs)
    # Small matrices gain nothing from BLAS threads, and their rounding would vary with them.
    with threadpool_limits(1), watch.stage("allocate"):
        job = job_of("run", scenario, inputs, planner.loading, out, run_files(scenario))
    with in_notebook(None), open_folder(out, job, overwrite) as folder:
        keep_longer_run(folder, 0)
        with watch.stage("allocate"), threadpool_limits(1):
            plan, settings = with_saved_transceiver(planner.plan, folder), scenario.run
            expected = Expectation.of(plan.predictor, settings.noise_gain, settings.symbols)
            result = predicted_result(job.header(), plan, expected)
        result = replace(result, timing=watch.timing())
        if folder:
            save_result(result, folder)
    return result


def run(
    scenario: ScenarioSource,
    *,
    channel: ChannelArgument = None,
    loading: LoadingArgument = None,
    stages: StagesArgument = None,
    out: Out = None,
    overwrite: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Predict the BER, send real bits through the link, and compare the two.

    `[run]` in the scenario sets the length, the seed and any rise of the noise.

    Args:
        scenario: Anything that `load_scenario` takes.
        channel: Your own channel's arrays, as for `allocate`.
        loading: Your own bits, precoder or equaliser, as for `allocate`.
        stages: Your own blocks, as functions or `Stage`s, by the point of the chain whose signal
            they change: "qam", "precoded", "tx", "rx", "fft", "whitened" or "detected". A trained
            modem trains through those from "precoded" to "fft". The verdict is "not predicted".
        out: A folder for the result's files. A run goes on from a checkpoint there.
        overwrite: Whether other results in `out` may be replaced, as for `allocate`.
        workers: How many threads, by default one per core; or how many workers `executor` has. The
            counts are the same on any number.
        executor: Any `concurrent.futures.Executor`, to simulate on.
        scheduler: The address of a Dask cluster, to simulate on.
        progress: Called after each batch with the symbols done and the bit errors counted. Without
            it, a notebook shows a bar.

    Returns:
        All that `allocate` returns, with the `measured` figures and a `verdict`.

    Examples:
        At its design point this link errs too rarely to count, so the noise is raised by 5 dB.

        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}}
        >>> noisy = linksim.load_scenario(link, {"run.noise_boost_db": 5, "run.symbols": 200})
        >>> result = linksim.run(noisy)
        >>> print(f"{result.predicted.ber:.0e} {result.measured.ber:.0e} {result.verdict}")
        2e-04 2e-04 agrees
    """
    scenario, inputs = load_scenario(scenario), Inputs.of(channel, loading, stages)
    inputs.check(scenario)
    with (
        in_notebook(progress, of_run(scenario.run.symbols)) as progress,
        open_executor(workers, executor, scheduler) as pool,
        threadpool_limits(1),
    ):
        return run_on(pool, scenario, Planner(scenario, inputs), out, overwrite, progress)


def run_on(
    pool: BatchExecutor,
    scenario: Scenario,
    planner: Planner,
    out: Out,
    overwrite: bool,
    progress: Progress | None,
    report: bool = True,
) -> Result:
    watch, settings = Stopwatch(), scenario.run
    rules = StopRules(
        settings.symbols, settings.stop_errors, settings.stop_precision, settings.stop_seconds
    )
    with watch.stage("allocate"):
        writes = run_files(scenario, report)
        job = job_of("run", scenario, planner.inputs, planner.loading, out, writes)
    with open_folder(out, job, overwrite) as folder:
        keep_longer_run(folder, rules.symbols)
        with watch.stage("allocate"):
            plan = with_saved_transceiver(planner.plan, folder)
            link = plan.link(settings)
            pool = within_memory(pool, scenario, link, rules.symbols)
            expected = Expectation.of(plan.predictor, settings.noise_gain, settings.symbols)
            result = predicted_result(job.header(), plan, expected)
            chain = Chain(link)
        with watch.stage("compile"):
            chain.measure(0, 1)
        start = save = None
        if folder:
            checkpoints = Checkpoints(folder, result.allocation, chain.link)
            start, save = checkpoints.read(rules.symbols), checkpoints.write
        state, rule = simulate(chain, rules, pool, start, save, progress)
        keep_longer_run(folder, state.tally.symbols)
        watch.seconds["simulate"] = state.seconds
        if (scenario.impulses or link.line.sampling) and state.tally.symbols != settings.symbols:
            # The prediction is a mean over the impulses and windows of the symbols that were run.
            expected = Expectation.of(plan.predictor, settings.noise_gain, state.tally.symbols)
            result = predicted_result(job.header(), plan, expected)
        result = with_measurement(result, state.tally, chain, expected, rule)
        result = _with_slicer_input(result, chain, state.tally.symbols)
        if settings.save_waveforms:
            result = _with_waveforms(result, chain, state.tally.symbols)
        result = replace(result, timing=watch.timing())
        if folder:
            save_result(result, folder, report)
    return result


def _with_slicer_input(result: Result, chain: Chain, symbols: int) -> Result:
    kept = min(symbols, -(-_SLICER_POINTS // chain.link.bits.size))
    soft = np.concatenate([detected.soft.array() for *_, detected in chain.detected(0, kept)])
    return replace(result, streams=replace(result.streams, slicer_input=soft.mT))


def _with_waveforms(result: Result, chain: Chain, symbols: int) -> Result:
    link = chain.link
    samples = link.channel.receivers * link.channel.grid.symbol_samples
    size = 2 * np.dtype(link.real_type).itemsize * samples
    kept = min(symbols, max(_WAVEFORM_BYTES // size, 1))
    if kept < symbols:
        note = Note(f"The waveforms hold the first {kept} symbols (512 MiB).", "waveforms-cut")
        result = with_notes(result, note)
    return replace(result, waveforms=Waveforms(*chain.waveforms(kept)))
