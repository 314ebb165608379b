"""The standard that a line runs, and what follows from it for the tones."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from linksim import standards
from linksim.errors import InputError

VDSL2, GFAST = "VDSL2", "G.fast"
TONE_SPACING_HZ = standards.profile("17a").tone_spacing_hz
MAX_TONES = 8192

# How modems spell each standard, in lower case and with spaces for punctuation. The first wins.
_SPELLINGS = {
    GFAST: r"g ?fast|g ?970[01]",
    VDSL2: r"vdsl ?2?|g ?993 ?[25]",
    "ADSL2+": r"adsl ?2 ?(\+|p(lus)?\b)|g ?992 ?5",
    "ADSL2": r"(re ?)?adsl ?2|g ?992 ?3|g ?dmt ?bis",
    "G.lite": r"g ?lite|g ?992 ?[24]",
    "ADSL": r"adsl|g ?dmt|g ?992 ?1|t1 ?413",
}
_ADSL_TONES = {"ADSL2+": 512, "ADSL2": 256, "ADSL": 256, "G.lite": 128}
_ANNEX_L_TONES = 128
_FIRST_DOWNSTREAM_TONE = dict.fromkeys("AIL", 32) | dict.fromkeys("BJM", 64)
_GFAST_TONES = {"106a": 2048, "106b": 2048, "212a": 4096}
_PROFILE_TONES = {
    **{"8a": 2048, "8b": 2048, "8c": 1972, "8d": 2048, "12a": 2783, "12b": 2783},
    **{"17a": 4096, "30a": 3479, "35b": 8192, **_GFAST_TONES},
}
_NOT_STATED = ("", "unknown", "none", "null", "n a", "0", "not initialized")
_LABELLED = re.compile(
    r"^[ \t#%\"]*(?:line |vdsl2 )?(mode|standard|profile|annex)\"?[ \t]*[:=,;\t](.*)", re.I | re.M
)


@dataclass(frozen=True)
class Mode:
    """Each part is None where the dump does not state it."""

    standard: str | None = None
    annex: str | None = None
    profile: str | None = None

    def __str__(self) -> str:
        parts = self.standard, self.annex and f"annex {self.annex}", self.profile
        return " ".join(filter(None, parts))

    @property
    def is_adsl(self) -> bool:
        return self.standard in _ADSL_TONES

    @property
    def tones(self) -> int | None:
        """How many there are, from tone 0."""
        if self.standard in _ADSL_TONES:
            return _ANNEX_L_TONES if self.annex == "L" else _ADSL_TONES[self.standard]
        return _PROFILE_TONES.get(self.profile or "")

    @property
    def first_downstream_tone(self) -> int:
        """In ADSL, whose upstream lies below it."""
        return _FIRST_DOWNSTREAM_TONE[self.annex or "A"]

    @property
    def tone_spacings_hz(self) -> tuple[float, ...]:
        """Those that it may have, the usual one first."""
        if self.is_adsl:
            return (TONE_SPACING_HZ,)
        names = {GFAST: ["106a"], VDSL2: [self.profile] if self.profile else ["17a", "30a"]}
        chosen = names.get(self.standard or "", ["17a", "30a", "106a"])
        return tuple(standards.profile(name).tone_spacing_hz for name in chosen)


def names_dsl(text: str) -> bool:
    """Whether it names a standard or a profile, and so is no mode of Wi-Fi or the like."""
    words = _words(text)
    return bool(_standard(words) or set(words.split()) & set(_PROFILE_TONES))


def labelled(text: str) -> list[tuple[str, str]]:
    """Lines such as "Mode: ADSL2+ Annex A" and "# Profile: 17a", for `stated_mode`."""
    return _LABELLED.findall(text)


def stated_mode(statements: Iterable[tuple[str, object]], origin: object) -> Mode:
    """From labels ("mode", "standard", "annex", "profile") and their values, which must agree."""
    found: dict[str, set[str | None]] = {"standard": set(), "annex": set(), "profile": set()}
    for label, value in statements:
        words, kind = _words("" if value is None else str(value)), label.lower()
        if words in _NOT_STATED:
            continue
        annex = re.search(r"annex ?([a-z])\b", f"annex {words}" if kind == "annex" else words)
        # Broadcom had its own name for 35b.
        profile = re.search(r"(\d+[a-d])\b", words.replace("brcmpriv1", "35b"))
        standard = _standard(words)
        if kind == "profile" and standard is None and not profile:
            raise _not_read(origin, "profile", words, list(_PROFILE_TONES))
        if kind in ("mode", "standard") and standard is None:
            raise _not_read(origin, "mode", words, sorted(_SPELLINGS))
        if profile and profile[1] not in _PROFILE_TONES:
            raise _not_read(origin, "profile", profile[1], list(_PROFILE_TONES))
        found["standard"].add(standard)
        found["annex"].add("L" if re.match("re ?adsl", words) else annex and annex[1].upper())
        found["profile"].add(profile and profile[1])
    standard, annex_name, name = (_only(kind, values, origin) for kind, values in found.items())
    if standard in _ADSL_TONES:
        if annex_name and annex_name not in _FIRST_DOWNSTREAM_TONE:
            raise _not_read(origin, "annex", annex_name, sorted(_FIRST_DOWNSTREAM_TONE))
        # ADSL has no profiles: one that is shown is a setting for VDSL2.
        return Mode(standard, annex_name)
    implied = name and (GFAST if name in _GFAST_TONES else VDSL2)
    return Mode(_only("standard", {standard, implied}, origin), annex_name, name)


def vendor_mode(statements: Iterable[tuple[str, object]], origin: object) -> Mode:
    """`stated_mode` for a modem's own format. It refuses G.fast, whose layout is not known."""
    mode = stated_mode(statements, origin)
    if mode.standard == GFAST:
        raise InputError(
            f"{origin}: the mode, G.fast, is not one that is read in this format, which is known "
            "only for ADSL, ADSL2, ADSL2+ and VDSL2. Give a CSV table of tone, frequency and SNR"
        )
    return mode


def _words(text: str) -> str:
    return " ".join(re.findall(r"[a-z0-9+]+", text[:200].lower()))


def _standard(words: str) -> str | None:
    return next((name for name, form in _SPELLINGS.items() if re.search(form, words)), None)


def _only(kind: str, values: set[str | None], origin: object) -> str | None:
    stated = sorted(filter(None, values))
    if len(stated) > 1:
        raise InputError(
            f"{origin}: the {kind} is given both as {stated[0]} and as {stated[1]}; "
            "give one connection's capture at a time"
        )
    return stated[0] if stated else None


def _not_read(origin: object, kind: str, value: str, known: list[str]) -> InputError:
    return InputError(
        f"{origin}: the {kind}, {value[:40]!r}, is not one that is read: {', '.join(known)}"
    )
