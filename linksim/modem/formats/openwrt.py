"""What OpenWrt prints for `ubus call dsl statistics` and `ubus call dsl metrics`."""

import re
from collections.abc import Mapping
from pathlib import Path

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.modem.dump import DIRECTIONS, Dump, Reported, display_name, listed, out_of_sync
from linksim.modem.formats._groups import Grouped, per_tone
from linksim.modem.formats._json import Object, group_size, member, number, numbers, objects
from linksim.modem.mode import vendor_mode

NAME, HOW = "OpenWrt's JSON", "`ubus call dsl statistics`, and `metrics`"

_MARK = re.compile(
    r'"(snr|bits|qln|hlog)"\s*:\s*\{\s*"(down|up)stream"|"(attndr|actatp|data_rate|state_num)"',
    re.IGNORECASE,
)
_TABLES = ("SNR", "Hlog", "QLN", "Bits")
# In the metrics, "snr" is the margin.
_FIGURES = {
    "rate_bps": "DATA_RATE",
    "attainable_rate_bps": "ATTNDR",
    "margin_db": "SNR",
    "power_dbm": "ACTATP",
}


def recognises(text: str) -> bool:
    return bool(_MARK.search(text))


def read(texts: Mapping[Path, str]) -> list[Dump]:
    """All the files together describe one line."""
    origin = listed(texts)
    records = [(path, each) for path, text in texts.items() for each in objects(path, text, _MARK)]
    tabled = [(path, each) for path, each in records if member(each, "SNR")]
    if not tabled:
        raise InputError(f"{origin}: has no per-tone SNR. Save `ubus call dsl statistics` too")
    path, statistics = tabled[-1]
    summaries = [each for _, each in records if member(each, "DOWNSTREAM") or "STATE" in each]
    metrics = summaries[-1] if summaries else {}
    if any(each != statistics for _, each in tabled) or any(each != metrics for each in summaries):
        raise InputError(
            f"{origin}: there are several captures. Files given together describe one line: "
            "give one of `ubus call dsl statistics` and one of `metrics`"
        )
    labels = ("mode", "standard", "annex", "profile")
    mode = vendor_mode(((label, metrics.get(label.upper())) for label in labels), origin)

    tables: dict[str, Array] = {}
    notes: list[str] = []
    if metrics.get("UP") is False:
        notes.append(out_of_sync(metrics.get("STATE", "down")))
    if not metrics:
        notes.append("For the mode and the modem's rates, give `ubus call dsl metrics` too.")
    for direction in DIRECTIONS:
        given = {name: t for name in _TABLES if (t := _table(path, statistics, name, direction))}
        tables |= per_tone(given, direction, mode, str(path), notes)
    reported = {direction: _figures(member(metrics, direction.upper())) for direction in DIRECTIONS}
    dump = Dump(display_name(path), tables, mode, reported=reported, notes=tuple(notes))
    return [dump.checked(path)]


def _table(path: Path, statistics: Object, name: str, direction: str) -> Grouped | None:
    table = member(statistics, name.upper(), direction.upper())
    place = f"{path}: {name.lower()}.{direction}"
    if not (data := table.get("DATA")):
        return None
    if not isinstance(data, list) or number(table.get("GROUPS", len(data))) != len(data):
        raise InputError(f"{place}.data should list as many values as 'groups' says")
    size = table.get("GROUPSIZE", 1 if name == "Bits" else None)
    return Grouped(numbers(data, f"{place}.data"), group_size(size, f"{place}.groupsize"))


def _figures(metrics: Object) -> Reported:
    return Reported.model_validate({ours: number(metrics.get(k)) for ours, k in _FIGURES.items()})
