"""The JSON behind a FRITZ!Box's spectrum page.

The lines are in `port`, or from FRITZ!OS 7.39 in `data.ports`. The SNR is in half decibels, one
value for a group of tones, and numbers may be strings. `BIT_BANDCONFIG` or `BIT_US_BANDCONFIG`
lists the upstream bands, in groups. There is no rate, margin or power, and a mode only in the
overview of go-dsl's raw save.
"""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.modem.dump import Dump, default_bands, display_name, out_of_sync
from linksim.modem.formats._json import (
    Object,
    group_size,
    line_list,
    member,
    number,
    numbers,
    objects,
)
from linksim.modem.mode import MAX_TONES, Mode, vendor_mode

NAME, HOW = "a FRITZ!Box spectrum", "the spectrum page's JSON"

_MARK = re.compile(r'"(ACT_(SNR|BIT)_VALUES|TONES_PER_(SNR|BAT)_VALUE|dslSpectrum)"', re.I)
_OVERVIEW = re.compile(r'"line"\s*:\s*\[', re.I)
_BAND_KEYS = ("BIT_BANDCONFIG", "BIT_US_BANDCONFIG")


def recognises(text: str) -> bool:
    return bool(_MARK.search(text))


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """Each port of each file is a line."""
    dumps = []
    for path, text in texts.items():
        ports = [port for record in objects(path, text, _MARK) for port in _ports(path, record)]
        overviews = _overviews(path, text)
        for count, port in enumerate(ports, 1):
            suffix = f", port {count}" if len(ports) > 1 else ""
            # Despite its name, "us" holds both directions.
            spectrum = member(port) | member(port, "US")
            overview = member(overviews[count - 1]) if count <= len(overviews) else {}
            dumps.append(_line(spectrum, overview, f"{path}{suffix}", display_name(path) + suffix))
    return dumps


def _ports(path: Path, record: Object) -> list[Any]:
    ports = member(record, "DATA").get("PORTS", record.get("PORT"))
    return line_list(ports, path, "'port' or 'data.ports', as a FRITZ!Box spectrum does")


def _overviews(path: Path, text: str) -> list[Any]:
    """Each line's mode and state, from a raw save whose overview page is JSON, and not HTML."""
    with contextlib.suppress(InputError):
        record = objects(path, text, _OVERVIEW)[0]
        lines = (member(record, "DATA", "CONNECTIONDATA") or record).get("LINE")
        if isinstance(lines, list):
            return lines
    return []


def _line(spectrum: Object, overview: Object, origin: str, source: str) -> Dump:
    stated = (("mode", page.get("MODE")) for page in (spectrum, overview))
    mode = vendor_mode(stated, origin)
    snr_db = _per_tone(spectrum, "SNR", "SNR", origin) / 2
    tables = {"SNR": snr_db}
    if spectrum.get("ACT_BIT_VALUES"):
        tables["Bits"] = _per_tone(spectrum, "BIT", "BAT", origin)
    if tables.get("Bits", snr_db).size > snr_db.size:
        raise InputError(f"{origin}: ACT_SNR_VALUES is cut off: it ends before ACT_BIT_VALUES")
    spacing, notes = _spacing(spectrum, snr_db.size, mode, origin)
    if not (state := str(overview.get("STATE", "ready"))).lower().startswith("ready"):
        notes.append(out_of_sync(state))
    if key := next((key for key in _BAND_KEYS if spectrum.get(key)), None):
        upstream = _upstream(spectrum, key, snr_db.size, origin)
        bands, assumed = {"downstream": ~upstream, "upstream": upstream}, list[str]()
    else:
        bands, assumed = default_bands(mode, snr_db, _BAND_KEYS[0])
    return Dump(source, tables, mode, bands, {}, spacing, (*notes, *assumed)).checked(origin)


def _group(spectrum: Object, kind: str, origin: str) -> int:
    key = f"TONES_PER_{kind}_VALUE"
    return group_size(spectrum.get(key), f"{origin}: {key}")


def _per_tone(spectrum: Object, name: str, kind: str, origin: str) -> Array:
    key = f"ACT_{name}_VALUES"
    values = spectrum.get(key)
    if not isinstance(values, list) or not values:
        raise InputError(f"{origin}: has no list {key}; save the spectrum while the line is up")
    return numbers(values, f"{origin}: {key}").repeat(_group(spectrum, kind, origin))


def _upstream(spectrum: Object, key: str, size: int, origin: str) -> Array:
    upstream, bands = np.zeros(size, dtype=bool), spectrum[key]
    group = _group(spectrum, "BAT", origin)
    for band in bands if isinstance(bands, list) else [None]:
        first, last = (number(member(band).get(edge)) for edge in ("FIRST", "LAST"))
        if first is None or last is None or not 0 <= first <= last < MAX_TONES:
            raise InputError(f"{origin}: {key} should list bands, by FIRST and LAST group")
        upstream[int(first) * group : int(last + 1) * group] = True
    return upstream


def _spacing(
    spectrum: Object, size: int, mode: Mode, origin: str
) -> tuple[float | None, list[str]]:
    """From the ends of the page's frequency and tone axes, where it gives them; and notes."""
    tones = number(spectrum.get("MAX_SNR_TONE")) or size
    note = f"ACT_SNR_VALUES covers {size} tones, though MAX_SNR_TONE is {tones:g}."
    notes = [note] if abs(tones - size) > _group(spectrum, "SNR", origin) else []
    if (stated := spectrum.get("MAX_SNR_FREQ")) is None:
        return None, notes
    for spacing in mode.tone_spacings_hz[:2]:
        if abs((number(stated) or np.inf) - tones * spacing) <= spacing:
            return spacing, notes
    raise InputError(
        f"{origin}: the {tones:g} tones of ACT_SNR_VALUES do not end at MAX_SNR_FREQ at a tone "
        f"spacing of {str(mode) or 'ADSL or VDSL2'}; the list may be cut off"
    )
