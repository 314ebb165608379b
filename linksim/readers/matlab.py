"""MATLAB's .mat files, with the fields of structs under dotted names."""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.readers.contents import check_unpacked
from linksim.readers.mat5 import HEADER_BYTES, Mat5, not_numeric

# The header's last four bytes: the version, and a mark that shows the byte order.
_LEVEL_5 = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HDF5 = (b"\x00\x02IM", b"\x02\x00MI")
_DAMAGE = (struct.error, zlib.error, LookupError, ValueError, TypeError, OSError, RuntimeError)


def read_mat(path: Path, wanted: Collection[str]) -> tuple[dict[str, Array], list[str]]:
    """The arrays among `wanted`, shaped as MATLAB shows them, and the other variables' names."""
    try:
        with path.open("rb") as file:
            header = file.read(HEADER_BYTES)
            if order := _LEVEL_5.get(header[124:]):
                reader = Mat5(order, wanted)
                reader.read(file, path.stat().st_size)
                return reader.arrays, reader.others
        if header[124:] in _HDF5:
            return _read_hdf5(path, wanted)
        raise InputError("is not a MATLAB file of version 5 to 7.3; save it with the option -v7")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (*_DAMAGE, OverflowError) as error:
        raise InputError(f"{path} is cut off or damaged ({error})") from None


def _read_hdf5(path: Path, wanted: Collection[str]) -> tuple[dict[str, Array], list[str]]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "a MATLAB 7.3 file needs the extra 'matlab': pip install 'linksim[matlab]'"
        ) from None

    def datasets(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for key in group:
            # Other links can lead out of the file, and "#refs#" is MATLAB's own.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            name, item = prefix + key, group[key]
            if isinstance(item, h5py.Group) and any(w.startswith(f"{name}.") for w in wanted):
                yield from datasets(item, f"{name}.")
            else:
                yield name, item

    with h5py.File(path, "r") as file:
        items = list(datasets(file, ""))
        chosen, total = {name: item for name, item in items if name in wanted}, 0
        for name, item in chosen.items():
            if not isinstance(item, h5py.Dataset) or not _is_numeric(item):
                raise InputError(not_numeric(name))
            total += math.prod(item.shape) * (16 if item.dtype.names else 8)
            check_unpacked(f"variable {name!r}", total)
        arrays = {name: _loaded(item) for name, item in chosen.items()}
        return arrays, [name for name, _ in items if name not in wanted]


def _is_numeric(dataset: Any) -> bool:
    if dataset.external or dataset.is_virtual or dataset.attrs.get("MATLAB_object_decode"):
        return False
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return False
    dtype = dataset.dtype
    parts = [dtype["real"], dtype["imag"]] if dtype.names == ("real", "imag") else [dtype]
    return all(part.kind in "iuf" for part in parts)


def _loaded(dataset: Any) -> Array:
    # An empty array is stored as its shape.
    if dataset.attrs.get("MATLAB_empty"):
        return np.zeros((0, 0))
    stored = np.asarray(dataset[()])
    with np.errstate(invalid="ignore"):
        array = stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored
    # MATLAB writes its first axis last.
    return np.asarray(array).T
