"""How far a job is: in words for any medium, and as a bar in a notebook."""

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Callable, Iterator
from html import escape
from typing import Any

Status = tuple[float | None, str]
"""The share that is done, if it is known, and a caption."""
Describe = Callable[[Any, Any], Status]
"""From the two arguments of a job's `progress`."""
Callback = Callable[[Any, Any], None]

PREPARING = "Allocating (the first run also compiles)"
_QUIET_S = 1.0
_REFRESH_S = 0.5


def of_run(due: int) -> Describe:
    return lambda symbols, errors: (symbols / due, f"{symbols:,} symbols, {errors:,} bit errors")


def of_margin(rise_db: float, ber: float) -> Status:
    return None, f"BER {ber:.1e} at {rise_db:+.2f} dB"


def of_many(things: str) -> Describe:
    return lambda done, due: (done / due, f"{done} of {due} {things}")


@contextlib.contextmanager
def in_notebook(
    progress: Callback | None, describe: Describe = lambda *_: (None, PREPARING)
) -> Iterator[Callback | None]:
    """Yields the caller's own `progress`, or for None in a notebook one that moves a bar."""
    if progress is not None or (cell := _running_cell()) is None:
        yield progress
        return
    bar = _Bar(cell)
    # A thread, since nothing calls back while a job allocates and compiles. The context tells
    # the kernel whose output it is.
    ticker = threading.Thread(target=contextvars.copy_context().run, args=[bar.tick], daemon=True)
    ticker.start()
    try:
        yield lambda *state: setattr(bar, "status", describe(*state))
    finally:
        bar.done.set()
        ticker.join()


def _running_cell() -> str | None:
    """An id for this execution of a notebook's cell; None in a script, or on a job's own thread."""
    kernel = "ipykernel" in sys.modules and "IPython" in sys.modules
    if not kernel or threading.current_thread() is not threading.main_thread():
        return None
    from rich.console import Console

    shell = sys.modules["IPython"].get_ipython()
    if not Console().is_jupyter or not hasattr(shell, "get_parent"):
        return None
    return str(shell.get_parent().get("header", {}).get("msg_id"))


class _Bar:
    """Without widgets an output can be emptied, but not removed. So a short job makes none, and
    the long jobs of one cell share one."""

    _last_cell: str | None = None

    def __init__(self, cell: str) -> None:
        self.status: Status = None, PREPARING
        self.done, self._cell = threading.Event(), cell

    def tick(self) -> None:
        began = time.monotonic()
        if self.done.wait(_QUIET_S):
            return
        while not self.done.is_set():
            share, caption = self.status
            words = f"{caption}, {time.monotonic() - began:.0f} s"
            value = "" if share is None else f' value="{share:.3f}"'
            self._show(f"<progress{value}></progress> {escape(words)}", words)
            self.done.wait(_REFRESH_S)
        self._show("", "")

    def _show(self, html: str, words: str) -> None:
        sys.modules["IPython"].get_ipython().display_pub.publish(
            {"text/html": html, "text/plain": words},
            transient={"display_id": f"linksim-{self._cell}"},
            update=_Bar._last_cell == self._cell,
        )
        _Bar._last_cell = self._cell
