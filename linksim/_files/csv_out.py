"""Tidy CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from typing import Any


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    """One line a row, under the keys of all rows. None and NaN are empty cells."""
    rows = list(rows)
    names = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return None
    if not isinstance(value, str):
        return value
    value = value.replace("\r", " ")
    # A spreadsheet would run this as a formula.
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
