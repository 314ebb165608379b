"""Each file goes to the reader that recognises its content."""

import re
from collections.abc import Sequence
from pathlib import Path

from linksim._files.text import read_text
from linksim.errors import InputError
from linksim.modem.dump import DIRECTIONS, Dump
from linksim.modem.formats import broadcom, fritzbox, plain_csv

_FORMATS = {
    "a FRITZ!Box spectrum": (fritzbox.recognises, fritzbox.read),
    "a Broadcom log": (broadcom.recognises, broadcom.read),
    "a CSV table": (plain_csv.recognises, plain_csv.read),
}


def read_dumps(paths: Sequence[Path]) -> list[Dump]:
    """The lines that the files describe. At least one has an SNR."""
    if not paths:
        raise InputError("line: needs a modem's dump to read")
    texts = {path: _without_styling(read_text(path)) for path in paths}
    kinds = {_kind(path, text): path for path, text in texts.items()}
    if len(kinds) > 1:
        found = " and ".join(f"{path} is {kind}" for kind, path in kinds.items())
        raise InputError(f"{found}: give one format at a time")
    _, read = _FORMATS[next(iter(kinds))]
    dumps = read(texts)
    if not any(dump.tones(direction).size for dump in dumps for direction in DIRECTIONS):
        raise InputError(
            f"{', '.join(map(str, texts))}: no tone in the bands has an SNR; "
            "capture it again while the line is in sync"
        )
    return dumps


def _without_styling(text: str) -> str:
    """Logs come with a terminal's colour codes, or with the hard spaces of a web page."""
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text).replace("\xa0", " ")


def _kind(path: Path, text: str) -> str:
    for kind, (recognises, _) in _FORMATS.items():
        if recognises(text):
            return kind
    raise InputError(
        f"{path}: {'is not a modem dump' if text.strip() else 'is empty'}. Expected a Broadcom "
        "log (`adsl info --SNR`), a FRITZ!Box spectrum in JSON, or a CSV table with the columns "
        "tone and SNR"
    )
