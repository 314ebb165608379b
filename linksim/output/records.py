"""The JSON files of a folder."""

import json
from pathlib import Path
from typing import Any

from linksim._files.text import read_text
from linksim.errors import InputError
from linksim.results.document import FORMAT

RESULT_FILE = "result.json"
# Written before anything else, so that even an interrupted job's folder says whose it is.
MANIFEST_FILE = "manifest.json"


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
