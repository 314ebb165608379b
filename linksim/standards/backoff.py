"""The classic parameter sets of upstream power back-off."""

from dataclasses import dataclass

from linksim.standards._tables import Entry, find, table


@dataclass(frozen=True, eq=False)
class BackoffSet(Entry):
    parameters: list[list[float]]
    """[a, b] for the bands US1 and US2."""


def backoff_set(name: str) -> BackoffSet:
    return BackoffSet(**find(table("backoff"), name, "set of back-off parameters"))
