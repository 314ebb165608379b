"""Dotted keys, as in `--set run.symbols=500`, applied to a scenario's raw tables."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from linksim.errors import InputError

# Several times a scenario's depth, and far from the limit of Python's recursion.
_MAX_DEPTH = 32


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that words need no quotes."""
    try:
        table = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return table["value"] if len(table) == 1 else text


def parse_values(text: str) -> list[Any]:
    """Values between commas. A comma inside brackets, braces or quotes belongs to its value."""
    pieces, depth, quote = [""], 0, ""
    for char in text:
        if quote or char in "'\"":
            quote = "" if char == quote else quote or char
        elif char == "," and depth == 0:
            pieces.append("")
            continue
        else:
            depth += (char in "[{") - (char in "]}")
        pieces[-1] += char
    return [parse_value(piece) for piece in pieces if piece.strip()]


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} {text!r}: write it as section.key=VALUE")
    return key.strip(), value


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in TOML's types, so that NumPy values and paths pass as they look."""
    if depth > _MAX_DEPTH:
        raise InputError(f"a key or a value is nested over {_MAX_DEPTH} deep")
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), depth + 1)
    # TOML reads 1e5 as a float. Keys that take any number take an integer too.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return str(value) if isinstance(value, PathLike) else value


def assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set `key` in place. A number indexes a list from 0; None removes the key."""
    *parents, last = key.split(".")
    if len(parents) > _MAX_DEPTH:
        raise InputError(f"{key[:40]}…: a key has at most {_MAX_DEPTH} dots, not {len(parents)}")
    node: Any = tables
    for part, following in zip(parents, [*parents[1:], last], strict=False):
        slot = _slot(node, part, key)
        if isinstance(node, dict):
            node.setdefault(slot, [] if following.isdecimal() else {})
        node = node[slot]
    slot = _slot(node, last, key)
    node[slot] = plain(value)
    if value is None:
        del node[slot]


def _slot(node: Any, part: str, key: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"{key}: {part!r} would lie inside a value that is not a table")
    if not part.isdecimal() or len(part) > 9 or int(part) > len(node):
        raise InputError(f"{key}: {part!r} stands where a list index from 0 to {len(node)} belongs")
    if int(part) == len(node):
        node.append({})
    return int(part)
