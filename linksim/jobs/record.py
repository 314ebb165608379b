"""What a job's results say about its inputs, and what of those is saved with them."""

from collections.abc import Collection, Container, Mapping
from pathlib import Path
from typing import Any

from linksim._arrays import Array
from linksim.jobs.inputs import Inputs
from linksim.jobs.scenarios import load_scenario
from linksim.output.arrays import npz_bytes
from linksim.output.folder import SCENARIO_FILE, Out
from linksim.output.hashes import sha256
from linksim.output.identity import input_hashes
from linksim.output.job import Job
from linksim.scenario.loader import files_read, to_toml
from linksim.scenario.model import Scenario

_UNNAMED = (
    "holds a run that cannot go on, because stages[{!r}] has no name to show that it is unchanged; "
    "give stages names, as in linksim.Stage(function, name='clip at 5 V')"
)


def job_of(
    command: str,
    scenario: Scenario,
    inputs: Inputs,
    loading: Mapping[str, Array] | None,
    out: Out,
    writes: Collection[str] = (),
    options: Mapping[str, Any] | None = None,
    varied: Container[str] = (),
) -> Job:
    """With `out`, arrays become files there, and the job's scenario names those.

    `loading` holds the arrays of `inputs.loading`, unless that is a function with no one result.
    """
    hashes, files, reads = input_hashes(scenario, skip=varied), {}, files_read(scenario)
    for section, arrays in (("channel", inputs.channel), ("loading", loading)):
        if arrays is not None and out is None:
            hashes[section] = sha256(npz_bytes(arrays))
        elif arrays is not None and out is not None:
            files[f"{section}.npz"] = content = npz_bytes(arrays, Path(out, f"{section}.npz"))
            hashes[f"{section}.file"] = sha256(content)
    options, functions, unresumable = dict(options or {}), {}, None
    for block in inputs.stages:
        point, stage = block.point, block.stage
        functions[f"stages.{point}"] = stage.name or _name(stage.function)
        memory = f" with a memory of {stage.memory_symbols}" if stage.memory_symbols else ""
        options[f"stages.{point}"] = (repr(stage.name) if stage.name else "unnamed") + memory
        unresumable = unresumable if stage.name else _UNNAMED.format(point)
    if loading is None and callable(inputs.loading):
        functions["loading"], options["loading"] = _name(inputs.loading), "a function"
    if files and out is not None:
        names = {name.replace(".npz", ".file"): name for name in files}
        paths = {key: str(Path(out, name).absolute()) for key, name in names.items()}
        scenario = load_scenario(scenario, paths)
        if not functions:
            files[SCENARIO_FILE] = to_toml(scenario, open_profile=True, changes=names).encode()
    return Job(command, scenario, hashes, options, functions, files, unresumable, reads, writes)


def saved_inputs(inputs: Inputs) -> list[str]:
    """The names that `job_of` gives to the files of a run."""
    given = {"channel.npz": inputs.channel, "loading.npz": inputs.loading}
    names = [name for name, arrays in given.items() if arrays is not None]
    return [*names, SCENARIO_FILE] if names and not inputs.stages else names


def _name(function: object) -> str:
    return str(getattr(function, "__name__", type(function).__name__))
