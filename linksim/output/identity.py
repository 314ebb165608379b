"""What makes two runs the same experiment."""

import hashlib
from collections.abc import Container, Iterator, Mapping
from typing import Any

from linksim.errors import InputError
from linksim.scenario.loader import input_files
from linksim.scenario.model import Scenario

# These change how long a run is, or what is kept of it, but not what any symbol measures.
_INCIDENTAL = {
    *("title", "run.symbols", "run.save_waveforms", "run.save_mat"),
    *("run.stop_errors", "run.stop_precision", "run.stop_seconds"),
}


def input_hashes(scenario: Scenario, skip: Container[str] = ()) -> dict[str, str]:
    """The SHA-256 of each file that the scenario names, by key."""
    hashes = {}
    for key, path in input_files(scenario).items():
        if key in skip:
            continue
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{key}: {path} is not a file")
            with path.open("rb") as file:
                hashes[key] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
    return hashes


def identity(scenario: Scenario, inputs: Mapping[str, str]) -> dict[str, Any]:
    """Every dotted key that shapes the counts. A file stands for its content, not its path."""
    keys = dict(_flattened(scenario.model_dump(mode="json", exclude_none=True)))
    keys |= {key: f"data with SHA-256 {digest[:16]}" for key, digest in inputs.items()}
    if scenario.loading.target_rate_bps is None:
        # It then scales rates, and nothing else.
        del keys["dmt.time_share"]
    return {key: value for key, value in keys.items() if key not in _INCIDENTAL}


def first_difference(there: Mapping[str, Any], here: Mapping[str, Any]) -> str | None:
    for key in {**here, **there}:
        if there.get(key) != here.get(key):
            old, new = (keys.get(key, "unset") for keys in (there, here))
            # A profile's share may have been corrected since, without the user's doing.
            advice = f" (--set {key}={old} goes on with it)" if key == "dmt.time_share" else ""
            return f"{key} is {old} there, {new} here{advice}"
    return None


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = {str(index): item for index, item in enumerate(value)}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
