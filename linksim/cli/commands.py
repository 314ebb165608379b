"""The commands: they parse, call the library and print."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

import linksim
from linksim._progress import PREPARING, Describe, of_many, of_margin, of_run
from linksim.cli.display import progress_bar, show, show_json
from linksim.errors import InputError

if TYPE_CHECKING:
    from linksim.results.document import Document

_DUMPS = "Dumps of Broadcom, FRITZ!Box, OpenWrt, Lantiq or TR-181 modems, or CSV of tone and SNR."

# The options that the commands share.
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
    int | None, Option("--workers", metavar="N", min=1, help="Threads; by default one per core.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Simulate on this Dask cluster.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"linksim {linksim.__version__}")
        raise Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate a multi-pair DSL link, and compare its measured rate and BER with predictions."""


@app.command()
def scenarios(as_json: Json = False) -> None:
    """List the built-in scenarios."""
    from linksim.report.terminal import pairs
    from linksim.results.document import FORMAT
    from linksim.scenario.loader import builtin_files, read_scenario

    titles = {name: read_scenario(name).title for name in builtin_files()}
    if as_json:
        entries = [{"name": name, "title": title} for name, title in titles.items()]
        record = {"format": FORMAT, "version": linksim.__version__, "scenarios": entries}
        show_json(json.dumps(record))
    else:
        show(pairs(titles.items()))


@app.command()
def init(name: Annotated[str, Argument(metavar="NAME")]) -> None:
    """Write NAME.toml, a commented scenario to edit. A built-in name gives a copy of that one."""
    from linksim.report.terminal import text
    from linksim.scenario.starter import write_starter

    path = write_starter(name).absolute()
    show(text(f"Wrote {path.name}. Edit it, then: {shlex.join(['linksim', 'run', str(path)])}"))


@app.command()
def allocate(
    scenario: ScenarioName,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Allocate power, load bits and predict the rate and the BER, without simulating."""
    loaded = _savable(scenario, settings, out)
    with progress_bar(PREPARING):
        result = linksim.allocate(loaded, out=out, overwrite=overwrite)
    _print(result, as_json)


@app.command()
def run(
    scenario: ScenarioName,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Simulate the link and check the prediction. With --out, an interrupted run can resume."""
    loaded = _savable(scenario, settings, out)
    with _job_options(out, overwrite, workers, of_run(loaded.run.symbols)) as options:
        result = linksim.run(loaded, scheduler=scheduler, **options)
    _print(result, as_json)


@app.command()
def margin(
    scenario: ScenarioName,
    target_ber: Annotated[float, Option("--target-ber", help="The BER to reach.")] = 1e-7,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Measure the SNR margin: how far the noise can rise before the BER reaches its target."""
    loaded = linksim.load_scenario(scenario, _overrides(settings))
    with _job_options(out, overwrite, workers, of_margin) as options:
        result = linksim.margin(loaded, target_ber=target_ber, scheduler=scheduler, **options)
    _print(result, as_json)


@app.command()
def sweep(
    scenario: ScenarioName,
    vary: Annotated[list[str], Option("--vary", metavar="KEY=A,B,C", help="A key and its values.")],
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run every combination of the varied keys. With --out, write a CSV table and plots."""
    loaded = _savable(scenario, settings, out)
    with _job_options(out, overwrite, workers, of_many("points")) as options:
        result = linksim.sweep(loaded, _axes(vary), scheduler=scheduler, **options)
    _print(result, as_json)
    if failed := result.failures:
        raise InputError(
            f"{len(failed)} of {len(failed) + len(result.points)} points failed, and the others "
            f"are done. The first: {failed[0].error}"
        )


@app.command()
def study(
    quick: Annotated[bool, Option("--quick", help="Use fewer tones and subsets.")] = False,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Compute Figures 1 to 6 of the paper by Le Nir et al. With --out, write PNG and CSV."""
    with _job_options(out, overwrite, workers, of_many("cases")) as options:
        result = linksim.study(_overrides(settings), quick=quick, **options)
    _print(result, as_json)


@app.command()
def line(
    files: Annotated[list[Path], Argument(metavar="FILE...", help=_DUMPS)],
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Load bits on a real line's SNR, from its modem's per-tone dump, and simulate it."""
    changes = _overrides(settings)
    with progress_bar("Simulating the line (the first run also compiles)"):
        result = linksim.line(files, changes, out=out, overwrite=overwrite, workers=workers)
    _print(result, as_json)


@contextmanager
def _job_options(
    out: Path | None, overwrite: bool, workers: int | None, describe: Describe
) -> Iterator[dict[str, Any]]:
    """The arguments that the long jobs share, while their progress bar is shown."""
    with progress_bar(PREPARING) as shown:
        yield {"out": out, "overwrite": overwrite, "workers": workers, "progress": shown(describe)}


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    from linksim.scenario.overrides import parse_value, split_assignment

    pairs = (split_assignment(setting, "--set") for setting in settings or ())
    return {key: parse_value(value) for key, value in pairs}


def _axes(vary: list[str]) -> dict[str, list[Any]]:
    from linksim.scenario.overrides import parse_values, split_assignment

    pairs = [split_assignment(each, "--vary") for each in vary]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--vary: names one key twice; give all its values at once")
    return {key: parse_values(values) for key, values in pairs}


def _savable(name: str, settings: list[str] | None, out: Path | None) -> "linksim.Scenario":
    from linksim.output.result_files import check_savable

    scenario = linksim.load_scenario(name, _overrides(settings))
    check_savable(scenario, out)
    return scenario


def _print(result: "Document", as_json: bool) -> None:
    from linksim.report.terminal import rendered

    if as_json:
        show_json(result.to_json())
    else:
        show(rendered(result))
