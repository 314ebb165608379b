"""A result as the files of a folder, and back."""

import json
import zipfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from linksim._files.atomic import replacing, write_text
from linksim._files.text import read_text
from linksim.errors import InputError
from linksim.output.exports import save_mat, save_report, save_tones
from linksim.results.document import FORMAT, Document
from linksim.results.line import LineReport
from linksim.results.margin import Margin
from linksim.results.run import Allocation, Result, Streams, Waveforms
from linksim.results.study import Study
from linksim.results.sweep import Sweep

RESULT_FILE = "result.json"
_KINDS: dict[str, type[Document]] = {
    "lines": LineReport,
    "margin_db": Margin,
    "points": Sweep,
    "curves": Study,
}
_ARRAY_FILES = {"allocation": Allocation, "streams": Streams, "waveforms": Waveforms}


def save_result(result: Result, file_named: Callable[[str], Path], report: bool = True) -> None:
    for name in _ARRAY_FILES:
        if (group := getattr(result, name)) is not None:
            save_arrays(group, file_named(f"{name}.npz"))
    if result.scenario.run.save_mat:
        save_mat(result, file_named("arrays.mat"))
    if report:
        save_tones(result, file_named("tones.csv"))
        save_report(result, file_named)
    # Last, so that whoever finds it finds the rest.
    write_text(file_named(RESULT_FILE), result.to_json() + "\n")


def save_arrays(group: Allocation | Streams | Waveforms, path: Path) -> None:
    arrays = {key: value for key, value in vars(group).items() if value is not None}
    with replacing(path) as file:
        np.savez(file, **arrays)


def read_record(path: Path) -> dict[str, Any]:
    """A JSON file of ours, of a format that this version knows."""
    text = read_text(path)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise InputError(f"{path}: not a linksim result")
    if record["format"] > FORMAT:
        raise InputError(f"{path}: has format {record['format']}, which needs a newer linksim")
    return record


def save_margin(margin: Margin, file_named: Callable[[str], Path]) -> None:
    from linksim.report.figures.margin_plot import margin_search
    from linksim.report.pictures import save_picture

    save_picture(file_named("margin.png"), margin_search, margin)
    save_report(margin, file_named)
    write_text(file_named(RESULT_FILE), margin.to_json() + "\n")


def load_result(folder: str | PathLike[str]) -> Any:
    """What a job wrote into `folder`: a `Result`, `Margin`, `Sweep`, `Study` or `LineReport`."""
    path = Path(folder)
    path = path if path.is_file() else path / RESULT_FILE
    record = read_record(path)
    for key, kind in _KINDS.items():
        if key in record:
            return kind.from_dict(record, path)
    arrays = {}
    try:
        for name, group in _ARRAY_FILES.items():
            if group is not Waveforms or path.with_name(f"{name}.npz").exists():
                with path.with_name(f"{name}.npz").open("rb") as file:
                    arrays[name] = group(**np.load(file, allow_pickle=False))
    except (OSError, EOFError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.parent}: not a whole result: {error}") from None
    return Result.from_dict(record, path, **arrays)
