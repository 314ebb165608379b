"""What a table's header says of a path: which one it is, and which part of its gain."""

import re

# "gain" and "phase" are the parts whose unit the header leaves open.
_PARTS = {
    "gain": r"",
    "db": r"((log_?)?(mag|magnitude|gain)_)?db(_mag|_magnitude)?|log_?mag(nitude)?",
    "linear": r"(lin(ear)?_?)?(mag|magnitude|abs)(_lin|_linear|_u)?|lin|linear",
    "re": r"(re|real)(_u)?",
    "im": r"(im|imag|imaginary)(_u)?",
    "phase": r"phase|angle|ang",
    "deg": r"((phase|angle|c?ang)_)?(deg|degrees?)(_deg)?",
    "rad": r"((phase|angle|c?ang)_)?(rad|radians?)(_rad)?",
}
_PATH = re.compile(r"(?:hlog|h|gain)(?:_?(?:([1-9])([1-9])|([1-9]\d{0,2})_([1-9]\d{0,2})))?(_.+)?")
# As in "S21 Log Mag(dB)", "re:Trc1_S21" and "dB(S(2,1))".
_S_PARAMETER = re.compile(r"(.*_)?(s(?:[dcs]{2})?)_?([1-9]\d?)_?([1-9]\d?)(_.*)?")
_TRACE = re.compile(r"(?<![^_])(trc?|trace|ch|channel)_?\d+(?![^_])")


def path_part(header: str) -> tuple[tuple[int, int], str] | None:
    """The path (rx, tx), from 1, and the part, of a header such as "h12_db"."""
    # A table of one line may leave out the "H".
    match = _PATH.fullmatch(header) or _PATH.fullmatch(f"h_{header}")
    if match is None or (part := _part(match[5] or "")) is None:
        return None
    return (int(match[1] or match[3] or 1), int(match[2] or match[4] or 1)), part


def s_parameter(header: str) -> tuple[str, str | None] | None:
    """Its name, such as "S21" or "Sdd21", and the part, which is None for such as a delay."""
    if (match := _S_PARAMETER.fullmatch(header)) is None:
        return None
    words = _TRACE.sub("", f"{match[1] or ''}{match[5] or ''}")
    return f"{match[2].capitalize()}{match[3]}{match[4]}", _part(words)


def _part(words: str) -> str | None:
    words = "_".join(filter(None, words.split("_")))
    return next((part for part, form in _PARTS.items() if re.fullmatch(form, words)), None)
