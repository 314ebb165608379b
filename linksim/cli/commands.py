"""The commands: they parse, call the library and print."""

import json
from typing import Annotated

import typer

import linksim
from linksim.cli.display import progress_bar, show
from linksim.cli.options import (
    Json,
    Out,
    Overwrite,
    ScenarioName,
    Settings,
    Workers,
    overrides,
    scenario_from,
)
from linksim.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PREPARING = "Allocating (the first run also compiles)"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"linksim {linksim.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Send real bits over a multi-pair DSL link, and see whether the promised rate holds."""


@app.command()
def scenarios(as_json: Json = False) -> None:
    """List the built-in scenarios."""
    from linksim.report.tables import listing
    from linksim.results import FORMAT
    from linksim.scenario.loader import builtin_files

    titles = {name: linksim.load_scenario(name).title for name in builtin_files()}
    if as_json:
        entries = [{"name": name, "title": title} for name, title in titles.items()]
        print(json.dumps({"format": FORMAT, "version": linksim.__version__, "scenarios": entries}))
    else:
        show(listing(titles))


@app.command()
def allocate(
    scenario: ScenarioName,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Allocate power, load bits and predict, without simulating."""
    loaded = scenario_from(scenario, settings)
    with progress_bar(_PREPARING):
        result = linksim.allocate(loaded, out=out, overwrite=overwrite)
    _print_result(result, as_json)


@app.command()
def run(
    scenario: ScenarioName,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Predict, simulate and compare."""
    loaded = scenario_from(scenario, settings)
    if loaded.run.save_waveforms and out is None:
        raise InputError("run.save_waveforms: needs --out, a folder to save them in")
    with progress_bar(_PREPARING) as update:

        def progress(symbols: int, errors: int) -> None:
            update(symbols / loaded.run.symbols, f"{symbols:,} symbols, {errors:,} bit errors")

        result = linksim.run(
            loaded, out=out, overwrite=overwrite, workers=workers, progress=progress
        )
    _print_result(result, as_json)


@app.command()
def study(
    quick: Annotated[bool, typer.Option("--quick", help="Fewer tones and subsets.")] = False,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Redraw the paper's Figures 1 to 6. With --out, write them as PNG and CSV."""
    from linksim.report.tables import study_tables

    with progress_bar(_PREPARING) as update:
        result = linksim.study(
            overrides(settings),
            quick=quick,
            out=out,
            overwrite=overwrite,
            workers=workers,
            progress=lambda done, due: update(done / due, f"{done} of {due} cases"),
        )
    if as_json:
        print(result.to_json())
    else:
        show(study_tables(result))


def _print_result(result: "linksim.Result", as_json: bool) -> None:
    from linksim.report.tables import result_tables

    if as_json:
        print(result.to_json())
    else:
        show(result_tables(result))
