"""The `line` command."""

from pathlib import Path
from typing import Annotated

import typer

import linksim
from linksim.cli.commands import _print, app
from linksim.cli.display import progress_bar
from linksim.cli.options import Json, Out, Overwrite, Settings, Workers, overrides

_FILES = "Dumps of Broadcom, FRITZ!Box, OpenWrt, Lantiq or TR-181 modems, or CSV of tone and SNR."


@app.command()
def line(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=_FILES)],
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Load and simulate a real line from its modem's per-tone dump."""
    with progress_bar("Simulating the line (the first run also compiles)"):
        result = linksim.line(
            files, overrides(settings), out=out, overwrite=overwrite, workers=workers
        )
    _print(result, as_json)
