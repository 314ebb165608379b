"""What `sweep` returns."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from linksim._record import Record
from linksim.results.document import Document
from linksim.results.frames import DataFrame, Row, frame
from linksim.results.links import link_rows
from linksim.results.summary import Summary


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
    """From `sweep`: the figures of each point.

    Attributes:
        vary: The values of each varied key.
        points: In grid order, the last key varying fastest. Each is a `Summary` with its own
            `vary`, and with the `folder` of its arrays inside the sweep's.
        failures: The points that could not be run, each with its `vary` and its `error`.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
        >>> done = linksim.sweep(link, {"binder.length_m": [600, -1]})
        >>> [point.vary for point in done.points], [failure.vary for failure in done.failures]
        ([{'binder.length_m': 600}], [{'binder.length_m': -1}])
    """

    vary: dict[str, list[Any]]
    points: tuple[SweepPoint, ...] = field(repr=False)
    failures: tuple[Failure, ...]

    def to_frame(self) -> DataFrame:
        """The table of `sweep.csv`, as a pandas DataFrame. It needs the extra `linksim[pandas]`.

        Returns:
            A row for each point: the varied keys, then rates, BERs, the `verdict`, its caveats and
                `notes`. Where `ber_is_bound`, only `ber_high` has a value. Failed points come last,
                with only an `error`. A varied list or table is JSON text.

        Examples:
            >>> import linksim
            >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
            >>> table = linksim.sweep(link, {"binder.length_m": [400, 800]}).to_frame()
            >>> (table.set_index("binder.length_m").rate_net_bps / 1e6).round().to_dict()
            {400: 192.0, 800: 137.0}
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
