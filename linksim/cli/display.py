"""Results go to standard output, progress to standard error."""

import contextlib
import io
import logging
import sys
from collections.abc import Callable, Iterator
from functools import partial

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn

from linksim._progress import Callback, Describe
from linksim.errors import InputError


def show_json(text: str) -> None:
    with _standard_output():
        print(text, flush=True)


def show(renderable: RenderableType) -> None:
    # A user's text may hold characters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # No markup: brackets in a title or a path are text.
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 100)
    with _standard_output():
        console.print(renderable)


@contextlib.contextmanager
def _standard_output() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        # As from `head`, which needs no message.
        raise
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Whatever standard error is now: the progress bar replaces it, to print above itself.
        with contextlib.suppress(OSError):
            print(f"linksim: {record.getMessage()}", file=sys.stderr)


@contextlib.contextmanager
def warnings_shown() -> Iterator[None]:
    """What the library logs, a line each. Dask's tracebacks would only repeat our own message."""
    logger, handler = logging.getLogger("linksim"), _Warnings(logging.WARNING)
    with contextlib.ExitStack() as undo:
        logger.addHandler(handler)
        undo.callback(logger.removeHandler, handler)
        # A filter, since importing Dask sets its loggers' levels.
        for name in ("client", "batched", "core"):
            dask, ours_only = logging.getLogger(f"distributed.{name}"), logging.Filter("linksim")
            dask.addFilter(ours_only)
            undo.callback(dask.removeFilter, ours_only)
        yield


@contextlib.contextmanager
def progress_bar(waiting: str) -> Iterator[Callable[[Describe], Callback]]:
    """Yields a function that makes a job's `progress` from the words for it."""
    console = Console(stderr=True)
    caption = TextColumn("{task.description}", markup=False)
    with Progress(
        SpinnerColumn(),
        BarColumn(),
        TimeRemainingColumn(),
        caption,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(waiting, total=None)

        def update(describe: Describe, *state: float) -> None:
            share, text = describe(*state)
            bar.update(task, total=None if share is None else 1, completed=share, description=text)

        try:
            yield lambda describe: partial(update, describe)
        except KeyboardInterrupt:
            console.print("Interrupted. If it had --out, repeat it without --overwrite to resume.")
            raise
