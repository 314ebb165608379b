"""Results laid out for a terminal."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from linksim.report import wording
from linksim.results import Result

if TYPE_CHECKING:
    from linksim.jobs.study import Study

_VERDICT_STYLES = {"agrees": "bold green", "disagrees": "bold red"}


def listing(titles: Mapping[str, str]) -> Table:
    return pairs(titles.items())


def result_tables(result: Result) -> Group:
    parts: list[RenderableType] = [text(result.scenario.title, "bold")] * bool(
        result.scenario.title
    )
    parts += [text(wording.setting(result)), table(wording.comparison(result))]
    if result.by_line:
        parts.append(table(wording.by_line(result), numeric=True))
    if result.by_constellation:
        parts.append(table(wording.by_constellation(result), numeric=True))
    parts.append(pairs([*wording.details(result), *(("Note", note) for note in result.notes)]))
    if result.verdict:
        style = _VERDICT_STYLES.get(result.verdict, "bold yellow")
        parts += [Text(), text(wording.verdict(result), style)]
    return Group(*parts)


def study_tables(study: "Study") -> Group:
    curves: dict[tuple[str, ...], list[str]] = {}
    for point in study.points:
        name = point.direction, point.disturber, point.method
        curves.setdefault(name, []).append(f"{point.mean_bps / 1e6:.1f}")
    sizes = sorted({point.pairs for point in study.points})
    heading = ("direction", "aliens", "method", *map(str, sizes))
    rows = [heading, *((*name, *rates) for name, rates in curves.items())]
    return Group(text("Mean continuous Mbit/s a line, by coordinated pairs"), table(rows, True))


def text(words: str, style: str = "") -> Text:
    """Plain text: a user's title cannot carry markup or terminal escapes."""
    return Text("".join(c if c.isprintable() else " " for c in words), style)


def table(rows: wording.Rows, numeric: bool = False) -> Table:
    result = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    for heading in rows[0]:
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
