"""What `sweep` returns."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from linksim._record import Record
from linksim.results.document import Document
from linksim.results.frames import Row, frame
from linksim.results.links import link_rows
from linksim.results.run import Summary

if TYPE_CHECKING:
    from pandas import DataFrame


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

    def to_frame(self) -> "DataFrame":
        """The table of `sweep.csv`, as a pandas DataFrame. It needs the extra `linksim[pandas]`.

        Returns:
            A row for each point: the varied keys, then rates, BERs, the `verdict`, its caveats and
            `notes`. Where `ber_is_bound`, only `ber_high` has a value. Failed points come last,
            with only an `error`. A varied list or table is JSON text.

        Example:
            >>> import linksim
            >>> link = linksim.load_scenario("short-prefix", {"binder.pairs": 2, "run.symbols": 20})
            >>> reach = linksim.sweep(link, {"binder.length_m": [400, 800]}).to_frame()
            >>> reach.set_index("binder.length_m").rate_net_bps.is_monotonic_decreasing
            True
        """
        return frame(sweep_rows(self))


def sweep_rows(sweep: Sweep, as_json: tuple[type, ...] = (list, dict)) -> Iterator[Row]:
    """Varied values of the types `as_json` become text."""

    def cells(vary: dict[str, Any]) -> Row:
        return {key: json.dumps(v) if isinstance(v, as_json) else v for key, v in vary.items()}

    for point, row in zip(sweep.points, link_rows(sweep.points), strict=True):
        yield cells(point.vary) | row
    for failure in sweep.failures:
        yield cells(failure.vary) | {"error": failure.error}
