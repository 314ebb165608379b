"""The one place that reads users' text files."""

import codecs
from pathlib import Path

from linksim.errors import InputError

MAX_BYTES = 16 * 2**20

# How .xlsx and .ods files start, and .xls files.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Without a mark, where the zero bytes of two leading ASCII characters lie gives the encoding away.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def read_text(path: Path | str, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file in UTF-8, -16, -32 or a Western code page, with newlines as "\\n"."""
    data = _read_bytes(Path(path), max_bytes)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path}: is a workbook or another binary file; save it as CSV")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: starts as {error.encoding} text, but is damaged at byte {error.start}"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: is a binary file, not text")
    # Old Windows programs end a file with Ctrl-Z.
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        if path.is_dir():
            raise IsADirectoryError
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not a file") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a usable file name") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is over {max_bytes >> 20} MiB, too large for a text input")
    return data


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    zeros = tuple(byte == 0 for byte in data[:4])
    wide = [encoding for pattern, encoding in _ZERO_PATTERNS.items() if pattern == zeros]
    for encoding in (*wide, "utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
