"""The `--out` folder: no results are lost unasked, and no file of the user's at all."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import BinaryIO, TypeVar

from linksim._files.atomic import replacing
from linksim.errors import InputError
from linksim.output.hashes import file_sha256, sha256
from linksim.output.identity import first_difference
from linksim.output.job import Job
from linksim.output.lock import locked
from linksim.output.manifest import Manifest, remove_drafts
from linksim.output.records import MANIFEST_FILE, RESULT_FILE, read_record
from linksim.output.unlisted import keep_copies
from linksim.results.document import Document

Kind = TypeVar("Kind", bound=Document)
Out = str | PathLike[str] | None
_Inode = tuple[int, int] | None

SCENARIO_FILE = "scenario.toml"
_SAVED_INPUTS = (SCENARIO_FILE, "channel.npz", "loading.npz")
_MOVE = "Move it away, or choose another folder"


class OtherResults(InputError):
    """A folder holds results, or files of the user's, that the job would lose."""


@dataclass(frozen=True)
class Part:
    """The folder of one run of a larger job, to give to that run as its `out`."""

    whole: "Folder"
    name: str

    def __fspath__(self) -> str:
        return str(self.whole.path / self.name)


class Folder:
    """Replaces a file only if its manifest lists it, it is unchanged, and the job does not read it.

    `open_folder` checks this for all that the job will write, and each write checks it again.
    """

    def __init__(self, path: Path, job: Job, overwrite: bool, whole: "Folder | None") -> None:
        self.path, self.overwrite = path, overwrite
        self._job, self._whole, self._begun = job, whole, False
        self._manifest = Manifest.read(path)
        self._manifest.folders = sorted({*self._manifest.folders, *job.parts()})

    def write(self, name: str, content: str | bytes) -> None:
        with self.writing(name) as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)

    def writing(self, name: str) -> contextlib.AbstractContextManager[BinaryIO]:
        self._begin()
        path = self.path / name
        try:
            path.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {path.parent}: {error.strerror}") from None
        return replacing(path, lambda draft: self._enter(name, file_sha256(draft)))

    def part(self, name: str) -> Part:
        self._begin()
        return Part(self, name)

    def holds(self, name: str) -> bool:
        """Whether this file is here as linksim wrote it, and is none that the job reads."""
        path = self.path / name
        return (
            file_sha256(path) in self._manifest.files.get(name, ())
            and _inode(path) not in self._reads()
        )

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

    def check(self) -> None:
        """Refuses a job that would cost the user a file, or earlier results unasked."""
        self._check_files(self.overwrite)
        if not self.overwrite and (objection := self._objection()):
            raise self.refuse(objection)

    def refuse(self, objection: str, name: str = "") -> InputError:
        """For what `--overwrite` is meant to get past, in the folder or in its file `name`."""
        return OtherResults(f"{self.path / name}: {objection}. {(self._whole or self)._advice}")

    @cached_property
    def _advice(self) -> str:
        try:
            self._check_files(overwrite=True)
        except InputError as error:
            return f"Nor can it be overwritten: {error}"
        return "Choose another folder, or pass --overwrite"

    def _objection(self) -> str | None:
        if not self._manifest.job:
            return None
        try:
            theirs = Job.from_record(self._manifest.job).identity()
        except (KeyError, TypeError, ValueError, AttributeError):
            return f"holds a {MANIFEST_FILE} that this version of linksim cannot read"
        if difference := first_difference(theirs, self._job.identity()):
            return f"holds another scenario's results: {difference}"
        for name in self._job.files.keys() - {SCENARIO_FILE, *self._already_saved()}:
            if (self.path / name).exists():
                return f"holds results for a {name} that other versions made differently"
        return self._job.unresumable

    def _check_files(self, overwrite: bool) -> None:
        job, listed, reads = self._job, self._manifest.listing(), self._reads()
        for name in job.parts():
            place = self.path / name
            if place.is_symlink() or (place.exists() and not place.is_dir()):
                raise InputError(f"{place}: linksim did not make this, and needs its name. {_MOVE}")
        at_stake = [self.path / name for name in (*job.files, *job.writes)]
        spared = {self.path / name for name in self._already_saved()}
        if overwrite:
            at_stake += listed
            spared |= {self.path / name for name in self._read_back()}
        there = [p for p in dict.fromkeys(at_stake) if p not in spared and os.path.lexists(p)]
        # An input first, since moving other files away would not help then.
        for path in sorted(there, key=lambda path: _inode(path) not in reads):
            _check_file(path, listed.get(path), reads)
        for part in self._manifest.parts() if overwrite and not self._begun else ():
            with locked(part.folder):
                pass

    def _reads(self) -> dict[_Inode, str]:
        """By the file itself, whatever links lead to it. Not kept: a freed inode is used again."""
        return {inode: role for path, role in self._job.reads.items() if (inode := _inode(path))}

    def _already_saved(self) -> list[str]:
        """Inputs that need no saving. They stay whose they are."""
        files = self._job.files.items()
        return [name for name, content in files if file_sha256(self.path / name) == sha256(content)]

    def _read_back(self) -> list[str]:
        """Inputs that an earlier job saved here, and that this one only reads."""
        unwritten = set(_SAVED_INPUTS) - self._job.files.keys()
        return [name for name in unwritten if _inode(self.path / name) in self._reads()]

    def _begin(self) -> None:
        """Old results go only now, when there is something to replace them."""
        if self._begun:
            return
        manifest, job, saved = self._manifest, self._job, self._already_saved()
        if manifest.inferred and self._whole is None:
            keep_copies(self.path, manifest.listing())
        if self.overwrite:
            # The work so far may have taken long.
            self._check_files(overwrite=True)
            manifest.clear(kept={*saved, *self._read_back()})
        remove_drafts(self.path)
        manifest.job, manifest.folders = job.record(), sorted({*manifest.folders, *job.parts()})
        manifest.save()
        self._begun = True
        for name, content in job.files.items():
            if name not in saved:
                self.write(name, content)

    def _enter(self, name: str, digest: str | None) -> bool:
        """Lists a draft before it is renamed, so that a kill in between leaves a listed file."""
        path, files = self.path / name, self._manifest.files
        before = file_sha256(path)
        if digest is None:
            raise InputError(f"cannot write {path}: its draft has gone")
        if before == digest:
            return False
        if os.path.lexists(path):
            _check_file(path, files.get(name), self._reads())
        files[name] = [digest, before] if before else [digest]
        self._manifest.save()
        return True


@contextlib.contextmanager
def open_folder(out: Out, job: Job, overwrite: bool) -> Iterator[Folder | None]:
    """Hold `out` for this job, or refuse before any work is done."""
    if out is None:
        yield None
        return
    path, whole = Path(out), out.whole if isinstance(out, Part) else None
    with locked(path, warn=whole is None):
        folder = Folder(path, job, overwrite, whole)
        folder.check()
        yield folder


def _check_file(path: Path, hashes: list[str] | None, reads: dict[_Inode, str]) -> None:
    """Refuses to lose it, unless it has one of the `hashes` that a manifest lists for it."""
    if role := reads.get(_inode(path)):
        raise OtherResults(
            f"{path}: this job reads it ({role}), and would delete or replace it. Choose another "
            "folder"
        )
    if hashes is None:
        raise OtherResults(f"{path}: linksim did not write it, and needs its name. {_MOVE}")
    if file_sha256(path) not in hashes:
        advice = _MOVE
        if path.name == "allocation.npz":
            advice += ". To simulate the loading that it holds, name it as loading.file"
        raise OtherResults(f"{path}: has been changed since linksim wrote it. {advice}")


def _inode(path: Path) -> _Inode:
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network drives number no file.
    return status.st_dev, status.st_ino or hash(path.resolve())
