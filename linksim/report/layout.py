"""What each kind of result shows, whatever the medium."""

from dataclasses import dataclass, field
from functools import singledispatch

from linksim.report import text
from linksim.report.text import Rows
from linksim.results.document import Document
from linksim.results.margin import Margin
from linksim.results.run import Summary
from linksim.results.study import Study
from linksim.results.sweep import Sweep

_NOT_PREDICTED = "no prediction knows what the stages do"


@dataclass(frozen=True)
class Layout:
    title: str
    subtitle: str
    tables: dict[str, Rows]
    """By caption."""
    details: list[tuple[str, str]] = field(default_factory=list)
    verdict: str | None = None
    meaning: str = ""
    verdict_first: bool = True
    """Whether a page opens with the verdict, or with the first table."""


@singledispatch
def layout(result: Document) -> Layout:
    raise TypeError(f"{type(result).__name__} has no layout")


@layout.register
def _summary(result: Summary) -> Layout:
    tables = {
        "Rates and errors": text.comparison(result),
        "By line": text.by_line(result),
        "By constellation": text.by_constellation(result),
    }
    stage = " before decoding" if result.predicted.coding else ""
    meanings = {
        "agrees": f"the measured BER{stage} meets the as-built prediction",
        "disagrees": "the measured BER misses the as-built prediction",
        "too few errors": "raise run.symbols or run.noise_boost_db, or try run.estimator",
        "not predicted": _NOT_PREDICTED,
    }
    return Layout(
        result.scenario.title,
        text.setting(result),
        {caption: rows for caption, rows in tables.items() if len(rows) > 1},
        [*text.details(result), *(("Note", note) for note in result.notes)],
        result.verdict,
        meanings.get(result.verdict or "", ""),
    )


@layout.register
def _margin(result: Margin) -> Layout:
    def decibels(value: float | None) -> str:
        return "none" if value is None else f"{value:.3f} dB"

    predicted = "about " * bool(result.predicted.coding) + decibels(result.predicted_margin_db)
    measured = decibels(result.margin_db)
    if result.margin_interval_db:
        measured += " (95%: {:.3f} to {:.3f})".format(*result.margin_interval_db)
    probes: Rows = [
        ("noise rise", "symbols", text.predicted_heading(result, "BER"), "measured BER")
    ]
    for p in result.probes:
        found = text.ber(p.predicted_ber), text.estimate(p.ber, p.ber_interval)
        probes.append((decibels(p.noise_boost_db), f"{p.symbols:,}", *found))
    headline: Rows = [
        ("", text.predicted_heading(result), "measured"),
        (f"Margin at BER {result.target_ber:g}", predicted, measured),
        ("Net rate", text.rate(result.predicted.rate_net_bps) + text.over_limits(result), ""),
    ]
    return Layout(
        result.scenario.title,
        f"{text.setting(result)}, estimator {result.scenario.run.estimator}",
        {"Margin": headline, "Probes": probes},
        [("Note", note) for note in result.notes],
        result.verdict,
        _NOT_PREDICTED if result.staged else "the measured margin against the as-built prediction",
    )


@layout.register
def _sweep(result: Sweep) -> Layout:
    rows: Rows = [
        (*result.vary, "net rate", text.predicted_heading(result, "BER"), "measured BER", "verdict")
    ]
    for point in result.points:
        assert point.measured is not None
        rows.append(
            (
                *map(text.value, point.vary.values()),
                text.rate(point.predicted.rate_net_bps) + text.over_limits(point),
                text.ber(point.predicted.ber),
                text.estimate(point.measured.ber, point.measured.ber_interval),
                point.verdict or "",
            )
        )
    verdicts = [point.verdict for point in result.points]
    seen = [
        name
        for name in ("disagrees", "agrees", "too few errors", "not predicted")
        if name in verdicts
    ]
    failures = [("Failed", f"{text.assignments(f.vary)}: {f.error}") for f in result.failures]
    shared = set.intersection(*(set(point.notes) for point in result.points))
    return Layout(
        result.scenario.title,
        f"Sweep over {', '.join(result.vary)}",
        {"Points": rows},
        [*failures, *(("Note", note) for note in result.points[0].notes if note in shared)],
        seen[0],
        ", ".join(f"{name}: {verdicts.count(name)}" for name in seen)
        + f" of {len(verdicts)} points",
    )


@layout.register
def _study(result: Study) -> Layout:
    curves: dict[tuple[str, ...], list[str]] = {}
    for point in result.curves:
        name = point.direction, point.disturber, point.method
        curves.setdefault(name, []).append(f"{point.mean_bps / 1e6:.1f}")
    sizes = sorted({point.pairs for point in result.curves})
    rows: Rows = [("direction", "aliens", "method", *map(str, sizes))]
    rows += [(*name, *rates) for name, rates in curves.items()]
    subtitle = "Mean continuous Mbit/s a line, by the number of coordinated pairs"
    return Layout("The paper's study", subtitle, {"Rates": rows})
