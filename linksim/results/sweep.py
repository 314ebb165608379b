"""What `sweep` returns."""

from dataclasses import dataclass, field
from typing import Any

from linksim._record import Record
from linksim.results.document import Document
from linksim.results.run import Summary


class Failure(Record):
    """A point of a sweep that could not be run."""

    vary: dict[str, Any]
    error: str


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepPoint(Summary):
    vary: dict[str, Any]
    folder: str | None
    """Where its arrays are, inside the sweep's folder."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Document):
    """From `sweep`. Points are in grid order, the last key varying fastest."""

    vary: dict[str, list[Any]]
    points: tuple[SweepPoint, ...] = field(repr=False)
    failures: tuple[Failure, ...]
