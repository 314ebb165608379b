"""A result's figures as text, for any medium: rows of cells, the first row being the heading."""

import json
import re
from collections.abc import Mapping
from typing import Any

from linksim.results.document import Document
from linksim.results.run import Summary

Rows = list[tuple[str, ...]]


def rate(bits_per_second: float) -> str:
    return f"{bits_per_second / 1e6:,.3f} Mbit/s"


def ber(value: float) -> str:
    return f"{value:.2e}" if value else "0"


def estimate(found: float, interval: tuple[float, float]) -> str:
    low, high = map(ber, interval)
    return f"{ber(found)} (95%: {low} to {high})" if found else f"no errors: below {high} (95%)"


def value(setting: Any) -> str:
    return setting if isinstance(setting, str) else json.dumps(setting)


def assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value(each)}" for key, each in values.items())


def is_numeric(cell: str) -> bool:
    return re.fullmatch(r"[-+\d.,e]*( Mbit/s| dB)?", cell) is not None


def predicted_heading(result: Document, figure: str = "") -> str:
    return f"predicted {figure}".strip() + " without stages" * result.staged


def setting(result: Summary) -> str:
    scenario, channel = result.scenario, result.channel
    code = "" if scenario.link.code == "none" else f", code {scenario.link.code}"
    loading, margin = scenario.loading, result.predicted.loading_margin_db
    sensors = (channel.receivers or channel.lines) - channel.lines
    listening = f" and {sensors} sensor{'s' * (sensors > 1)}" * (sensors > 0)
    own = ", own loading" * bool({"loading", "loading.file"} & result.inputs.keys())
    return (
        f"{channel.lines} line{'s' * (channel.lines > 1)}{listening}, "
        f"{channel.tones:,} tones{own}, scheme "
        f"{scenario.link.scheme}{code}, engine {scenario.run.engine}, "
        f"gap {loading.total_gap_db - loading.margin_db + margin:.4g} dB (margin {margin:.4g} dB)"
    )


def over_limits(result: Summary) -> str:
    return "" if result.predicted.within_limits else " (over the limits)"


def comparison(result: Summary) -> Rows:
    predicted, measured = result.predicted, result.measured
    found = estimate(measured.ber, measured.ber_interval) if measured else ""
    rows: Rows = [
        ("", predicted_heading(result), "measured"),
        ("Continuous rate", rate(predicted.rate_continuous_bps), ""),
        ("Loaded rate", rate(predicted.rate_loaded_bps) + over_limits(result), ""),
        (
            "Throughput",
            rate(predicted.throughput_bps),
            rate(measured.throughput_bps) if measured else "",
        ),
    ]
    if predicted.coding is None:
        rows.append(("BER, as built", ber(predicted.ber) + _doubt(predicted.ber_accuracy), found))
        rows.append(("BER, ideal model", ber(predicted.ber_ideal), ""))
    else:
        counted, before = measured.coding if measured else None, ""
        if counted:
            before = estimate(counted.ber_before_decoding, counted.ber_before_decoding_interval)
        rows.insert(3, ("Net rate", rate(predicted.rate_net_bps), ""))
        rows.append(("BER before decoding", ber(predicted.coding.ber_before_decoding), before))
        roughly = f"about {ber(predicted.ber)}{_doubt(predicted.ber_accuracy)}"
        rows.append(("BER after decoding", roughly, found))
    return rows if measured else [row[:2] for row in rows]


def _doubt(accuracy: float | None) -> str:
    if accuracy is None:
        return " (unreliable here)"
    if accuracy >= 1:
        return f" within a factor of {1 + accuracy:.2g}"
    return f" ± {accuracy:.0%}" if accuracy >= 0.005 else ""


def by_constellation(result: Summary) -> Rows:
    rows: Rows = [("bits", "streams", predicted_heading(result, "BER"), "measured BER", "errors")]
    for row in result.by_constellation:
        measured = ber(row.measured_ber or 0), f"{row.bit_errors or 0:,}"
        rows.append((str(row.bits), f"{row.streams:,}", ber(row.predicted_ber), *measured))
    return rows if result.measured else [row[:3] for row in rows]


def by_line(result: Summary) -> Rows:
    rows: Rows = [
        ("line", "continuous", "loaded", predicted_heading(result, "BER"), "measured BER", "errors")
    ]
    for row in result.by_line:
        rates = rate(row.rate_continuous_bps), rate(row.rate_loaded_bps)
        measured = ber(row.measured_ber or 0), f"{row.bit_errors or 0:,}"
        rows.append((str(row.line), *rates, ber(row.predicted_ber), *measured))
    return rows if result.measured else [row[:4] for row in rows]


def details(result: Summary) -> list[tuple[str, str]]:
    predicted, measured, channel = result.predicted, result.measured, result.channel
    rows = []
    if measured:
        counts = f"{measured.bit_errors:,} errors in {measured.bits:,} bits"
        counts += f", {measured.symbols:,} symbols"
        if measured.stopped_by != "symbols":
            counts += f"; stopped by run.stop_{measured.stopped_by}"
        if result.scenario.run.estimator == "importance":
            counts += "; the BER is by importance sampling"
        rows.append(("Counted", counts))
    if measured and (words := measured.coding):
        fates = f"{words.corrected_codewords:,} corrected, {words.failed_codewords:,} failed"
        rows.append(("Codewords", f"{words.codewords:,}: {fates}"))
    if coding := predicted.coding:
        protection = f"impulse protection {coding.impulse_protection_symbols:.2f} symbols"
        latency = f"latency {1e3 * coding.latency_s:.2f} ms"
        rows.append(("Code", f"{result.scenario.link.code}: {latency}, {protection}"))
    if measured and measured.sinr_error_db is not None:
        rows.append(
            (
                "SINR",
                f"measured - predicted: mean {measured.sinr_error_db:+.3f} dB, r.m.s. "
                f"{measured.sinr_error_rms_db:.2f} dB "
                f"(sampling alone: {measured.sinr_error_rms_expected_db:.2f} dB)",
            )
        )
    powers = ("silent" if p is None else f"{p:.2f}" for p in predicted.line_power_dbm)
    beyond = "" if predicted.within_limits else "; the loading exceeds its limits"
    rows.append(("Line power", f"{', '.join(powers)} dBm{beyond}"))
    proof = {"global": "", "local": " (a local optimum)"}
    gap = f"duality gap {predicted.duality_gap:.1e}{proof[predicted.optimality]}"
    rows.append(("Allocator", gap))
    if predicted.rate_dirty_paper_bps is not None:
        rows.append(("Dirty paper", f"{rate(predicted.rate_dirty_paper_bps)} (MMSE, continuous)"))
    taps = f"{channel.taps:,} tap{'s' * (channel.taps > 1)}, receiver timing {channel.timing}"
    if channel.cut_energy_db is not None:
        taps += f"; what was cut lies {-channel.cut_energy_db:.0f} dB under the response"
    rows.append(("Channel", taps))
    if measured and measured.shortcut is not None:
        ran = "the shortcut, window by window" if measured.shortcut else "the plain chain"
        rows.append(("Engine", ran))
    timing = result.timing
    spent = f"allocate {timing.allocate_s:.1f} s, compile {timing.compile_s:.1f} s"
    if measured and timing.simulate_s:
        pace = measured.symbols / timing.simulate_s
        spent += f", simulate {timing.simulate_s:.1f} s ({pace:,.0f} symbols/s)"
    rows.append(("Wall time", spent))
    return rows
