"""Square tables of crosstalk offsets, put in the order of their labels.

Rows and columns whose labels differ are refused, and so are one labelled side that is out of order
and a spreadsheet's error in any cell. A title such as "rows: disturber, columns: victim" turns the
table round. Notes point out a title that names the other kind of crosstalk, offsets that are all
positive, and a very low median.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import errors_about
from linksim._files.table import Matrix, normalised, read_matrix
from linksim._note import Note
from linksim.errors import InputError
from linksim.readers.contents import assumed

# Far above any cable: such figures are losses, or not decibels at all.
_MAX_OFFSET_DB = 40.0
# Some 30 dB under a usual binder's median.
_LOW_MEDIAN_DB = -45.0
_ROLES = re.compile(
    r"(?<![a-z])(?:(victim|disturbed|rx|receiver|to|into)"
    r"|(disturber|disturbing|aggressor|tx|transmitter|from))s?(?![a-z])"
)
_SIDES = re.compile(r"\b(row|column)s?\b")

_Key = tuple[int, ...] | str
"""What tells a pair from the others: the numbers in its label, or else its name."""


def read_offsets(path: Path | str, kind: str) -> tuple[Array, list[Note]]:
    """Offsets in dB, (victim, disturber), with 0 on the diagonal; and notes.

    `kind` is "fext" or "next".
    """
    matrix = read_matrix(path)
    with errors_about(path):
        rows, columns = _pairs(matrix)
        turned = _disturbers_in_rows(matrix)
        values = matrix.values([columns.index(pair) for pair in rows])
        values[np.equal.outer(rows, columns)] = 0
        for row, column in np.argwhere(~(values <= _MAX_OFFSET_DB))[:1]:
            victim, disturber = (rows[row], columns[column])[:: -1 if turned else 1]
            raise InputError(
                f"line {matrix.rows[row][0]}: the offset from pair {disturber + 1} into pair "
                f"{victim + 1} is {_fault(values[row, column])}"
            )
    table = values[np.ix_(np.argsort(rows), np.argsort(columns))]
    notes = list(map(assumed, _label_notes(matrix, rows, turned)))
    notes += [Note(text, "implausible-offsets") for text in _implausible(table, matrix, kind)]
    return table.T if turned else table, notes


def _fault(offset_db: float) -> str:
    if np.isnan(offset_db):
        return "missing"
    return (
        f"{offset_db:g} dB, over the limit of {_MAX_OFFSET_DB:g}; offsets are relative to the 1% "
        "worst case and mostly negative, not losses"
    )


def _keys(labels: Sequence[str], side: str) -> list[_Key]:
    numbers = [tuple(map(int, re.findall(r"\d{1,9}", label))) for label in labels]
    names = [normalised(_ROLES.sub("", label.lower())) for label in labels]
    keys: list[_Key] = [*numbers] if all(numbers) and len({*numbers}) == len(labels) else [*names]
    for at, key in enumerate(keys):
        if key in keys[:at]:
            raise InputError(f"two {side} are labelled {labels[at][:40]!r}")
    return keys


def _pairs(matrix: Matrix) -> tuple[list[int], list[int]]:
    """The pair, from 0, of each row and of each column."""
    rows, columns = _keys(matrix.row_labels, "rows"), _keys(matrix.column_labels, "columns")
    if rows and set(rows) == set(columns):
        order = rows if isinstance(rows[0], str) else sorted(rows)
        return [order.index(key) for key in rows], [order.index(key) for key in columns]
    in_order = list(range(len(matrix.rows)))
    # pandas numbers the rows from 0, whatever the columns are called.
    unnamed = not (rows and columns) or rows == [(k,) for k in in_order]
    if not unnamed and type(rows[0]) is type(columns[0]):
        raise InputError(
            f"its rows are labelled {_listed(matrix.row_labels)}, but its columns "
            f"{_listed(matrix.column_labels)}; both must name the same pairs"
        )
    for keys, labels in ((rows, matrix.row_labels), (columns, matrix.column_labels)):
        if keys and not isinstance(keys[0], str) and keys != sorted(keys):
            raise InputError(
                f"the labels {_listed(labels)} are out of order, and the other side does not "
                "show whether it follows them; label both rows and columns alike"
            )
    return in_order, in_order


def _listed(labels: Sequence[str]) -> str:
    shown = ", ".join(label[:20].replace("_", " ") for label in labels[:12])
    return f"{shown}, …" if len(labels) > 12 else shown


def _roles(text: str) -> list[bool]:
    """For each word that names an end of a coupling, whether that is the disturber."""
    return [bool(disturber) for _, disturber in _ROLES.findall(text.lower())]


def _title_votes(preamble: Sequence[str]) -> Iterator[bool]:
    """For each statement above the table, whether it puts the disturbers in the rows."""
    for line in map(str.lower, preamble):
        sides = [side == "row" for side in _SIDES.findall(line)]
        roles = _roles(re.sub(r"\b(from|to|into)\b", "", line)) or _roles(line)
        if sides and len(sides) == len(roles):
            yield from (
                in_rows == disturber for in_rows, disturber in zip(sides, roles, strict=True)
            )
        elif sides and roles:
            yield from (True, False)
        elif _ROLES.fullmatch(line.strip(' ,;|\t"')) and roles:
            # One word that spans the columns.
            yield not roles[0]


def _disturbers_in_rows(matrix: Matrix) -> bool:
    votes = {role for label in matrix.row_labels for role in _roles(label)}
    votes |= {not role for label in matrix.column_labels for role in _roles(label)}
    votes |= set(_title_votes(matrix.preamble))
    corner = _roles(matrix.corner)
    if len(set(corner)) == 2:
        votes.add(corner[0])
    if len(votes) == 2 or (not votes and any(corner)):
        raise InputError(
            "its labels leave open whether the rows or the columns are the disturbers; write "
            "victim\\disturber or disturber\\victim in the corner, the rows' role first"
        )
    return any(votes)


def _label_notes(matrix: Matrix, rows: list[int], turned: bool) -> Iterator[str]:
    labels = matrix.row_labels or matrix.column_labels
    labels = tuple(labels[k] for k in np.argsort(rows)) if labels else ()
    if labels and _keys(labels, "rows") != [(k + 1,) for k in range(len(rows))]:
        yield f"the labels {_listed(labels)} were taken as pairs 1 to {len(rows)}."
    if turned:
        yield "its rows were read as the disturbers, as its labels say."


def _implausible(table: Array, matrix: Matrix, kind: str) -> Iterator[str]:
    named = set(re.findall(r"\b[FN]EXT\b", " ".join(matrix.preamble)))
    if named and kind.upper() not in named:
        yield f"the file says {named.pop()}, but was used for {kind.upper()}."
    offsets = table[~np.eye(len(table), dtype=bool) & np.isfinite(table)]
    if offsets.size and offsets.min() > 0:
        yield "every offset is above the 1% worst case, so these may be ratios or losses instead."
    elif offsets.size and np.median(offsets) < _LOW_MEDIAN_DB:
        yield (
            f"the median offset is {np.median(offsets):.0f} dB, so these may be whole couplings. "
            "Offsets should be relative to the 1% worst case."
        )
