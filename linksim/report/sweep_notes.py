"""The notes of a sweep's points, each said once."""

import re

from linksim.report.text import assignments
from linksim.results.sweep import Sweep

_MOST_NAMED = 3
# A name such as 17a or 998e17 is no figure.
_FIGURE = re.compile(r"(?<![\w.])[-+]?\d++(?:[.,]\d+)*+(?:e[-+]\d+)?+(?!\w)")


def sweep_notes(sweep: Sweep) -> list[tuple[str, str]]:
    """Those of all points first. Others that differ only in their figures stand as one."""
    shared = set.intersection(*(set(point.notes) for point in sweep.points))
    alike: dict[str, dict[str, list[str]]] = {}
    for point in sweep.points:
        # The reason of a disagreement has a row of its own.
        for note in point.notes[point.verdict == "disagrees" and bool(point.verdict_basis) :]:
            if note not in shared:
                kind = alike.setdefault(_FIGURE.sub("", note), {})
                kind.setdefault(assignments(point.vary), []).append(note)
    rows = [("Note", note) for note in sweep.points[0].notes if note in shared]
    for kind in alike.values():
        (first, notes), *others = kind.items()
        named = [place for place, _ in others[:_MOST_NAMED]]
        named += [f"{len(others) - _MOST_NAMED:,} more"] * (len(others) > _MOST_NAMED)
        same = all(theirs == notes for _, theirs in others)
        more = f" {'Also' if same else 'With other figures'} at {'; '.join(named)}." * bool(others)
        rows.append(("Note", f"At {first}: {' '.join(notes)}{more}"))
    return rows
