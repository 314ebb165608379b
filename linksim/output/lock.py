"""One writer at a time, where the file system can see to that."""

import contextlib
import logging
import sys
import tempfile
from pathlib import Path

from filelock import FileLock, Timeout

from linksim.errors import InputError

if sys.platform != "win32":
    import fcntl

LOCK_FILE = ".lock"


def locked(folder: Path, warn: bool = False) -> contextlib.AbstractContextManager[object]:
    """Makes the folder if need be. The lock ends with its process, even one that is killed."""
    path = folder / LOCK_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not _has_locks(folder):
            if warn:
                logging.getLogger(__name__).warning(
                    "%s: this file system has no locks; start no other job in this folder", folder
                )
            return contextlib.nullcontext()
        # Locking would empty it.
        if path.is_symlink() or (path.exists() and path.stat().st_size):
            raise InputError(f"{path}: linksim did not write this file. Choose another folder")
        return FileLock(path, timeout=0).acquire()
    except Timeout:
        raise InputError(f"{folder}: another linksim is writing to this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be the output folder: {error.strerror}") from None


def _has_locks(folder: Path) -> bool:
    """Asked first, since `filelock` would blame another writer, or use a marker that goes stale."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            if sys.platform != "win32":
                fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
