"""The `--out` folder: one writer at a time, and no results lost unasked."""

import contextlib
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from linksim.errors import InputError
from linksim.io.identity import first_difference, identity
from linksim.io.result_files import RESULT_FILE, RESULT_FILES, read_record, save_result
from linksim.results import Result
from linksim.scenario.model import Scenario


class Folder:
    def __init__(self, path: Path, stale: bool) -> None:
        self._path, self._stale = path, stale

    def save(self, result: Result) -> None:
        if self._stale:
            for name in RESULT_FILES:
                (self._path / name).unlink(missing_ok=True)
        save_result(result, self._path)


@contextlib.contextmanager
def claim(
    out: str | PathLike[str] | None,
    scenario: Scenario,
    inputs: Mapping[str, str],
    symbols: int,
    overwrite: bool,
) -> Iterator[Folder | None]:
    """Hold `out` for a run of `symbols` symbols, or refuse before any work is done."""
    if out is None:
        yield None
        return
    path = Path(out)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / ".lock", timeout=0).acquire()
    except Timeout:
        raise InputError(f"{path}: another linksim is writing to this folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be the output folder: {error.strerror}") from None
    with lock:
        if not overwrite and (objection := _objection(path, scenario, inputs, symbols)):
            raise InputError(f"{path}: {objection}. Choose another folder, or pass --overwrite")
        yield Folder(path, stale=overwrite)


def _objection(
    path: Path, scenario: Scenario, inputs: Mapping[str, str], symbols: int
) -> str | None:
    if not (path / RESULT_FILE).exists():
        return None
    try:
        record = read_record(path / RESULT_FILE)
        theirs = identity(Scenario.model_validate(record["scenario"]), record["inputs"])
        done = int((record["measured"] or {"symbols": 0})["symbols"])
    except (KeyError, TypeError, ValueError, AttributeError):
        return f"holds a {RESULT_FILE} that is not from this command"
    if difference := first_difference(theirs, identity(scenario, inputs)):
        return f"holds another scenario's results: {difference}"
    return f"holds a longer run, of {done} symbols" if done > symbols else None
