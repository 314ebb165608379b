"""G.997.1's test parameters: one code for each group of tones, in each direction.

Lantiq's driver may state a group size of 1 for larger groups. The size is then the smallest at
which nine in ten loaded tones have an SNR. Without a bit table it stays 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.modem.dump import GROUP_SIZES, without_fillers
from linksim.modem.mode import Mode

MAX_GROUPS = 512

# The level of code 0, the codes in one decibel, and the code for "no value".
_CODES = {"SNR": (-32, 2, 255), "QLN": (-23, -2, 255), "Hlog": (6, -10, 1023)}
# Groups at a band's edge may lack a value.
_COVERED = 0.9


@dataclass(frozen=True, eq=False)
class Grouped:
    values: Array
    """(groups,), in dB, dBm/Hz or bits."""
    size: int
    """Tones in a group, as stated."""


def decoded(name: str, codes: Array, place: str) -> Array:
    """The levels of SNR, QLN or Hlog. Codes that are all zero were never measured."""
    start, steps, no_value = _CODES[name]
    for index in np.flatnonzero((codes < 0) | (codes > no_value))[:1]:
        raise InputError(
            f"{place}: entry {index} is {codes[index]:g}, and a code for {name} is 0 to {no_value}"
        )
    return np.where((codes == no_value) | ~(codes > 0).any(), np.nan, start + codes / steps)


def per_tone(
    tables: Mapping[str, Grouped], direction: str, mode: Mode, origin: str, notes: list[str]
) -> dict[str, Array]:
    """One direction's tables, as a `Dump` holds them. Adds to `notes`."""
    size = 1
    if (snr := tables.get("SNR")) and snr.size == 1 and not mode.is_adsl:
        size, assumed = _true_size(snr.values, tables.get("Bits"), direction, origin)
        notes += assumed
    found = {}
    for name, table in tables.items():
        misstated = table.size == 1 and name != "Bits" and table.values.size <= MAX_GROUPS
        found[f"{name} {direction}"] = table.values.repeat(size if misstated else table.size)
    return found


def _true_size(
    snr_db: Array, bits: Grouped | None, direction: str, origin: str
) -> tuple[int, list[str]]:
    """Of groups that are said to be single tones, as Lantiq's driver may say of larger ones."""
    measured = np.flatnonzero(np.isfinite(without_fillers("SNR", snr_db)))
    if snr_db.size > MAX_GROUPS or not measured.size:
        return 1, []
    if bits is None or not (bits.values > 0).any():
        return 1, [
            f"Each {direction} SNR value was taken as one tone. Under VDSL2 it may stand for up "
            "to 16 tones, and the rate is then too low. To settle this, capture the bit table too."
        ]
    loaded = np.flatnonzero(bits.values.repeat(bits.size) > 0)
    for size in GROUP_SIZES:
        if np.isin(loaded // size, measured).mean() >= _COVERED:
            note = f"The {direction} SNR was read in groups of {size} tones, to match the bits."
            return size, [note] if size > 1 else []
    raise InputError(
        f"{origin}: the {direction} SNR does not cover the tones that carry bits, in groups of "
        "any size; capture both again, in one connection"
    )
