"""A result as the files of a folder, and back."""

import json
import zipfile
from collections.abc import Callable
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter

from linksim.errors import InputError
from linksim.io.atomic import replacing, write_text
from linksim.io.text import read_text
from linksim.results import FORMAT, Allocation, Result, Streams, Waveforms

RESULT_FILE = "result.json"
_ARRAY_FILES = {"allocation": Allocation, "streams": Streams, "waveforms": Waveforms}


def save_result(result: Result, file_named: Callable[[str], Path]) -> None:
    for name in _ARRAY_FILES:
        if (group := getattr(result, name)) is not None:
            arrays = {key: value for key, value in vars(group).items() if value is not None}
            with replacing(file_named(f"{name}.npz")) as file:
                np.savez(file, **arrays)
    # Last, so that whoever finds it finds the rest.
    write_text(file_named(RESULT_FILE), result.to_json() + "\n")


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


def load_result(folder: str | PathLike[str]) -> Result:
    """The result that `allocate` or `run` wrote into `folder`."""
    path = Path(folder)
    path = path if path.is_file() else path / RESULT_FILE
    record, types = read_record(path), get_type_hints(Result)
    try:
        parts = {
            field.name: TypeAdapter(types[field.name]).validate_python(record[field.name])
            for field in fields(Result)
            if field.name in record and not field.metadata
        }
        for name, group in _ARRAY_FILES.items():
            if group is not Waveforms or path.with_name(f"{name}.npz").exists():
                with path.with_name(f"{name}.npz").open("rb") as file:
                    parts[name] = group(**np.load(file, allow_pickle=False))
        return Result(**parts)
    except (OSError, EOFError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.parent}: not a whole result: {error}") from None
