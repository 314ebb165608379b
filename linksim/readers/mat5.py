"""Numeric arrays in MATLAB's -v6 and -v7 files.

SciPy's reader trusts the sizes and type codes in a file, so it cannot bound what a compressed
variable unpacks to, and a damaged file can end the process.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.readers.contents import check_unpacked

HEADER_BYTES = 128

_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_STRUCT, _SINGLE, _OPAQUE, _NUMERIC = 2, 7, 17, range(6, 16)
_COMPLEX = 0x800
# Enough of a variable, packed or not, to hold its name.
_PEEK = 4096

_Parts = Iterator[tuple[int, memoryview]]


@dataclass
class Mat5:
    """Collects the `wanted` arrays. Damage raises whatever the standard library makes of it."""

    order: str
    wanted: Collection[str]
    arrays: dict[str, Array] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    _loaded: int = 0

    def read(self, file: BinaryIO, file_size: int) -> None:
        start = HEADER_BYTES
        while start < file_size:
            file.seek(start)
            kind, size = struct.unpack(self.order + "II", file.read(8))
            if kind not in (_MATRIX, _COMPRESSED) or start + 8 + size > file_size:
                raise ValueError(f"no whole variable at byte {start}")
            head, unpacked = file.read(min(size, _PEEK)), size
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, _PEEK)
                head, (unpacked,) = head[8:], struct.unpack_from(self.order + "I", head, 4)
            name = self._header(self._parts(memoryview(head)))[2]
            if any(f"{wanted}.".startswith(f"{name}.") for wanted in self.wanted):
                check_unpacked(f"variable {name!r}", max(size, unpacked))
                file.seek(start + 8)
                body = memoryview(file.read(size))
                self._visit(_inflated(body, unpacked) if kind == _COMPRESSED else body, name)
            elif name:
                self.others.append(name)
            start += 8 + size

    def _parts(self, body: memoryview) -> _Parts:
        at = 0
        while True:
            kind, size = struct.unpack_from(self.order + "II", body, at)
            # Up to four bytes of data share their eight with the tag.
            small = kind >> 16
            start, size = (at + 4, small) if small else (at + 8, size)
            if start + size > len(body) or small > 4:
                raise ValueError("a part is longer than its variable")
            yield kind & 0xFFFF, body[start : start + size]
            at = start + size + -(start + size) % 8

    def _numbers(self, parts: _Parts) -> Array:
        kind, data = next(parts)
        return np.frombuffer(data, self.order + _TYPES[kind])

    def _header(self, parts: _Parts) -> tuple[int, tuple[int, ...], str]:
        flags = int(self._numbers(parts)[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(map(int, self._numbers(parts)[:64]))
        return flags, shape, bytes(next(parts)[1]).decode("latin-1")

    def _visit(self, body: memoryview, name: str) -> None:
        if not body:
            self.others.append(name)
            return
        parts = self._parts(body)
        flags, shape, _ = self._header(parts)
        if flags & 0xFF == _STRUCT and math.prod(shape) == 1:
            width, labels = int(self._numbers(parts)[0]), bytes(next(parts)[1])
            for at in range(0, len(labels), max(width, 1)):
                label = labels[at : at + width].partition(b"\0")[0].decode("latin-1")
                self._visit(next(parts)[1], f"{name}.{label}")
        elif name not in self.wanted:
            self.others.append(name)
        elif flags & 0xFF not in _NUMERIC:
            raise InputError(not_numeric(name))
        else:
            self._loaded += math.prod(shape) * (16 if flags & _COMPLEX else 8)
            check_unpacked(f"variable {name!r}", self._loaded)
            # MATLAB stores whole numbers in the narrowest type that holds them.
            real = "f4" if flags & 0xFF == _SINGLE else "f8"
            with np.errstate(all="ignore"):
                array = self._numbers(parts).reshape(shape, order="F").astype(real)
                if flags & _COMPLEX:
                    array = array + 1j * self._numbers(parts).reshape(shape, order="F").astype(real)
            self.arrays[name] = array


def not_numeric(name: str) -> str:
    return (
        f"variable {name!r} is not a full numeric array, but text, a cell, a sparse matrix, an "
        "object or an array of structs; save its numbers as a variable of their own"
    )


def _inflated(packed: memoryview, size: int) -> memoryview:
    stream = zlib.decompressobj()
    # Room for the tag and for padding; the checksum is tested only at the stream's end.
    body = stream.decompress(packed, size + 16)
    if not stream.eof:
        raise ValueError("a compressed variable does not end where it should")
    return memoryview(body)[8:]
