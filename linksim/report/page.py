"""One self-contained HTML page for a result: no scripts, and nothing fetched."""

import base64
import shlex
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import tomli_w

from linksim.report import markup
from linksim.report.figures import (
    constellation_plot,
    line_plots,
    margin_plot,
    peak_plot,
    signal_plots,
    sweep_plots,
    tone_plots,
)
from linksim.report.layout import layout
from linksim.report.pictures import picture
from linksim.report.text import boosted
from linksim.results.document import Document
from linksim.results.line import LineReport
from linksim.results.margin import Margin
from linksim.results.run import Result
from linksim.results.sweep import Sweep
from linksim.scenario.loader import to_toml

Pictures = list[tuple[str, bytes]]

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2330; background: #fff;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.45rem; margin-bottom: .2rem }
h2 { font-size: 1.1rem; margin-top: 2rem }
pre { overflow-x: auto }
figure { margin: 1.5rem 0; border: 1px solid #dde1e8; border-radius: .3rem; overflow: hidden }
figcaption { padding: .4rem .8rem; background: #f4f5f8; font-weight: 600 }
img { display: block; max-width: 100%; margin: .3rem auto }
pre { background: #f4f5f8; padding: .8rem; font-size: .85rem }
"""


def page_html(document: Document, command: str | None = None) -> str:
    """`command` reproduces the result; by default, one that runs its scenario."""
    return "\n".join(_page(document, command)) + "\n"


def pictures(document: Document) -> Pictures:
    """Captions and PNG images."""
    if isinstance(document, Result):
        return _of_run(document)
    if isinstance(document, Sweep):
        return [
            ("Predicted and measured BER", picture(sweep_plots.sweep_ber, document)),
            ("Rates and measured throughput", picture(sweep_plots.sweep_rate, document)),
        ]
    if isinstance(document, Margin):
        image = picture(margin_plot.margin_search, document)
        return [("Margin search: BER against noise rise", image)]
    return _of_line(document) if isinstance(document, LineReport) else []


def _of_run(result: Result) -> Pictures:
    drawn: list[tuple[str, Any]] = [
        ("SINR by tone" + boosted(result), tone_plots.sinr),
        ("Bits by tone", tone_plots.bits),
        ("Transmit PSD", tone_plots.psd),
        ("Impulse response and cyclic prefix", signal_plots.impulse_response),
    ]
    if result.training:
        subject = "The" if result.streams.true_sinr_db is None else "Error of the"
        drawn.insert(1, (f"{subject} modem's SINR estimate", tone_plots.believed_sinr))
    if result.measured and any(row.rms_v for row in result.converters):
        drawn.append(("PAPR at the converters" + boosted(result), peak_plot.peaks))
    if result.measured and result.by_constellation:
        drawn.append(("Slicer input" + boosted(result), constellation_plot.constellation))
    return [(caption, picture(plot, result)) for caption, plot in drawn]


def _of_line(report: LineReport) -> Pictures:
    drawn = []
    for each in report.spectra:
        snr = picture(line_plots.levels, each, each.measured_snr_db, "Measured SNR (dB)")
        drawn.append((f"{each.name}: measured SNR", snr))
        drawn.append((f"{each.name}: bits", picture(line_plots.loaded_bits, each)))
        for caption, values, label in (
            ("channel gain (Hlog)", each.hlog_db, "Hlog (dB)"),
            ("quiet-line noise (QLN)", each.qln_dbm_hz, "QLN (dBm/Hz)"),
        ):
            if np.isfinite(values).any():
                image = picture(line_plots.levels, each, values, label)
                drawn.append((f"{each.name}: {caption}", image))
    return drawn


def _page(document: Document, command: str | None) -> Iterator[str]:
    page = layout(document)
    title = escape(page.title or "linksim")
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    yield f"<title>{title}</title>\n<style>{markup.STYLE}{_STYLE}</style>\n</head>"
    yield '<body class="linksim">'
    banner = markup.verdict(page, ' id="verdict"')
    tables = [
        f"<h2>{escape(name)}</h2>\n{markup.table(rows)}" for name, rows in page.tables.items()
    ]
    opening = [f'<h1>{title}</h1>\n<p class="subtitle">{escape(page.subtitle)}</p>', *tables[:1]]
    yield from banner + opening if page.verdict_first else opening + banner
    for caption, image in pictures(document):
        source, caption = base64.b64encode(image).decode(), escape(caption)
        yield f"<figure><figcaption>{caption}</figcaption>"
        yield f'<img alt="{caption}" src="data:image/png;base64,{source}"></figure>'
    yield from tables[1:]
    if page.details:
        yield "<h2>Details</h2>\n" + markup.pairs(page.details)
    yield f"<h2>To reproduce</h2>\n<p>With linksim {escape(document.version)}:</p>"
    if document.functions:
        yield "<p>This result used Python functions, so repeat the call in Python with these:</p>"
        yield markup.pairs(document.functions.items())
    else:
        yield f'<pre id="command">{escape(command or _command(document))}</pre>'
    if command is None:
        text = to_toml(document.scenario, open_profile=isinstance(document, Sweep))
        yield "<p><code>scenario.toml</code> is:</p>"
        yield f'<pre id="scenario">{escape(text)}</pre>'
    yield markup.pairs((key, f"SHA-256 {digest}") for key, digest in document.inputs.items())
    yield "</body>\n</html>"


def _command(document: Document) -> str:
    name, more = "run", []
    if isinstance(document, Sweep):
        name = "sweep"
        for key, values in document.vary.items():
            more += ["--vary", f"{key}={','.join(map(_inline, values))}"]
    elif isinstance(document, Margin):
        name, more = "margin", ["--target-ber", repr(document.target_ber)]
    elif isinstance(document, Result) and document.measured is None:
        name = "allocate"
    return shlex.join(["linksim", name, "scenario.toml", *more, "--out", "again"])


def _inline(value: Any) -> str:
    """A TOML value on one line."""
    if isinstance(value, list):
        return f"[{','.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{_inline(k)}={_inline(v)}' for k, v in value.items())}}}"
    return "None" if value is None else tomli_w.dumps({"v": value})[4:-1]
