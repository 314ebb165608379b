"""The replies of Lantiq's `dsl_cpe_pipe.sh`: one whole session, or one file a reply.

The SNR of `g997sansg` is preferred where it has as many values as the bit table.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.modem.dump import DIRECTIONS, GROUP_SIZES, ONE_CAPTURE, Dump, display_name, listed
from linksim.modem.formats._groups import Grouped, decoded, per_tone
from linksim.modem.mode import MAX_TONES, labelled, names_dsl, vendor_mode

NAME, HOW = "a Lantiq log", "`dsl_cpe_pipe.sh g997dsnrg 1 1`"

_FLAGS = re.IGNORECASE | re.ASCII
_START = re.compile(r"\bnReturn=(-?\d{1,9})", _FLAGS)
_DATA = re.compile(r"\bnData=[\"“”]?", _FLAGS)
_QUANTITY = re.compile(r"\bn(snr|bit|qln|hlog)s?\((hex|dec)\)", _FLAGS)
_COMMAND = re.compile(r"\bg997(sansg|bansg|dsnrg|dqlng|dhlogg)\b", _FLAGS)
_COMMANDS = {"sansg": "snr", "bansg": "bit", "dsnrg": "snr", "dqlng": "qln", "dhlogg": "hlog"}
_NAMES = {"snr": "SNR", "bit": "Bits", "qln": "QLN", "hlog": "Hlog"}
_PAIR = re.compile(r"\s*\( *(\d{1,5}) *, *([0-9a-f]{1,4}) *\)", _FLAGS)
_BYTE = re.compile(r"\s*([0-9a-f]{2})(?![^\s\"“”])", _FLAGS)
_CAPTURE = (
    "Capture `dsl_cpe_pipe.sh g997dsnrg 1 1` and `g997bansg 1`, and for the rest `g997dqlng 1 1` "
    "and `g997dhlogg 1 1`; a first argument of 0 gives the upstream"
)
# `g997sansg` states no group size, and its values are not always one per tone.
_UNGROUPED_SNR = "SNR allocation"


@dataclass(frozen=True, eq=False)
class _Reply:
    path: Path
    name: str
    direction: str
    table: Grouped


def recognises(text: str) -> bool:
    return bool(_START.search(text))


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """All the files together describe one line."""
    origin, notes = listed(texts), list[str]()
    stated = [pair for text in texts.values() for pair in labelled(text) if names_dsl(pair[1])]
    mode = vendor_mode(stated, origin)
    replies: dict[tuple[str, str], _Reply] = {}
    for path, text in texts.items():
        for reply in _replies(path, text, notes):
            earlier = replies.get(key := (reply.direction, reply.name), reply)
            if not np.array_equal(earlier.table.values, reply.table.values, equal_nan=True):
                what = f"{reply.direction} {reply.name}"
                if earlier.path != path:
                    fault = f"{earlier.path} and {path} hold different tables of the {what}"
                    raise InputError(f"{fault}. {ONE_CAPTURE}")
                notes.append(f"The {what} was captured more than once; the last was used.")
            replies[key] = reply
    sources = [reply.path for reply in replies.values() if reply.name.startswith("SNR")]
    if not sources:
        raise InputError(" ".join([f"{origin}: has no per-tone SNR.", *notes[:3], _CAPTURE]))

    tables: dict[str, Array] = {}
    for direction in DIRECTIONS:
        given = {name: reply.table for (way, name), reply in replies.items() if way == direction}
        tables |= per_tone(_with_one_snr(given, origin), direction, mode, origin, notes)
    dump = Dump(display_name(sources[0]), tables, mode, notes=tuple(dict.fromkeys(notes)))
    return [dump.checked(origin)]


def _with_one_snr(tables: dict[str, Grouped], origin: str) -> dict[str, Grouped]:
    """The finer SNR is used where it has as many values as the bit table, or stands alone."""
    if (fine := tables.pop(_UNGROUPED_SNR, None)) is None:
        return tables
    bits = tables.get("Bits")
    if fine.values.size == bits.values.size if bits else "SNR" not in tables:
        return tables | {"SNR": fine}
    if "SNR" not in tables:
        raise InputError(
            f"{origin}: g997sansg has not as many values as the bit table, so they are not one "
            f"per tone. {_CAPTURE}"
        )
    return tables


def _replies(path: Path, text: str, notes: list[str]) -> Iterator[_Reply]:
    """Those that hold a table with values."""
    pieces = _START.split(text)
    for before, status, body in zip(pieces[::2], pieces[1::2], pieces[2::2], strict=False):
        head, *data = _DATA.split(body, maxsplit=1)
        command = "".join(_COMMAND.findall(before)[-1:]).lower()
        if stated := _QUANTITY.search(head) if data else None:
            quantity, base = stated[1].lower(), 16 if stated[2].lower() == "hex" else 10
        elif command:
            quantity, base = _COMMANDS[command], 16 if command.endswith("ansg") else 10
        else:
            continue
        name = _NAMES[quantity]
        # Positive codes are warnings, which come with data.
        if int(status) < 0 or not data:
            notes.append(f"A request for {name} gave no table (nReturn={status}).")
            continue
        if int(status):
            notes.append(f"The modem gave its {name} with a warning (nReturn={status}).")
        way, size = _field(head, "nDirection"), _field(head, "nGroupSize")
        if way not in (0, 1):
            raise InputError(f"{path}: the {name} reply needs nDirection=0 (up) or 1 (down)")
        direction = "downstream" if way else "upstream"
        place = f"{path}: the {direction} {name}"
        codes = _codes(data[0], base, _field(head, "nNumData"), place)
        values = codes if name == "Bits" else decoded(name, codes, place)
        if not (codes > 0).any() or np.isnan(values).all():
            continue
        if base == 16:
            name, size = _UNGROUPED_SNR if name == "SNR" else name, 1
        if size is None or size not in GROUP_SIZES:
            raise InputError(f"{place} needs nGroupSize=1, 2, 4, 8 or 16")
        yield _Reply(path, name, direction, Grouped(values, size))


def _field(head: str, key: str) -> int | None:
    found = re.search(rf"\b{key}=(\d{{1,9}})\b", head, _FLAGS)
    return int(found[1]) if found else None


def _codes(data: str, base: int, count: int | None, place: str) -> Array:
    """(count,), from pairs of index and code, or from bytes. The closing quote may be missing."""
    if count is None or count > MAX_TONES:
        raise InputError(f"{place} needs nNumData, of at most {MAX_TONES}")
    paired = data.lstrip().startswith("(")
    codes, end, given = np.full(count, np.nan), 0, 0
    while item := (_PAIR if paired else _BYTE).match(data, end):
        index, code = (int(item[1]), item[2]) if paired else (given, item[1])
        if index >= count or np.isfinite(codes[index]) or not (base == 16 or code.isdigit()):
            raise InputError(f"{place} is damaged at entry {given}, or longer than nNumData")
        codes[index], end, given = int(code, base), item.end(), given + 1
    # Pairs say where they belong, so a closed list may leave some out.
    if given < count and not (paired and data[end:].lstrip().startswith(('"', "”"))):
        raise InputError(
            f"{place} is cut off or damaged after {given} of {count} values; capture it again"
        )
    return codes
