"""A result's figures as text, for any medium: rows of cells, the first row being the heading."""

import json
import re
from collections.abc import Mapping
from typing import Any

from linksim._files.messages import count_of
from linksim.results.document import Document
from linksim.results.figures import UNUSABLE_BER, ConstellationRow, LineRow, Measured, Predicted
from linksim.results.summary import Summary, slicer_ber_has_error_bound

Rows = list[tuple[str, ...]]
BEFORE, AFTER = "before decoding", "after decoding"
NO_ERROR_BOUND = " (no error bound)"


def rate(bits_per_second: float) -> str:
    return f"{bits_per_second / 1e6:,.3f} Mbit/s"


def ber(value: float) -> str:
    return f"{value:.2e}" if value else "0"


def estimate(found: float, interval: tuple[float, float], is_bound: bool = False) -> str:
    low, high = map(ber, interval)
    if is_bound:
        return f"below {high} (95%)"
    return f"{ber(found)} (95%: {low} to {high})" if found else f"no errors: below {high} (95%)"


def ber_pairs(result: Summary) -> dict[str, tuple[str, str]]:
    """Predicted and measured BER, by stage: "" without a code, or else before and after it."""
    predicted, measured = result.predicted, result.measured
    user = ber(predicted.ber) + error_bound(predicted.ber_accuracy)
    found = estimate(measured.ber, measured.ber_interval, measured.ber_is_bound) if measured else ""
    if (coding := predicted.coding) is None:
        return {"": (if_predicted(result, user), found)}
    counted, before = measured.coding if measured else None, ""
    if counted:
        before = estimate(counted.ber_before_decoding, counted.ber_before_decoding_interval)
    sliced = ber(coding.ber_before_decoding) + error_bound(coding.ber_before_decoding_accuracy)
    sliced, user = if_predicted(result, sliced), if_predicted(result, f"about {user}")
    return {BEFORE: (sliced, before), AFTER: (user, found)}


def judged_stage(result: Summary) -> str:
    """The key of the pair in `ber_pairs` that the verdict is on."""
    return BEFORE if result.judged_before_decoding else AFTER if result.predicted.coding else ""


def value(setting: Any) -> str:
    return setting if isinstance(setting, str) else json.dumps(setting)


def assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value(each)}" for key, each in values.items())


def is_numeric(cell: str) -> bool:
    return re.fullmatch(r"[-+\d.,e]*( Mbit/s| dB)?", cell) is not None


def learned_stages(result: Document) -> bool:
    """No model has a line whose stages the modem has learned, so no errors are predicted on it."""
    warnings = result.warnings if isinstance(result, Summary) else ()
    return any(note.code == "trained-through-stages" for note in warnings)


def if_predicted(result: Summary, cell: str) -> str:
    return "not predicted" if learned_stages(result) else cell


def predicted_heading(result: Document, figure: str = "") -> str:
    stages = result.staged and not learned_stages(result)
    return f"predicted {figure}".strip() + (" without stages" if stages else "")


def setting(result: Summary) -> str:
    """The subtitle: what kind of link this is."""
    scenario, channel = result.scenario, result.channel
    link, loading = scenario.link, scenario.loading
    lines = count_of(channel.lines, "line")
    if sensors := (channel.receivers or channel.lines) - channel.lines:
        lines += f" and {count_of(sensors, 'sensor')}"
    margin = result.predicted.loading_margin_db
    gap = loading.total_gap_db - loading.margin_db + margin
    pteq = link.equalizer_taps > 1 and scenario.run.engine == "time"
    whole_bits = loading.directions == "whole-bits" and not result.own_loading
    parts = (
        f"{lines}{unverified(result)}, {channel.tones:,} tones",
        "own loading" if result.own_loading else "",
        f"trained on {result.training.symbols:,} symbols" if result.training else "",
        "as-built knowledge" if link.knowledge == "as-built" else "",
        f"PTEQ with {link.equalizer_taps} taps" if pteq else "",
        "directions for whole bits" if whole_bits else "",
        "with a front end" if scenario.front_end.given else "",
        f"scheme {link.scheme}",
        "" if link.code == "none" else f"code {link.code}",
        f"{scenario.run.engine} engine, gap {gap:.4g} dB (margin {margin:.4g} dB)",
    )
    return ", ".join(filter(None, parts))


def unverified(result: Summary) -> str:
    return " (unverified common mode)" if result.scenario.models_common_mode else ""


def noise_rise(*boosts_db: float) -> str:
    ends = dict.fromkeys(f"{db:+g}" if db else "0" for db in (min(boosts_db), max(boosts_db)))
    return f"noise {' to '.join(ends)} dB"


def boosted(result: Summary) -> str:
    """For the name of any figure that is not at the design point."""
    boost_db = result.scenario.run.noise_boost_db
    return f" ({noise_rise(boost_db)})" if boost_db else ""


def over_limits(result: Summary) -> str:
    return "" if result.predicted.within_limits else " (over the limits)"


def _throughput(figures: Predicted | Measured) -> str:
    return rate(figures.throughput_bps) + (" (unusable)" if figures.ber > UNUSABLE_BER else "")


def comparison(result: Summary) -> Rows:
    predicted, measured = result.predicted, result.measured
    caveat = "" if slicer_ber_has_error_bound(result) else NO_ERROR_BOUND
    throughput = if_predicted(result, _throughput(predicted) + caveat)
    rows: Rows = [
        ("", predicted_heading(result), "measured"),
        ("Continuous rate", rate(predicted.rate_continuous_bps), ""),
        ("Loaded rate", rate(predicted.rate_loaded_bps) + over_limits(result), ""),
        ("Throughput", throughput, _throughput(measured) if measured else ""),
    ]
    if predicted.coding:
        rows.insert(3, ("Net rate", rate(predicted.rate_net_bps), ""))
    rows += [
        ((f"BER {stage}" if stage else "BER, as built") + boosted(result), *pair)
        for stage, pair in ber_pairs(result).items()
    ]
    if not (predicted.coding or learned_stages(result)):
        rows.append(("BER, ideal model" + boosted(result), ber(predicted.ber_ideal), ""))
    return rows if measured else [row[:2] for row in rows]


def error_bound(accuracy: float | None) -> str:
    """What follows a predicted BER with this relative error bound."""
    if accuracy is None:
        return NO_ERROR_BOUND
    if accuracy >= 1:
        return f" within a factor of {1 + accuracy:.2g}"
    return f" ± {accuracy:.0%}" if accuracy >= 0.005 else ""


def _ber_cells(result: Summary, row: ConstellationRow | LineRow) -> tuple[str, str, str]:
    """Some streams have no measured BER where even that of the whole is only a bound."""
    measured = "" if row.measured_ber is None else ber(row.measured_ber)
    return if_predicted(result, ber(row.predicted_ber)), measured, f"{row.bit_errors or 0:,}"


def _ber_headings(result: Summary) -> tuple[str, str]:
    noise = boosted(result)
    caveat = "" if slicer_ber_has_error_bound(result) else NO_ERROR_BOUND
    return predicted_heading(result, "BER") + noise + caveat, "measured BER" + noise


def by_constellation(result: Summary) -> Rows:
    rows: Rows = [("bits", "streams", *_ber_headings(result), "errors")]
    for row in result.by_constellation:
        rows.append((str(row.bits), f"{row.streams:,}", *_ber_cells(result, row)))
    return rows if result.measured else [row[:3] for row in rows]


def by_line(result: Summary) -> Rows:
    rows: Rows = [("line", "continuous", "loaded", *_ber_headings(result), "errors")]
    for row in result.by_line:
        rates = rate(row.rate_continuous_bps), rate(row.rate_loaded_bps)
        rows.append((str(row.line), *rates, *_ber_cells(result, row)))
    return rows if result.measured else [row[:4] for row in rows]


def converters(result: Summary) -> Rows:
    name = "share of samples clipped" + boosted(result)
    rows: Rows = [("converter", "full scale, V", "quantisation noise, dBm/Hz", f"predicted {name}")]
    if counted := any(row.measured for row in result.converters):
        rows[0] += (f"measured {name}", "PAPR, dB (median, highest)")
    for row in result.converters:
        cells = [f"{row.end.upper()} {row.line}", f"{row.full_scale_v:.3g}"]
        cells += ["" if row.noise_dbm_hz is None else f"{row.noise_dbm_hz:.1f}"]
        cells += [ber(row.predicted_clip_rate)]
        if counted and (found := row.measured):
            peaks = f"{found.peak_db_of(0.5):.1f}, {found.peak_db_of(0):.1f}"
            clipped = f"{ber(found.clip_rate)} ({found.clipped_samples:,} in all)"
            cells += [clipped, peaks if row.rms_v else ""]
        rows.append(tuple(cells))
    return rows


def training(result: Summary) -> Rows:
    """Empty without training."""
    if (found := result.training) is None:
        return []
    rows: Rows = [
        ("training", f"{found.symbols:,} symbols for H and R, {found.sinr_symbols:,} for the SINR")
    ]
    if found.rate_lost_bps is not None:
        exact = result.predicted.rate_loaded_bps + found.rate_lost_bps
        share = f"{found.rate_lost_bps / exact:.1%} of " if exact else "of "
        lost = f"{rate(found.rate_lost_bps)} ({share}{rate(exact)} with as-built knowledge)"
        rows.append(("Rate lost", lost))
    figures = (
        ("Margin lost", found.margin_lost_db, "against as-built knowledge"),
        ("Error of H", found.response_error_db, "relative to the energy of H, on the median tone"),
        ("Error of R", found.covariance_error_db, "r.m.s. over directions, on the median tone"),
        ("Believed SINR", found.believed_sinr_db, "the modem's estimate, mean over streams"),
        ("True SINR", found.true_sinr_db, "mean over streams, at the design point's noise"),
        ("Error of the SINR", found.sinr_error_rms_db, "r.m.s."),
        ("SINR allowance", found.allowance_db, "held back in bit loading, for that error"),
    )
    return rows + [(name, f"{db:.2f} dB ({how})") for name, db, how in figures if db is not None]


def _allowed(measured: Measured) -> str:
    if measured.sinr_error_allowed_db is None:
        return " (not checked: a modulo folds the errors, or they are too small to resolve)"
    low, high = measured.sinr_error_allowed_db
    return f" (chance allows {low:+.2f} {f'to {high:+.2f}' if high < 100 else 'or more'})"


def notes(result: Summary) -> list[tuple[str, str]]:
    """All but the warnings, which stand beside the verdict."""
    return [("Note", note) for note in result.notes if note not in result.warnings]


def _clock(result: Summary) -> list[tuple[str, str]]:
    if (clock := result.clock) is None:
        return []
    section = result.scenario.front_end
    pilots = ", ".join(map(str, clock.pilot_tones))
    recovery = f"{section.clock_tracking}, with pilots on tones {pilots}" if pilots else "off"
    words = f"SFO {section.clock_offset_ppm:+g} ppm; timing recovery {recovery}"
    if clock.predicted_jitter_s is not None:
        words += f"; r.m.s. jitter {1e12 * clock.predicted_jitter_s:,.4g} ps predicted"
        words += " without bursts" if result.scenario.impulses or result.converters else ""
    if clock.measured_jitter_s is not None:
        words += f", {1e12 * clock.measured_jitter_s:,.4g} ps measured"
    own = f"its own error is {-clock.resampler_error_db:.0f} dB below the noise"
    return [("Clock", words), ("Resampler", f"{clock.resampler_taps:,} taps; {own}")]


def _spectrum(result: Summary) -> list[tuple[str, str]]:
    if (found := result.spectrum) is None:
        return []
    stages = " without stages" if result.staged else ""
    places = (
        ("PSD in bands", found.in_bands, "the mask", ""),
        ("PSD out of band", found.out_of_bands, "the mask", "; no transmit filter is modelled"),
        ("PSD in notches", found.in_notches, "their limit", ""),
    )
    rows = []
    for name, worst, limit, caveat in places:
        if worst:
            excess = f"{abs(worst.excess_db):.1f} dB {'over' if worst.excess_db > 0 else 'under'}"
            peak = f"{worst.psd_dbm_hz:.1f} dBm/Hz at {worst.frequency_hz / 1e6:.4g} MHz"
            words = f"at worst {excess} {limit}{stages}: {peak} on line {worst.line}{caveat}"
            rows.append((name, words))
    return rows


def details(result: Summary) -> list[tuple[str, str]]:
    predicted, measured, channel = result.predicted, result.measured, result.channel
    rows = []
    if measured:
        counts = f"{measured.bit_errors:,} errors in {measured.bits:,} bits"
        counts += f", {measured.symbols:,} symbols"
        if measured.stopped_by != "symbols":
            counts += f"; stopped by run.stop_{measured.stopped_by}"
        if (measured.estimator or result.scenario.run.estimator) == "importance":
            counts += "; the BER is by importance sampling"
        rows.append(("Counted", counts))
    if measured and (words := measured.coding):
        fates = f"{words.corrected_codewords:,} corrected, {words.failed_codewords:,} failed"
        rows.append(("Codewords", f"{words.codewords:,}: {fates}"))
    if coding := predicted.coding:
        inp = f"impulse noise protection (INP) {coding.impulse_protection_symbols:.2f} symbols"
        latency = f"latency {1e3 * coding.latency_s:.2f} ms"
        rows.append(("Code", f"{result.scenario.link.code}: {latency}, {inp}"))
    if measured and measured.sinr_error_db is not None and not learned_stages(result):
        mean = f"mean {measured.sinr_error_db:+.3f} dB{_allowed(measured)}"
        spread = f"r.m.s. {measured.sinr_error_rms_db:.2f} dB"
        chance = f"chance alone gives {measured.sinr_error_rms_expected_db:.2f} dB"
        rows.append(("SINR", f"measured minus predicted: {mean}, {spread} ({chance})"))
    rows += _clock(result)
    powers = ("silent" if p is None else f"{p:.2f}" for p in predicted.line_power_dbm)
    beyond = "" if predicted.within_limits else "; the loading exceeds its limits"
    rows.append(("Line power", f"{', '.join(powers)} dBm{beyond}"))
    rows += _spectrum(result)
    local = " (a local optimum)" if predicted.optimality == "local" else ""
    rows.append(("Allocator", f"duality gap {predicted.duality_gap:.1e}{local}"))
    if predicted.rate_dirty_paper_bps is not None:
        rows.append(("Dirty paper", f"{rate(predicted.rate_dirty_paper_bps)} (MMSE, continuous)"))
    taps = f"{count_of(channel.taps, 'tap')}, symbol timing at sample {channel.timing}"
    if channel.cut_energy_db is not None:
        taps += f"; the taps' error is {-channel.cut_energy_db:.0f} dB below the response"
    rows.append(("Channel", taps))
    if measured and measured.shortcut is not None:
        ran = "window by window (the shortcut)" if measured.shortcut else "in full (plain chain)"
        rows.append(("Engine", f"time domain, convolved {ran}"))
    timing = result.timing
    spent = f"allocate {timing.allocate_s:.1f} s, compile {timing.compile_s:.1f} s"
    if measured and timing.simulate_s:
        speed = measured.symbols / timing.simulate_s
        spent += f", simulate {timing.simulate_s:.1f} s ({speed:,.0f} symbols/s)"
    rows.append(("Wall time", spent))
    return rows
