"""The commands: they parse, call the library and print."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import linksim
from linksim._progress import PREPARING, of_many, of_margin, of_run
from linksim.cli.display import progress_bar, show, show_json
from linksim.cli.options import (
    Json,
    Out,
    Overwrite,
    ScenarioName,
    Scheduler,
    Settings,
    Workers,
    axes,
    overrides,
    scenario_from,
)
from linksim.errors import InputError

if TYPE_CHECKING:
    from linksim.results.document import Document

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"linksim {linksim.__version__}")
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
    from linksim.report.terminal import pairs
    from linksim.results.document import FORMAT
    from linksim.scenario.loader import builtin_files, read_scenario

    titles = {name: read_scenario(name).title for name in builtin_files()}
    if as_json:
        entries = [{"name": name, "title": title} for name, title in titles.items()]
        show_json(
            json.dumps({"format": FORMAT, "version": linksim.__version__, "scenarios": entries})
        )
    else:
        show(pairs(titles.items()))


@app.command()
def init(name: Annotated[str, typer.Argument(metavar="NAME")]) -> None:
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
    """Allocate power, load bits and predict, without simulating."""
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
    """Predict, simulate and compare. With --out, an interrupted run goes on where it stopped."""
    loaded = _savable(scenario, settings, out)
    with progress_bar(PREPARING) as shown:
        result = linksim.run(
            loaded,
            out=out,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=shown(of_run(loaded.run.symbols)),
        )
    _print(result, as_json)


@app.command()
def margin(
    scenario: ScenarioName,
    target_ber: Annotated[float, typer.Option("--target-ber", help="The BER to reach.")] = 1e-7,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find, by simulation, the noise rise that the link survives."""
    loaded = scenario_from(scenario, settings)
    with progress_bar(PREPARING) as shown:
        result = linksim.margin(
            loaded,
            target_ber=target_ber,
            out=out,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=shown(of_margin),
        )
    _print(result, as_json)


@app.command()
def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str], typer.Option("--vary", metavar="KEY=A,B,C", help="One axis of the grid.")
    ],
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run a grid of scenarios. With --out, write a CSV table and plots."""
    loaded = _savable(scenario, settings, out)
    with progress_bar(PREPARING) as shown:
        result = linksim.sweep(
            loaded,
            axes(vary),
            out=out,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=shown(of_many("points")),
        )
    _print(result, as_json)
    if failed := result.failures:
        raise InputError(
            f"{len(failed)} of {len(failed) + len(result.points)} points failed, and the others "
            f"are done. The first: {failed[0].error}"
        )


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
    with progress_bar(PREPARING) as shown:
        result = linksim.study(
            overrides(settings),
            quick=quick,
            out=out,
            overwrite=overwrite,
            workers=workers,
            progress=shown(of_many("cases")),
        )
    _print(result, as_json)


def _savable(name: str, settings: list[str] | None, out: Path | None) -> "linksim.Scenario":
    scenario = scenario_from(name, settings)
    for key in ("save_waveforms", "save_mat"):
        if getattr(scenario.run, key) and out is None:
            raise InputError(f"run.{key}: needs --out, a folder to save in")
    return scenario


def _print(result: "Document", as_json: bool) -> None:
    from linksim.report.terminal import rendered

    if as_json:
        show_json(result.to_json())
    else:
        show(rendered(result))
