"""Reading the data files, and finding an entry by name."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Literal, TypeVar

from linksim.errors import InputError, suggestion

Direction = Literal["downstream", "upstream"]
"""Downstream is from the exchange to the customer."""
Status = Literal["two sources", "one source", "unverified"]

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Entry:
    """What every table's entry has.

    Attributes:
        name: Its proper name, which an alias leads to.
        source: Where its figures come from.
        status: That of its least certain figure: "two sources", "one source" or "unverified".
    """

    name: str
    source: str
    status: Status

    @property
    def verified(self) -> bool:
        """Whether every figure was seen in a source. It does not imply conformance."""
        return self.status != "unverified"


@cache
def table(name: str) -> dict[str, Any]:
    data = files("linksim.standards") / "data" / f"{name}.toml"
    return tomllib.loads(data.read_text(encoding="utf-8"))


def find(entries: Mapping[str, Any], name: str, kind: str) -> dict[str, Any]:
    """The fields of the entry with this name or alias, its proper `name` among them."""
    proper = {
        alias: key for key, entry in entries.items() for alias in (key, *entry.get("aliases", ()))
    }
    found = proper.get(name.strip().lower())
    if found is None:
        raise InputError(f"unknown {kind} {name!r}; {suggestion(name, proper)}")
    return {"name": found} | {k: v for k, v in entries[found].items() if k != "aliases"}


def pick(values: Mapping[str, T], direction: str) -> T:
    if direction not in values:
        raise InputError(f"unknown direction {direction!r}; {suggestion(direction, values)}")
    return values[direction]
