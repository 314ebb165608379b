"""A grid of scenarios, each run as by `run`."""

# Keeps the aliases' names in help().
from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import chain, product
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from linksim._progress import in_notebook, of_many
from linksim.errors import InputError
from linksim.jobs.inputs import ChannelArgument, Inputs, LoadingArgument, Planner
from linksim.jobs.record import job_of, saved_inputs
from linksim.jobs.run import run_on
from linksim.jobs.scenarios import load_scenario
from linksim.montecarlo.executors import open_executor
from linksim.output.folder import Folder, OtherResults, Out, Part, open_folder
from linksim.output.identity import identity
from linksim.output.records import RESULT_FILE, read_record
from linksim.output.result_files import SWEEP_FILES, run_files, save_sweep
from linksim.results.summary import Summary
from linksim.results.sweep import Failure, Sweep, SweepPoint
from linksim.scenario.loader import ScenarioSource, files_read
from linksim.scenario.model import Scenario
from linksim.scenario.overrides import plain
from linksim.simulation.sample_blocks.stages import StagesArgument

MAX_POINTS = 10_000


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    *,
    channel: ChannelArgument = None,
    loading: LoadingArgument = None,
    stages: StagesArgument = None,
    out: Out = None,
    overwrite: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Run a scenario at every combination of some values of its keys.

    Each point equals a `run` of its scenario. One that fails is listed in `failures`, and the
    others still run.

    Args:
        scenario: Anything that `load_scenario` takes.
        vary: The values of each dotted key, for at most 10,000 points in all.
        channel: Your own channel's arrays, as for `allocate`.
        loading: Your own bits, precoder or equaliser, as for `allocate`. A function is asked again
            for each point whose link differs.
        stages: Your own blocks, as for `run`.
        out: A folder for the table, and for each point's files. A sweep goes on from there.
        overwrite: Whether other results in `out` may be replaced, as for `allocate`.
        workers: How many threads, or how many workers `executor` has, as for `run`.
        executor: Any `concurrent.futures.Executor`, to simulate on.
        scheduler: The address of a Dask cluster, to simulate on.
        progress: Called with the points done and the points due. Without it, a
            notebook shows a bar.

    Returns:
        The figures of each point, without their arrays.

    Examples:
        Rate against reach.

        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
        >>> for point in linksim.sweep(link, {"binder.length_m": [400, 800]}).points:
        ...     print(point.vary, f"{point.predicted.rate_loaded_bps / 1e6:.0f} Mbit/s")
        {'binder.length_m': 400} 192 Mbit/s
        {'binder.length_m': 800} 137 Mbit/s
    """
    base, axes = load_scenario(scenario), _checked_axes(vary)
    inputs = Inputs.of(channel, loading, stages)
    grid = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    outcomes: dict[int, SweepPoint | Failure] = {}
    groups: dict[str, list[tuple[int, Scenario]]] = {}
    for index, values in enumerate(grid):
        try:
            point = load_scenario(base, values)
            inputs.check(point)
            groups.setdefault(_allocation_key(point), []).append((index, point))
        except InputError as error:
            outcomes[index] = Failure(vary=values, error=str(error))
    if not groups:
        inputs.check(load_scenario(base, grid[0]))

    arrays = None if callable(inputs.loading) else inputs.loading
    reads, writes = files_read(base), list(SWEEP_FILES)
    for index, point in chain.from_iterable(groups.values()):
        reads |= files_read(point)
        names = *run_files(point, report=False), *saved_inputs(inputs)
        writes += [f"{_folder_name(grid[index])}/{name}" for name in names]
    job = job_of("sweep", base, inputs, arrays, out, writes, {"--vary": sorted(axes)}, varied=axes)
    job = replace(job, reads=reads)
    with (
        in_notebook(progress, of_many("points")) as progress,
        open_folder(out, job, overwrite) as folder,
        open_executor(workers, executor, scheduler) as pool,
        threadpool_limits(1),
    ):
        _keep_other_points(folder, base, axes)
        for group in groups.values():
            planner = Planner(group[0][1], inputs)
            for index, point in group:
                values = grid[index]
                try:
                    if overwrite:
                        # Old results go only once a point is known to work.
                        _ = planner.plan
                    place = folder.part(_folder_name(values)) if folder else None
                    summary = _finished(place, point, planner) or run_on(
                        pool, point, planner, place, False, None, report=False
                    )
                    name = place.name if place else None
                    outcomes[index] = SweepPoint.of(summary, vary=values, folder=name)
                except OtherResults:
                    # As a failure, the point would drop out of the table that it is in.
                    raise
                except (InputError, MemoryError) as error:
                    outcomes[index] = Failure(vary=values, error=str(error) or "out of memory")
                if progress:
                    progress(len(outcomes), len(grid))
        ordered = [outcomes[index] for index in range(len(grid))]
        result = Sweep(
            **job.header(),
            vary=axes,
            points=tuple(each for each in ordered if isinstance(each, SweepPoint)),
            failures=tuple(each for each in ordered if isinstance(each, Failure)),
        )
        if not result.points:
            raise InputError(f"every point failed; the first: {result.failures[0].error}")
        if folder:
            save_sweep(result, folder)
    return result


def _checked_axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not vary:
        raise InputError("a sweep needs a key to vary: --vary KEY=A,B,C")
    axes = {}
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{key}: needs a list of values to vary over, not {values!r}")
        axes[key] = plain(list(values))
        try:
            distinct = {json.dumps(value, allow_nan=False) for value in axes[key]}
        except (TypeError, ValueError):
            raise InputError(f"{key}: values must be finite numbers, text or lists") from None
        if not distinct or len(distinct) < len(axes[key]):
            raise InputError(f"{key}: needs at least one value to vary over, and each only once")
    if (points := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"--vary: the grid has {points:,} points; the limit is {MAX_POINTS:,}")
    return axes


def _allocation_key(scenario: Scenario) -> str:
    keys = identity(scenario, {}) | {"dmt.time_share": scenario.dmt.time_share}
    return repr([item for item in keys.items() if item[0] == "run.engine" or item[0][:4] != "run."])


def _keep_other_points(
    folder: Folder | None, base: Scenario, axes: Mapping[str, list[Any]]
) -> None:
    """A sweep may gain values and symbols, but its table loses neither unasked."""
    if folder is None or (before := folder.saved(Sweep)) is None:
        return
    for point in before.points:
        for key, value in point.vary.items():
            if value not in axes[key]:
                raise folder.refuse(f"holds a sweep that also has {key} = {value}")
        if point.measured and point.measured.symbols > load_scenario(base, point.vary).run.symbols:
            raise folder.refuse(f"holds a longer run, of {point.measured.symbols} symbols")


def _folder_name(values: Mapping[str, Any]) -> str:
    return "point-" + hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:12]


def _finished(place: Part | None, scenario: Scenario, planner: Planner) -> Summary | None:
    """The point's saved result, if this very scenario has run to its end."""
    if place is None or not (path := Path(place, RESULT_FILE)).exists():
        return None
    saved = Summary.from_dict(read_record(path), path)
    job = job_of("run", scenario, planner.inputs, planner.loading, place)
    same = saved.scenario == job.scenario and saved.inputs == job.inputs
    # Without a basis, its verdict is by older rules.
    return saved if same and saved.verdict_basis else None
