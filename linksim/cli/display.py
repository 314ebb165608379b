"""Results go to standard output, progress to standard error."""

import contextlib
import io
import sys
from collections.abc import Callable, Iterator

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn


def show(renderable: RenderableType) -> None:
    # A user's text may hold characters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # No markup: brackets in a title or a path are text.
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 100)
    console.print(renderable)


@contextlib.contextmanager
def progress_bar(waiting: str) -> Iterator[Callable[[float | None, str], None]]:
    """Yields a function that takes the share done, if known, and a caption."""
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

        def update(share: float | None, text: str) -> None:
            bar.update(task, total=None if share is None else 1, completed=share, description=text)

        try:
            yield update
        except KeyboardInterrupt:
            console.print("Interrupted. With --out, the same command goes on from here.")
            raise
