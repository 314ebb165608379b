"""The options that the commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import linksim
from linksim.errors import InputError

if TYPE_CHECKING:
    from linksim.scenario.model import Scenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A built-in name (see `scenarios`) or a TOML file.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, e.g. run.symbols=500."),
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the results here.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace other results in the folder.")]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", min=1, help="Threads; by default all cores.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Simulate on this Dask cluster.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from linksim.scenario.overrides import parse_value, split_assignment

    pairs = (split_assignment(setting, "--set") for setting in settings or ())
    return {key: parse_value(value) for key, value in pairs}


def axes(vary: list[str]) -> dict[str, list[Any]]:
    from linksim.scenario.overrides import parse_values, split_assignment

    pairs = [split_assignment(each, "--vary") for each in vary]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--vary: names one key twice; give all its values at once")
    return {key: parse_values(values) for key, values in pairs}


def scenario_from(name: str, settings: list[str] | None) -> "Scenario":
    return linksim.load_scenario(name, overrides(settings))
