"""The parts of a layout as HTML, for the page and for notebooks. All text is escaped here."""

import re
from collections.abc import Iterable
from html import escape

from rich.cells import cell_len

from linksim.report.layout import Layout
from linksim.report.text import Rows, is_numeric

_LONG = 32
# For what lies in an element of class "linksim". Tints are translucent, to suit a dark notebook.
STYLE = """
.linksim { --paper: var(--jp-layout-color0, var(--vscode-editor-background, Canvas)) }
.linksim .subtitle, .linksim dt { opacity: .8 }
.linksim .outcome, .linksim .warning { margin: .6em 0; padding: .3em 1em;
  border-left: .4em solid #a87400 }
.linksim .outcome { padding: .7em 1em; background: #ffb80022 }
.linksim .outcome.agrees { border-color: #1d7a3c; background: #1da64a1c }
.linksim .outcome.disagrees { border-color: #b3261e; background: #e6321e1c }
.linksim .wide { overflow: auto; scrollbar-color: #8889 #8882 }
@media screen { .linksim .wide { max-height: max(85vh, 34em) } }
.linksim .wide table { border-collapse: separate; border-spacing: 0; margin: 0; table-layout: auto;
  font-size: inherit; font-variant-numeric: tabular-nums }
.linksim .wide tr { background: none !important }
.linksim .wide :is(th, td) { padding: .25em .6em; text-align: left; vertical-align: top;
  overflow-wrap: normal; border-bottom: 1px solid #8884 }
.linksim .wide th { vertical-align: bottom; position: sticky; top: 0; z-index: 1;
  background: var(--paper) }
.linksim .wide th.verdict { z-index: 2 }
.linksim .wide .number { text-align: right }
.linksim td.number, .linksim .whole { white-space: nowrap }
.linksim .wide small { display: block; font-weight: normal; min-width: 7em }
.linksim .long { display: block; min-width: 11em; overflow-wrap: anywhere }
.linksim .verdict { position: sticky; right: 0; background: var(--paper);
  border-left: 1px solid #8884 }
.linksim dl { display: grid; grid-template-columns: fit-content(30%) 1fr; gap: .3em 1em }
.linksim dl > :is(dt, dd) { margin: 0; padding: 0; width: auto; float: none;
  overflow-wrap: break-word; min-width: 0 }
@media (max-width: 34rem) {
  .linksim .wide { font-size: .8rem }
  .linksim .wide :is(th, td) { padding: .25em .4em }
  .linksim dl { display: block }
  .linksim dl > dt { padding-top: .5em; font-weight: 600 }
}
"""


def verdict(page: Layout, attributes: str = "") -> list[str]:
    """The verdict, if there is one, and the warnings that stand beside it."""
    name, meaning = escape(page.verdict or ""), escape(page.meaning)
    banner = f'<p{attributes} class="outcome {name}"><b>Verdict: {name}</b> ({meaning})</p>'
    warnings = [f'<p class="warning">{escape(warning)}</p>' for warning in page.warnings]
    return [banner, *warnings] if name else warnings


def table(rows: Rows) -> str:
    """It scrolls where it must, under a heading and a verdict that stay in sight."""
    columns = zip(*rows, strict=True)
    kinds = [' class="number"' if all(map(is_numeric, c[1:])) else "" for c in columns]
    if rows[0][-1] == "verdict":
        kinds[-1] = ' class="verdict"'

    def line(tag: str, row: tuple[str, ...]) -> str:
        cells = (f"<{tag}{k}>{_cell(cell)}</{tag}>" for k, cell in zip(kinds, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>\n"

    # A browser would not break a dotted key.
    heading = re.sub(r"(?<=[a-z]\.)(?=[a-z])", "<wbr>", line("th", rows[0]))
    body = heading + "".join(line("td", row) for row in rows[1:])
    return f'<div class="wide" tabindex="0"><table>\n{body}</table></div>'


def _cell(cell: str) -> str:
    """An interval or a caveat goes under its figure, where no scrolling hides it."""
    # A browser would break a line at the exponent's minus.
    marked = re.sub(r"\d\.\d+e-\d+", r'<span class="whole">\g<0></span>', escape(cell))
    figure, bracket, aside = marked.partition(" (")
    shown = f"{figure}<small> ({aside}</small>" if bracket else figure
    # In a table that scrolls, every column shrinks to its longest word.
    long = cell_len(cell.partition(" (")[0]) > _LONG
    return f'<span class="long">{shown}</span>' if long else shown


def pairs(rows: Iterable[tuple[str, str]]) -> str:
    items = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>\n" for name, text in rows)
    return f"<dl>\n{''.join(items)}</dl>"
