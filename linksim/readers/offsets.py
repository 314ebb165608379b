"""Square tables of crosstalk offsets, as spreadsheets and scripts write them."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.text import read_text
from linksim.errors import InputError

_MAX_CELLS_A_SIDE = 1000
# Far above any cable: such figures are losses, or not decibels at all.
_MAX_OFFSET_DB = 40.0
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|-inf")

_Row = tuple[int, list[str]]
"""A line's number in the file, and its cells."""


def read_offsets(path: Path | str) -> Array:
    """Offsets in dB, (victim, disturber). The file's diagonal is ignored and returned as 0."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    reasons = []
    for separator in _separators([line for _, line in lines]):
        try:
            rows = [(number, _cells(line, separator)) for number, line in lines]
            return _values(_without_labels(_numeric_block(rows)))
        except (InputError, csv.Error) as error:
            reasons.append(error)
    raise InputError(f"{path}: {reasons[0]}")


def _separators(lines: Sequence[str]) -> tuple[str | None, ...]:
    """What may separate the cells, the likeliest first; None stands for spaces."""
    for mark in "\t;,":
        if 2 * sum(mark in line for line in lines) >= len(lines):
            # Commas may be decimal marks instead.
            return (mark, None) if mark == "," else (mark,)
    return (None,)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _number(cell: str) -> float | None:
    text = cell.strip().lower().removesuffix("db").strip().replace("−", "-").replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(_number(cell) is not None for cell in cells)


def _numeric_block(rows: list[_Row]) -> list[_Row]:
    """What is left without titles, and without the rows and columns that hold no number."""
    if max([len(rows), *(len(cells) for _, cells in rows)]) > _MAX_CELLS_A_SIDE:
        raise InputError(f"has over {_MAX_CELLS_A_SIDE} rows or columns, too many for a binder")
    rows = [row for row in rows if _count_numbers(row[1])]
    if not rows:
        raise InputError("holds no numbers; expected a square table of offsets in dB")
    # A title may hold a stray number, such as a year.
    first = rows[0][1]
    has_words = any(cell.strip() and _number(cell) is None for cell in first)
    if has_words and 2 * _count_numbers(first) <= _count_numbers(rows[-1][1]):
        rows = rows[1:]
    width = max(len(cells) for _, cells in rows)
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    kept = [k for k in range(width) if _count_numbers([cells[k] for _, cells in rows])]
    return [(number, [cells[k] for k in kept]) for number, cells in rows]


def _counts_up(cells: Sequence[str]) -> bool:
    numbers = [_number(cell) for cell in cells if cell.strip()]
    return len(numbers) > 1 and any(numbers == list(range(n, n + len(numbers))) for n in (0, 1))


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """Drop a header row and a label column that hold the pairs' numbers."""
    top, left = rows[0][1], [cells[0] for _, cells in rows]
    if len(left) == len(top) and _counts_up(top[1:]) and _counts_up(left[1:]):
        return [(number, cells[1:]) for number, cells in rows[1:]]
    if len(left) == len(top) + 1 and _counts_up(top):
        return rows[1:]
    if len(left) == len(top) - 1 and _counts_up(left):
        return [(number, cells[1:]) for number, cells in rows]
    return rows


def _values(rows: list[_Row]) -> Array:
    size, width = len(rows), len(rows[0][1])
    if size != width or size < 2:
        raise InputError(
            f"its numbers form a table of {size} by {width}; expected a square one, with a row "
            "for each victim and a column for each disturber, and two pairs or more"
        )
    # A cell lost from the last row would otherwise pass for an empty diagonal.
    if not rows[-1][1][-1].strip() and rows[0][1][0].strip():
        raise InputError(f"line {rows[-1][0]}: the last row is short of a cell")
    table = np.zeros((size, size))
    for victim, (number, cells) in enumerate(rows):
        for disturber, cell in enumerate(cells):
            if victim == disturber:
                continue
            where = f"line {number}: the offset from pair {disturber + 1} into pair {victim + 1}"
            value = _number(cell)
            if value is None:
                found = f"{cell.strip()[:40]!r}, not a number" if cell.strip() else "missing"
                raise InputError(f"{where} is {found}")
            if value > _MAX_OFFSET_DB:
                raise InputError(
                    f"{where} is {value:g} dB, over the limit of {_MAX_OFFSET_DB:g}; offsets are "
                    "relative to the 1% worst case and mostly negative, not losses"
                )
            table[victim, disturber] = value
    return table
