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
    """What an .npz or .mat file calls each array. A struct's field is "name.field"; false means
    none."""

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
    """A channel file, and how any channel becomes taps. A key that does not apply to the file's
    format is refused."""

    file: Text | None = None
    """An .npz, .mat, CSV or Touchstone file."""
    variables: Variables | None = None
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None
    """For arrays and tables; by default the file's own, or else Hz."""
    gain_unit: Literal["linear", "dB"] | None = None
    """For arrays and tables; by default the file's own, or else linear. dB is 20 log10 of the
    voltage gain."""
    phase_unit: Literal["deg", "rad"] | None = None
    """For arrays and tables; needed with a phase, unless the file gives it."""
    tone_axis: Literal["first", "last"] | None = None
    """Where arrays have their tones or taps; by default their shapes tell. The other axes stay (rx,
    tx)."""
    tx_ports: Ports | None = None
    """For each line of a Touchstone file, the transmitter's port or its [plus, minus] ports; [1]
    for a two-port."""
    rx_ports: Ports | None = None
    """Likewise the receivers', and then any sensors'; [2] for a two-port."""
    sensor_lines: Annotated[tuple[Pair, ...], Field(max_length=MAX_LINES)] = ()
    """For each of a file's first sensors, the line whose modem holds it. Receivers that do not
    cooperate hear only their own."""
    max_taps: Annotated[Whole, Field(ge=1, le=MAX_TAPS)] | None = None
    """The most taps to make from a frequency response; by default the FFT size."""
    timing: Literal["auto"] | Annotated[Whole, Field(ge=0, le=MAX_TAPS)] = "auto"
    """Samples by which the receiver's window follows the transmitter's."""


class CableSection(Section):
    """One stretch of a pair, from the exchange outwards."""

    length_m: Metres
    """Of the stretch, or of the stub."""
    cable: Text | None = None
    """By default the binder's."""
    bridged_tap: Flag = False
    """An open stub at this point, which adds nothing to the loop's length."""


Sections = Annotated[tuple[CableSection, ...], Field(min_length=1, max_length=100)]


class Loop(Section):
    """A pair with a make-up of its own."""

    pair: Pair
    """Its number."""
    sections: Sections
    """As `binder.sections`."""


class Binder(Section):
    """A modelled bundle of pairs, numbered from 1, that all start at the exchange."""

    pairs: Pair = 8
    """How many it holds."""
    bonded: Pair | Pairs | None = None
    """The pairs of the link: the first so many, or a list in the order of its lines. By default
    all."""
    sensors: Annotated[tuple[Pair, ...], Field(max_length=MAX_LINES)] = ()
    """Idle pairs that the receivers also listen to, if they cooperate."""
    common_mode_sensors: Flag = False
    """Gives each line's receiver a sensor for its common mode, by the unverified model of
    `[common_mode]`."""
    cable: Text = "26awg"
    """The cable of every section that names none."""
    length_m: Metres | tuple[Metres, ...] | None = None
    """One length, or a list with one per pair. Give this or `sections`."""
    sections: Sections | None = None
    loops: tuple[Loop, ...] = ()
    seed: Seed = 1
    """Picks the offsets and phases of the couplings."""
    fext_offsets: Text | None = None
    """A table (victim, disturber) in dB over the 1% worst case, instead of drawn offsets."""
    next_offsets: Text | None = None
    """The same for near-end crosstalk."""
    crosstalk_boost_db: Decibels = 0.0
    """Raises every coupling, the link's own and the alien ones."""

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
    """The loss between a pair's two modes. The line's own signal is so much weaker at its sensor,
    and radio and impulses so much stronger."""
    crosstalk_db: Decibels = 0.0
    """Crosstalk into the common mode, over the law for the differential mode."""
    noise_db: Decibels = 10.0
    """A sensor's own white noise, over `noise.awgn_dbm_hz`."""


class Disturber(Section):
    """Other people's modems on a binder, one on each of `pairs`."""

    psd: Psd = "vdsl2"
    """A system ("vdsl2", "adsl2+"), a mask's name, a level in dBm/Hz, breakpoints or a table's
    file."""
    psd_offset_db: Decibels = 0.0
    """Added to it; −3.5 turns a mask into a nominal PSD."""
    backoff: Backoff = "none"
    """As `power.backoff`, for what each of its modems sends upstream, by that modem's own loop."""
    pairs: Pairs | None = None
    """By default the spare ones, if there are any. Only one entry may leave this out."""
    start_m: Annotated[Number, Field(ge=0, le=20_000)] = 0.0
    """Where its line starts, from the exchange."""
    end_m: Metres | None = None
    """Where its line ends; by default with its pair. Past that, the last cable goes on."""
    coupling: Literal["fext", "next", "both"] = "fext"
    """Far-end crosstalk, near-end crosstalk, or both."""
    synchronous: Flag = True
    """Whether its DMT symbols are aligned with the link's."""


class Noise(Section):
    """Steady noise at the receivers."""

    awgn_dbm_hz: Level = -140.0
    """White noise, independent at each receiver."""
    alien_psd_dbm_hz: Level | None = None
    """The white, unsynchronised sources behind a channel's `alien` paths; needed exactly then."""


def names_psd_file(psd: object) -> bool:
    """Whether a mask or a disturber's PSD is given as a file."""
    return isinstance(psd, str) and psd.lower().endswith(_PSD_SUFFIXES)
