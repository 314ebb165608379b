"""A plain table of tone, SNR and, if known, Hlog, QLN and bits."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.table import Table, read_table
from linksim.errors import InputError
from linksim.modem.dump import GROUP_SIZES, MAX_TONES, Dump, display_name, tone_table

_UPSTREAM = "us|up|upstream"
_WAY = rf"(_(ds|down|downstream|{_UPSTREAM}))?"
# Whole names, so that "SNR margin" or "SNR (linear)" is never taken for the SNR in dB.
_COLUMNS = {
    "tone": r"(tone|bin|carrier|sub_?carrier)s?(_?(index|idx|number|no|nr))?",
    "SNR": rf"snr{_WAY}(_?d_?b)?",
    "Hlog": rf"h_?log{_WAY}(_?d_?b)?",
    "QLN": rf"qln{_WAY}(_?d_?bm(_?hz)?)?",
    "Bits": rf"(bits|bit_allocation){_WAY}",
}


def recognises(text: str) -> bool:
    return re.search(r"tone|snr|hlog|qln", text[:10_000], re.IGNORECASE) is not None


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """Each file is one direction of one line."""
    return [_line(path, read_table(path)) for path in texts]


def _line(path: Path, table: Table) -> Dump:
    columns = _columns(path, table.headers)
    tones = _tones(path, table, columns.pop("tone"))
    group, notes = _group(path, tones), []
    if group > 1:
        notes.append(f"The rows lie {group} tones apart, so each stands for {group} tones.")
    if unused := [h for h in table.headers if h and not _meaning(h)]:
        notes.append(f"Ignored the columns {', '.join(unused[:20])}.")
    tables = {}
    for name, column in columns.items():
        if np.isnan(table.values[:, column]).all():
            fault = f"column {table.headers[column]!r} holds no plain number"
            if name == "SNR":
                raise InputError(f"{path}: the {fault}")
            notes.append(f"The {fault}, so it was left out.")
        values = np.full(tones.max() + group, np.nan)
        values[tones[:, None] + np.arange(group)] = table.values[:, column, None]
        tables[name] = tone_table(name, values, path)
    upstream = re.match(rf"snr_({_UPSTREAM})", table.headers[columns["SNR"]])
    bands = {"upstream" if upstream else "downstream": np.isfinite(tables["SNR"])}
    return Dump(display_name(path), tables, bands, notes=tuple(notes))


def _meaning(header: str) -> str | None:
    return next((name for name, form in _COLUMNS.items() if re.fullmatch(form, header)), None)


def _columns(path: Path, headers: tuple[str, ...]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, header in enumerate(headers):
        if (name := _meaning(header)) and columns.setdefault(name, column) != column:
            raise InputError(
                f"{path}: the columns {headers[columns[name]]!r} and {header!r} both hold "
                f"{name}; keep one, and give each direction a file of its own"
            )
    for name in ("tone", "SNR"):
        if name not in columns:
            found = ", ".join(filter(None, headers[:20])) or "no header row"
            raise InputError(
                f"{path}: has no column {name!r} (found: {found}). Bits are loaded from the "
                "measured SNR: name the columns tone, Hlog, QLN, SNR, with levels in dB"
            )
    return columns


def _tones(path: Path, table: Table, column: int) -> Array:
    tones = table.values[:, column]
    usable = (tones >= 0) & (tones < MAX_TONES) & (tones == np.floor(tones))
    for row in np.flatnonzero(~usable)[:1]:
        raise InputError(
            f"{path}: line {table.line_numbers[row]}: the tone is {tones[row]:g}, "
            f"and should be an index from 0 to {MAX_TONES - 1}"
        )
    first = np.unique(tones, return_index=True)[1]
    for row in np.setdiff1d(np.arange(tones.size), first)[:1]:
        raise InputError(
            f"{path}: line {table.line_numbers[row]}: tone {tones[row]:g} comes a second time; "
            "keep one capture"
        )
    return tones.astype(int)


def _group(path: Path, tones: Array) -> int:
    """How many tones a row stands for."""
    steps = np.diff(np.sort(tones))
    group = int(steps.min()) if steps.size else 1
    if group not in GROUP_SIZES or (steps % group).any():
        raise InputError(
            f"{path}: the rows lie {group} or more tones apart; give every tone, "
            "or one row for each group of 2, 4, 8 or 16"
        )
    return group
