"""A result as Jupyter shows it: what the terminal prints, with the lesser tables folded."""

from html import escape

from linksim.report import markup
from linksim.report.layout import layout
from linksim.report.text import Rows
from linksim.results.document import Document, as_html

_MAX_ROWS = 200
_STYLE = """
.linksim { max-width: 60em; overflow-wrap: anywhere }
.linksim p { margin: .3em 0 }
.linksim dl { font-size: .9em; margin: .6em 0 }
.linksim summary { cursor: pointer }
"""


@as_html.register
def _html(document: Document) -> str:
    page = layout(document)
    first, *others = page.tables
    parts = [f"<p><b>{escape(page.title)}</b></p>"] if page.title else []
    parts += [f'<p class="subtitle">{escape(page.subtitle)}</p>', _table(page.tables[first])]
    parts += [*markup.verdict(page), markup.pairs(page.details)]
    parts += [
        f"<details><summary>{escape(caption)}</summary>{_table(page.tables[caption])}</details>"
        for caption in others
    ]
    # MathJax would read a user's $...$ as a formula.
    opening = '<div class="linksim tex2jax_ignore mathjax_ignore">'
    return "\n".join([f"<style>{markup.STYLE}{_STYLE}</style>", opening, *parts, "</div>"])


def _table(rows: Rows) -> str:
    shown, left = rows[: _MAX_ROWS + 1], len(rows) - 1 - _MAX_ROWS
    more = f"<p>{left:,} more rows are left out here; <code>to_frame()</code> has them all.</p>"
    return markup.table(shown) + (more if left > 0 else "")
