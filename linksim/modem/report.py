"""What `line` returns, and how it is shown."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from linksim._arrays import Array
from linksim.modem.dump import DIRECTIONS, Reported
from linksim.modem.overhead import Overhead
from linksim.report import wording
from linksim.report.layout import Layout, layout
from linksim.report.wording import Rows
from linksim.results import Document, Record, Summary


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated(Summary):
    """A direction with an SNR: a run's figures, beside the modem's."""

    reported: Reported
    overhead: Overhead | None
    """What the net rate assumes; None where `link.code` is simulated, with its own."""
    folder: str | None
    """Where its scenario and arrays are, inside the output folder."""


class OnlyReported(Record):
    """A direction without an SNR, which leaves nothing to predict from."""

    predicted: None = None
    measured: None = None
    verdict: None = None
    reported: Reported
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Line:
    source: str
    downstream: Simulated | OnlyReported | None = None
    upstream: Simulated | OnlyReported | None = None

    def directions(self) -> Iterator[tuple[str, Simulated | OnlyReported]]:
        return ((name, entry) for name in DIRECTIONS if (entry := getattr(self, name)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One simulated direction. Arrays are (tones,), and NaN where there is no value."""

    name: str
    frequencies_hz: Array
    measured_snr_db: Array
    bits: Array
    reported_bits: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LineReport(Document):
    """From `line`. The scenario is the first simulated direction's; `inputs` are the dumps."""

    lines: tuple[Line, ...] = field(repr=False)
    spectra: tuple[Spectrum, ...] = field(default=(), repr=False, metadata={"arrays": True})

    def to_dict(self) -> dict[str, Any]:
        lines = [
            {"source": line.source} | {name: _plain(entry) for name, entry in line.directions()}
            for line in self.lines
        ]
        return super().to_dict() | {"lines": lines}


def _plain(entry: Simulated | OnlyReported) -> dict[str, Any]:
    return entry.to_dict() if isinstance(entry, Simulated) else entry.model_dump(mode="json")


@layout.register
def _line_report(result: LineReport) -> Layout:
    tables: dict[str, Rows] = {}
    details, runs = [], []
    for number, line in enumerate(result.lines, 1):
        if len(result.lines) > 1:
            silent = "" if line.downstream or line.upstream else ": no SNR and no figures"
            details.append((f"Line {number}", line.source + silent))
        for direction, entry in line.directions():
            name = f"Line {number} {direction}"
            if isinstance(entry, Simulated):
                runs.append(entry)
                tables[name] = _comparison(name, entry)
                details += [(name, wording.setting(entry)), *_details(entry)]
                details += [("Note", note) for note in entry.notes]
            else:
                tables[name] = [(name, "modem"), *_reported(entry.reported).items()]
                details += [(name, note) for note in entry.notes]
    order = ("disagrees", "too few errors", "agrees")
    worst = min(runs, key=lambda run: order.index(run.verdict or "agrees"))
    return replace(
        layout(worst),
        title=", ".join(line.source for line in result.lines),
        subtitle="Bits loaded from the measured SNR, beside the modem's own figures",
        tables=tables,
        details=details,
    )


def _reported(reported: Reported) -> dict[str, str]:
    rate, decibels = wording.rate, "{:.1f} dB".format
    cells = (
        ("Net rate, attainable", reported.attainable_rate_bps, rate),
        ("Net rate, in sync", reported.rate_bps, rate),
        ("Margin, in sync", reported.margin_db, decibels),
        ("Bits a symbol", reported.bits_per_symbol, "{:,}".format),
        ("Transmit power", reported.power_dbm, "{:.1f} dBm".format),
    )
    return {label: show(value) for label, value, show in cells if value is not None}


def _comparison(name: str, entry: Simulated) -> Rows:
    predicted, measured, modem = entry.predicted, entry.measured, _reported(entry.reported)
    assert measured is not None
    power = predicted.line_power_dbm[0]
    ours = {
        "Continuous rate": wording.rate(predicted.rate_continuous_bps),
        "Loaded (line) rate": wording.rate(predicted.rate_loaded_bps),
        "Net rate, attainable": wording.rate(predicted.rate_net_bps),
        "Net rate, in sync": "",
        "Margin, as loaded": f"{predicted.loading_margin_db:.1f} dB",
        "Margin, in sync": "",
        "Bits a symbol": f"{predicted.rate_loaded_bps / entry.channel.symbol_rate_hz:,.0f}",
        "Transmit power": "silent" if power is None else f"{power:.1f} dBm",
        "BER, predicted": "about " * bool(predicted.coding) + wording.ber(predicted.ber),
        "BER, measured": wording.estimate(measured.ber, measured.ber_interval),
        "Verdict": entry.verdict or "",
    }
    rows = [(label, cell, modem.get(label, "")) for label, cell in ours.items()]
    return [(name, "linksim", "modem"), *(row for row in rows if row[1] or row[2])]


def _details(entry: Simulated) -> list[tuple[str, str]]:
    rows = []
    if cost := entry.overhead:
        assumed = (
            f"assumed: trellis {cost.trellis_bits:,} bits a symbol, Reed-Solomon "
            f"{cost.rs_check_bytes} check bytes in {cost.rs_codeword_bytes}, "
            f"1 sync symbol in {cost.sync_period_symbols}"
        )
        rows.append(("Overhead", assumed))
    if attainable := entry.reported.attainable_rate_bps:
        excess = entry.predicted.rate_net_bps / attainable - 1
        rows.append(("Net rate", f"{excess:+.1%} on the modem's attainable rate"))
    return rows + [row for row in wording.details(entry) if row[0] in ("Counted", "SINR", "Code")]
