"""A table's text as rows of cells, and cells as numbers, whatever the locale."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError

MAX_CELLS = 2**22

_COMMENTS = ("#", "%", "!", "//", "```")
# Such as #DIV/0!, #N/A or a column too narrow to show its number: a faulty cell, not a comment.
SPREADSHEET_ERROR = re.compile(r"#([A-ZÀ-Ý/0]+[!?]|N/?[AVD]\b|#{2,}\s*[,;\t]\s*[-+\d])")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_NO_VALUE = frozenset(("", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none"))
_NUMERAL = re.compile(r"[+-]?([.,]?[0-9][0-9.,]*(?<!,)(e[+-]?[0-9]+)?|inf|infinity)")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ '’\xa0\u202f][0-9]{3})+([.,][0-9]*)?")
# By decimal mark: a number whose thousands are set off by the other mark.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}
_OTHER = {".": ",", ",": "."}

Row = tuple[int, list[str]]
"""A line's number in the file, and its cells."""


@dataclass(frozen=True, eq=False)
class Sheet:
    separator: str
    rows: list[Row]
    """Those that are neither empty nor comments."""
    comments: list[Row]
    """Without their marks. NumPy and MATLAB write the header as one."""

    def text_above(self, line: int) -> tuple[str, ...]:
        rows = sorted(row for row in (*self.rows, *self.comments) if row[0] < line)
        return tuple(self.separator.join(cells).strip(self.separator) for _, cells in rows)


def split_sheet(text: str) -> Sheet:
    lines = (match[0] for match in re.finditer(r".+", text))
    sample = list(islice((x for x in lines if x.strip() and not _is_comment(x)), 200))
    separator = max(_SEPARATORS, key=lambda s: _merit([_split(x[:10_000], s) for x in sample]))
    if _count_cells(text, separator) > MAX_CELLS:
        raise InputError(f"has over {MAX_CELLS:,} cells, the limit for a table")
    sheet = Sheet(separator, [], [])
    for number, line in enumerate(text.split("\n"), 1):
        rows = sheet.rows
        if _is_comment(line):
            rows, line = sheet.comments, line.lstrip("#%!/ ")
        try:
            if any(cells := _split(line, separator)):
                rows.append((number, cells))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
    return sheet


def _merit(rows: list[list[str]]) -> tuple[int, int]:
    """How well a separator parts the rows. Two pairs' crosstalk has one number per row."""
    return (
        sum(is_data(cells, 2) for cells in rows),
        sum(counts(cells)[0] for cells in rows if len(cells) > 1),
    )


def _count_cells(text: str, separator: str) -> int:
    """Without splitting the text, which takes seconds and gigabytes at the limit."""
    if separator != " ":
        return text.count(separator) + text.strip("\n").count("\n") + 1
    filled = np.frombuffer(f" {text}".encode(errors="replace"), np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def _is_comment(line: str) -> bool:
    text = line.lstrip(' "')
    return text.startswith(_COMMENTS) and not SPREADSHEET_ERROR.match(text)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = [cell.strip('"') for cell in re.split(r"\s+(?![\s(\[])", line.strip())]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def numeral(cell: str) -> str | None:
    """The cell as digits, marks and an exponent, or None if it is no number."""
    text = cell.lower().replace("−", "-").lstrip("'")
    if _NUMERAL.fullmatch(text):
        return text
    return re.sub(r"[^0-9.,+-]", "", text) if _SPACED.fullmatch(text) else None


def counts(cells: Sequence[str]) -> tuple[int, int]:
    """How many cells hold numbers, and how many words."""
    filled = [cell for cell in cells if cell.lower() not in _NO_VALUE]
    numbers = sum(numeral(cell) is not None for cell in filled)
    return numbers, len(filled) - numbers


def is_data(cells: Sequence[str], least: int) -> bool:
    numbers, words = counts(cells)
    return numbers >= max(least, words)


def numbers(body: list[Row], names: Sequence[str], separator: str, *, dense: bool = False) -> Array:
    """(rows, columns), with NaN for an empty cell and throughout a column of remarks.

    `names` are what messages call the columns. A `dense` table has neither remarks nor thousands.
    """
    numerals = [[numeral(cell) for cell in cells] for _, cells in body]
    mark = _decimal_mark(body, numerals, separator, dense)
    remarks = [not (dense or any(column)) for column in zip(*numerals, strict=True)]
    values = np.full((len(body), len(names)), np.nan)
    for row, (number, cells) in enumerate(body):
        for column, text in enumerate(numerals[row]):
            if text is None and (remarks[column] or cells[column].lower() in _NO_VALUE):
                continue
            value = None if text is None or (dense and _OTHER[mark] in text) else _value(text, mark)
            if value is None:
                raise InputError(
                    f"line {number}, column {names[column]}: {cells[column][:40]!r} is not a number"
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


def _marked(body: list[Row], numerals: list[list[str | None]]) -> Iterator[tuple[int, str]]:
    for (number, _), row in zip(body, numerals, strict=True):
        yield from ((number, text) for text in row if text and ("." in text or "," in text))


def _decimal_mark(
    body: list[Row], numerals: list[list[str | None]], separator: str, dense: bool
) -> str:
    """The mark of the first number that can be read in only one way."""
    ambiguous = None
    for number, text in _marked(body, numerals):
        if dense:
            return "," if "," in text else "."
        marks = [mark for mark in ".," if _value(text, mark) is not None]
        if len(marks) == 1:
            return marks[0]
        # Points are decimal unless semicolons suggest a locale in which they are not.
        if marks and ("," in text or separator == ";"):
            ambiguous = ambiguous or (number, text)
    if ambiguous:
        number, text = ambiguous
        raise InputError(
            f"line {number}: {text!r} may have a decimal mark or a thousands separator, and no "
            "other number tells which; save without separators, or with another count of decimals"
        )
    return "."
