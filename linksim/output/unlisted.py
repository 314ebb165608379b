"""Which files linksim wrote, in a folder from before manifests listed them.

Such a file has a name that the folder's command wrote, and agrees with whatever the other files say
of it. That proves little, so copies are kept before any is replaced. The names here never change.
"""

import itertools
import json
import logging
import os
import re
import shutil
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from linksim._files.atomic import replacing
from linksim.errors import InputError
from linksim.output.hashes import bits_sha256, file_sha256
from linksim.output.records import MANIFEST_FILE, RESULT_FILE, read_record
from linksim.units import dbm_to_watts

_NAMES = {
    "run": ("allocation.npz", "streams.npz", "checkpoint.npz", "tones.csv", "report.html"),
    "margin": ("margin.png", "report.html"),
    "sweep": ("sweep.csv", "sweep-ber.png", "sweep-rate.png", "report.html"),
    "line": ("report.html",),
    "study": tuple(f"figure{number}.{kind}" for number in range(1, 7) for kind in ("png", "csv")),
}
_ON_REQUEST = {"save_waveforms": "waveforms.npz", "save_mat": "arrays.mat"}
_PARTS = {"sweep": r"point-[0-9a-f]{12}", "line": r"line\d+-(down|up)stream"}
_NOT_IN_POINTS = ("tones.csv", "report.html")
_PROVEN = ("channel.npz", "scenario.toml", "checkpoint.npz")


def inferred_listing(
    folder: Path, job: Mapping[str, Any]
) -> tuple[dict[str, list[str]], list[str]]:
    """A manifest's `files` and `folders`. A file that has been changed gets no hash."""
    command = job["command"]
    names = [RESULT_FILE, *_NAMES[command]]
    if command == "run":
        names += [name for key, name in _ON_REQUEST.items() if job["scenario"]["run"].get(key)]
    if re.fullmatch(_PARTS["sweep"], folder.name):
        names = [name for name in names if name not in _NOT_IN_POINTS]
    pattern = _PARTS.get(command, "")
    folders = sorted(p.name for p in folder.iterdir() if re.fullmatch(pattern, p.name))
    if command == "line":
        names += [f"{part}/{name}" for part in folders for name in ("channel.npz", "scenario.toml")]
    files = {}
    for name in names:
        if digest := file_sha256(folder / name):
            files[name] = [digest] if _unchanged(folder / name, digest) else []
    return files, folders


def keep_copies(folder: Path, paths: Iterable[Path]) -> None:
    """Of those files under `folder` whose edits could have gone unnoticed."""
    names = [path.relative_to(folder) for path in paths if path.name not in _PROVEN]

    def takes(place: Path) -> bool:
        there = (name for name in names if os.path.lexists(place / name))
        same = all(file_sha256(place / name) == file_sha256(folder / name) for name in there)
        return same and not place.is_file()

    if not names:
        return
    place = next(filter(takes, (folder / f"earlier-{number}" for number in itertools.count(1))))
    try:
        for name in names:
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("rb") as old, replacing(place / name) as copy:
                shutil.copyfileobj(old, copy)
    except OSError as error:
        raise InputError(f"cannot keep copies in {place}: {error.strerror or error}") from None
    logging.getLogger(__name__).warning(
        "%s: an older linksim wrote this folder, so edits in it cannot be detected. Copies of its "
        "files are kept in %s; delete them if you do not need them",
        folder,
        place.name,
    )


def _unchanged(path: Path, digest: str) -> bool:
    try:
        if path.name == "channel.npz":
            # Without a manifest, the run had yet to begin, and nothing tells.
            manifest = read_record(path.with_name(MANIFEST_FILE))
            return bool(manifest["inputs"]["channel.file"] == digest)
        if path.name == "scenario.toml":
            return _is_saved_scenario(path)
        if path.name == RESULT_FILE:
            text = path.read_text(encoding="utf-8")
            return text == json.dumps(read_record(path), indent=2) + "\n"
        if path.name == "allocation.npz":
            return _is_counted_loading(path)
    except Exception:  # An edited file can raise nearly anything.
        return False
    return True


def _is_counted_loading(path: Path) -> bool:
    with np.load(path) as arrays:
        bits, power = arrays["bits"], (np.abs(arrays["precoder"]) ** 2).sum(axis=(0, 2))
    if (result := path.with_name(RESULT_FILE)).exists():
        record = read_record(result)
        rate = bits.sum() * record["channel"]["symbol_rate_hz"]
        if not np.isclose(rate, record["predicted"]["rate_loaded_bps"], rtol=1e-9, atol=0):
            return False
        line_power_dbm = record["predicted"]["line_power_dbm"]
        stated = [0 if dbm is None else float(dbm_to_watts(dbm)) for dbm in line_power_dbm]
        if not np.allclose(power, stated, rtol=1e-9, atol=0):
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
