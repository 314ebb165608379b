"""What a modem says of one line, whatever the format."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim._record import Record
from linksim.errors import InputError
from linksim.modem.mode import MAX_TONES, Mode
from linksim.readers.contents import NO_VALUE

DIRECTIONS = ("downstream", "upstream")
GROUP_SIZES = (1, 2, 4, 8, 16)
ONE_CAPTURE = "Logs given together describe one line: give one capture at a time"

# The range that a modem can report, with its unit.
_RANGES = {
    "SNR": (-32.0, 95.0, "dB"),
    "Hlog": (-96.0, 6.0, "dB"),
    "QLN": (-200.0, -23.0, "dBm/Hz"),
    "Bits": (0.0, 15.0, "bits"),
}
# Modems fill the tones that they did not measure with zeros, or with the end of the scale.
_FILLERS = {"SNR": (-32.0, -32.5), "QLN": (0.0,)}


class Reported(Record):
    """The modem's own figures for one direction; None where the dump has none."""

    rate_bps: float | None = None
    """Net, in sync."""
    attainable_rate_bps: float | None = None
    """Net."""
    margin_db: float | None = None
    power_dbm: float | None = None
    bits_per_symbol: int | None = None
    """The sum of its bit table."""
    rs_check_bytes: int | None = None
    rs_codeword_bytes: int | None = None


@dataclass(frozen=True, eq=False)
class Dump:
    """One line. Arrays are (tones,), from tone 0."""

    source: str
    tables: dict[str, Array]
    """Of SNR, Hlog, QLN and Bits. "SNR" serves both directions, and "SNR upstream" one."""
    mode: Mode = field(default_factory=Mode)
    bands: dict[str, Array] = field(default_factory=dict)
    """By direction: whether a tone belongs to it, in the tables that serve both."""
    reported: dict[str, Reported] = field(default_factory=dict)
    stated_spacing_hz: float | None = None
    """What the dump's own frequencies show."""
    notes: tuple[str, ...] = ()
    """What its reader assumed. Only those that a script would tell apart are `Note`s."""

    @property
    def tone_spacing_hz(self) -> float:
        return self.stated_spacing_hz or self.mode.tone_spacings_hz[0]

    def table(self, name: str, direction: str) -> Array:
        """(MAX_TONES,), and NaN wherever the dump has no value for this direction."""
        if (own := self.tables.get(f"{name} {direction}")) is not None:
            return _padded(own)
        inside = _padded(self.bands.get(direction, np.zeros(0))) == 1
        return np.where(inside, _padded(self.tables.get(name, np.zeros(0))), np.nan)

    def tones(self, direction: str) -> Array:
        """The tones of `direction` that have an SNR. DC carries nothing."""
        return np.flatnonzero(np.isfinite(self.table("SNR", direction)[1:])) + 1

    def figures(self, direction: str) -> Reported:
        reported = self.reported.get(direction, Reported())
        bits = int(np.nansum(self.table("Bits", direction)))
        return reported.model_copy(update={"bits_per_symbol": bits or None})

    def checked(self, origin: object) -> "Dump":
        """With NaN for "no value" and above the mode's tones, and with what it assumes noted."""
        notes, top = list(self.notes), self.mode.tones or MAX_TONES
        tables, stale = {}, 0
        for key, given in self.tables.items():
            name = key.split()[0]
            if given.size > MAX_TONES:
                raise InputError(
                    f"{origin}: {key} has {given.size} tones; the limit is {MAX_TONES}"
                )
            tables[key] = values = without_fillers(name, given)
            stale += int(np.isfinite(values[top:]).sum()) if name == "SNR" else 0
            values[top:] = np.nan
            low, high, unit = _RANGES[name]
            for tone in np.flatnonzero((values < low) | (values > high))[:1]:
                raise InputError(
                    f"{origin}: {key} is {values[tone]:g} at tone {tone}, "
                    f"outside the {low:g} to {high:g} {unit} that a modem reports"
                )
        if stale:
            notes.append(
                f"{self.mode} ends at tone {top - 1}. The SNR of {stale:,} tones above it was "
                "left out, as it may be from an earlier connection."
            )
        if self.mode.standard is None:
            spacing = f"{self.tone_spacing_hz:g} Hz apart"
            spacing += "" if self.stated_spacing_hz else ", which is wrong for 30a and G.fast"
            notes.append(f"No mode is named, so the line was taken as VDSL2, with tones {spacing}.")
        return replace(self, tables=tables, notes=tuple(notes))


def without_fillers(name: str, values: Array) -> Array:
    """A copy of a table of SNR, Hlog, QLN or Bits, with NaN for "no value"."""
    empty = np.isin(values, (*NO_VALUE.get(name, ()), *_FILLERS.get(name, ())))
    if name == "Hlog":
        empty |= values <= _RANGES[name][0]
    return np.where(empty, np.nan, values)


def default_bands(mode: Mode, snr_db: Array, lacking: str) -> tuple[dict[str, Array], list[str]]:
    """The directions, and notes, for one table of both that comes with no bands.

    `lacking` says what the dump would need to have them.
    """
    if not mode.is_adsl:
        note = (
            f"There is no {lacking}, so every tone with an SNR was taken as downstream. If the "
            "table holds upstream tones too, the rate is too high."
        )
        return {"downstream": np.isfinite(without_fillers("SNR", snr_db))}, [note]
    downstream = np.arange(snr_db.size) >= mode.first_downstream_tone
    note = (
        f"The mode, {mode}, names no annex, so the upstream was taken to end at tone 31, as in "
        "annex A. In annexes B, J and M it ends at 63: write the annex after the mode."
    )
    return {"downstream": downstream, "upstream": ~downstream}, [] if mode.annex else [note]


def out_of_sync(state: object) -> Note:
    return Note(
        f"The modem's state was {str(state)[:40]!r}, not in sync, so its tables may be left over "
        "from an earlier connection.",
        "modem-out-of-sync",
    )


def display_name(path: Path) -> str:
    return "".join(c if c.isprintable() else "?" for c in path.name)


def listed(paths: Iterable[Path]) -> str:
    return ", ".join(map(str, paths))


def _padded(values: Array) -> Array:
    return np.concatenate([values, np.full(MAX_TONES - values.size, np.nan)])
