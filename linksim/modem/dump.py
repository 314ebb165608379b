"""What a modem says of one line, whatever the format."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._record import Record
from linksim.errors import InputError
from linksim.readers.contents import NO_VALUE

DIRECTIONS = ("downstream", "upstream")
TONE_SPACING_HZ = 4312.5
MAX_TONES = 8192
GROUP_SIZES = (1, 2, 4, 8, 16)

# The range that a modem can report, with its unit.
_RANGES = {
    "SNR": (-32.0, 95.0, "dB"),
    "Hlog": (-96.0, 6.0, "dB"),
    "QLN": (-200.0, -23.0, "dBm/Hz"),
    "Bits": (0.0, 15.0, "bits"),
}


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
    """From `tone_table`, by name. There is always an "SNR"."""
    bands: dict[str, Array]
    """By direction: whether a tone belongs to it."""
    reported: dict[str, Reported] = field(default_factory=dict)
    tone_spacing_hz: float = TONE_SPACING_HZ
    notes: tuple[str, ...] = ()

    def table(self, name: str) -> Array:
        """As long as the SNR table, and NaN wherever the dump has no value."""
        values = np.full(self.tables["SNR"].size, np.nan)
        given = self.tables.get(name, values)[: values.size]
        values[: given.size] = given
        return values

    def tones(self, direction: str) -> Array:
        """The tones of `direction` that have an SNR. DC carries nothing."""
        found = np.flatnonzero(np.isfinite(self.tables["SNR"]) & self.bands.get(direction, False))
        return found[found > 0]

    def figures(self, direction: str) -> Reported:
        reported = self.reported.get(direction, Reported())
        bits = int(np.nansum(self.table("Bits") * self.bands.get(direction, False)))
        return reported.model_copy(update={"bits_per_symbol": bits or None})


def tone_table(name: str, values: Array, origin: object) -> Array:
    """`values` (tones,) of SNR, Hlog, QLN or Bits, checked, with NaN for "no value"."""
    if values.size > MAX_TONES:
        raise InputError(f"{origin}: {name} has {values.size} tones; the limit is {MAX_TONES}")
    values = np.where(np.isin(values, NO_VALUE.get(name, ())), np.nan, values)
    low, high, unit = _RANGES[name]
    for tone in np.flatnonzero((values < low) | (values > high))[:1]:
        raise InputError(
            f"{origin}: {name} is {values[tone]:g} at tone {tone}, "
            f"outside the {low:g} to {high:g} {unit} that a modem reports"
        )
    return values


def display_name(path: Path) -> str:
    return "".join(c if c.isprintable() else "?" for c in path.name)
