"""Masks and disturbers' spectra as tables of breakpoints."""

import re
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.table import Table, read_table
from linksim.errors import InputError
from linksim.readers.columns import check_levels, filled, frequencies_hz, frequency_column, listed

_LEVEL = re.compile(r"(.*_)?dbm_?(per_)?hz|psd|mask|level")
# Every DSL spectrum reaches above this in Hz, and those of VDSL2 stay below it in kHz.
_LEAST_TOP_HZ = 1e5


def read_psd(path: Path | str) -> Array:
    """Breakpoints (points, 2), in Hz and dBm/Hz."""
    table = read_table(path)
    try:
        return _breakpoints(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _breakpoints(table: Table) -> Array:
    unit = None
    if table.headers == ("", ""):
        column, levels = 0, [1]
    else:
        column, unit = frequency_column(table)
        levels = [k for k, header in enumerate(table.headers) if _LEVEL.fullmatch(header)]
    if len(levels) != 1:
        raise InputError(f"needs exactly one column of levels, headed psd_dbm_hz; {listed(table)}")
    if len(table.values) < 2:
        raise InputError("needs two breakpoints or more")
    f_hz, psd = frequencies_hz(table, column, unit, steps=True), filled(table, levels[0])
    check_levels(table, psd)
    if unit is None and f_hz[-1] < _LEAST_TOP_HZ:
        raise InputError(
            f"its frequencies end at {f_hz[-1]:g}, which looks like kHz or MHz; head their "
            "column f_hz, f_khz or f_mhz"
        )
    return np.column_stack([f_hz, psd])
