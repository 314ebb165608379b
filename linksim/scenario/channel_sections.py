"""The sections that describe the copper: a channel file, or a modelled binder and its noise."""

from typing import Annotated, Literal

from pydantic import Field

from linksim.scenario.fields import (
    MAX_LINES,
    MAX_TAPS,
    Backoff,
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
    """The names of the arrays in an .npz or .mat file. Write a struct's field as "name.field", and
    false to leave an array out."""

    f: Text | None = None
    """The frequencies."""
    H: Text | None = None
    """The frequency response."""
    phase: Text | Literal[False] | None = None
    """The phase of a real `H`."""
    R: Text | Literal[False] | None = None
    """The noise's cross-PSD."""
    h: Text | None = None
    """The taps."""
    alien: Text | Literal[False] | None = None
    """The taps from alien sources."""


class ChannelSection(Section):
    """A channel file, and the conversion of any channel to taps. A key that does not apply to the
    file's format is refused."""

    file: Text | None = None
    """An .npz, .mat, CSV or Touchstone file."""
    variables: Variables | None = None
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None
    """The unit in arrays and tables. By default it is the one that the file gives, or else Hz."""
    gain_unit: Literal["linear", "dB"] | None = None
    """The unit in arrays and tables. By default it is the one that the file gives, or else linear.
    dB means 20 log10 of the voltage gain."""
    phase_unit: Literal["deg", "rad"] | None = None
    """The unit in arrays and tables. It is required if the file has a phase without a unit."""
    tone_axis: Literal["first", "last"] | None = None
    """The axis that holds the tones or taps, by default inferred from the shape. The other axes are
    always (rx, tx)."""
    tx_ports: Ports | None = None
    """For each line of a Touchstone file, the transmitter's port or its [plus, minus] ports. The
    default for a two-port is [1]."""
    rx_ports: Ports | None = None
    """The receivers' ports, followed by any sensors' ports. The default for a two-port is [2]."""
    sensor_lines: Annotated[tuple[Pair, ...], Field(max_length=MAX_LINES)] = ()
    """The line that each of the file's sensors belongs to, in order. Receivers that do not
    cooperate use only their own sensors."""
    max_taps: Annotated[Whole, Field(ge=1, le=MAX_TAPS)] | None = None
    """The maximum number of taps made from a frequency response; by default the FFT size."""
    timing: Literal["auto"] | Annotated[Whole, Field(ge=0, le=MAX_TAPS)] = "auto"
    """The delay in samples of the receiver's FFT window after the transmitter's."""


class CableSection(Section):
    """One section of a pair. List the sections from the exchange outwards."""

    length_m: Metres
    """The length of the section or the bridged tap."""
    cable: Text | None = None
    """The cable type; by default the binder's."""
    bridged_tap: Flag = False
    """Whether this is an open stub, which adds nothing to the loop's length."""


Sections = Annotated[tuple[CableSection, ...], Field(min_length=1, max_length=100)]


class Loop(Section):
    """A pair that has its own cable sections."""

    pair: Pair
    """The pair's number."""
    sections: Sections
    """Its sections, written as in `binder.sections`."""


class Binder(Section):
    """A modelled bundle of pairs, numbered from 1, that all start at the exchange."""

    pairs: Pair = 8
    """The number of pairs."""
    bonded: Pair | Pairs | None = None
    """The pairs of the link: a number n for the first n, or a list in the order of the lines. By
    default all pairs are bonded."""
    sensors: Annotated[tuple[Pair, ...], Field(max_length=MAX_LINES)] = ()
    """Idle pairs that cooperating receivers use as noise sensors."""
    common_mode_sensors: Flag = False
    """Give each line's receiver a common-mode sensor, with the unverified model of
    `[common_mode]`."""
    cable: Text = "26awg"
    """The cable type of every section that names none."""
    length_m: Metres | tuple[Metres, ...] | None = None
    """One length, or a list with one per pair. Give this or `sections`."""
    sections: Sections | None = None
    loops: tuple[Loop, ...] = ()
    seed: Seed = 1
    """The seed of the crosstalk's random offsets and phases."""
    fext_offsets: Text | None = None
    """A CSV file of FEXT offsets (victim, disturber) in dB over the 1% worst case, to replace the
    random ones."""
    next_offsets: Text | None = None
    """The same for near-end crosstalk."""
    crosstalk_boost_db: Decibels = 0.0
    """Raise all crosstalk, both the link's own and the disturbers'."""

    @property
    def bonded_pairs(self) -> tuple[int, ...]:
        if isinstance(self.bonded, tuple):
            return self.bonded
        return tuple(range(1, (self.bonded or self.pairs) + 1))

    @property
    def receivers(self) -> int:
        return len(self.bonded_pairs) * (1 + self.common_mode_sensors) + len(self.sensors)


class CommonMode(Section):
    """What reaches the sensors of `binder.common_mode_sensors`. The model and its defaults are
    unverified."""

    balance_db: Annotated[Number, Field(ge=0, le=100)] = 40.0
    """The conversion loss between a pair's two modes. At the sensor, the line's own signal is this
    much weaker, and RFI and impulses are this much stronger."""
    crosstalk_db: Decibels = 0.0
    """Crosstalk into the common mode, relative to that into the differential mode."""
    noise_db: Decibels = 10.0
    """A sensor's own white noise, relative to `noise.awgn_dbm_hz`."""


class Disturber(Section):
    """Other people's modems on a binder, one on each of `pairs`."""

    psd: Psd = "vdsl2"
    """The transmit PSD: a system ("vdsl2", "adsl2+"), a mask's name, a level in dBm/Hz, breakpoints
    or a CSV file."""
    psd_offset_db: Decibels = 0.0
    """An offset to that PSD; −3.5 turns a mask into a nominal PSD."""
    backoff: Backoff = "none"
    """Upstream power back-off, as in `power.backoff`. Each modem uses its own loop's length."""
    pairs: Pairs | None = None
    """The pairs that it uses; by default all spare ones. Only one entry may leave this out."""
    start_m: Annotated[Number, Field(ge=0, le=20_000)] = 0.0
    """Where its line starts, measured from the exchange."""
    end_m: Metres | None = None
    """Where its line ends; by default at the end of its pair. A longer line extends the pair's last
    section."""
    coupling: Literal["fext", "next", "both"] = "fext"
    """Far-end crosstalk, near-end crosstalk, or both."""
    synchronous: Flag = True
    """Whether its DMT symbols are aligned with the link's."""


class Noise(Section):
    """Steady noise at the receivers."""

    awgn_dbm_hz: Level = -140.0
    """White noise, independent at each receiver."""
    alien_psd_dbm_hz: Level | None = None
    """The PSD of the white, unsynchronised sources that feed a channel's `alien` paths. Give it
    only with such paths, which require it."""


def names_psd_file(psd: object) -> bool:
    """Whether a mask or a disturber's PSD is given as a file."""
    return isinstance(psd, str) and psd.lower().endswith(_PSD_SUFFIXES)
