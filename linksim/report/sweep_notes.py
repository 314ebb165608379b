"""The notes of a sweep's points, each said once."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from linksim.report.text import value
from linksim.results.sweep import Sweep

_MAX_NAMED = 12
# A name such as 17a or 998e17 is no figure.
_FIGURE = re.compile(r"(?<![\w.])([-+]?\d++(?:,\d{3})*+(?:\.\d+)?+(?:e[-+]\d+)?+)(?!\w|[.,]\d)")

_Figures = tuple[str, ...]


def sweep_notes(sweep: Sweep) -> list[tuple[str, str]]:
    """Those of all points first. Others that differ only in their figures stand as one."""
    shared = set.intersection(*(set(point.notes) for point in sweep.points))
    # By a note's words, and by how many such came before it at its point.
    alike: dict[tuple[tuple[str, ...], int], dict[int, _Figures]] = {}
    for index, point in enumerate(sweep.points):
        seen: Counter[tuple[str, ...]] = Counter()
        # The reason of a disagreement has a row of its own.
        for note in point.notes[point.verdict == "disagrees" and bool(point.verdict_basis) :]:
            if note not in shared:
                parts = tuple(_FIGURE.split(note))
                alike.setdefault((parts[::2], seen[parts[::2]]), {})[index] = parts[1::2]
                seen[parts[::2]] += 1
    notes = [note for note in sweep.points[0].notes if note in shared]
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
