"""Results laid out for a terminal."""

import io
import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from linksim.report.layout import layout
from linksim.report.text import Rows, is_numeric
from linksim.results.document import Document, as_text

_VERDICT_STYLES = {"agrees": "bold green", "disagrees": "bold red"}


def rendered(result: Document) -> Group:
    page = layout(result)
    parts: list[RenderableType] = [text(page.title, "bold")] if page.title else []
    parts += [text(page.subtitle), *map(table, page.tables.values()), pairs(page.details)]
    if page.warnings:
        parts += [Text(), *(text(warning, "yellow") for warning in page.warnings)]
    if page.verdict:
        style = _VERDICT_STYLES.get(page.verdict, "bold yellow")
        parts += [Text(), text(f"Verdict: {page.verdict} ({page.meaning})", style)]
    return Group(*parts)


@as_text.register
def _printed(result: Document) -> str:
    file = io.StringIO()
    # In Jupyter, a console would display its output at once.
    Console(file=file, width=100, color_system=None, force_jupyter=False).print(rendered(result))
    shown = "\n".join(map(str.rstrip, file.getvalue().splitlines())).replace("─", "-")
    # Printing must not fail on a character that the output's encoding lacks.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return shown.encode(encoding, "replace").decode(encoding)


def text(words: str, style: str = "") -> Text:
    """Plain text: a user's title cannot carry markup or terminal escapes."""
    return Text("".join(c if c.isprintable() else " " for c in words), style)


def table(rows: Rows) -> Table:
    result = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    for heading, *cells in zip(*rows, strict=True):
        numeric = all(map(is_numeric, cells))
        result.add_column(text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in rows[1:]:
        result.add_row(*map(text, row))
    return result


def pairs(rows: Iterable[tuple[str, str]]) -> Table:
    result = Table.grid(padding=(0, 2))
    result.add_column(style="bold", no_wrap=True)
    result.add_column(overflow="fold")
    for row in rows:
        result.add_row(*map(text, row))
    return result
