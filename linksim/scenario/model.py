"""A validated, frozen description of one link and how to simulate it."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr

from linksim.grid import ToneGrid
from linksim.scenario.channel_sections import Binder, ChannelSection, Disturber, Noise
from linksim.scenario.fields import (
    MAX_FFT_SIZE,
    Decibels,
    Flag,
    Hertz,
    Level,
    Number,
    Psd,
    Section,
    Seed,
    Text,
    Whole,
)
from linksim.scenario.ingress_sections import Impulses, Radio
from linksim.units import from_db


class DmtSection(Section):
    """The profile and band plan supply the keys below them that a scenario leaves out."""

    profile: Text = "17a"
    band_plan: Text = "998"
    direction: Literal["downstream", "upstream"] = "downstream"
    fft_size: Annotated[Whole, Field(ge=4, le=MAX_FFT_SIZE, multiple_of=2)]
    cyclic_prefix: Annotated[Whole, Field(ge=0)]
    cyclic_suffix: Annotated[Whole, Field(ge=0)] = 0
    transmit_window: Annotated[Whole, Field(ge=0)] = 0
    """Samples of the ramp at each end of a symbol, which overlaps its neighbour's."""
    receive_window: Annotated[Whole, Field(ge=0)] = 0
    """Samples of the prefix that the receiver ramps in and folds onto the symbol's end."""
    tone_spacing_hz: Annotated[Number, Field(ge=1e-3, le=1e9)]
    bands_hz: Annotated[tuple[tuple[Hertz, Hertz], ...], Field(min_length=1)]
    time_share: Annotated[Number, Field(ge=1e-6, le=1)] = 1.0
    """This direction's share of the symbol periods. It scales rates, and no waveform."""

    @property
    def grid(self) -> ToneGrid:
        return ToneGrid.from_bands(
            self.fft_size,
            self.cyclic_prefix,
            self.tone_spacing_hz,
            self.bands_hz,
            self.cyclic_suffix,
            self.transmit_window,
            self.receive_window,
            self.time_share,
        )


class Power(Section):
    constraint: Literal["per-line", "total"] = "per-line"
    limit_dbm: Level | Annotated[tuple[Level, ...], Field(min_length=1)]
    mask: Psd = "none"
    notches_hz: Literal["amateur"] | tuple[tuple[Hertz, Hertz], ...] = ()
    notch_dbm_hz: Level = -80.0
    masking: Literal["optimal", "truncate"] = "optimal"
    solver: Literal["newton", "annex"] = "newton"


class LoadingSection(Section):
    gap_db: Decibels = 9.8
    margin_db: Decibels = 6.0
    coding_gain_db: Decibels = 5.0
    max_bits: Annotated[Whole, Field(ge=1, le=15)] = 15
    against: Literal["as-built", "ideal"] = "as-built"
    target_rate_bps: Annotated[Number, Field(gt=0, le=1e15)] | None = None
    """Load this rate at the largest margin, instead of the largest rate at `margin_db`."""
    file: Text | None = None
    """A loading of the user's own: `bits`, `precoder` and `equalizer`, or a table of bits."""

    @property
    def total_gap_db(self) -> float:
        """Γ: gap plus margin, less coding gain."""
        return self.gap_db + self.margin_db - self.coding_gain_db


class LinkSection(Section):
    scheme: Text = "cholesky"
    """A name in the registry of schemes, which `load_scenario` checks."""
    true_feedback: Flag = False
    """Feed back the points that were sent, so that errors do not propagate."""
    code: Literal["none", "rs", "trellis", "trellis+rs"] = "none"
    labels: Literal["standard", "gray", "gfast"] = "standard"


class Coding(Section):
    codeword_bytes: Annotated[Whole, Field(ge=1, le=255)] = 255
    check_bytes: Annotated[Whole, Field(ge=0, le=16, multiple_of=2)] = 16
    interleaver_depth: Annotated[Whole, Field(ge=1, le=8192)] = 1
    scrambler: Flag = True


class Run(Section):
    engine: Literal["time", "tone"] = "time"
    estimator: Literal["count", "importance"] = "count"
    symbols: Annotated[Whole, Field(ge=1, le=10**12)] = 1000
    """Exactly this many, unless another stop rule is met first."""
    stop_errors: Annotated[Whole, Field(ge=1, le=10**15)] | None = None
    stop_precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The reach of the 95% interval, relative to the BER."""
    stop_seconds: Annotated[Number, Field(gt=0)] | None = None
    seed: Seed = 1
    noise_boost_db: Annotated[Number, Field(ge=-400, le=200)] = 0.0
    shortcut: Flag = True
    """Whether the `time` engine may make each FFT window without its prefix, where it can."""
    save_waveforms: Flag = False
    save_mat: Flag = False

    @property
    def noise_gain(self) -> float:
        """The boost as a ratio of powers."""
        return float(from_db(self.noise_boost_db))


class Scenario(Section):
    """Make one with `load_scenario`."""

    title: Annotated[str, Field(strict=True)] = ""
    dmt: DmtSection
    channel: ChannelSection = ChannelSection()
    binder: Binder | None = None
    disturbers: tuple[Disturber, ...] = ()
    noise: Noise = Noise()
    radio: Annotated[tuple[Radio, ...], Field(max_length=32)] = ()
    impulses: Annotated[tuple[Impulses, ...], Field(max_length=32)] = ()
    power: Power
    loading: LoadingSection = LoadingSection()
    link: LinkSection = LinkSection()
    coding: Coding = Coding()
    run: Run = Run()

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _given: dict[str, Any] | None = PrivateAttr(default=None)
    _file: Path | None = PrivateAttr(default=None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))

    def locate(self, name: str) -> Path:
        """The path of a file that the scenario names."""
        return self._folder / name
