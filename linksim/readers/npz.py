"""NumPy's .npz archives, read without unpickling and with their sizes checked first."""

import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.readers.contents import check_unpacked

# What a damaged archive, compressed stream or array header can raise.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    tokenize.TokenError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def read_npz(path: Path, wanted: Collection[str]) -> tuple[dict[str, Array], list[str]]:
    """The numeric arrays among `wanted`, and the names of the archive's other members."""
    place = str(path)
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            chosen = [name for name in members if name in wanted]
            total = 0
            for name in chosen:
                place = f"{path}: array {name!r}"
                total += _loaded_bytes(archive, members[name], place)
                check_unpacked(place, total)
            arrays = {}
            for name in chosen:
                place = f"{path}: array {name!r}"
                with archive.open(members[name]) as stream:
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    except _DAMAGE as error:
        raise InputError(f"{place} is cut off, damaged or not in .npz format ({error})") from error
    return arrays, [name for name in members if name not in wanted]


def _loaded_bytes(archive: zipfile.ZipFile, member: str, place: str) -> int:
    """The size that a member will have in double precision, from its header alone."""
    with archive.open(member) as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(f"{place} holds Python objects, which are never unpickled; save numbers")
    if dtype.kind not in "iufc":
        raise InputError(f"{place} holds values of type {dtype}, not numbers")
    return abs(math.prod(shape)) * max(dtype.itemsize, 16 if dtype.kind == "c" else 8)
