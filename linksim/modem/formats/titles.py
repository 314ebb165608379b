"""What the lines above a table's header say of its line."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from linksim.errors import InputError
from linksim.modem.mode import Mode, labelled, stated_mode

# Latency paths, which modems also call modes.
_PATHS = re.compile(r"\W*(fast|interleaved?)(\W*path)?\W*", re.IGNORECASE)
# A bare "ADSL" or "VDSL" may only be the modem's name.
_TELLING = re.compile(
    r"\bg\.?fast\b|\bprofile \d+[a-d]\b|\bvdsl ?2?\W+(?:8[a-d]|12[ab]|17a|30a|35b)\b"
    r"|\badsl ?2?\+?\W+annex ?[a-z]\b",
    re.IGNORECASE,
)
_SPACING = re.compile(r"spacing\W+(\d+(?:[.,]\d+)?)\s*(k?)hz", re.IGNORECASE)
_DIRECTION = re.compile(r"\b(?:(down|up)stream\b|direction\W+(down|up|ds|us)\b)", re.IGNORECASE)


def title_mode(path: Path, titles: Sequence[str]) -> Mode:
    text = "\n".join(titles)
    stated = [(label, value) for label, value in labelled(text) if not _PATHS.fullmatch(value)]
    return stated_mode([*stated, *(("profile", words) for words in _TELLING.findall(text))], path)


def title_spacings(titles: Sequence[str]) -> list[float]:
    """In Hz."""
    found = _SPACING.findall("\n".join(titles))
    return [float(number.replace(",", ".")) * (1e3 if kilo else 1) for number, kilo in found]


def title_direction(titles: Sequence[str]) -> str | None:
    """Titles that name both, as a list of rates does, say nothing of the rows."""
    found = {(a or b)[0].lower() for a, b in _DIRECTION.findall("\n".join(titles))}
    return {"d": "downstream", "u": "upstream"}[found.pop()] if len(found) == 1 else None


def agreed_spacing(path: Path, stated_hz: Sequence[float], mode: Mode) -> float | None:
    """The mode's spacing that all the statements mean, allowing for their rounding."""
    stated = np.array([hertz for hertz in stated_hz if not np.isnan(hertz)])
    if not stated.size:
        return None
    for spacing in mode.tone_spacings_hz:
        if np.allclose(stated, spacing, rtol=0.01):
            return spacing
    given, known = (
        " or ".join(f"{hz:g}" for hz in some)
        for some in (np.unique(stated)[:4], mode.tone_spacings_hz)
    )
    raise InputError(
        f"{path}: the tone spacing is given as {given} Hz, but that of "
        f"{str(mode) or 'DSL'} is {known} Hz"
    )
