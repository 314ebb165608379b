"""Terminal logs of Broadcom's `adsl info`: one whole session, or one file a table.

A missing or cut-off SNR table is refused; another cut-off table is left out. A status other than
Showtime, or the power state L2, gets a note. Rates drift between commands, so those printed just
before the SNR table are kept.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.errors import InputError
from linksim.modem.dump import (
    DIRECTIONS,
    ONE_CAPTURE,
    Dump,
    Reported,
    default_bands,
    display_name,
    listed,
    out_of_sync,
    without_fillers,
)
from linksim.modem.mode import VDSL2, Mode, labelled, names_dsl, vendor_mode

NAME, HOW = "a Broadcom log", "`adsl info --SNR`"

_FLAGS = re.IGNORECASE | re.MULTILINE | re.ASCII
_NAMES = {"snr": "SNR", "hlog": "Hlog", "qln": "QLN", "bit allocation": "Bits"}
_HEADING = re.compile(r"^[ \t]*Tone number[ \t]+([a-z][a-z ]*)", _FLAGS)
_ROW = re.compile(r"^[ \t]*(\d{1,6})[ \t]+(-?\d{1,9}(?:[.,]\d+)?)[ \t]*$", _FLAGS)
_STATUS = re.compile(r"ADSL driver and PHY status|^[ \t]*Max:[ \t]+Upstream rate", _FLAGS)
_RATES = r"Upstream rate = (\d{1,7}) Kbps, +Downstream rate = (\d{1,7}) Kbps"
# Firmware pads between a sign and its digits.
_LEVEL = r"(-? {0,4}\d{1,3}(?:[.,]\d+)?)"
_PAIR = rf"[ \t]+{_LEVEL}[ \t]+{_LEVEL}[ \t]*$"
_BYTES = r"[ \t]+(\d{1,3})[ \t]+(\d{1,3})[ \t]*$"
# Reported key, pattern, whether upstream comes first, and scale. A later entry wins.
_FIGURES = (
    ("attainable_rate_bps", rf"Max:[ \t]+{_RATES}", True, 1000),
    ("rate_bps", rf"(?:Bearer|Path):[ \t]+0, +{_RATES}", True, 1000),
    ("margin_db", rf"SNR \(dB\):{_PAIR}", False, 1),
    ("power_dbm", rf"Actual Aggregate Tx Power:[ \t]+{_LEVEL} dBm[ \t]+{_LEVEL} dBm", True, 1),
    ("power_dbm", rf"Pwr\(dBm\):{_PAIR}", False, 1),
    ("rs_check_bytes", rf"R:{_BYTES}", False, 1),
    ("rs_codeword_bytes", rf"N:{_BYTES}", False, 1),
)
_CAPTURE = (
    "Capture `adsl info --SNR`, and for the rest `adsl info --Hlog`, `--QLN`, `--Bits`, "
    "`--stats` and, under VDSL2, `--pbParams` (other firmware calls the command xdslctl, xdslcmd "
    "or adslctl)"
)

_Plan = dict[str, list[tuple[int, int]]]


@dataclass
class _Table:
    path: Path
    start: int
    """Its place in the file's text."""
    values: list[float] = field(default_factory=list)
    broken: bool = False


def recognises(text: str) -> bool:
    heading = _HEADING.search(text)
    known = heading and heading[1].strip().lower() in _NAMES
    below = text[heading.end() :][:200].lstrip() if heading else ""
    return bool(_STATUS.search(text) or (known and _ROW.match(below)))


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """All the files together describe one line."""
    whole = "\n".join(texts.values())
    mode, notes = _mode(whole, listed(texts)), list[str]()
    # ADSL has no band plan: one in its log remains from a VDSL2 connection.
    plan = {} if mode.is_adsl and mode.annex else _band_plan(texts)
    captures: dict[str, list[_Table]] = {}
    for path, text in texts.items():
        for name, table in _tables(path, text):
            captures.setdefault(name, []).append(table)
    if "SNR" not in captures:
        held = f"has {' and '.join(captures)} but no SNR table"
        cause = held if captures else "is a summary with no per-tone table"
        raise InputError(f"{listed(texts)}: {cause}. {_CAPTURE}")

    ends = [max(last for bands in plan.values() for _, last in bands)] if plan else []
    top = min(ends + ([mode.tones - 1] if mode.tones else []), default=None)
    longest = max(len(table.values) for tables in captures.values() for table in tables)
    chosen = {
        name: best
        for name, tables in captures.items()
        if (best := _chosen(name, tables, top, longest, notes))
    }
    snr = chosen["SNR"]
    # The figures drift from one command to the next: those printed just before the SNR win.
    own = texts[snr.path]
    others = [text for path, text in texts.items() if path != snr.path]
    reported = _figures(own[: snr.start], "\n".join([own[snr.start :], *others]))
    tables = {name: np.array(table.values) for name, table in chosen.items()}
    if plan:
        bands, assumed = _bands(plan, tables["SNR"])
    else:
        lacking = "band plan (`adsl info --pbParams`, under VDSL2)"
        lacking += "" if mode.standard == VDSL2 else " and no mode (`--stats`)"
        bands, assumed = default_bands(mode, tables["SNR"], lacking)
    notes += [*assumed, *_state_notes(own[: snr.start], whole)]
    dump = Dump(display_name(snr.path), tables, mode, bands, reported, notes=tuple(notes))
    return [dump.checked(listed(dict.fromkeys(table.path for table in chosen.values())))]


def _mode(text: str, origin: str) -> Mode:
    """Other commands of a session print a "Mode:" or "Profile:" too, of Wi-Fi for one."""
    stated = []
    for output in re.split(r"^.*[>#$] ", text, flags=_FLAGS):
        ours = _STATUS.search(output) or re.search("Link Power State:|VDSL2 Profile:", output)
        stated += [pair for pair in labelled(output) if ours or names_dsl(pair[1])]
    return vendor_mode(stated, origin)


def _state_notes(before_snr: str, whole: str) -> list[Note]:
    states = re.findall(r"^[ \t]*Status:[ \t]*(\S.*)", before_snr, _FLAGS)[-1:]
    notes = [out_of_sync(state.strip()) for state in states if "showtime" not in state.lower()]
    if re.search(r"^[ \t]*Link Power State:[ \t]*L2", whole, _FLAGS):
        text = "The line was saving power (state L2), so its SNR may be lower than usual."
        notes.append(Note(text, "modem-low-power"))
    if re.search(r"^[ \t]*Trellis:.{0,40}OFF", whole, _FLAGS):
        text = "The modem has its trellis code turned off, but the prediction assumes it is on."
        notes.append(Note(text, "modem-trellis-off"))
    return notes


def _tables(path: Path, text: str) -> list[tuple[str, _Table]]:
    headings, found = list(_HEADING.finditer(text)), []
    ends = [*(heading.start() for heading in headings), len(text)][1:]
    for heading, end in zip(headings, ends, strict=True):
        if name := _NAMES.get(heading[1].strip().lower()):
            table, last_row = _Table(path, heading.start()), heading.end()
            for row in _ROW.finditer(text, heading.end(), end):
                if int(row[1]) != len(table.values):
                    # After a prompt, two numbers on a line are some other command's output.
                    table.broken = not re.search("[>#$]", text[last_row : row.start()])
                    break
                table.values.append(_number(row[2]))
                last_row = row.end()
            found.append((name, table))
    return found


def _is_whole(name: str, table: _Table, top: int | None, longest: int) -> bool:
    size = len(table.values)
    if table.broken or size == 0:
        return False
    if top is not None:
        return size > top
    # Only ADSL uses its very last tone.
    ends_in_use = name == "SNR" and table.values[-1] != 0 and size not in (256, 512)
    return size == longest and size >= 32 and size.bit_count() == 1 and not ends_in_use


def _chosen(
    name: str, tables: list[_Table], top: int | None, longest: int, notes: list[str]
) -> _Table | None:
    """The last whole capture of one table. Only the SNR is indispensable."""
    whole = [table for table in tables if _is_whole(name, table, top, longest)]
    if not whole:
        fault = f"the {name} table is cut off or damaged at tone {len(tables[-1].values)}"
        if name == "SNR":
            raise InputError(
                f"{tables[-1].path}: {fault}. Capture `adsl info --SNR` again, logging to a file"
            )
        notes.append(f"In {display_name(tables[-1].path)} {fault}, so it was left out.")
        return None
    last, *others = reversed({table.path: table for table in whole}.values())
    for other in others:
        if other.values != last.values:
            raise InputError(
                f"{other.path} and {last.path} hold different {name} tables. {ONE_CAPTURE}"
            )
    if any(table.values != last.values for table in tables):
        notes.append(f"{name} was captured {len(tables)} times; the last whole table was used.")
    return last


def _band_plan(texts: Mapping[Path, str]) -> _Plan:
    plans = {path: plan for path, text in texts.items() if (plan := _last_plan(text))}
    last = next(reversed(plans.values()), {})
    if any(plan != last for plan in plans.values()):
        raise InputError(f"{listed(plans)} hold different band plans. {ONE_CAPTURE}")
    return last


def _last_plan(text: str) -> _Plan:
    """The last one printed, which is the final (medley) plan of the last capture."""
    plan = {}
    for direction, label in zip(DIRECTIONS, ("DS", "US"), strict=True):
        for bands in re.findall(rf"^[ \t]*{label}:[ \t]*(\(.*)", text, _FLAGS)[-1:]:
            edges = re.findall(r"\((\d{1,5}), ?(\d{1,5})\)", bands)
            plan[direction] = [(int(first), int(last)) for first, last in edges]
    return plan if plan.get("downstream") else {}


def _bands(plan: _Plan, snr_db: Array) -> tuple[dict[str, Array], list[str]]:
    bands = {direction: np.zeros(snr_db.size, dtype=bool) for direction in DIRECTIONS}
    for direction, edges in plan.items():
        for first, last in edges:
            bands[direction][first : last + 1] = True
    # The plan's first upstream band may overlap the downstream one, which the modem measures.
    bands["upstream"] &= ~bands["downstream"]
    measured = np.isfinite(without_fillers("SNR", snr_db))
    outside = measured & ~bands["downstream"] & ~bands["upstream"]
    note = f"The SNR of {outside.sum():,} tones outside the band plan was left out."
    return bands, [note] if outside.any() else []


def _figures(before: str, after: str) -> dict[str, Reported]:
    """Each figure as last printed in `before`, or else as first printed in `after`."""
    found: dict[str, dict[str, Any]] = {direction: {} for direction in DIRECTIONS}
    before, after = _first_bearer(before), _first_bearer(after)
    for key, pattern, upstream_first, scale in _FIGURES:
        search = re.compile(rf"^[ \t]*{pattern}", _FLAGS)
        for pair in search.findall(before)[-1:] or search.findall(after)[:1]:
            for direction, value in zip(found, pair[::-1] if upstream_first else pair, strict=True):
                found[direction][key] = _number(value) * scale
    return {direction: Reported(**figures) for direction, figures in found.items()}


def _first_bearer(text: str) -> str:
    """Without the framing of bearer 1, which carries only retransmission's overhead."""
    return re.sub(r"^[ \t]*Bearer 1[ \t]*\n(?:[ \t]*\w+:.*\n)+", "", text, flags=_FLAGS)


def _number(text: str) -> float:
    return float(text.replace(" ", "").replace(",", "."))
