"""Users' tables of numbers, as spreadsheets, scripts and instruments write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.cells import (
    SPREADSHEET_ERROR,
    Row,
    Sheet,
    counts,
    is_data,
    numbers,
    numeral,
    split_sheet,
)
from linksim._files.messages import errors_about
from linksim._files.text import read_text
from linksim.errors import InputError

MAX_BYTES = 64 * 2**20

_UNITS = re.compile(r"[kmg]?hz|db|dbm_hz|w_hz|deg|degrees?|rad|radians?|bits?|")
_BLOCK_MARK = re.compile(r"(?i)(begin|(?P<end>end))( \w+)?")
_COUNT = re.compile(r"(?i)[0-9]+([.,][0-9]*)?(e\+?[0-9]{1,2})?")
_PLAIN_NUMBERS = "separated by commas, semicolons, tabs or spaces; write them plainly, as -60.5"


@dataclass(frozen=True, eq=False)
class Table:
    headers: tuple[str, ...]
    """One per column, as `normalised` gives them. All are "" if the file has no header row."""
    values: Array
    """(rows, columns). NaN stands for an empty cell, and throughout a column of remarks."""
    line_numbers: tuple[int, ...]
    """Each row's line in the file, from 1."""
    preamble: tuple[str, ...] = ()
    """The lines above the numbers: titles, comments and the header."""

    def error(self, row: int, fault: str) -> InputError:
        """For a fault in one row, which it names by its line in the file."""
        return InputError(f"line {self.line_numbers[row]}: {fault}")


@dataclass(frozen=True, eq=False)
class Matrix:
    rows: list[Row]
    """Square, without the labels."""
    separator: str
    row_labels: tuple[str, ...]
    """Empty if there are none."""
    column_labels: tuple[str, ...]
    corner: str
    """The cell above the rows' labels."""
    preamble: tuple[str, ...]

    def values(self, diagonal: Sequence[int]) -> Array:
        """NaN stands for an empty cell, and in each row's column `diagonal`, which is not read."""
        first, last = self.rows[0][1][diagonal[0]], self.rows[-1][1][diagonal[-1]]
        if numeral(first) and not last:
            # A cell lost from the last row would otherwise pass for an empty diagonal.
            raise InputError(f"line {self.rows[-1][0]}: the last row is short of a cell")
        rows = [(number, cells.copy()) for number, cells in self.rows]
        for (_, cells), column in zip(rows, diagonal, strict=True):
            if not SPREADSHEET_ERROR.match(cells[column]):
                cells[column] = ""
        names = [str(k + 1 + bool(self.row_labels)) for k in range(len(rows))]
        return numbers(rows, names, self.separator, dense=True)


def normalised(header: str) -> str:
    """Lower-case words joined by underscores: "QLN [dBm/Hz]" becomes "qln_dbm_hz"."""
    return "_".join(re.findall(r"[^\W_]+", header.lower().replace("°", " deg ")))


def read_table(path: Path | str, least_columns: int = 2) -> Table:
    """A table of so many columns or more. Titles, comments and empty rows are passed over."""
    text = read_text(path, MAX_BYTES)
    with errors_about(path):
        return _table(text, least_columns)


def read_matrix(path: Path | str) -> Matrix:
    """A square table of decibels, with or without labels."""
    text = read_text(path, MAX_BYTES)
    with errors_about(path):
        return _matrix(text)


def _table(text: str, least_columns: int) -> Table:
    sheet = _one_block(split_sheet(text))
    rows = sheet.rows
    start = next((k for k, (_, cells) in enumerate(rows) if is_data(cells, 2)), None)
    if start is None and least_columns == 1:
        return _one_column(rows)
    if start is None:
        raise InputError(
            f"holds no row of two or more numbers, {_PLAIN_NUMBERS}, with units in the header"
        )
    # Leading rows may have empty or faulty cells. They are still data, not titles.
    while start and _is_sparse_data(rows[start - 1][1], len(rows[start][1])):
        start -= 1
    top, first = rows[start]
    comments = [row for row in sheet.comments if row[0] < top]
    headers = _headers(rows[:start], first) or _headers(comments, first)
    # Between spaces, a title's words look like names, but their count gives it away.
    if not headers or (
        sheet.separator == " " and len(headers) not in (len(first), len(rows[-1][1]))
    ):
        headers = [""] * len(first)
    body = [(n, _fitted(n, cells, len(headers), sheet.separator)) for n, cells in rows[start:]]
    names = [repr(header) if header else str(k) for k, header in enumerate(headers, 1)]
    values = numbers(body, names, sheet.separator)
    kept = [k for k, header in enumerate(headers) if header or not np.isnan(values[:, k]).all()]
    lines = tuple(n for n, _ in body)
    return Table(tuple(headers[k] for k in kept), values[:, kept], lines, sheet.text_above(top))


def _one_column(rows: list[Row]) -> Table:
    start = next((k for k, (_, cells) in enumerate(rows) if numeral(cells[0])), None)
    if start is None:
        raise InputError("holds no row of numbers")
    body = [(number, _fitted(number, cells, 1, " ")) for number, cells in rows[start:]]
    return Table(("",), numbers(body, ["1"], " "), tuple(number for number, _ in body))


def _one_block(sheet: Sheet) -> Sheet:
    """Without the lines BEGIN and END, between which network analysers put their data."""
    rows, end = [], None
    for number, cells in sheet.rows:
        mark = _BLOCK_MARK.fullmatch(" ".join(filter(None, cells)))
        if mark and mark["end"]:
            end = end or number
        elif end and is_data(cells, 2):
            raise InputError(
                f"line {number}: more numbers follow the END on line {end}; keep one block of data"
            )
        elif not (mark or end):
            rows.append((number, cells))
    return replace(sheet, rows=rows)


def _is_sparse_data(cells: Sequence[str], width: int) -> bool:
    starts_with_number = numeral(cells[0]) is not None
    return is_data(cells, 1) and (starts_with_number or len(cells) == width)


def _headers(above: list[Row], first: Sequence[str]) -> list[str]:
    """The names in the last of the rows `above` the data, if it is a header and not a title."""
    if not above:
        return []
    names = [normalised(cell) for cell in above[-1][1]]
    if len(above) > 1 and len(above[-2][1]) == len(names) and all(map(_UNITS.fullmatch, names)):
        names = [
            name if f"_{name}".endswith(f"_{unit}") else normalised(f"{name} {unit}")
            for name, unit in zip(map(normalised, above[-2][1]), names, strict=True)
        ]
    while len(names) > len(first) and not names[-1]:
        names.pop()
    return names if sum(map(bool, names)) > 1 else []


def _fitted(number: int, cells: list[str], width: int, separator: str) -> list[str]:
    if len(cells) >= width and not any(cells[width:]):
        return cells[:width]
    hint = "; is the file cut off?" if len(cells) < width else ""
    if len(cells) > width and separator == ",":
        hint = "; decimal commas need semicolons between the cells"
    raise InputError(
        f"line {number} ({separator.join(cells)[:40]!r}) has {len(cells)} cells, but the table "
        f"has {width} columns{hint}"
    )


def _matrix(text: str) -> Matrix:
    # Neither "-3 dB" nor "pair 3" is two cells.
    text = re.sub(r"(?i)(?<=\d) ?dB\b", "", text)
    sheet = split_sheet(re.sub(r"(?i)\b(pair|line|victim|disturber|[rt]x) (?=\d)", r"\1_", text))
    rows = _matrix_rows(sheet)
    width = max(_extent(cells) for _, cells in rows[-2:])
    labelled = _has_row_labels(rows, width)
    size = width - labelled
    above, body = rows[:-size], rows[-size:]
    header = _column_labels(above, size) or _column_labels(
        [row for row in sheet.comments if row[0] < body[0][0]], size, numbered=True
    )
    strays = [cells for _, cells in above[: -1 if header else None] if _is_numbers(cells, size)]
    height = len(strays) + sum(counts(cells[labelled:])[0] > 0 for _, cells in body)
    if size < 2 or len(body) < size or strays or (height < size and _are_labels(body[0][1][1:])):
        raise InputError(
            f"its numbers form a table of {height} by {size}; expected a square one, of two rows "
            "or more"
        )
    # An empty diagonal may end the last row early.
    body[-1][1].append("")
    return Matrix(
        [(n, _fitted(n, cells, width, sheet.separator)[labelled:]) for n, cells in body],
        sheet.separator,
        _labels([cells[0] for _, cells in body if labelled]),
        _labels(header[-size:]),
        " ".join(header[:-size]),
        sheet.text_above(body[0][0]),
    )


def _matrix_rows(sheet: Sheet) -> list[Row]:
    """Without the remarks below the numbers, and the empty columns to their left."""
    filled = [k for k, (_, cells) in enumerate(sheet.rows) if counts(cells)[0]]
    if not filled:
        raise InputError(f"holds no numbers, {_PLAIN_NUMBERS}")
    rows = sheet.rows[: filled[-1] + 1]
    margin = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in rows[-2:])
    shifted, heading = [], ""
    for number, cells in rows:
        side = " ".join(filter(None, cells[:margin]))
        if side and (numeral(side) or _extent(cells) < _extent(rows[-1][1]) - 1):
            shifted.append((number, cells))
            continue
        # A heading beside the rows, from a merged cell, joins their labels.
        heading, rest = side or heading, cells[margin:]
        shifted.append((number, [f"{heading} {rest[0]}", *rest[1:]] if heading else rest))
    return shifted


def _extent(cells: Sequence[str]) -> int:
    return max((k for k, cell in enumerate(cells, 1) if cell), default=0)


def _is_numbers(cells: Sequence[str], size: int) -> bool:
    """Whether it could be a row of the matrix, and so is no title."""
    found, words = counts(cells)
    return found > words or (found >= size - 1 and _extent(cells) >= size and found == words)


def _wholes(cells: Sequence[str]) -> list[int]:
    """Their values if all are counts, even as 5.0 or 5e+00; otherwise nothing."""
    if not all(_COUNT.fullmatch(cell) for cell in cells):
        return []
    values = [float(cell.replace(",", ".")) for cell in cells]
    return [*map(int, values)] if all(map(float.is_integer, values)) else []


def _labels(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(str, _wholes(cells) or cells))


def _are_labels(cells: Sequence[str]) -> bool:
    """Names, or counts that are not all the same."""
    if wholes := _wholes(cells):
        return len(set(wholes)) > 1
    return counts(cells)[1] == len(cells) and not any(map(SPREADSHEET_ERROR.match, cells))


def _has_row_labels(rows: list[Row], width: int) -> bool:
    left = [cells[0] for _, cells in rows[1 - width :]]
    if width < 3 or not _wholes(left):
        return width > 2 and counts(left[-2:])[1] == 2 and _are_labels(left[-2:])
    if len(rows) < width:
        return True
    # Counts may be decibels. Then the row above them is the matrix's first.
    top = rows[-width][1][: _extent(rows[-width][1])]
    if len(top) == width and numeral(top[0]):
        sides = sorted(_wholes(top[1:])), sorted(_wholes(left))
        runs = all(side and (np.diff(side) == 1).all() for side in sides)
        return runs or (sides[0] == sides[1] and len(set(sides[0])) == width - 1)
    return _are_labels(top[1 - width :]) or not _is_numbers(top, width)


def _column_labels(above: list[Row], size: int, *, numbered: bool = False) -> list[str]:
    """The last row `above` the numbers, corner and all, if it is a header and not a title."""
    cells = above[-1][1][: _extent(above[-1][1])] if above else []
    labels = cells[-size:]
    if len(labels) < size or not _are_labels(labels):
        return []
    if all(re.search(r"\d", label) for label in labels):
        return cells
    return cells if len(cells) <= size + 1 and not numbered else []
