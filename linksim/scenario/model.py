"""A validated, frozen description of one link and how to simulate it."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr

from linksim.grid import ToneGrid
from linksim.scenario.channel_sections import Binder, ChannelSection, CommonMode, Disturber, Noise
from linksim.scenario.fields import (
    MAX_FFT_SIZE,
    Backoff,
    Decibels,
    ElectricalLength,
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
from linksim.scenario.front_end_section import FrontEndSection
from linksim.scenario.ingress_sections import Impulses, Radio
from linksim.units import from_db


class DmtSection(Section):
    """The tones and the DMT symbol. The profile and the band plan supply most defaults."""

    profile: Text = "17a"
    """The standard profile, which supplies the FFT size, prefix, tone spacing, time share, power
    limit and `loading.max_bits`."""
    band_plan: Text = "998"
    """The band plan, which supplies `bands_hz`."""
    direction: Literal["downstream", "upstream"] = "downstream"
    """The direction, for the bands, the masks and the crosstalk."""
    fft_size: Annotated[Whole, Field(ge=4, le=MAX_FFT_SIZE, multiple_of=2)]
    """The number of real samples in a symbol, without prefix and suffix. It must be even."""
    cyclic_prefix: Annotated[Whole, Field(ge=0)]
    """Samples from a symbol's end that are sent ahead of it."""
    cyclic_suffix: Annotated[Whole, Field(ge=0)] = 0
    """Samples from a symbol's start that are sent after it; at most the FFT size."""
    transmit_window: Annotated[Whole, Field(ge=0)] = 0
    """The length in samples of the ramp at each end of a symbol, which overlaps the next symbol's.
    It lowers the PSD outside the bands, and may not exceed the prefix or the suffix."""
    receive_window: Annotated[Whole, Field(ge=0)] = 0
    """Samples of the prefix that the receiver tapers and adds to the symbol's end, which reduces
    the leakage of RFI and unsynchronised noise. It may not exceed the prefix less the transmit
    window."""
    tone_spacing_hz: Annotated[Number, Field(ge=1e-3, le=1e9)]
    """The distance between tones. Tone k lies at k times the spacing."""
    bands_hz: Annotated[tuple[tuple[Hertz, Hertz], ...], Field(min_length=1)]
    """`[[low, high], ...]`: the tones with low < f < high are used."""
    time_share: Annotated[Number, Field(ge=1e-6, le=1)] = 1.0
    """The share of symbol periods that carry this direction's data. It scales the rates, but does
    not change the waveforms."""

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
    """The limits on what the transmitters send."""

    constraint: Literal["per-line", "total"] = "per-line"
    """With "total", the lines share the sum of their limits."""
    limit_dbm: Level | Annotated[tuple[Level, ...], Field(min_length=1)]
    """Each line's power limit: one number, or a list with one per line."""
    mask: Psd = "none"
    """The PSD mask: a mask's name, one level in dBm/Hz, `[[hz, dbm_hz], ...]`, or a CSV file."""
    notches_hz: Literal["amateur"] | tuple[tuple[Hertz, Hertz], ...] = ()
    """Bands `[[low, high], ...]` in which the mask is lowered, or "amateur" for the amateur radio
    bands."""
    notch_dbm_hz: Level = -80.0
    """The mask inside the notches."""
    notching: Literal["tones", "spectrum"] = "tones"
    """"tones" limits only the tones inside the notches. "spectrum" also lowers the tones beside
    them, until their sidelobes meet that level too."""
    backoff: Backoff = "none"
    """Upstream power back-off, which lowers the masks of short lines: a set's name such as
    "etsi-a", or `[[low_hz, high_hz, a, b], ...]`."""
    electrical_length_db: (
        ElectricalLength | Annotated[tuple[ElectricalLength, ...], Field(min_length=1)] | None
    ) = None
    """kl0 for the back-off, in dB at 1 MHz: one number, or a list with one per line. By default it
    is estimated from each line's loss."""
    masking: Literal["optimal", "truncate"] = "optimal"
    """"truncate" allocates without the mask, and then cuts the result down to it."""
    solver: Literal["newton", "annex"] = "newton"
    """"annex" runs the algorithms of the paper's Annex, with repairs."""


class LoadingSection(Section):
    """The bit loading. The SNR gap Γ is `gap_db + margin_db − coding_gain_db`."""

    gap_db: Decibels = 9.8
    """The SNR gap of uncoded QAM. The default is for a symbol error rate of about 1e-7."""
    margin_db: Decibels = 6.0
    """The rise of noise that the loading is meant to survive."""
    coding_gain_db: Decibels = 5.0
    """The gain that the loader assumes. It does not switch a code on."""
    max_bits: Annotated[Whole, Field(ge=1, le=15)] = 15
    """The most bits that one stream carries on one tone."""
    against: Literal["as-built", "ideal"] = "as-built"
    """The prediction of the SINR that the loader uses."""
    directions: Literal["continuous", "whole-bits"] = "continuous"
    """"whole-bits" adjusts the precoder's directions, so that more whole bits fit under the
    mask."""
    target_rate_bps: Annotated[Number, Field(gt=0, le=1e15)] | None = None
    """Load this rate, before any code's overhead, at the largest margin. `margin_db` is then only
    the first guess."""
    file: Text | None = None
    """Your own loading: an .npz or .mat file of `bits`, `precoder` and `equalizer`, or a table of
    bits."""

    @property
    def total_gap_db(self) -> float:
        """Γ: gap plus margin, less coding gain."""
        return self.gap_db + self.margin_db - self.coding_gain_db


class LinkSection(Section):
    """The transceiver."""

    scheme: Text = "cholesky"
    """How the lines cooperate in precoding and receiving."""
    true_feedback: Flag = False
    """Make decision feedback use the points that were sent, so that errors do not propagate."""
    code: Literal["none", "rs", "trellis", "trellis+rs"] = "none"
    """The error correction: Reed-Solomon, the trellis code, or both."""
    labels: Literal["standard", "gray", "gfast"] = "standard"
    """How bits map to points. "gfast" is "standard" with G.fast's own 3-bit points."""
    knowledge: Literal["ideal", "as-built", "trained"] = "ideal"
    """The H and R that the modem is designed for. "ideal" is the per-tone model, "as-built" adds
    leakage, ISI and ICI, and "trained" estimates them from pilots."""
    training_symbols: Annotated[Whole, Field(ge=16, le=100_000)] = 256
    """The pilot symbols from which a trained modem estimates H and R: 16 to 100,000. The same
    number again measures its SINR."""
    training_seed: Seed = 1
    """The seed of the pilots and the noise in training. `run.seed` does not affect them."""
    equalizer_taps: Annotated[Whole, Field(ge=1, le=64)] = 1
    """The taps T of the per-tone equaliser (PTEQ), which cancels ISI, ICI and leakage with T − 1
    samples of the prefix. More than 1 needs "as-built" or "trained" knowledge."""


class Coding(Section):
    """The Reed-Solomon code, its interleaver, and the scrambler."""

    codeword_bytes: Annotated[Whole, Field(ge=1, le=255)] = 255
    """The codeword length N. Without `rs`, it only sets how often the scrambler restarts."""
    check_bytes: Annotated[Whole, Field(ge=0, le=16, multiple_of=2)] = 16
    """The number R of check bytes, which must be even. The code corrects R / 2 wrong bytes."""
    interleaver_depth: Annotated[Whole, Field(ge=1, le=8192)] = 1
    """The depth D, which must have no common factor with N. A greater depth gives more impulse
    noise protection (INP) and more delay."""
    scrambler: Flag = True
    """Whether to scramble. The descrambler turns each wrong bit into three."""


class Run(Section):
    """The simulation."""

    engine: Literal["time", "tone"] = "time"
    """"time" convolves real samples; "tone" applies y = H x + n to each tone."""
    estimator: Literal["count", "importance"] = "count"
    """Count errors, or estimate rare ones by importance sampling."""
    symbols: Annotated[Whole, Field(ge=1, le=10**12)] = 1000
    """The number of DMT symbols to simulate, unless another stop rule is met first."""
    stop_errors: Annotated[Whole, Field(ge=1, le=10**15)] | None = None
    """Stop after this many bit errors."""
    stop_precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """Stop when the 95% interval lies within this fraction of the BER."""
    stop_seconds: Annotated[Number, Field(gt=0)] | None = None
    """Stop after this much wall time of simulation."""
    seed: Seed = 1
    """The seed of the data and the noise."""
    noise_boost_db: Annotated[Number, Field(ge=-400, le=200)] = 0.0
    """Raise all noise except quantisation noise after loading, as a margin test does."""
    shortcut: Flag = True
    """If false, the `time` engine uses plain linear convolution, which is slower. Training ignores
    this, since no key of `[run]` may change the modem."""
    save_waveforms: Flag = False
    """Save the waveforms of the first symbols. This needs the `time` engine, and `--out` on the
    command line."""
    save_mat: Flag = False
    """Also write the arrays into `--out` as `arrays.mat`."""

    @property
    def noise_gain(self) -> float:
        """The boost as a ratio of powers."""
        return float(from_db(self.noise_boost_db))


class Scenario(Section):
    """The checked, frozen description of one link, and of how to simulate it.

    Make one, or a changed copy, with `load_scenario`. Each table of the TOML file is an attribute,
    and each key an attribute of that. The manual's "Scenario keys" lists them all.

    Attributes:
        dmt: The tones and the symbol. `dmt.grid` is their `blocks.ToneGrid`.
        channel: A channel file, and the conversion of any channel to taps.
        binder: The cable's model; None where the channel comes from a file or from arrays.
        common_mode: The model behind common-mode sensors.
        disturbers: Other systems in the binder.
        noise: The noise floor, and the level of a file's own sources.
        radio: Radio stations whose interference (RFI) the pairs pick up.
        impulses: Impulse noise.
        power: The limits on what the transmitters send.
        loading: The bit loading.
        link: The transceiver.
        coding: The Reed-Solomon code, its interleaver, and the scrambler.
        front_end: The converters and clocks.
        run: The simulation.

    Examples:
        >>> import linksim
        >>> scenario = linksim.load_scenario("vdsl2-downstream")
        >>> scenario.dmt.grid.tones.size, scenario.power.limit_dbm, scenario.link.scheme
        (1603, 14.5, 'cholesky')
    """

    title: Annotated[str, Field(strict=True)] = ""
    """Free text, for the report."""
    dmt: DmtSection
    channel: ChannelSection = ChannelSection()
    binder: Binder | None = None
    common_mode: CommonMode = CommonMode()
    disturbers: tuple[Disturber, ...] = ()
    noise: Noise = Noise()
    radio: Annotated[tuple[Radio, ...], Field(max_length=32)] = ()
    impulses: Annotated[tuple[Impulses, ...], Field(max_length=32)] = ()
    power: Power
    loading: LoadingSection = LoadingSection()
    link: LinkSection = LinkSection()
    coding: Coding = Coding()
    front_end: FrontEndSection = FrontEndSection()
    run: Run = Run()

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _given: dict[str, Any] | None = PrivateAttr(default=None)
    _file: Path | None = PrivateAttr(default=None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))

    @property
    def models_common_mode(self) -> bool:
        """Whether its results depend on the unverified model of the common mode."""
        return self.binder is not None and self.binder.common_mode_sensors

    def locate(self, name: str) -> Path:
        """The path of a file that the scenario names.

        Args:
            name: The value of a key such as `channel.file`.

        Returns:
            The path, from the scenario's own folder, or else from the working directory in which it
                was loaded.

        Examples:
            >>> import linksim, pathlib
            >>> scenario = linksim.load_scenario({"binder": {"pairs": 2, "length_m": 600}})
            >>> scenario.locate("mask.csv") == pathlib.Path.cwd() / "mask.csv"
            True
        """
        return self._folder / name
