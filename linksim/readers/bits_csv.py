"""Tables of bits: a row per tone, or a row per tone and stream."""

import re
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import errors_about, quoted
from linksim._files.table import Table, read_table
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.readers.columns import filled
from linksim.readers.contents import HERTZ

_TONE = re.compile(r"(tone|bin|carrier|subcarrier)s?(_(index|number|no|nr|id))?|k")
_FREQUENCY = re.compile(r"(?:f|freq|frequency)(?:_([kmg]?hz))?")
_STREAM = re.compile(r"index|stream|line")
_BITS = re.compile(r"(?:(?:bits?|b|stream|line|pair|s)_?)+(\d*)(?:_bits?)?|(\d+)")


def read_bits_csv(path: Path, grid: ToneGrid, streams: int) -> tuple[Array, list[str]]:
    """The bits (tones, streams), as yet unchecked, and notes."""
    table = read_table(path, least_columns=1)
    with errors_about(path):
        return _bits(_with_numbered_header(table, grid, streams), grid, streams)


def _with_numbered_header(table: Table, grid: ToneGrid, streams: int) -> Table:
    """pandas heads its columns 0, 1, ..., which looks like data; one line's bits may be a row."""
    if any(table.headers):
        return table
    if streams == 1 and table.values.shape == (1, grid.tones.size):
        return Table(("",), table.values.T, table.line_numbers * grid.tones.size)
    top, extra = table.values[0], table.values.shape[1] - streams
    counts = any(np.array_equal(top[-streams:], np.arange(streams) + start) for start in (0, 1))
    spare_row = len(table.values) == grid.tones.size + 1
    if not counts or not (spare_row if extra == 0 else extra == 1 and np.isnan(top[0])):
        return table
    headers = [f"bits_{j + 1}" for j in range(streams)]
    if extra:
        row_numbers = np.array_equal(table.values[1:, 0], np.arange(grid.tones.size))
        headers.insert(0, "" if row_numbers else "tone")
    return Table(tuple(headers), table.values[1:], table.line_numbers[1:])


def _bits(table: Table, grid: ToneGrid, streams: int) -> tuple[Array, list[str]]:
    tones = _tones(table, grid, streams)
    index = _named(table, _STREAM)
    if tones is not None and index is not None and "bits" in table.headers:
        used = [table.headers.index("bits"), index]
        values = filled(table, used[0])[:, None]
        stream = filled(table, index)[:, None] - 1
        for row in np.flatnonzero(~np.isin(stream, np.arange(streams)))[:1]:
            raise table.error(row, f"{table.headers[index]!r} must count from 1 to {streams}")
    else:
        used = _stream_columns(table, streams, tones)
        values = np.stack([filled(table, k) for k in used], 1)
        stream = np.broadcast_to(np.arange(streams), values.shape)
    used += [k for k in (_named(table, _TONE), _named(table, _FREQUENCY)) if k is not None]
    unused = [name for k, name in enumerate(table.headers) if name and k not in used]
    notes = [f"only the bits are read, so linksim ignored {quoted(unused)}."] if unused else []
    if tones is None:
        if len(values) != grid.tones.size:
            raise InputError(
                f"has {len(values)} rows; expected one for each of the scenario's "
                f"{grid.tones.size} tones, or a column 'tone' that says which they are"
            )
        return values, notes
    ours = np.isin(tones, grid.tones)
    for row in np.flatnonzero(~ours & values.any(axis=1))[:1]:
        raise table.error(row, f"tone {tones[row]:g} has bits, but is not in the scenario's bands")
    _, firsts = np.unique(np.column_stack([tones, stream]), axis=0, return_index=True)
    for row in np.setdiff1d(np.arange(len(tones)), firsts)[:1]:
        raise table.error(row, f"tone {tones[row]:g} is given twice")
    bits = np.full((grid.tones.size, streams), np.nan)
    bits[np.searchsorted(grid.tones, tones[ours])[:, None], stream[ours].astype(int)] = values[ours]
    if missing := np.isnan(bits).any(axis=1).sum():
        notes.append(f"{missing} of the scenario's tones are missing, so they carry no bits.")
    return np.where(np.isnan(bits), 0, bits), notes


def _tones(table: Table, grid: ToneGrid, streams: int) -> Array | None:
    """Each row's tone index, if the table says."""
    tones = None if (column := _named(table, _TONE)) is None else filled(table, column)
    if (column := _named(table, _FREQUENCY)) is not None:
        unit = table.headers[column].partition("_")[2] or "hz"
        exact = filled(table, column) * HERTZ[unit] / grid.tone_spacing_hz
        tones = np.rint(exact) if tones is None else tones
        for row in np.flatnonzero(np.abs(exact - tones) > 0.25)[:1]:
            spacing = f"{grid.tone_spacing_hz:g} Hz"
            raise table.error(row, f"the frequency is not that of its tone, at {spacing} per tone")
    if not any(table.headers) and table.values.shape[1] == streams + 1:
        tones = filled(table, 0)
        if not (np.diff(tones) > 0).all():
            raise InputError(_width(streams + 1, streams))
    return tones


def _stream_columns(table: Table, streams: int, tones: Array | None) -> list[int]:
    if not any(table.headers):
        columns = list(range(tones is not None, table.values.shape[1]))
    else:
        found = ((_BITS.fullmatch(name), k) for k, name in enumerate(table.headers))
        numbered = sorted((int(m[1] or m[2] or 0), k) for m, k in found if m)
        columns = [k for _, k in numbered]
    if len(columns) != streams:
        raise InputError(_width(len(columns), streams))
    return columns


def _width(found: int, streams: int) -> str:
    return (
        f"has {found} column(s) of bits; expected {streams}, one per stream. In a header, call "
        "them 'bits_1', 'bits_2', ..., and the tone index 'tone'"
    )


def _named(table: Table, pattern: re.Pattern[str]) -> int | None:
    return next((k for k, name in enumerate(table.headers) if pattern.fullmatch(name)), None)
