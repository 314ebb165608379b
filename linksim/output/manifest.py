"""`manifest.json`: which job a folder belongs to, and which of its files linksim wrote."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, TypeAdapter

from linksim._files.atomic import DRAFT_SUFFIX, remove, replacing
from linksim.errors import InputError
from linksim.output.hashes import file_sha256, sha256
from linksim.output.lock import LOCK_FILE, locked
from linksim.output.records import MANIFEST_FILE, RESULT_FILE, read_record
from linksim.output.unlisted import inferred_listing


def _inside(name: str) -> str:
    if Path(name).anchor or ".." in Path(name).parts or not Path(name).parts:
        raise ValueError("lies outside the folder")
    return name


_Name = Annotated[str, AfterValidator(_inside)]
_LISTING = TypeAdapter(tuple[dict[_Name, list[str]], list[_Name]])


@dataclass(eq=False)
class Manifest:
    folder: Path
    job: dict[str, Any] = field(default_factory=dict)
    """Empty if the folder has no manifest."""
    files: dict[str, list[str]] = field(default_factory=dict)
    """The SHA-256 of each file as last written, and as it was before: a kill may leave either."""
    folders: list[str] = field(default_factory=list)
    """Those of its parts, such as a sweep's points. Each has a manifest of its own."""
    inferred: bool = False
    """Whether it is from before manifests listed their files."""
    _on_disk: str | None = None

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / MANIFEST_FILE
        if not os.path.lexists(path):
            return cls(folder)
        try:
            job = read_record(path)
            if not {"version", "command", "scenario", "inputs", "options"} <= job.keys():
                raise InputError(f"{path}: linksim did not write this file")
            if inferred := not job.keys() & {"files", "checksum"}:
                files, folders = inferred_listing(folder, job)
            elif job.pop("checksum", None) == _checksum(job):
                files, folders = _LISTING.validate_python((job.pop("files"), job.pop("folders")))
            else:
                raise InputError(f"{path}: has been changed since linksim wrote it")
        except InputError as error:
            raise InputError(f"{error}. Choose another folder") from None
        except (KeyError, TypeError, ValueError, AttributeError, OSError):
            raise InputError(f"{path}: is damaged. Choose another folder") from None
        return cls(folder, job, files, folders, inferred, file_sha256(path))

    def save(self) -> None:
        path = self.folder / MANIFEST_FILE
        if file_sha256(path) not in (self._on_disk, None):
            raise InputError(f"{self.folder}: another program is writing to this folder")
        record = self.job | {"files": self.files, "folders": self.folders}
        content = (json.dumps(record | {"checksum": _checksum(record)}, indent=2) + "\n").encode()
        try:
            with replacing(path) as file:
                file.write(content)
        finally:
            # Ctrl-C may come before or after the rename, and a last checkpoint follows it.
            self._on_disk = file_sha256(path)

    def parts(self) -> Iterator["Manifest"]:
        for name in self.folders:
            if self.reaches(f"{name}/{MANIFEST_FILE}"):
                yield Manifest.read(self.folder / name)

    def reaches(self, name: str) -> bool:
        """Whether something of this name is here, and not behind a link to another folder."""
        linked = any((self.folder / each).is_symlink() for each in Path(name).parents[:-1])
        return not linked and os.path.lexists(self.folder / name)

    def listing(self) -> dict[Path, list[str]]:
        """The listed files that are there, those of its parts too."""
        found = {self.folder / name: h for name, h in self.files.items() if self.reaches(name)}
        for part in self.parts():
            found |= part.listing()
        return found

    def clear(self, kept: Set[str]) -> None:
        """Remove the listed files but for `kept`. Wherever this stops, the rest is still listed."""
        if self.job:
            # A list that was inferred could not be inferred again from half of the files.
            self.save()
        # The result first, since whoever finds it expects the rest.
        for name in sorted(self.files.keys() - kept, key=lambda name: name != RESULT_FILE):
            if self.reaches(name):
                remove(self.folder / name)
        for part in self.parts():
            with locked(part.folder):
                part.clear(set())
                remove(part.folder / MANIFEST_FILE)
        for name in self.folders:
            if self.reaches(name) and not (place := self.folder / name).is_symlink():
                _remove_if_empty(place)
        self.files = {name: h for name, h in self.files.items() if name in kept}
        self.folders = []


def remove_drafts(folder: Path) -> None:
    """Those that a killed job has left."""
    for draft in folder.glob(f".*{DRAFT_SUFFIX}"):
        remove(draft)


def _remove_if_empty(folder: Path) -> None:
    remove_drafts(folder)
    with contextlib.suppress(OSError):
        if not (folder / LOCK_FILE).lstat().st_size:
            (folder / LOCK_FILE).unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()


def _checksum(record: Mapping[str, Any]) -> str:
    return sha256(json.dumps(record, sort_keys=True).encode())
