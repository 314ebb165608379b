"""The DSL object of the TR-181 data model, as Sagemcom's routers serve it in JSON.

A line's `TestParams` has `SNRpsds`, `QLNpsds` and `HLOGpsds`, their group sizes `SNRGds`, `QLNGds`
and `HLOGGds`, and the same with `us`. Values are G.997.1's codes, or dB where they have decimals.
Those past the 512th are left out, and so is an upstream string that repeats the downstream one.
`StandardUsed` and `CurrentProfile` give the mode.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.modem.dump import DIRECTIONS, Dump, Reported, display_name, out_of_sync
from linksim.modem.formats._groups import MAX_GROUPS, Grouped, decoded, per_tone
from linksim.modem.formats._json import (
    Object,
    group_size,
    line_list,
    member,
    number,
    numbers,
    objects,
)
from linksim.modem.mode import Mode, vendor_mode

NAME, HOW = "TR-181 JSON", "`DSL.Lines` with `TestParams`"

_MARK = re.compile(r'"(TestParams|(SNR|QLN|HLOG)ps[du]s)"', re.IGNORECASE)
_SUFFIXES = {"downstream": "DS", "upstream": "US"}
# Each follows "Downstream" or "Upstream", and is in kbit/s or tenths of a decibel.
_RATES = {"rate_bps": "CURRRATE", "attainable_rate_bps": "MAXBITRATE"}
_LEVELS = {"margin_db": "NOISEMARGIN", "power_dbm": "POWER"}


def recognises(text: str) -> bool:
    return bool(_MARK.search(text))


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """Each of the `Lines` of each file is a line."""
    dumps = []
    for path, text in texts.items():
        lines = [line for record in objects(path, text, _MARK) for line in _lines(path, record)]
        for count, line in enumerate(lines, 1):
            suffix = f", line {count}" if len(lines) > 1 else ""
            dumps.append(_line(line, f"{path}{suffix}", display_name(path) + suffix))
    return dumps


def _lines(path: Path, record: Object) -> list[Object]:
    """Each with its channel's keys, where lines and channels pair off."""
    dsl = member(record, "DEVICE", "DSL") or member(record, "DSL") or record
    lines = line_list(dsl.get("LINES"), path, "'DSL.Lines', as TR-181 JSON does")
    channels = dsl.get("CHANNELS")
    if not isinstance(channels, list) or len(channels) != len(lines):
        channels = [{}] * len(lines)
    rates = [{k: v for k, v in member(each).items() if "CURRRATE" in k} for each in channels]
    return [rate | member(line) for line, rate in zip(lines, rates, strict=True)]


def _line(line: Object, origin: str, source: str) -> Dump:
    stated = ("mode", line.get("STANDARDUSED")), ("profile", line.get("CURRENTPROFILE"))
    mode = vendor_mode(stated, origin)
    given = member(line, "TESTPARAMS")
    state = line.get("LINKSTATUS", line.get("STATUS", "up"))
    tables: dict[str, Array] = {}
    notes: list[str] = [] if str(state).lower() == "up" else [out_of_sync(state)]
    for direction, suffix in _SUFFIXES.items():
        grouped = {}
        for name in ("SNR", "Hlog", "QLN"):
            key = f"{name.upper()}ps{suffix.lower()}"
            values = _values(given.get(key.upper()), name, f"{origin}: {key}")
            if np.isnan(values).all():
                continue
            downstream = _values(given.get(f"{name.upper()}PSDS"), name, origin)
            if direction == "upstream" and np.array_equal(values, downstream, equal_nan=True):
                notes.append(f"{key} only repeats the downstream values, so it was left out.")
                continue
            if given[key.upper()].strip(", ").count(",") >= MAX_GROUPS:
                notes.append(f"{key} has over {MAX_GROUPS} values; the rest were left out.")
            size = _size(given, f"{name.upper()}G{suffix.lower()}", mode, origin)
            grouped[name] = Grouped(values, size)
        tables |= per_tone(grouped, direction, mode, origin, notes)
    reported = {direction: _figures(line, direction.upper()) for direction in DIRECTIONS}
    return Dump(source, tables, mode, reported=reported, notes=tuple(notes)).checked(origin)


def _values(text: Any, name: str, place: str) -> Array:
    """Levels (groups,), from decibels if there is a decimal point, and otherwise from codes."""
    if not isinstance(text, str | None):
        raise InputError(f"{place} should be a string of values, separated by commas")
    items = [item.strip() for item in (text or "").rstrip(", ").split(",", MAX_GROUPS)[:MAX_GROUPS]]
    if len(items) == MAX_GROUPS:
        # Junk follows the last value with no comma between them.
        widths = {len(item) for item in items[:-1]}
        if len(items[-1]) > max(widths):
            items[-1] = items[-1][: max(widths)] if len(widths) == 1 else ""
    values = numbers([item or None for item in items], place)
    return values if "." in "".join(items) else decoded(name, values, place)


def _size(given: Object, key: str, mode: Mode, origin: str) -> int:
    # ADSL has no groups, and may leave their size at zero.
    if mode.is_adsl and not number(given.get(key.upper())):
        return 1
    return group_size(given.get(key.upper()), f"{origin}: {key}")


def _figures(line: Object, prefix: str) -> Reported:
    rates = {ours: number(line.get(prefix + key)) for ours, key in _RATES.items()}
    levels = {ours: number(line.get(prefix + key)) for ours, key in _LEVELS.items()}
    figures = {key: 1000 * rate for key, rate in rates.items() if rate}
    figures |= {key: level / 10 for key, level in levels.items() if level is not None}
    return Reported.model_validate(figures)
