"""The sections that describe the copper: a channel file, or a modelled binder and its noise."""

from typing import Annotated, Literal

from pydantic import Field

from linksim.scenario.fields import (
    MAX_LINES,
    MAX_TAPS,
    Decibels,
    Flag,
    Level,
    Metres,
    Number,
    Pair,
    Psd,
    Section,
    Seed,
    Text,
    Whole,
)

Pairs = Annotated[tuple[Pair, ...], Field(min_length=1)]

MAX_PORTS = 4 * MAX_LINES
Port = Annotated[Whole, Field(ge=1, le=MAX_PORTS)]
Ports = Annotated[tuple[Port | tuple[Port, Port], ...], Field(min_length=1, max_length=MAX_LINES)]

FORMAT_KEYS = (
    *("variables", "frequency_unit", "gain_unit", "phase_unit", "tone_axis"),
    *("tx_ports", "rx_ports"),
)
"""The keys of [channel] that say how to read its file."""

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
# A workbook is taken for a file too, so that its refusal can say what to do.
_PSD_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", *WORKBOOK_SUFFIXES)


class Variables(Section):
    """What the file calls each array. A struct's field is "name.field"; false means none."""

    f: Text | None = None
    H: Text | None = None
    phase: Text | Literal[False] | None = None
    R: Text | Literal[False] | None = None
    h: Text | None = None
    alien: Text | Literal[False] | None = None


class ChannelSection(Section):
    file: Text | None = None
    variables: Variables | None = None
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None
    """By default Hz, unless a table's header gives it."""
    gain_unit: Literal["linear", "dB"] | None = None
    phase_unit: Literal["deg", "rad"] | None = None
    tone_axis: Literal["first", "last"] | None = None
    """Where arrays have their tones or taps; by default their shapes tell."""
    tx_ports: Ports | None = None
    """For each line of a Touchstone file, the transmitter's port or its [plus, minus] ports."""
    rx_ports: Ports | None = None
    max_taps: Annotated[Whole, Field(ge=1, le=MAX_TAPS)] | None = None
    """The most taps to make from a frequency response; by default the FFT size."""
    timing: Literal["auto"] | Annotated[Whole, Field(ge=0, le=MAX_TAPS)] = "auto"


class CableSection(Section):
    length_m: Metres
    cable: Text | None = None
    """By default the binder's."""
    bridged_tap: Flag = False
    """An open stub at this point of the loop, instead of a stretch of it."""


Sections = Annotated[tuple[CableSection, ...], Field(min_length=1, max_length=100)]


class Loop(Section):
    """One pair's own make-up, from the exchange to the customer."""

    pair: Pair
    sections: Sections


class Binder(Section):
    """Pairs are numbered from 1, and all start at the exchange."""

    pairs: Pair = 8
    bonded: Pair | Pairs | None = None
    """The pairs of the link: the first so many, or a list. By default all."""
    cable: Text = "26awg"
    length_m: Metres | tuple[Metres, ...] | None = None
    """One length, or one a pair. Give this or `sections`."""
    sections: Sections | None = None
    loops: tuple[Loop, ...] = ()
    seed: Seed = 1
    fext_offsets: Text | None = None
    """A CSV table (victim, disturber) in dB over the 1% worst case, instead of drawn offsets."""
    next_offsets: Text | None = None
    crosstalk_boost_db: Decibels = 0.0
    """Raises every coupling, our own and the alien ones."""

    @property
    def bonded_pairs(self) -> tuple[int, ...]:
        if isinstance(self.bonded, tuple):
            return self.bonded
        return tuple(range(1, (self.bonded or self.pairs) + 1))


class Disturber(Section):
    """Alien modems, one on each of `pairs`, whose lines run from `start_m` to `end_m`."""

    psd: Psd = "vdsl2"
    """A system ("vdsl2", "adsl2+"), a mask's name, a level in dBm/Hz, breakpoints or a table."""
    psd_offset_db: Decibels = 0.0
    pairs: Pairs | None = None
    """By default, every pair that is neither bonded nor named by another disturber."""
    start_m: Annotated[Number, Field(ge=0, le=20_000)] = 0.0
    end_m: Metres | None = None
    """By default the end of its pair."""
    coupling: Literal["fext", "next", "both"] = "fext"
    synchronous: Flag = True


class Noise(Section):
    awgn_dbm_hz: Level = -140.0
    alien_psd_dbm_hz: Level | None = None
    """Needed exactly when the channel file has `alien` paths."""


def names_psd_file(psd: object) -> bool:
    """Whether a mask or a disturber's PSD is given as a file."""
    return isinstance(psd, str) and psd.lower().endswith(_PSD_SUFFIXES)
