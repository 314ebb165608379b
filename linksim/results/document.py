"""What every result records, and its JSON."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import singledispatch
from typing import Any, Self, get_type_hints

from pydantic import BaseModel, TypeAdapter

from linksim._version import __version__
from linksim.errors import InputError
from linksim.scenario.model import Scenario

FORMAT = 1
ARRAYS = {"arrays": True}
"""Marks a field that the JSON leaves out."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Document:
    """What every result records, and its JSON."""

    version: str = __version__
    scenario: Scenario = field(repr=False)
    inputs: dict[str, str] = field(repr=False)
    """The SHA-256 of each file that the scenario names, by key, and of arrays given in Python."""
    functions: dict[str, str] = field(default_factory=dict, repr=False)
    """The names of Python functions that took part, and for which no saved file stands."""

    @property
    def own_loading(self) -> bool:
        return not self.inputs.keys().isdisjoint(("loading", "loading.file"))

    @property
    def staged(self) -> bool:
        """Whether the chain had stages, which no prediction knows of."""
        return any(key.startswith("stages.") for key in self.functions)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the arrays."""
        plain = {f.name: _plain(getattr(self, f.name)) for f in fields(self) if not f.metadata}
        return {"format": FORMAT, **plain}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _repr_html_(self) -> str | None:
        return as_html(self)

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], origin: object, **arrays: Any) -> Self:
        """The inverse of `to_dict`. Errors name `origin`."""
        types = get_type_hints(cls)
        try:
            names = (f.name for f in fields(cls) if f.name in record and not f.metadata)
            return cls(
                **{n: TypeAdapter(types[n]).validate_python(record[n]) for n in names}, **arrays
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"{origin}: not a whole result: {error}") from None


@singledispatch
def as_html(document: object) -> str | None:
    """What Jupyter shows. The report, which lies above the results, registers it."""
    return None


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Document):
        return value.to_dict()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
