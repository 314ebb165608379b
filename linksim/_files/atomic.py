"""Files that are either whole or absent, whatever stops the program."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from linksim.errors import InputError

DRAFT_SUFFIX = ".linksim-part"
# A virus scanner, a viewer or a network drive can hold a file for a moment.
_PAUSES_S = (0.02, 0.1, 0.4, 1.0)


@contextlib.contextmanager
def replacing(path: Path, approve: Callable[[Path], bool] = lambda _: True) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only once it is on the disk.

    `approve` gets the finished draft, and says whether it is to take that place.
    """
    draft = path.with_name(f".{path.name}{DRAFT_SUFFIX}")
    try:
        # Made anew, so that nothing is written through a link.
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if approve(draft):
            _retried(lambda: draft.replace(path))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def remove(path: Path) -> None:
    try:
        _retried(lambda: path.unlink(missing_ok=True))
    except OSError as error:
        raise InputError(f"cannot replace {path}: {error.strerror or error}") from None


def _retried(action: Callable[[], object]) -> None:
    for pause in _PAUSES_S:
        try:
            action()
            return
        except OSError:
            time.sleep(pause)
    action()
