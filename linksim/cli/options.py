"""The options that the commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from linksim.errors import InputError

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A built-in name (see `scenarios`) or a TOML file.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, e.g. run.symbols=500."),
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the results here.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in --out.")]
Workers = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="Threads; by default one per core."),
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
