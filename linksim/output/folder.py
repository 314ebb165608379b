"""The `--out` folder: one writer at a time, and no results lost unasked."""

import contextlib
import json
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from filelock import FileLock, Timeout

from linksim._files.atomic import replacing, write_text
from linksim._version import __version__
from linksim.errors import InputError
from linksim.output.identity import first_difference, identity
from linksim.output.records import RESULT_FILE, read_record
from linksim.results.document import FORMAT, Document
from linksim.scenario.model import Scenario

Kind = TypeVar("Kind", bound=Document)
Out = str | PathLike[str] | None

# Written before anything else, so that even an interrupted job's folder says whose it is.
_MANIFEST = "manifest.json"
_OUR_FILES = (
    "result.json",
    "allocation.npz",
    "streams.npz",
    "waveforms.npz",
    "checkpoint.npz",
    "report.html",
    "tones.csv",
    "arrays.mat",
    "line[0-9]*-downstream",
    "line[0-9]*-upstream",
    "sweep.csv",
    "sweep-ber.png",
    "sweep-rate.png",
    "point-" + "[0-9a-f]" * 12,
    "margin.png",
    "figure[1-6].png",
    "figure[1-6].csv",
)


@dataclass(frozen=True)
class Job:
    """What a folder's results are of."""

    command: str
    scenario: Scenario
    inputs: Mapping[str, str]
    options: Mapping[str, Any] = field(default_factory=dict)
    functions: Mapping[str, str] = field(default_factory=dict)
    """As in its results."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Inputs that were given in Python, by the names under which they are saved."""
    unresumable: str | None = None
    """Why it cannot tell whether earlier results are its own, if so."""

    def header(self) -> dict[str, Any]:
        """The fields that every `Document` has."""
        return {
            "scenario": self.scenario,
            "inputs": dict(self.inputs),
            "functions": dict(self.functions),
        }

    def identity(self) -> dict[str, Any]:
        return {"the command": self.command, **self.options, **identity(self.scenario, self.inputs)}


class Folder:
    def __init__(self, path: Path, job: Job, overwrite: bool) -> None:
        self.path, self.overwrite = path, overwrite
        self._job, self._begun = job, False

    def write(self, name: str, content: str | bytes) -> None:
        with self.writing(name) as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)

    def writing(self, name: str) -> contextlib.AbstractContextManager[BinaryIO]:
        return replacing(self.file(name))

    def file(self, name: str) -> Path:
        """A path to write. Old results go only now, when there is something to replace them."""
        if not self._begun:
            for old in _ours(self.path) if self.overwrite else ():
                _remove(old)
            job = self._job
            record = {
                "command": job.command,
                "scenario": job.scenario.model_dump(mode="json"),
                "inputs": job.inputs,
                "options": job.options,
            }
            header = {"format": FORMAT, "version": __version__}
            write_text(self.path / _MANIFEST, json.dumps(header | record, indent=2) + "\n")
            for own, content in job.files.items():
                with replacing(self.path / own) as file:
                    file.write(content)
            self._begun = True
        return self.path / name

    def saved(self, kind: type[Kind]) -> Kind | None:
        """The result that is here already, unless it is to be overwritten."""
        path = self.path / RESULT_FILE
        if self.overwrite or not path.exists():
            return None
        try:
            return kind.from_dict(read_record(path), path)
        except InputError as error:
            raise InputError(
                f"{error}\nDelete that one file to go on from the checkpoints."
            ) from None

    def refuse(self, objection: str) -> InputError:
        return InputError(f"{self.path}: {objection}. Choose another folder, or pass --overwrite")


@contextlib.contextmanager
def open_folder(out: Out, job: Job, overwrite: bool) -> Iterator[Folder | None]:
    """Hold `out` for this job, or refuse before any work is done."""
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
        folder = Folder(path, job, overwrite)
        if not overwrite and (objection := _objection(path, job)):
            raise folder.refuse(objection)
        yield folder


def _ours(path: Path) -> list[Path]:
    return [found for pattern in _OUR_FILES for found in path.glob(pattern)]


def _remove(path: Path) -> None:
    try:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    except OSError as error:
        raise InputError(f"cannot replace {path}: {error.strerror}") from None


def _objection(path: Path, job: Job) -> str | None:
    if not (path / _MANIFEST).exists():
        return next(
            (
                f"already holds a {found.name}"
                for found in (*_ours(path), *(path / name for name in job.files))
                if found.exists()
            ),
            None,
        )
    try:
        record = read_record(path / _MANIFEST)
        # Through the model, so that keys added since then take their defaults.
        scenario = Scenario.model_validate(record["scenario"])
        theirs = Job(record["command"], scenario, record["inputs"], record["options"]).identity()
    except (KeyError, TypeError, ValueError, AttributeError):
        return f"holds a {_MANIFEST} that this version of linksim cannot read"
    difference = first_difference(theirs, job.identity())
    return f"holds another scenario's results: {difference}" if difference else job.unresumable
