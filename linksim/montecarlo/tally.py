"""What some symbols measured, as named counters. Tallies add, and do not grow with the run."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from linksim._arrays import Array

_Record = TypeVar("_Record")


@dataclass(frozen=True, eq=False)
class Tally:
    """Each counter is a number or an array. Related ones share a prefix, as "dac.peaks" does.

    Checkpoints save the counters under these names, so a released name never changes. Two kinds
    of name have a meaning: "least_…" is a minimum and not a sum, and "squared_errors" is the sum
    over independent trials of (bit errors in the trial)², which shows how errors cluster.
    """

    symbols: int
    counters: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return self.counters[name]

    def __add__(self, other: "Tally") -> "Tally":
        total = Counters()
        total.add(self.counters)
        total.add(other.counters)
        return Tally(self.symbols + other.symbols, total.sums)

    def group(self, prefix: str, kind: type[_Record]) -> _Record | None:
        """The counters of one prefix as the fields of a `kind`, if there are any."""
        start = f"{prefix}."
        own = {k.removeprefix(start): v for k, v in self.counters.items() if k.startswith(start)}
        return kind(**own) if own else None

    def without(self, prefix: str) -> "Tally":
        rest = {k: v for k, v in self.counters.items() if not k.startswith(f"{prefix}.")}
        return Tally(self.symbols, rest)


class Counters:
    """The counters of one batch while it runs. By default the batch is empty."""

    def __init__(self, first: int = 0, symbols: int = 0) -> None:
        self.first = first
        self.stop = first + symbols
        self.sums: dict[str, Any] = {}

    def in_batch(self, first: int, rows: Array) -> Array:
        """Of `rows`, one for each symbol from `first` on, those that belong to this batch.

        A batch also simulates the symbols around it, and those must not be counted twice.
        """
        return rows[max(self.first - first, 0) : max(self.stop - first, 0)]

    def add(self, values: dict[str, Any], prefix: str = "") -> None:
        for key, value in values.items():
            name = f"{prefix}.{key}" if prefix else key
            if name not in self.sums:
                self.sums[name] = value
            elif name.rpartition(".")[2].startswith("least_"):
                self.sums[name] = min(self.sums[name], value)
            else:
                self.sums[name] = self.sums[name] + value
