"""Masks and disturbers' spectra as tables of breakpoints."""

import re
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import errors_about, quoted
from linksim._files.table import Table, read_table
from linksim._note import Note
from linksim.errors import InputError
from linksim.readers.columns import (
    ascending,
    check_levels,
    filled,
    frequencies_hz,
    frequency_column,
    listed,
    refuse_unit_in_title,
)
from linksim.readers.contents import assumed

_LEVEL = re.compile(r"(.*_)?dbm_?(per_)?hz|psd|mask|level")
_OTHER_LEVEL_UNITS = r"db[wvuµμ]\w*|dbm ?/ ?(?!hz)\w+|dbm per (?!hz)\w+|m?w/hz"
_OPPOSITE = {
    "downstream": re.compile(r"(^|_)(us|up|upstream|[avx]tu_?r)_"),
    "upstream": re.compile(r"(^|_)(ds|down|downstream|[avx]tu_?[oc])_"),
}
# Every DSL spectrum reaches above this in Hz, and those of VDSL2 stay below it in kHz.
_MIN_TOP_HZ = 1e5


def read_psd(path: Path | str, direction: str) -> tuple[Array, list[Note]]:
    """Breakpoints (points, 2), in Hz and dBm/Hz, for a transmitter of `direction`; and notes."""
    table = read_table(path)
    with errors_about(path):
        return _breakpoints(table, direction)


def _breakpoints(table: Table, direction: str) -> tuple[Array, list[Note]]:
    if table.headers == ("", ""):
        column, unit, level = 0, None, 1
    else:
        (column, unit), level = frequency_column(table), _level_column(table, direction)
    if "dbm" not in table.headers[level]:
        refuse_unit_in_title(table, _OTHER_LEVEL_UNITS, "give the levels in dBm/Hz, as psd_dbm_hz")
    titles = set(re.findall(r"\b(?:down|up)stream", " ".join(table.preamble).lower()))
    if (
        titles
        and direction not in titles
        and not _OPPOSITE[min(titles)].search(table.headers[level])
    ):
        raise InputError(
            f"its title says {min(titles)}, but it is wanted for the {direction} direction; "
            "delete that word if it serves both"
        )
    if len(table.values) < 2:
        raise InputError("needs two breakpoints or more")
    table, notes = ascending(table, column)
    f_hz, psd = frequencies_hz(table, column, unit, steps=True), filled(table, level)
    check_levels(table, psd)
    if unit is None and f_hz[-1] < _MIN_TOP_HZ:
        raise InputError(
            f"its frequencies end at {f_hz[-1]:g}, which looks like kHz or MHz; head their "
            "column f_hz, f_khz or f_mhz"
        )
    others = [h or k + 1 for k, h in enumerate(table.headers) if k not in (column, level)]
    if others:
        notes.append(f"linksim ignored the columns {quoted(others)}.")
    return np.column_stack([f_hz, psd]), list(map(assumed, notes))


def _level_column(table: Table, direction: str) -> int:
    levels = [k for k, header in enumerate(table.headers) if _LEVEL.fullmatch(header)]
    ours = [k for k in levels if not _OPPOSITE[direction].search(table.headers[k])]
    if levels and not ours:
        raise InputError(
            f"its levels, {table.headers[levels[0]]!r}, are not for the {direction} direction; "
            f"add a column {direction}_dbm_hz, or head them psd_dbm_hz to serve both"
        )
    if len(ours) != 1:
        raise InputError(f"needs exactly one column of levels, headed psd_dbm_hz; {listed(table)}")
    return ours[0]
