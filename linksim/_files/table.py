"""Users' tables of numbers, as spreadsheets and scripts write them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.text import read_text
from linksim.errors import InputError

MAX_BYTES = 64 * 2**20
MAX_CELLS = 2**22

_COMMENTS = ("#", "%", "!", "//", "```")
# Such as #DIV/0!, #N/A or a column too narrow to show its number: a faulty cell, not a comment.
_SPREADSHEET_ERROR = re.compile(r"#([A-ZÀ-Ý/0]+[!?]|N/?[AVD]\b|#{2,}\s*[,;\t]\s*[-+\d])")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_NO_VALUE = frozenset(("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"))
_UNITS = re.compile(r"[kmg]?hz|db|dbm_hz|w_hz|deg|degrees?|rad|radians?|bits?|")
_NUMERAL = re.compile(r"[+-]?([.,]?[0-9][0-9.,]*(e[+-]?[0-9]+)?|inf|infinity)")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ '’\xa0\u202f][0-9]{3})+([.,][0-9]*)?")
# By decimal mark: a number whose thousands are set off by the other mark.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}
_OTHER = {".": ",", ",": "."}

_Row = tuple[int, list[str]]
"""A line's number in the file, and its cells."""


@dataclass(frozen=True, eq=False)
class Table:
    headers: tuple[str, ...]
    """One a column, as `normalised` gives them. All are "" if the file has no header row."""
    values: Array
    """(rows, columns). NaN stands for an empty cell, and throughout a column of remarks."""
    line_numbers: tuple[int, ...]
    """Each row's line in the file, from 1."""


def normalised(header: str) -> str:
    """Lower-case words joined by underscores: "QLN [dBm/Hz]" becomes "qln_dbm_hz"."""
    return "_".join(re.findall(r"[^\W_]+", header.lower().replace("°", " deg ")))


def read_table(path: Path | str, least_columns: int = 2) -> Table:
    """A table of so many columns or more. Titles, comments and empty rows are passed over."""
    text = read_text(path, MAX_BYTES)
    try:
        return _parse(text, least_columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str, least_columns: int) -> Table:
    lines = [(n, line) for n, line in enumerate(text.rstrip("\x1a").split("\n"), 1) if line.strip()]
    content = [(n, line) for n, line in lines if not _is_comment(line)]
    sample = [line for _, line in content[:200]]
    separator = max(_SEPARATORS, key=lambda s: sum(_is_data(_split(x, s), 2) for x in sample))
    if text.count(separator) > MAX_CELLS and separator != " ":
        raise InputError(f"has over {MAX_CELLS:,} cells, the limit for a table")
    rows = [(n, cells) for n, line in content if any(cells := _split(line, separator))]
    start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells, 2)), None)
    if start is None and least_columns == 1:
        return _one_column(rows)
    if start is None:
        raise InputError(
            "holds no row of two or more numbers, separated by commas, semicolons, tabs or spaces; "
            "write them plainly, as -60.5, with units in the header"
        )
    # Leading rows may have empty or faulty cells. They are still data, not titles.
    while start and _is_sparse_data(rows[start - 1][1], len(rows[start][1])):
        start -= 1
    body = rows[start:]
    above = [cells for _, cells in rows[:start]]
    # NumPy and MATLAB write the header as a comment.
    comments = [
        _split(line.lstrip("#%!/ "), separator)
        for n, line in lines
        if n < body[0][0] and _is_comment(line)
    ]
    headers = _headers(above, body[0][1]) or _headers(comments, body[0][1])
    width = len(headers) or len(body[0][1])
    if width * len(body) > MAX_CELLS:
        raise InputError(f"has over {MAX_CELLS:,} cells, the limit for a table")
    body = [(n, _fitted(n, cells, width, separator)) for n, cells in body]
    headers = headers or [""] * width
    values = _values(body, headers, separator)
    kept = [k for k in range(width) if headers[k] or not np.isnan(values[:, k]).all()]
    return Table(tuple(headers[k] for k in kept), values[:, kept], tuple(n for n, _ in body))


def _one_column(rows: list[_Row]) -> Table:
    start = next((k for k, (_, cells) in enumerate(rows) if _numeral(cells[0])), None)
    if start is None:
        raise InputError("holds no row of numbers")
    body = [(number, _fitted(number, cells, 1, " ")) for number, cells in rows[start:]]
    return Table(("",), _values(body, [""], " "), tuple(number for number, _ in body))


def _is_comment(line: str) -> bool:
    text = line.lstrip(' "')
    return text.startswith(_COMMENTS) and not _SPREADSHEET_ERROR.match(text)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.split(r"\s+(?![\s(\[])", line.strip())
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _numeral(cell: str) -> str | None:
    """The cell as digits, marks and an exponent, or None if it is no number."""
    text = cell.lower().replace("−", "-").lstrip("'")
    if _NUMERAL.fullmatch(text):
        return text
    return re.sub(r"[^0-9.,+-]", "", text) if _SPACED.fullmatch(text) else None


def _counts(cells: Sequence[str]) -> tuple[int, int]:
    """How many cells hold numbers, and how many words."""
    filled = [cell for cell in cells if cell.lower() not in _NO_VALUE]
    numbers = sum(_numeral(cell) is not None for cell in filled)
    return numbers, len(filled) - numbers


def _is_data(cells: Sequence[str], least: int) -> bool:
    numbers, words = _counts(cells)
    return numbers >= max(least, words)


def _is_sparse_data(cells: Sequence[str], width: int) -> bool:
    starts_with_number = _numeral(cells[0]) is not None
    return _is_data(cells, 1) and (starts_with_number or len(cells) == width)


def _headers(above: list[list[str]], first: Sequence[str]) -> list[str]:
    """The names in the last of the rows `above` the data, if it is a header and not a title."""
    if not above:
        return []
    names = [normalised(cell) for cell in above[-1]]
    if len(above) > 1 and len(above[-2]) == len(names) and all(map(_UNITS.fullmatch, names)):
        names = [
            name if f"_{name}".endswith(f"_{unit}") else normalised(f"{name} {unit}")
            for name, unit in zip(map(normalised, above[-2]), names, strict=True)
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


def _values(body: list[_Row], headers: Sequence[str], separator: str) -> Array:
    numerals = [[_numeral(cell) for cell in cells] for _, cells in body]
    mark = _decimal_mark(body, numerals, separator)
    remarks = [not any(column) for column in zip(*numerals, strict=True)]
    values = np.full((len(body), len(headers)), np.nan)
    for row, (number, cells) in enumerate(body):
        for column, text in enumerate(numerals[row]):
            if text is None and (remarks[column] or cells[column].lower() in _NO_VALUE):
                continue
            value = None if text is None else _value(text, mark)
            if value is None:
                name = repr(headers[column]) if headers[column] else column + 1
                raise InputError(
                    f"line {number}, column {name}: {cells[column][:40]!r} is not a number"
                    + (f" with the file's decimal mark, {mark!r}" if text else "")
                )
            values[row, column] = value
    return values


def _value(text: str, mark: str) -> float | None:
    if _OTHER[mark] in text:
        if not _GROUPED[mark].fullmatch(text):
            return None
        text = text.replace(_OTHER[mark], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _marked(body: list[_Row], numerals: list[list[str | None]]) -> Iterator[tuple[int, str]]:
    for (number, _), row in zip(body, numerals, strict=True):
        yield from ((number, text) for text in row if text and ("." in text or "," in text))


def _decimal_mark(body: list[_Row], numerals: list[list[str | None]], separator: str) -> str:
    """The mark of the first number that can be read in only one way."""
    doubtful = None
    for number, text in _marked(body, numerals):
        marks = [mark for mark in ".," if _value(text, mark) is not None]
        if len(marks) == 1:
            return marks[0]
        # Points are decimal unless semicolons suggest a locale in which they are not.
        if marks and ("," in text or separator == ";"):
            doubtful = doubtful or (number, text)
    if doubtful:
        number, text = doubtful
        raise InputError(
            f"line {number}: {text!r} may have a decimal mark or a thousands separator, and no "
            "other number tells which; save without separators, or with another count of decimals"
        )
    return "."
