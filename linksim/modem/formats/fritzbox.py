"""The JSON behind a FRITZ!Box's spectrum page."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.modem.dump import (
    GROUP_SIZES,
    MAX_TONES,
    TONE_SPACING_HZ,
    Dump,
    display_name,
    tone_table,
)

_MAX_PORTS = 16


def recognises(text: str) -> bool:
    return text.lstrip().startswith("{") or '"ACT_SNR_VALUES"' in text


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """Each port of each file is a line."""
    return [dump for path, text in texts.items() for dump in _ports(path, text)]


def _ports(path: Path, text: str) -> list[Dump]:
    try:
        record = json.loads(text, object_pairs_hook=_upper_case)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON, or cut off: {error}") from None
    ports = record.get("PORT") if isinstance(record, dict) else None
    if not isinstance(ports, list) or not 0 < len(ports) <= _MAX_PORTS:
        raise InputError(
            f"{path}: is JSON, but not a FRITZ!Box spectrum: "
            f"that has a list 'port' of 1 to {_MAX_PORTS} lines"
        )
    dumps = []
    for number, port in enumerate(ports, 1):
        suffix = f", port {number}" * (len(ports) > 1)
        # Despite its name, "us" holds both directions.
        spectrum = port.get("US", port) if isinstance(port, dict) else None
        if not isinstance(spectrum, dict):
            raise InputError(f"{path}: port {number} is not an object with a spectrum in 'us'")
        dumps.append(_line(spectrum, f"{path}{suffix}", display_name(path) + suffix))
    return dumps


def _upper_case(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key.upper() in result and result[key.upper()] != value:
            raise ValueError(f"the key {key!r} has two values")
        result[key.upper()] = value
    return result


def _line(spectrum: dict[str, Any], origin: str, source: str) -> Dump:
    tables = {"SNR": tone_table("SNR", _per_tone(spectrum, "SNR", "SNR", origin) / 2, origin)}
    size = tables["SNR"].size
    if spectrum.get("ACT_BIT_VALUES"):
        tables["Bits"] = tone_table("Bits", _per_tone(spectrum, "BIT", "BAT", origin), origin)
    spacing = _spacing(spectrum.get("MAX_SNR_FREQ"), tables, origin)

    upstream, bands = np.zeros(size, dtype=bool), spectrum.get("BIT_BANDCONFIG", [])
    for band in bands if isinstance(bands, list) else [None]:
        edges: dict[str, Any] = band if isinstance(band, dict) else {}
        first, last = edges.get("FIRST", -1), edges.get("LAST", -1)
        if not all(edge in range(MAX_TONES) for edge in (first, last)):
            raise InputError(f"{origin}: BIT_BANDCONFIG should list bands, by FIRST and LAST group")
        group = _group(spectrum, "BAT", origin)
        upstream[int(first) * group : int(last + 1) * group] = True
    notes = ["There is no BIT_BANDCONFIG, so every tone was taken as downstream."] * (not bands)
    directions = {"downstream": ~upstream, "upstream": upstream}
    return Dump(source, tables, directions, {}, spacing, tuple(notes))


def _group(spectrum: dict[str, Any], kind: str, origin: str) -> int:
    group = spectrum.get(f"TONES_PER_{kind}_VALUE")
    if isinstance(group, bool) or group not in GROUP_SIZES:
        raise InputError(f"{origin}: TONES_PER_{kind}_VALUE should be 1, 2, 4, 8 or 16")
    return int(group)


def _per_tone(spectrum: dict[str, Any], name: str, kind: str, origin: str) -> Array:
    key = f"ACT_{name}_VALUES"
    values = spectrum.get(key)
    if not isinstance(values, list) or not values:
        raise InputError(f"{origin}: has no list {key}; save the spectrum while the line is up")
    for index, value in enumerate(values):
        if type(value) not in (int, float) or not abs(value) < 1e6:
            raise InputError(f"{origin}: entry {index} of {key} is not a usable number")
    return np.repeat(np.array(values, dtype=float), _group(spectrum, kind, origin))


def _spacing(top_hz: Any, tables: dict[str, Array], origin: str) -> float:
    size = tables["SNR"].size
    if tables.get("Bits", tables["SNR"]).size > size:
        raise InputError(f"{origin}: ACT_SNR_VALUES is cut off: it ends before ACT_BIT_VALUES")
    if top_hz is None:
        return TONE_SPACING_HZ
    for spacing in (TONE_SPACING_HZ, 2 * TONE_SPACING_HZ):
        if type(top_hz) in (int, float) and (size - 1) * spacing <= top_hz <= (size + 1) * spacing:
            return spacing
    raise InputError(
        f"{origin}: the {size} tones of ACT_SNR_VALUES do not end at MAX_SNR_FREQ at a DSL tone "
        "spacing; the list may be cut off"
    )
