"""What the readers of channel files take and give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.errors import InputError
from linksim.scenario.channel_sections import ChannelSection

# Modems' own marks for "no value", and what G.997.1's reserved codes decode to.
NO_VALUE = {"SNR": (0, 95.5), "Hlog": (-96, -96.2, -96.25, -96.3, -96.3125), "QLN": (-160, -150.5)}
MAX_UNPACKED_BYTES = 2**31
# Far above any channel or filter, and low enough that products of such numbers stay finite.
LARGEST = 1e30
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

# No cable has such a gain: the figures are losses.
_MAX_GAIN_DB = 30.0


@dataclass(frozen=True)
class Request:
    keys: ChannelSection
    check_reach: Callable[[Array], None]
    """Refuses frequencies in Hz that miss the bands, for a reader that wants to say so early."""


@dataclass(frozen=True, eq=False)
class Contents:
    arrays: dict[str, Array]
    """By their standard names, in Hz and linear gain, with tones or taps on the first axis."""
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    names: Mapping[str, str] = field(default_factory=dict)
    """What the file calls an array, where that is not its standard name."""
    unit_assumed: bool = False
    """Whether neither the file nor the scenario gives the unit of frequency."""
    sample_rate: float | None = None
    """Of the taps, if the file gives it; in the file's own unit."""


def assumed(text: str) -> Note:
    """A note on how a file was read. One that has a code already keeps it."""
    return Note.of(text, code="file-assumption")


def check_unpacked(place: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{place} brings the unpacked size to {size / 2**30:.3g} GiB; "
            f"the limit is {MAX_UNPACKED_BYTES / 2**30:.3g} GiB"
        )


def gain_from_db(decibels: Array, label: str) -> Array:
    """Voltage gains. -inf is no coupling at all; NaN is left for the caller to report."""
    for index in np.argwhere(decibels > _MAX_GAIN_DB)[:1]:
        raise InputError(
            f"{label} is {decibels[tuple(index)]:+g} dB at tone {index[0]}, which looks like a "
            "loss; give gains, which are negative in dB"
        )
    return np.asarray(10 ** (decibels.astype(float) / 20))


def with_phase(magnitude: Array, phase: Array, unit: str, label: str) -> Array:
    for index in np.argwhere(magnitude < 0)[:1]:
        raise InputError(
            f"{label} is a magnitude, but is negative at tone {index[0]}; if it is in dB, set "
            "channel.gain_unit = 'dB'"
        )
    with np.errstate(invalid="ignore"):
        return np.asarray(magnitude * np.exp(1j * (np.deg2rad(phase) if unit == "deg" else phase)))
