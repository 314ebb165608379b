"""Contents, by their SHA-256."""

import hashlib
from pathlib import Path

import numpy as np

from linksim._arrays import Array


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_sha256(path: Path) -> str | None:
    """None for anything but a plain file that can be read: linksim writes nothing else."""
    try:
        if path.is_symlink() or not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def bits_sha256(bits: Array) -> str:
    return sha256(bits.astype(np.uint8, order="C").tobytes())
