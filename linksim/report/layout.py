"""What each kind of result shows, whatever the medium."""

from collections import Counter
from dataclasses import dataclass
from functools import singledispatch

from linksim.report import text
from linksim.report.sweep_notes import disagreements, sweep_notes
from linksim.report.text import Rows
from linksim.results.document import Document
from linksim.results.margin import Margin
from linksim.results.study import Study
from linksim.results.summary import Summary
from linksim.results.sweep import Sweep


@dataclass(frozen=True)
class Layout:
    title: str
    subtitle: str
    tables: dict[str, Rows]
    """By caption."""
    details: list[tuple[str, str]]
    verdict: str | None = None
    meaning: str = ""
    warnings: tuple[str, ...] = ()
    """Shown beside the verdict."""
    verdict_first: bool = True
    """Whether a page opens with the verdict, or with the first table."""


@singledispatch
def layout(result: Document) -> Layout:
    raise TypeError(f"{type(result).__name__} has no layout")


@layout.register
def _summary(result: Summary) -> Layout:
    tables = {
        "Rates and errors": text.comparison(result),
        "Training": text.training(result),
        "Converters": text.converters(result),
        "By line": text.by_line(result),
        "By constellation": text.by_constellation(result),
    }
    return Layout(
        result.scenario.title,
        text.setting(result),
        {caption: rows for caption, rows in tables.items() if len(rows) > 1},
        [*text.details(result), *text.notes(result)],
        result.verdict,
        _meaning(result),
        result.warnings,
    )


def _meaning(result: Summary, figure: str = "") -> str:
    figure = figure or f"BER {text.judged_stage(result)}".strip()
    return {
        "agrees": f"the measured {figure} matches the as-built prediction",
        "disagrees": "the measurement does not match the as-built prediction",
        "too few errors": f"too few were seen to confirm the predicted {figure}",
        "not predicted": "the prediction does not cover your stages"
        if result.staged
        else "the prediction does not hold for this link",
    }.get(result.verdict or "", "")


def _staged_rows(head: tuple[str, ...], pairs: dict[str, tuple[str, ...]], coded: bool) -> Rows:
    """A row for each stage of one point, with the point's own cells on the first."""
    blank = ("",) * len(head)
    return [
        (*(blank if index else head), *([stage] if coded else []), *cells)
        for index, (stage, cells) in enumerate(pairs.items())
    ]


@layout.register
def _margin(result: Margin) -> Layout:
    def decibels(value: float | None) -> str:
        return "none" if value is None else f"{value:.3f} dB"

    predicted = ("about " if result.predicted.coding else "") + decibels(result.predicted_margin_db)
    measured = decibels(result.margin_db)
    if result.margin_interval_db:
        measured += " (95%: {:.3f} to {:.3f})".format(*result.margin_interval_db)
    predicted += "" if result.predicted_margin_promised else text.NO_ERROR_BOUND
    coded = any(probe.ber_before_decoding is not None for probe in result.probes)
    heading = text.predicted_heading(result, "BER"), "measured BER"
    probes: Rows = [("noise rise", "symbols", *(["BER"] if coded else []), *heading)]
    for p in result.probes:
        pairs: dict[str, tuple[str, ...]] = {}
        if p.ber_before_decoding_interval:
            found = text.estimate(p.ber_before_decoding or 0, p.ber_before_decoding_interval)
            pairs[text.BEFORE] = text.ber(p.predicted_ber_before_decoding or 0), found
        expected = text.ber(p.predicted_ber) + text.error_bound(p.predicted_ber_accuracy)
        pairs[text.AFTER] = expected, text.estimate(p.ber, p.ber_interval, p.ber_is_bound)
        pairs = {name: (text.if_predicted(result, a), b) for name, (a, b) in pairs.items()}
        probes += _staged_rows((decibels(p.noise_boost_db), f"{p.symbols:,}"), pairs, coded)
    figure = "" if result.judged_before_decoding else "margin"
    if result.margin_db is None and result.verdict == "agrees":
        figure = "BER of the farthest probe, where no margin was found,"
    headline: Rows = [
        ("", text.predicted_heading(result), "measured"),
        (f"Margin at BER {result.target_ber:g}", text.if_predicted(result, predicted), measured),
        ("Net rate", text.rate(result.predicted.rate_net_bps) + text.over_limits(result), ""),
    ]
    return Layout(
        result.scenario.title,
        f"{text.setting(result)}, estimator {result.scenario.run.estimator}",
        {"Margin": headline, "Probes": probes}
        | ({"Training": text.training(result)} if result.training else {}),
        text.notes(result),
        result.verdict,
        _meaning(result, figure),
        result.warnings,
    )


@layout.register
def _sweep(result: Sweep) -> Layout:
    coded = any(point.predicted.coding for point in result.points)
    # A varied boost has a column of its own.
    boosts = {text.boosted(point) for point in result.points}
    noise = boosts.pop() if len(boosts) == 1 else ""
    heading = text.predicted_heading(result, "BER") + noise, "measured BER" + noise, "verdict"
    rows: Rows = [(*result.vary, "net rate", *(["BER"] if coded else []), *heading)]
    for point in result.points:
        rate = text.rate(point.predicted.rate_net_bps) + text.over_limits(point)
        rate += text.unverified(point)
        # The verdict stands beside the pair that it is on.
        pairs: dict[str, tuple[str, ...]] = {
            stage: (*pair, (point.verdict or "") if stage == text.judged_stage(point) else "")
            for stage, pair in text.ber_pairs(point).items()
        }
        rows += _staged_rows((*map(text.value, point.vary.values()), rate), pairs, coded)
    counts = Counter(point.verdict for point in result.points)
    counts.update("failed" for _ in result.failures)
    verdict = "agrees" if 2 * counts["agrees"] > len(result.points) else "too few errors"
    verdict = next((name for name in ("disagrees", "not predicted") if counts[name]), verdict)
    tally = ", ".join(f"{name}: {n}" for name, n in counts.most_common())
    tally += "; coded points are judged before decoding" if coded else ""
    failures = [("Failed", f"{text.assignments(f.vary)}: {f.error}") for f in result.failures]
    return Layout(
        result.scenario.title,
        f"Sweep over {', '.join(result.vary)}",
        {"Points": rows},
        [*disagreements(result), *failures, *sweep_notes(result)],
        verdict,
        f"of {counts.total()} points, {tally}",
    )


@layout.register
def _study(result: Study) -> Layout:
    curves: dict[tuple[str, ...], list[str]] = {}
    for point in result.curves:
        name = point.direction, point.disturber, point.method
        curves.setdefault(name, []).append(f"{point.mean_bps / 1e6:.1f}")
    sizes = sorted({point.pairs for point in result.curves})
    rows: Rows = [("direction", "disturbers", "method", *map(str, sizes))]
    rows += [(*name, *rates) for name, rates in curves.items()]
    subtitle = "Mean continuous rate per line in Mbit/s, by the number of coordinated pairs"
    subtitle += " (quick: every sixteenth tone, and a few subsets)" if result.quick else ""
    unverified = {p.direction: None for p in result.curves if p.backoff_unverified}
    note = "The {} rates rest on a back-off whose parameters or electrical lengths are unverified."
    notes = [("Note", note.format(direction)) for direction in unverified]
    return Layout("The paper's study", subtitle, {"Rates": rows}, notes)
