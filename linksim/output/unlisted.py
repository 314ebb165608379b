"""Which files linksim wrote, in a folder from before manifests listed them.

Such a file has a name that the folder's command wrote, is no younger than the last file that the
command writes, and agrees with whatever the other files say of it. The names here never change.
"""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from linksim.output.hashes import bits_sha256, file_sha256
from linksim.output.records import MANIFEST_FILE, RESULT_FILE, read_record

_NAMES = {
    "run": ("allocation.npz", "streams.npz", "checkpoint.npz", "tones.csv", "report.html"),
    "margin": ("margin.png", "report.html"),
    "sweep": ("sweep.csv", "sweep-ber.png", "sweep-rate.png", "report.html"),
    "line": ("report.html",),
    "study": tuple(f"figure{number}.{kind}" for number in range(1, 7) for kind in ("png", "csv")),
}
_ON_REQUEST = {"save_waveforms": "waveforms.npz", "save_mat": "arrays.mat"}
_PARTS = {"sweep": r"point-[0-9a-f]{12}", "line": r"line\d+-(down|up)stream"}
# Copying a folder gives its files new times, in any order.
_COPYING_S = 10


def inferred_listing(
    folder: Path, job: Mapping[str, Any]
) -> tuple[dict[str, list[str]], list[str]]:
    """A manifest's `files` and `folders`. A file that has been changed gets no hash."""
    command = job["command"]
    names = [RESULT_FILE, *_NAMES[command]]
    if command == "run":
        names += [name for key, name in _ON_REQUEST.items() if job["scenario"]["run"].get(key)]
    pattern = _PARTS.get(command, "")
    folders = sorted(p.name for p in folder.iterdir() if re.fullmatch(pattern, p.name))
    if command == "line":
        names += [f"{part}/{name}" for part in folders for name in ("channel.npz", "scenario.toml")]
    files = {}
    for name in names:
        if digest := file_sha256(folder / name):
            files[name] = [digest] * _unchanged(folder / name, digest)
    return files, folders


def _unchanged(path: Path, digest: str) -> bool:
    last = (path.with_name(name) for name in (MANIFEST_FILE, "checkpoint.npz", RESULT_FILE))
    times = [each.stat().st_mtime for each in last if each.exists()]
    try:
        if path.name == "channel.npz":
            # Without a manifest, the run had yet to begin, and nothing tells.
            return bool(
                read_record(path.with_name(MANIFEST_FILE))["inputs"]["channel.file"] == digest
            )
        if path.name == "scenario.toml":
            return _is_saved_scenario(path)
        if path.name == RESULT_FILE:
            text = path.read_text(encoding="utf-8")
            return text == json.dumps(read_record(path), indent=2) + "\n"
        if path.name == "allocation.npz" and not _has_counted_bits(path):
            return False
    except Exception:  # An edited file can raise nearly anything.
        return False
    return path.stat().st_mtime <= max(times) + _COPYING_S


def _has_counted_bits(path: Path) -> bool:
    with np.load(path) as arrays:
        bits = arrays["bits"]
    if (result := path.with_name(RESULT_FILE)).exists():
        record = read_record(result)
        rate = bits.sum() * record["channel"]["symbol_rate_hz"]
        if not np.isclose(rate, record["predicted"]["rate_loaded_bps"], rtol=1e-9, atol=0):
            return False
    try:
        with np.load(path.with_name("checkpoint.npz")) as checkpoint:
            return bool(checkpoint["loading"] == bits_sha256(bits))
    except Exception:  # Absent or damaged, it says nothing.
        return True


def _is_saved_scenario(path: Path) -> bool:
    text = path.read_text(encoding="utf-8")
    tables = tomllib.loads(text)
    if tomli_w.dumps(tables) != text or tables["channel"].pop("file") != "channel.npz":
        return False
    record = path.with_name(RESULT_FILE)
    saved = read_record(record if record.exists() else path.with_name(MANIFEST_FILE))["scenario"]
    del saved["channel"]["file"]
    return bool(tables == _without_none(saved))


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return list(map(_without_none, value)) if isinstance(value, list) else value
