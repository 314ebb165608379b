"""The notes of a sweep's points, each said once."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from linksim.report.text import assignments, value
from linksim.results.sweep import Sweep

_CHECK_FAILED = "check-failed"
_MAX_NAMED = 12
# A name such as 17a or 998e17 is no figure.
_FIGURE = re.compile(r"(?<![\w.])([-+]?\d++(?:,\d{3})*+(?:\.\d+)?+(?:e[-+]\d+)?+)(?!\w|[.,]\d)")

_Figures = tuple[str, ...]


def disagreements(sweep: Sweep) -> Iterator[tuple[str, str]]:
    """A row for each point that failed a check, with the reasons."""
    for point in sweep.points:
        if reasons := [note for note in point.notes if note.code == _CHECK_FAILED]:
            yield "Disagrees", f"{assignments(point.vary)}: {' '.join(reasons)}"


def sweep_notes(sweep: Sweep) -> list[tuple[str, str]]:
    """The other notes, with those of all points first. Any that differ only in figures merge."""
    by_point = [[n for n in point.notes if n.code != _CHECK_FAILED] for point in sweep.points]
    shared = set(by_point[0]).intersection(*by_point)
    # By a note's words, and by how many such came before it at its point.
    alike: dict[tuple[tuple[str, ...], int], dict[int, _Figures]] = {}
    for index, of_point in enumerate(by_point):
        seen: Counter[tuple[str, ...]] = Counter()
        for note in of_point:
            if note not in shared:
                parts = tuple(_FIGURE.split(note))
                alike.setdefault((parts[::2], seen[parts[::2]]), {})[index] = parts[1::2]
                seen[parts[::2]] += 1
    notes: list[str] = [note for note in by_point[0] if note in shared]
    varied = [point.vary for point in sweep.points]
    notes += [_merged(words, figures, varied) for (words, _), figures in alike.items()]
    return [("Note", note) for note in notes]


def _merged(
    words: Sequence[str], figures: Mapping[int, _Figures], varied: Sequence[Mapping[str, Any]]
) -> str:
    """One note with the `figures` of each point that has it, or of many points their ranges."""
    keys = _deciding_keys(figures, varied)
    cases = dict.fromkeys((_place(varied[index], keys), some) for index, some in figures.items())
    places, rows = zip(*cases, strict=True)
    listed = len(cases) <= _MAX_NAMED
    slots = [_slot(column, listed) for column in zip(*rows, strict=True)]
    note = "".join(a + b for a, b in zip(words, [*slots, ""], strict=True))
    if listed:
        return f"At {', '.join(keys)} = {' | '.join(map(', '.join, places))}: {note}"
    return f"At {len(figures):,} of {len(varied):,} points, by {', '.join(keys)}: {note}"


def _place(vary: Mapping[str, Any], keys: Sequence[str]) -> tuple[str, ...]:
    return tuple(value(vary[key]) for key in keys)


def _deciding_keys(
    figures: Mapping[int, _Figures], varied: Sequence[Mapping[str, Any]]
) -> list[str]:
    """The varied keys, less those on which neither the note nor its figures depend."""
    keys = list(varied[0])
    for key in varied[0]:
        rest = [other for other in keys if other != key]
        cases = {(_place(vary, rest), figures.get(index)) for index, vary in enumerate(varied)}
        if rest and len(cases) == len(dict(cases)):
            keys = rest
    return keys


def _slot(figures: Sequence[str], listed: bool) -> str:
    if len(set(figures)) == 1:
        return figures[0]
    least, *_, most = sorted(figures, key=lambda figure: float(figure.replace(",", "")))
    return f"[{' | '.join(figures)}]" if listed else f"[{least} to {most}]"
