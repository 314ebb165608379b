"""JSON as it is saved from a browser or a terminal. Keys come out in upper case."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.modem.dump import GROUP_SIZES
from linksim.modem.mode import MAX_TONES

_MAX_LINES = 16
Object = dict[str, Any]

_NEXT = re.compile(r"\s*\{")
_ON_A_NEW_LINE = re.compile(r"^[ \t]*\{", re.MULTILINE)
# go-dsl saves each of a modem's pages under such a heading.
_SECTION = re.compile(r"^[ \t]*/{6} .*", re.MULTILINE)
_NUMERAL = re.compile(r"\s*[+-]?[0-9]{1,12}(\.[0-9]*)?\s*")


def objects(path: Path, text: str, mark: re.Pattern[str]) -> list[Object]:
    """Those whose text has `mark`. Prompts, titles and other pages around them are passed over."""
    found: list[Object] = []
    for section in filter(mark.search, _SECTION.split(text)):
        for record, source in _objects(path, section):
            found += [record] if mark.search(source) else []
            if len(found) > _MAX_LINES:
                raise InputError(f"{path}: holds over {_MAX_LINES} captures; keep one")
    if not found:
        raise InputError(f"{path}: not valid JSON, or cut off: no line opens the object with '{{'")
    return found


def line_list(value: Any, path: Path, where: str) -> list[Any]:
    """`value`, which must list the lines of a file. `where` says where the format has them."""
    if not isinstance(value, list) or not 0 < len(value) <= _MAX_LINES:
        raise InputError(f"{path}: should have a list of 1 to {_MAX_LINES} lines in {where}")
    return value


def member(record: Any, *keys: str) -> Object:
    """The object under these nested keys, or an empty one."""
    for key in keys:
        record = record.get(key) if isinstance(record, dict) else None
    return record if isinstance(record, dict) else {}


def number(value: Any) -> float | None:
    """A finite number, which some firmware writes as a string; None for anything else."""
    if isinstance(value, str):
        return float(value) if _NUMERAL.fullmatch(value) else None
    return float(value) if type(value) in (int, float) and abs(value) < 1e12 else None


def numbers(values: list[Any], place: str) -> Array:
    """NaN stands for null."""
    if len(values) > MAX_TONES:
        raise InputError(f"{place} has {len(values)} entries; the limit is {MAX_TONES}")
    found = [np.nan if value is None else number(value) for value in values]
    if None in found:
        raise InputError(f"{place}: entry {found.index(None)} is not a usable number")
    return np.array(found, dtype=float)


def group_size(value: Any, place: str) -> int:
    if (size := number(value)) is None or size not in GROUP_SIZES:
        raise InputError(f"{place} should be 1, 2, 4, 8 or 16")
    return int(size)


def _objects(path: Path, text: str) -> Iterator[tuple[Object, str]]:
    decoder, end = json.JSONDecoder(object_pairs_hook=_upper_case), 0
    while start := _NEXT.match(text, end) or _ON_A_NEW_LINE.search(text, end):
        try:
            record, end = decoder.raw_decode(text, start.end() - 1)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON, or cut off: {error}") from None
        yield record, text[start.start() : end]


def _upper_case(pairs: list[tuple[str, Any]]) -> Object:
    result: Object = {}
    for key, value in pairs:
        if (name := key.strip().upper()) in result and result[name] != value:
            raise ValueError(f"the key {key!r} has two values")
        result[name] = value
    return result
