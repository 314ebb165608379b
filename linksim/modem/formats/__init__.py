"""Each file goes to the reader that recognises its content.

A reader is a module with a `NAME`, a hint `HOW` to get such a file, `recognises(text)`, and
`read(texts)`, which makes checked dumps of all the files at once.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from linksim._files.text import read_text
from linksim.errors import InputError
from linksim.modem.dump import DIRECTIONS, Dump, listed
from linksim.modem.formats import broadcom, fritzbox, lantiq, openwrt, plain_csv, tr181

_READERS = (broadcom, fritzbox, openwrt, lantiq, tr181, plain_csv)


def read_dumps(paths: Sequence[Path]) -> list[Dump]:
    """The lines that the files describe. At least one has an SNR."""
    if not paths:
        raise InputError("line: needs a modem's dump to read")
    texts = {path: _without_styling(read_text(path)) for path in paths}
    readers = {_reader(path, text): path for path, text in texts.items()}
    if len(readers) > 1:
        found = " and ".join(f"{path} is {reader.NAME}" for reader, path in readers.items())
        raise InputError(f"{found}: give one format at a time")
    dumps: list[Dump] = next(iter(readers)).read(texts)
    if not any(dump.tones(direction).size for dump in dumps for direction in DIRECTIONS):
        raise InputError(
            f"{listed(texts)}: no tone in the bands has an SNR; "
            "capture it again while the line is in sync"
        )
    return dumps


def _without_styling(text: str) -> str:
    """Logs come with a terminal's colour codes or timestamps, or the hard spaces of a web page."""
    text = re.sub(r"(?m)^\[[^\]\n]{0,20}\d:\d\d:\d\d[^\]\n]{0,12}\] ?", "", text)
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text).replace("\xa0", " ")


def _reader(path: Path, text: str) -> ModuleType:
    for reader in _READERS:
        if reader.recognises(text):
            return reader
    fault = "is not a modem dump in a format that is read" if text.strip() else "is empty"
    formats = "; ".join(f"{reader.NAME} ({reader.HOW})" for reader in _READERS)
    raise InputError(f"{path}: {fault}. These are: {formats}")
