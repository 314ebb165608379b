"""Validation failures, worded in the user's own keys."""

import reprlib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from linksim.errors import suggestion

_MAX_MESSAGES = 5
_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text",
    "tuple_type": "a list",
    "model_type": "a table",
}


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    # A value that fits no branch of a union fails once for each; they make one message.
    by_key: dict[str, list[ErrorDetails]] = {}
    for detail in error.errors():
        by_key.setdefault(_key(detail, model), []).append(detail)
    deepest = [key for key in by_key if not any(other.startswith(key + ".") for other in by_key)]
    lines = [f"{key}: {_cause(key, by_key[key], model)}" for key in deepest]
    if len(lines) > _MAX_MESSAGES:
        lines[_MAX_MESSAGES:] = [f"and {len(lines) - _MAX_MESSAGES} more"]
    return "\n".join(lines)


def _known_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        for section in sections_in(field.annotation):
            yield from (f"{name}.{key}" for key in _known_keys(section))


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _key(detail: ErrorDetails, model: type[BaseModel]) -> str:
    """The dotted key, without the names that pydantic gives to the branches of a union."""
    names = {key.rpartition(".")[2] for key in _known_keys(model)}
    *parents, last = detail["loc"]
    parts = [part for part in parents if isinstance(part, int) or part in names]
    if isinstance(last, int) or last in names or detail["type"] == "extra_forbidden":
        parts.append(last)
    return ".".join(map(str, parts))


def _cause(key: str, details: list[ErrorDetails], model: type[BaseModel]) -> str:
    kind, value = details[0]["type"], details[0]["input"]
    if kind == "extra_forbidden":
        return f"unknown key; {_nearest_key(key, model)}"
    if kind == "missing":
        return "is missing"
    if kind == "literal_error" and len(details) == 1 and isinstance(value, str):
        choices = details[0]["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{reprlib.repr(value)} is not a choice; {suggestion(value, choices)}"
    right_type = [d for d in details if d["type"] not in (*_EXPECTED, "literal_error")]
    if right_type:
        cause = right_type[0]["msg"].replace("Input ", "").replace("Tuple ", "")
        cause = cause.replace(" after validation", "").rsplit(", not ", 1)[0]
    else:
        kinds = (_EXPECTED.get(d["type"]) or d["ctx"]["expected"] for d in details)
        cause = "should be " + " or ".join(dict.fromkeys(kinds))
    return f"{cause}, not {reprlib.repr(value)}"


def _nearest_key(key: str, model: type[BaseModel]) -> str:
    *path, name = key.split(".")
    parents = [part for part in path if not part.isdecimal()]
    known = [known.rpartition(".") for known in _known_keys(model)]
    elsewhere = [f"{section}.{last}".lstrip(".") for section, _, last in known if last == name]
    if elsewhere:
        return f"did you mean {elsewhere[0]!r}?"
    return suggestion(name, (last for section, _, last in known if section == ".".join(parents)))
