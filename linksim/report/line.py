"""How a modem's line is shown."""

from dataclasses import replace

from linksim.modem.dump import Reported
from linksim.report import text
from linksim.report.layout import Layout, layout
from linksim.report.text import Rows
from linksim.results.line import LineReport, Simulated


@layout.register
def _line_report(result: LineReport) -> Layout:
    tables: dict[str, Rows] = {"Rates": _rates(result)}
    details, runs = [], []
    for number, line in enumerate(result.lines, 1):
        silent = "" if line.downstream or line.upstream else ": no SNR and no figures"
        details.append((f"Line {number}", f"{line.source}, {line.mode or 'no mode named'}{silent}"))
        for direction, entry in line.directions():
            name = f"Line {number} {direction}"
            if isinstance(entry, Simulated):
                runs.append(entry)
                tables[name] = _comparison(name, entry)
                details += [(name, text.setting(entry)), *_details(entry)]
                details += [("Note", note) for note in entry.notes]
            else:
                tables[name] = [(name, "modem"), *_reported(entry.reported).items()]
                details += [(name, note) for note in entry.notes]
    order = ("disagrees", "not predicted", "too few errors", "agrees")
    worst = min(runs, key=lambda run: order.index(run.verdict or "agrees"))
    return replace(
        layout(worst),
        title=", ".join(line.source for line in result.lines),
        subtitle="Bits loaded from the measured SNR, beside the modem's own figures",
        tables=tables,
        details=details,
        meaning=f"{layout(worst).meaning}; the rates are not judged",
        warnings=(),
        verdict_first=False,
    )


def _rates(result: LineReport) -> Rows:
    """Each simulated direction's net rate beside the modem's, in the columns that have any."""
    rows: Rows = [
        ("net rate", "linksim", "modem, attainable", "modem, in sync", "from the modem's bits")
    ]
    for number, line in enumerate(result.lines, 1):
        for direction, entry in line.directions():
            if isinstance(entry, Simulated):
                modem = entry.reported.attainable_rate_bps, entry.reported.rate_bps
                from_bits = None if any(modem) else entry.table_rate_bps
                rates = entry.predicted.rate_net_bps, *modem, from_bits
                cells = ("" if rate is None else text.rate(rate) for rate in rates)
                rows.append((f"Line {number} {direction}", *cells))
    return list(zip(*(c for c in zip(*rows, strict=True) if any(c[1:])), strict=True))


def _reported(reported: Reported) -> dict[str, str]:
    rate, decibels = text.rate, "{:.1f} dB".format
    cells = (
        ("Net rate, attainable", reported.attainable_rate_bps, rate),
        ("Net rate, in sync", reported.rate_bps, rate),
        ("Margin, in sync", reported.margin_db, decibels),
        ("Bits per symbol", reported.bits_per_symbol, "{:,}".format),
        ("Transmit power", reported.power_dbm, "{:.1f} dBm".format),
    )
    return {label: show(value) for label, value, show in cells if value is not None}


def _comparison(name: str, entry: Simulated) -> Rows:
    predicted, measured, modem = entry.predicted, entry.measured, _reported(entry.reported)
    assert measured is not None
    power = predicted.line_power_dbm[0]
    ours = {
        "Continuous rate": text.rate(predicted.rate_continuous_bps),
        "Loaded rate (line rate)": text.rate(predicted.rate_loaded_bps),
        "Net rate, attainable": text.rate(predicted.rate_net_bps),
        "Net rate, in sync": "",
        "Margin, as loaded": f"{predicted.loading_margin_db:.1f} dB",
        "Margin, in sync": "",
        "Bits per symbol": f"{predicted.rate_loaded_bps / entry.channel.symbol_rate_hz:,.0f}",
        "Transmit power": "silent" if power is None else f"{power:.1f} dBm",
    }
    for stage, (expected, found) in text.ber_pairs(entry).items():
        label, noise = f"BER {stage}".strip(), text.boosted(entry)
        ours |= {f"{label}, predicted{noise}": expected, f"{label}, measured{noise}": found}
    ours[f"Verdict {text.judged_stage(entry)}".strip()] = entry.verdict or ""
    rows = [(label, cell, modem.get(label, "")) for label, cell in ours.items()]
    return [(name, "linksim", "modem"), *(row for row in rows if row[1] or row[2])]


def _details(entry: Simulated) -> list[tuple[str, str]]:
    rows = []
    if cost := entry.overhead:
        assumed = (
            f"assumed: trellis {cost.trellis_bits:,} bits per symbol, Reed-Solomon "
            f"{cost.rs_check_bytes} check bytes in {cost.rs_codeword_bytes}, "
        )
        if cost.sync_period_symbols:
            assumed += f"1 sync symbol in {cost.sync_period_symbols}"
        else:
            assumed += f"{entry.channel.symbol_rate_hz:,.0f} data symbols per second"
        rows.append(("Overhead", assumed))
    if attainable := entry.reported.attainable_rate_bps:
        excess = entry.predicted.rate_net_bps / attainable - 1
        rows.append(("Net rate", f"{excess:+.1%} relative to the modem's attainable rate"))
    return rows + [row for row in text.details(entry) if row[0] in ("Counted", "SINR", "Code")]
