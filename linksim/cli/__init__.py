"""The command line. Heavy modules are imported inside the commands, to keep `--help` quick."""

import sys

from linksim.cli import line  # noqa: F401 (registers its command)
from linksim.cli.commands import app
from linksim.errors import InputError


def main() -> None:
    try:
        app(prog_name="linksim")
    except InputError as error:
        print(f"linksim: error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("linksim: error: out of memory; use fewer lines, taps or workers", file=sys.stderr)
        sys.exit(2)
