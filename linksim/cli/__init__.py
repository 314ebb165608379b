"""The command line. Heavy modules are imported inside the commands, to keep `--help` quick."""

import atexit
import contextlib
import gc
import sys
from typing import NoReturn

from linksim.cli.commands import app
from linksim.cli.display import warnings_shown
from linksim.cli.interrupts import sure_interrupts
from linksim.errors import InputError


def main() -> None:
    # Searching the compiler's objects for cycles, on the way out, is a tenth of a short run.
    atexit.register(gc.freeze)
    try:
        with sure_interrupts(), warnings_shown():
            app(prog_name="linksim")
    except KeyboardInterrupt:
        # One that came through an `exec`, as imports use, would make `python -m` kill itself.
        exec("")
        sys.exit(130)
    except (InputError, OSError) as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory; use fewer lines, taps or workers")


def _fail(message: str) -> NoReturn:
    with contextlib.suppress(OSError):
        print(f"linksim: error: {message}", file=sys.stderr)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            # Python would try again as it exits, and change the exit status.
            with contextlib.suppress(OSError):
                stream.close()
    sys.exit(2)
