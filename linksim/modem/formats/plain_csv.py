"""A plain table of tone, SNR and, if known, frequency, Hlog, QLN and bits."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import errors_about, quoted
from linksim._files.table import Table, normalised, read_table
from linksim.errors import InputError
from linksim.modem.dump import (
    DIRECTIONS,
    GROUP_SIZES,
    Dump,
    default_bands,
    display_name,
    without_fillers,
)
from linksim.modem.formats.titles import agreed_spacing, title_direction, title_mode, title_spacings
from linksim.modem.mode import GFAST, MAX_TONES, Mode
from linksim.readers.columns import FREQUENCY
from linksim.readers.contents import HERTZ

NAME, HOW = "a CSV table", "with the columns tone and SNR"

_TONE = r"(tone|bin|carrier|sub_?carrier)s?"
_WAYS = {"downstream": "ds|down|downstream", "upstream": "us|up|upstream"}
# Whole names, so that "SNR margin" or "SNR (linear)" is never taken for the SNR in dB.
_COLUMNS = {
    "tone": rf"{_TONE}(_?(index|idx|number|no|nr))?",
    "frequency": rf"{FREQUENCY.pattern}|(\w+_)?(freq|fréq|frecu)[^\W_]*(_in)?(_[kmg]?hz)?",
    "spacing": r"(\w+_)?spacing(_in)?(_k?hz)?",
    "direction": "direction|dir|band",
    "mode": "mode|standard|profile|annex",
    "SNR": rf"snr(_per_{_TONE})?(_?d_?b)?",
    "Hlog": r"h_?log(_?d_?b)?",
    "QLN": r"qln(_?d_?bm(_?hz)?)?",
    "Bits": rf"bits(_per_{_TONE})?|bit_allocation",
}
_LEADING_CHARACTERS = 20_000
_DATA_ROW = re.compile(r"^[^\w\n]*(?:[a-z]+[^\w\n]+)?\d[^\n]*?[,;|\s][^\w\n]*\d", re.M | re.I)
# Of the highest frequency: columns are often rounded.
_FREQUENCY_TOLERANCE = 0.01


def recognises(text: str) -> bool:
    """Whether a row names one set of our columns, and numbers follow it."""
    head = text[:_LEADING_CHARACTERS].lower()
    for row in re.finditer(".+", head):
        # "Bits per tone" and "tone frequency" do not head the tones.
        tones = len(re.findall(rf"(?<![a-z])(?<!per.){_TONE}(?!s?.(freq|spacing))", row[0]))
        levels = re.search(r"(?<![a-z])(snr|h[_ ]?log|qln)", row[0])
        if levels and (tones == 1 or (not tones and re.search("freq|hz", row[0]))):
            return bool(_DATA_ROW.search(head, row.end(), row.end() + 1000))
    return False


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """Each file is one line."""
    return [_line(path, read_table(path), text.split("\n")) for path, text in texts.items()]


def _line(path: Path, table: Table, lines: list[str]) -> Dump:
    columns = _columns(path, table.headers)
    with errors_about(path):
        tones = _tones(table, columns.pop("tone"))
        group = _group(tones)
    notes = []
    if group > 1:
        notes.append(f"The rows lie {group} tones apart, so each stands for {group} tones.")
    if unused := [h for h in table.headers if h and not _meaning(h)]:
        notes.append(f"linksim ignored the columns {quoted(unused)}.")
    # Less the header, whose words name columns.
    titles = [line for line in lines[: table.line_numbers[0] - 1] if not _is_header(line)]
    mode, spacings = title_mode(path, titles), title_spacings(titles)
    if (column := columns.pop("spacing", None)) is not None:
        spacings += list(table.values[:, column] * (1e3 if "khz" in table.headers[column] else 1))
    if "frequency" in columns:
        spacings.append(_spacing(path, table, columns.pop("frequency"), tones, mode))
    spacing = agreed_spacing(path, spacings, mode)
    if spacing in Mode(GFAST).tone_spacings_hz:
        mode = replace(mode, standard=GFAST)

    def by_tone(rows: Array) -> Array:
        values = np.full(tones.max() + group, np.nan)
        values[tones[:, None] + np.arange(group)] = rows[:, None]
        return values

    directed, tables = columns.pop("direction", None) is not None, {}
    for key, column in columns.items():
        if np.isnan(table.values[:, column]).all():
            fault = f"column {table.headers[column]!r} holds no plain number"
            if key == "SNR":
                raise InputError(f"{path}: the {fault}")
            notes.append(f"The {fault}, so it was left out.")
        tables[key] = by_tone(table.values[:, column])
    if directed:
        ways = by_tone(np.array([_row_direction(path, lines, n) for n in table.line_numbers]))
        bands = {direction: ways == index for index, direction in enumerate(DIRECTIONS)}
    elif "SNR" in tables and (way := title_direction(titles)):
        bands = {way: np.isfinite(without_fillers("SNR", tables["SNR"]))}
    elif "SNR" in tables and mode.is_adsl:
        bands, assumed = default_bands(mode, tables["SNR"], "direction")
        notes += assumed
    else:
        keys = {"SNR": "downstream"} | {f"SNR {direction}": direction for direction in DIRECTIONS}
        named = (key for key in keys if key in tables)
        bands = {keys[key]: np.isfinite(without_fillers("SNR", tables[key])) for key in named}
        if "SNR" in tables:
            notes.append("No direction is named, so the table was taken as downstream.")
    return Dump(display_name(path), tables, mode, bands, {}, spacing, tuple(notes)).checked(path)


def _is_header(line: str) -> bool:
    return sum(bool(_meaning(normalised(cell))) for cell in re.split(r"[,;|\t]", line)) > 1


def _meaning(header: str) -> str | None:
    """Such as "tone", "SNR" or "SNR upstream"."""
    words = header.split("_")
    ways = [way for way, form in _WAYS.items() for word in words if re.fullmatch(form, word)]
    rest = "_".join(word for word in words if not re.fullmatch("|".join(_WAYS.values()), word))
    name = next((name for name, form in _COLUMNS.items() if re.fullmatch(form, rest)), None)
    if name in ("SNR", "Hlog", "QLN", "Bits") and len(ways) == 1:
        return f"{name} {ways[0]}"
    return None if ways else name


def _columns(path: Path, headers: tuple[str, ...]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, header in enumerate(headers):
        if (key := _meaning(header)) is None:
            continue
        if key == "mode":
            raise InputError(
                f"{path}: has a column {header!r}. Give that once, on a line above the header, "
                "such as 'Mode: ADSL2+ Annex B' or 'Profile: 17a'"
            )
        for other in columns:
            if key.startswith(other) or other.startswith(key):
                raise InputError(
                    f"{path}: the columns {headers[columns[other]]!r} and {header!r} both hold "
                    f"{key.split()[0]}; keep one, or name a direction in each"
                )
        columns[key] = column
    for name in ("tone", "SNR"):
        if not any(key.startswith(name) for key in columns):
            found = ", ".join(filter(None, headers[:20])) or "no header row"
            raise InputError(
                f"{path}: has no column {name!r} (found: {found}). Bits are loaded from the "
                "measured SNR: name the columns tone, Hlog, QLN, SNR, with levels in dB"
            )
    return columns


def _spacing(path: Path, table: Table, column: int, tones: Array, mode: Mode) -> float:
    """The spacing at which the tones lie at the column's frequencies."""
    header, given = table.headers[column], table.values[:, column]
    unit = re.search("[kmg]?hz", header)
    scales = [HERTZ[unit[0]]] if unit else list(HERTZ.values())
    misses = {
        (spacing, scale): abs(given * (scale / spacing) - tones)
        for spacing in mode.tone_spacings_hz
        for scale in scales
    }
    if np.isnan(given).all():
        raise InputError(f"{path}: the column {header!r} holds no plain number")
    (spacing, scale), miss = min(misses.items(), key=lambda item: np.nanmedian(item[1]))
    steps = (10.0**-digits for digits in range(4))
    rounding = next(
        (s for s in steps if np.allclose(np.round(given / s) * s, given, equal_nan=True)), 0
    )
    rounding_tones = min(rounding * scale / spacing / 2, tones.max() / 4)
    allowed = 1 + _FREQUENCY_TOLERANCE * tones.max() + rounding_tones
    for row in np.flatnonzero(miss > allowed)[:1]:
        known = " or ".join(f"{hertz:g}" for hertz in mode.tone_spacings_hz)
        raise InputError(
            f"{path}: line {table.line_numbers[row]}: {header!r} is {given[row]:g} at tone "
            f"{tones[row]}, but the tones of {str(mode) or 'DSL'} lie {known} Hz apart"
        )
    return spacing


def _row_direction(path: Path, lines: list[str], number: int) -> int:
    """Its index in `DIRECTIONS`."""
    named = [re.search(rf"\b({form})\d?\b", lines[number - 1], re.I) for form in _WAYS.values()]
    if sum(map(bool, named)) != 1:
        raise InputError(f"{path}: line {number}: the direction should be 'down' or 'up'")
    return int(bool(named[1]))


def _tones(table: Table, column: int) -> Array:
    tones = table.values[:, column]
    usable = (tones >= 0) & (tones < MAX_TONES) & (tones == np.floor(tones))
    for row in np.flatnonzero(~usable)[:1]:
        fault = f"the tone is {tones[row]:g}, and should be an index from 0 to {MAX_TONES - 1}"
        raise table.error(row, fault)
    first = np.unique(tones, return_index=True)[1]
    for row in np.setdiff1d(np.arange(tones.size), first)[:1]:
        raise table.error(row, f"tone {tones[row]:g} comes a second time; keep one capture")
    return tones.astype(int)


def _group(tones: Array) -> int:
    """How many tones a row stands for."""
    steps = np.diff(np.sort(tones))
    group = int(steps.min()) if steps.size else 1
    if group not in GROUP_SIZES or (steps % group).any():
        raise InputError(
            f"the rows lie {group} or more tones apart; give every tone, "
            "or one row for each group of 2, 4, 8 or 16"
        )
    return group
