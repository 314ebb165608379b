"""What every result records, and its JSON."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import singledispatch
from typing import Any, Self, get_type_hints

from pydantic import BaseModel, TypeAdapter

from linksim._version import __version__
from linksim.errors import InputError
from linksim.results.saved_notes import saved_notes, with_restored_notes
from linksim.scenario.model import Scenario

FORMAT = 1
ARRAYS = {"arrays": True}
"""Marks a field that the JSON leaves out."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Document:
    """What every result records, and its JSON.

    Attributes:
        version: Of the linksim that made it.
        scenario: With every default filled in.
        inputs: The SHA-256 of each file that the scenario names, by key, and of arrays given in
            Python.
        functions: The names of Python functions that took part, and for which no saved file stands.
    """

    version: str = __version__
    scenario: Scenario = field(repr=False)
    inputs: dict[str, str] = field(repr=False)
    functions: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def own_loading(self) -> bool:
        """Whether the bits or the precoder were the user's own."""
        return not self.inputs.keys().isdisjoint(("loading", "loading.file"))

    @property
    def staged(self) -> bool:
        """Whether the chain had stages, which no prediction knows of."""
        return any(key.startswith("stages.") for key in self.functions)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the arrays, as `--json` prints it.

        Returns:
            Plain dictionaries, lists, numbers and text, by the names of the attributes. Beside
                `notes` is `note_codes`, with the code of each.

        Examples:
            >>> import linksim
            >>> record = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}}).to_dict()
            >>> record["channel"]["lines"], record["scenario"]["dmt"]["profile"], record["verdict"]
            (2, '17a', None)
        """
        plain = {f.name: _plain(getattr(self, f.name)) for f in fields(self) if not f.metadata}
        if "notes" in plain:
            plain |= saved_notes(vars(self)["notes"])
        return {"format": FORMAT, **plain}

    def to_json(self) -> str:
        """The text of `result.json`.

        Returns:
            `to_dict` as strict JSON, with no NaN or infinity.

        Examples:
            >>> import linksim
            >>> print(linksim.allocate({"binder": {"pairs": 2, "length_m": 600}}).to_json()[:16])
            {
              "format": 1,
        """
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str | None:
        return as_html(self)

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], origin: object, **arrays: Any) -> Self:
        """The inverse of `to_dict`. To read a folder, use `load_result`.

        Args:
            record: What `to_dict` returned.
            origin: What an error names as the record's source, such as a path.
            **arrays: The attributes that a record leaves out: a result's `allocation` and
                `streams`.

        Returns:
            A result of this class.

        Examples:
            >>> import linksim
            >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
            >>> record = linksim.sweep(link, {"run.seed": [1, 2]}).to_dict()
            >>> linksim.Sweep.from_dict(record, "my record").vary
            {'run.seed': [1, 2]}
        """
        types = get_type_hints(cls)
        try:
            record = with_restored_notes(dict(record))
            names = (f.name for f in fields(cls) if f.name in record and not f.metadata)
            values = {n: TypeAdapter(types[n]).validate_python(record[n]) for n in names}
            return cls(**values, **arrays)
        except (TypeError, ValueError) as error:
            raise InputError(f"{origin}: not a whole result: {error}") from None


@singledispatch
def as_html(document: object) -> str | None:
    """What Jupyter shows. The report, which lies above the results, registers it."""
    return None


@singledispatch
def as_text(document: object) -> str:
    """Likewise, what `print` shows."""
    return repr(document)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Document):
        return value.to_dict()
    if isinstance(value, str):
        return str(value)  # not a Note
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
