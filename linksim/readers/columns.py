"""What channel and PSD tables share: a column of frequencies, and cells that must be filled."""

import re
from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim._files.table import Table
from linksim.errors import InputError
from linksim.readers.contents import HERTZ

FREQUENCY = re.compile(
    r"(?:f|freq|frequency|frequencies|stimulus)(?:_in)?(?:_?([kmg]?hz))?|([kmg]?hz)"
)


def listed(table: Table) -> str:
    if not any(table.headers):
        return "it has no header row"
    return f"its columns are {', '.join(repr(header[:40]) for header in table.headers[:12])}"


def frequency_column(table: Table) -> tuple[int, str | None]:
    """Its index, and the unit in its header, in lower case."""
    found = [(k, m) for k, name in enumerate(table.headers) if (m := FREQUENCY.fullmatch(name))]
    if len(found) != 1:
        raise InputError(
            f"needs exactly one column of frequencies, headed f_hz, f_khz or f_mhz; {listed(table)}"
        )
    column, match = found[0]
    return column, match[1] or match[2]


def refuse_unit_in_title(table: Table, units: str, advice: str) -> None:
    """For a column whose header has no unit. "17 MHz" in a title is a figure, not a unit."""
    for line in table.preamble:
        for match in re.finditer(rf"(\d ?)?(?<![a-z/])({units})(?![a-z])", line, re.IGNORECASE):
            if not match[1]:
                raise InputError(f"{line[:60]!r} mentions {match[2]}, but no header does; {advice}")


def ascending(table: Table, column: int) -> tuple[Table, list[str]]:
    """Upside down if its frequencies descend, with a note."""
    rises = np.diff(filled(table, column))
    if (rises > 0).sum() >= (rises < 0).sum():
        return table, []
    for row in np.flatnonzero(rises > 0)[:1] + 1:
        raise table.error(row, "the frequency rises, but most descend")
    turned = replace(table, values=table.values[::-1], line_numbers=table.line_numbers[::-1])
    return turned, ["its frequencies descend, so it was read from the bottom up."]


def filled(table: Table, column: int, *, minus_infinity: bool = False) -> Array:
    values = table.values[:, column]
    for row in np.flatnonzero(~(np.isfinite(values) | (np.isneginf(values) & minus_infinity)))[:1]:
        fault = "holds no number" if np.isnan(values[row]) else "is infinite"
        name = repr(table.headers[column]) if table.headers[column] else column + 1
        raise InputError(f"line {table.line_numbers[row]}, column {name} {fault}")
    return values


def frequencies_hz(table: Table, column: int, unit: str | None, *, steps: bool = False) -> Array:
    """The column in Hz. With `steps`, a frequency may be repeated."""
    if unit is None:
        refuse_unit_in_title(table, "[kmg]hz", "head the frequencies f_hz, f_khz or f_mhz")
    values, scale = filled(table, column), HERTZ[unit or "hz"]
    for row in np.flatnonzero((values < 0) | (values > 1e12 / scale))[:1]:
        raise table.error(row, f"the frequency {values[row]:g} is not between 0 and 1 THz")
    rises = np.diff(values)
    for row in np.flatnonzero(rises < 0 if steps else rises <= 0)[:1] + 1:
        fault = f"frequencies must ascend, but {values[row]:.9g} follows {values[row - 1]:.9g}"
        raise table.error(row, fault)
    return values * scale


def check_levels(table: Table, levels_dbm_hz: Array) -> None:
    for row in np.flatnonzero((levels_dbm_hz > 0) | (levels_dbm_hz < -400))[:1]:
        fault = f"{levels_dbm_hz[row]:g} is no PSD in dBm/Hz, which lies between -400 and 0"
        raise table.error(row, fault)
