"""What `allocate` and `run` return. Rates are bit/s over all lines."""

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from linksim._arrays import Array
from linksim._record import Record
from linksim.forecast.spectrum import sent_psd_w_hz
from linksim.results.converters import ConverterRow
from linksim.results.document import ARRAYS, Document
from linksim.results.frames import frame, marked
from linksim.results.spectrum import SpectrumSummary
from linksim.units import watts_to_dbm

if TYPE_CHECKING:
    from pandas import DataFrame


class ChannelSummary(Record):
    lines: int
    tones: int
    symbol_rate_hz: float
    taps: int
    timing: int
    cut_energy_db: float | None
    """In-band energy lost in making taps, relative to the response's; None for given taps."""
    cut_over_noise_db: float | None
    receivers: int | None = None
    """Those beyond `lines` are sensors."""
    electrical_length_db: tuple[float, ...] = ()
    """Of each line, if they back off."""


class PredictedCoding(Record):
    ber_before_decoding: float
    ber_before_decoding_accuracy: float | None
    frame_bits: int
    """A symbol's bits, less the trellis code's overhead."""
    latency_s: float
    impulse_protection_symbols: float


class MeasuredCoding(Record):
    bit_errors_before_decoding: int
    ber_before_decoding: float
    ber_before_decoding_interval: tuple[float, float]
    codewords: int
    corrected_codewords: int
    failed_codewords: int
    """Those with a wrong payload, whether the decoder noticed or not."""


class Predicted(Record):
    rate_continuous_bps: float
    rate_loaded_bps: float
    rate_net_bps: float
    """After the overhead of the codes."""
    throughput_bps: float
    duality_gap: float
    converged: bool
    optimality: str
    """What a duality gap of zero proves: a "global" or a "local" optimum."""
    rate_dirty_paper_bps: float | None
    """Beside `thp`: the MMSE dirty-paper rate, a continuous one."""
    loading_margin_db: float
    """The scenario's, or the largest at `loading.target_rate_bps`."""
    line_power_dbm: tuple[float | None, ...]
    """As loaded; None for a silent line."""
    ber: float
    """As built, at the boosted noise. With a code, an approximation to the BER after decoding."""
    ber_accuracy: float | None
    """Relative; None where the prediction promises nothing."""
    ber_ideal: float
    burst_errors: float
    """The errors that one bad symbol may bring. The verdict allows for one such burst."""
    coding: PredictedCoding | None = None
    within_limits: bool = True
    """Whether the loading keeps to the power limits, the mask and `loading.max_bits`."""
    ber_from_clipping: float | None = None
    """With converters: the part of the BER at the slicer that clips cause."""


class Measured(Record):
    symbols: int
    bits: int
    bit_errors: int
    """As counted, under either estimator."""
    ber: float
    """By `run.estimator`."""
    ber_interval: tuple[float, float]
    """95%."""
    throughput_bps: float
    sinr_error_db: float | None
    """Measured over predicted SINR, from the mean over streams of the ratio of error powers."""
    sinr_error_rms_db: float | None
    sinr_error_rms_expected_db: float
    """What sampling alone gives."""
    stopped_by: str
    """The stop rule: "symbols", "errors", "precision" or "seconds"."""
    coding: MeasuredCoding | None = None
    """With a code, the figures above are the payload's."""
    shortcut: bool | None = None
    """Whether the `time` engine took its shortcut; None on the `tone` engine."""
    sinr_error_allowed_db: tuple[float, float] | None = None
    """The range that chance allows `sinr_error_db`."""
    estimator: str | None = None
    """Whose `ber` it is: "count" too where importance sampling failed its noise check."""
    ber_is_bound: bool = False
    """Whether importance sampling found no evidence: only `ber_interval[1]` then means anything."""


class ConstellationRow(Record):
    """The streams of one constellation size."""

    bits: int
    streams: int
    predicted_ber: float
    bit_errors: int | None = None
    measured_ber: float | None = None


class LineRow(Record):
    """One line, of a scheme that gives each line a stream of its own."""

    line: int
    """From 1."""
    rate_continuous_bps: float
    rate_loaded_bps: float
    predicted_ber: float
    bit_errors: int | None = None
    measured_ber: float | None = None
    throughput_bps: float | None = None


class Training(Record):
    """What a trained modem learned, against the truth. Means are over the loaded streams."""

    symbols: int
    """Of pilots for H and R."""
    sinr_symbols: int
    """Of pilots that then measured the SINR: as many, or under interference a few times that."""
    response_error_db: float | None
    """The energy of the error of H over that of H, on the median tone."""
    covariance_error_db: float
    """The r.m.s. error of R's level over the directions of the receivers, on the median tone."""
    rate_lost_bps: float | None
    """Of the rate that as-built knowledge loads; None where the rate or the bits are given, and
    for `cholesky-literal`, which cannot carry that rate."""
    margin_lost_db: float | None
    """Likewise of the margin, at `loading.target_rate_bps`."""
    believed_sinr_db: float | None
    true_sinr_db: float | None
    """As built, at the design point's noise and between impulses."""
    sinr_error_rms_db: float | None
    """Of believed over true SINR."""
    allowance_db: float | None
    """The SINR that the loader gave up for that error."""


class ClockSummary(Record):
    """Of `front_end.clock_offset_ppm`."""

    pilot_tones: tuple[int, ...]
    """Indices. They carry known points and no bits, and are the first stream of the precoder."""
    resampler_taps: int
    resampler_error_db: float
    """Its own error over the noise, on the stream where that is largest."""
    predicted_jitter_s: float | None
    """The r.m.s. error of the tracked timing, under the steady noise; None if nothing tracks."""
    measured_jitter_s: float | None = None


class Timing(Record):
    allocate_s: float
    compile_s: float
    simulate_s: float


@dataclass(frozen=True, eq=False)
class Allocation:
    """The arrays of `allocation.npz`."""

    tones: Array
    """(tones,): indices."""
    H: Array
    """(tones, rx, tx): the ideal model."""
    R: Array
    """(tones, rx, rx): W a tone, before any boost."""
    phi: Array
    """(tones, tx, tx): the continuous optimum, W a tone."""
    bits: Array
    """(tones, streams)."""
    precoder: Array
    """(tones, tx, streams): x = precoder @ s, for unit-power s."""
    taps: Array
    """(taps, rx, tx): what the `time` engine convolves with."""
    equalizer: Array | None = None
    """(tones, streams, rx × taps): the slicer sees equalizer @ y, less any feedback. With more
    than one of `link.equalizer_taps`, the differences of `blocks.PerToneEqualizer` follow y."""
    known_H: Array | None = None
    """What the modem took H to be, unless that is the ideal model."""
    known_R: Array | None = None
    """Likewise R, with the link's own interference in it."""
    feedback_filter: Array | None = None
    """(tones, streams, streams): what a scheme with feedback takes out of each stream."""


@dataclass(frozen=True, eq=False)
class Streams:
    """The arrays of `streams.npz`: (tones, streams), at the boosted noise; NaN where empty."""

    predicted_sinr_db: Array
    ideal_sinr_db: Array
    predicted_ber: Array
    measured_sinr_db: Array | None = None
    bit_errors: Array | None = None
    slicer_input: Array | None = None
    """(symbols, tones, streams), for the first few symbols: the sent point plus its error."""
    believed_sinr_db: Array | None = None
    """What a trained modem measured. Unlike the others, it is at the design point's noise."""
    true_sinr_db: Array | None = None
    """Beside it: as built, at that noise and between impulses."""


@dataclass(frozen=True, eq=False)
class Waveforms:
    """The arrays of `waveforms.npz`: volts, (lines, samples)."""

    tx: Array
    rx: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary(Document):
    """One link's figures. A `Result`, a `Margin` and each point of a `Sweep` have them.

    Attributes:
        channel: The numbers of lines, tones and taps, the symbol rate and the timing.
        predicted: The rates, in bit/s over all lines, and the BER: as built, and ideal.
        measured: The counts, and the BER with its 95% interval; None where nothing was simulated.
        verdict: "agrees", "disagrees", "too few errors", or "not predicted" with stages or a front
            end that no model covers; None where nothing was simulated.
        verdict_basis: The pair of figures that was judged: "ber", or "ber before decoding".
        by_constellation: The errors at the slicer, for each size of constellation.
        by_line: The rates and errors of each line, on schemes with a stream per line.
        training: What a trained modem learned, against the truth; otherwise None.
        converters: For each converter and line, its levels and clips, under `[front_end]`.
        clock: The pilots, the resampler's error and the jitter, under a clock offset; or None.
        spectrum: The worst excess of the PSD really sent over the mask and the notches; or None.
        timing: Seconds of wall time spent allocating, compiling and simulating.
        notes: What was assumed. Read them before quoting a figure.
        warnings: Those of the notes that bear on the verdict, or on the loading's promise.
    """

    channel: ChannelSummary = field(repr=False)
    predicted: Predicted
    measured: Measured | None = None
    verdict: str | None = None
    verdict_basis: str | None = None
    by_constellation: tuple[ConstellationRow, ...] = field(repr=False)
    by_line: tuple[LineRow, ...] = field(default=(), repr=False)
    training: Training | None = field(default=None, repr=False)
    converters: tuple[ConverterRow, ...] = field(default=(), repr=False)
    clock: ClockSummary | None = field(default=None, repr=False)
    spectrum: SpectrumSummary | None = field(default=None, repr=False)
    """None without a mask, notches or back-off."""
    timing: Timing
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = field(default=(), repr=False)

    def warned(self, *warnings: str) -> Self:
        """A copy with further warnings.

        Args:
            *warnings: Sentences, which go ahead of its other warnings and notes.

        Returns:
            The copy. The result itself never changes.

        Examples:
            >>> import linksim
            >>> result = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}})
            >>> result.warned("The length is a guess.").warnings
            ('The length is a guess.',)
        """
        return replace(self, warnings=(*warnings, *self.warnings), notes=(*warnings, *self.notes))

    @property
    def judged_before_decoding(self) -> bool:
        """Whether the verdict is on the BER before decoding.

        Older results have no `verdict_basis`, and were judged so whenever they had a code.
        """
        return self.predicted.coding is not None and self.verdict_basis != "ber"

    @classmethod
    def of(cls, summary: "Summary", **more: Any) -> Self:
        """A result of this class, with the figures of another.

        Args:
            summary: A `Result`, a `Margin`, or a point of a `Sweep`.
            **more: The attributes that this class adds to those figures.

        Returns:
            The new result.

        Examples:
            A sweep keeps no arrays. Those of `allocate` make a point whole, for the plots.

            >>> import linksim
            >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
            >>> point = linksim.sweep(link, {"run.seed": [1]}).points[0]
            >>> plan = linksim.allocate(point.scenario)
            >>> whole = linksim.Result.of(point, allocation=plan.allocation, streams=plan.streams)
            >>> whole.measured.symbols, whole.allocation.bits.shape
            (20, (1603, 2))
        """
        return cls(**{f.name: getattr(summary, f.name) for f in fields(Summary)}, **more)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Summary):
    """From `allocate` or `run`: one link's figures, and the arrays behind them.

    The figures are `predicted`, `measured`, `verdict`, `notes` and the rest of a `Summary`.

    Attributes:
        allocation: The link: `tones`, `H`, `R`, `phi`, `bits`, `precoder`, `equalizer` and `taps`.
        streams: Each stream's SINR in dB, and its errors: (tones, streams).
        waveforms: `tx` and `rx` (lines, samples) in volts, under `run.save_waveforms`; or None.

    Examples:
        The strongest stream of the first tone reaches the cap of 15 bits.

        >>> import linksim
        >>> result = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}})
        >>> bits, sinr_db = result.allocation.bits, result.streams.predicted_sinr_db
        >>> print(bits.shape, f"{bits[0, 0]} bits at {sinr_db[0, 0]:.0f} dB")
        (1603, 2) 15 bits at 56 dB
    """

    allocation: Allocation = field(repr=False, metadata=ARRAYS)
    streams: Streams = field(repr=False, metadata=ARRAYS)
    waveforms: Waveforms | None = field(default=None, repr=False, metadata=ARRAYS)

    def transmit_psd(self) -> tuple[Array, Array]:
        """The predicted PSD of each line's samples, with sidelobes and the DAC's errors.

        It knows nothing of stages.

        Returns:
            frequencies: In Hz, from DC to half the sample rate: eight or more per tone, and the
                edges of the notches.
            psd: (frequencies, lines): one-sided, in dBm/Hz.

        Examples:
            >>> import linksim
            >>> result = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}})
            >>> result.transmit_psd()[1].shape
            (32769, 2)
        """
        loaded = self.allocation
        frequencies, psd = sent_psd_w_hz(self.scenario, loaded.precoder, loaded.bits)
        return frequencies, watts_to_dbm(psd)

    def to_frame(self) -> "DataFrame":
        """The table of `tones.csv`, as a pandas DataFrame. It needs the extra `linksim[pandas]`.

        Returns:
            A row for each `tone` and `index` from 1: `frequency_hz`, that line's `line_psd_dbm_hz`,
                and that stream's `bits` and figures of `streams`, which are before any decoding.
                The columns `noise_boost_db`, `within_limits`, `unverified_common_mode`,
                `predicted_ber_promised` and `verdict` (if it "disagrees") are there only where they
                are a caveat. Its `attrs` hold the `verdict`, the `verdict_basis` and the `notes`.

        Examples:
            >>> import linksim
            >>> table = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}}).to_frame()
            >>> table.groupby(table.frequency_hz // 2e6 * 2).bits.mean().round().to_dict()  # by MHz
            {0.0: 15.0, 2.0: 15.0, 4.0: 13.0, 6.0: 12.0, 8.0: 10.0}
        """
        return frame(
            tone_columns(self),
            verdict=self.verdict,
            verdict_basis=self.verdict_basis,
            notes=self.notes,
        )


def promised_at_slicer(summary: Summary) -> bool:
    """Whether the prediction before any decoding holds, and with it those of its parts."""
    coding, accuracy = summary.predicted.coding, summary.predicted.ber_accuracy
    return (coding.ber_before_decoding_accuracy if coding else accuracy) is not None


def tone_columns(result: Result) -> dict[str, Array]:
    """Each is (tones × lines,)."""
    allocation, scenario = result.allocation, result.scenario
    spacing = scenario.dmt.tone_spacing_hz
    tones, index = np.broadcast_arrays(allocation.tones[:, None], np.arange(result.channel.lines))
    sent = (np.abs(allocation.precoder) ** 2).sum(axis=2) / spacing
    by_stream = {"bits": allocation.bits.astype(int)} | {
        name: array for name, array in vars(result.streams).items() if np.ndim(array) == 2
    }
    columns = {
        "tone": tones,
        "frequency_hz": tones * spacing,
        "index": index + 1,
        "line_psd_dbm_hz": watts_to_dbm(np.where(sent > 0, sent, np.nan)),
    }
    for name, array in by_stream.items():
        # There may be fewer streams than lines.
        unused = ((0, 0), (0, tones.shape[1] - array.shape[1]))
        columns[name] = np.pad(
            array, unused, constant_values=np.nan if array.dtype.kind == "f" else 0
        )
    if scenario.models_common_mode:
        columns["unverified_common_mode"] = np.full(tones.shape, True)
    if boost := scenario.run.noise_boost_db:
        columns["noise_boost_db"] = np.full(tones.shape, boost)
    if not result.predicted.within_limits:
        columns["within_limits"] = np.full(tones.shape, False)
    if not promised_at_slicer(result):
        columns["predicted_ber_promised"] = np.full(tones.shape, False)
    if result.verdict == "disagrees":
        columns["verdict"] = np.full(tones.shape, result.verdict)
    return marked({name: column.ravel() for name, column in columns.items()}, result.staged)
