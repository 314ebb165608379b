"""The records of one link's figures. Rates are bit/s over all lines."""

from linksim._record import Record

UNUSABLE_BER = 1e-2
"""Above it a throughput misleads: even guessing gets half the bits right."""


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
    """The impulse noise protection (INP)."""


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
    """The prediction's relative error bound; None where it has none."""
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
    """Of pilots that then measured the SINR: as many, or under ISI and ICI a few times that."""
    response_error_db: float | None
    """The energy of the error of H over that of H, on the median tone."""
    covariance_error_db: float | None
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


class MeasuredLevels(Record):
    """A converter's input, in the samples of each symbol's body."""

    rms_v: float
    clipped_samples: int
    clipped_symbols: int
    clip_rate: float
    """Their share of the samples."""
    peak_db: tuple[float, ...]
    """Rising values of the PAPR, 0.1 dB apart, over the r.m.s. that the range is set for."""
    symbols_above: tuple[int, ...]
    """How many symbols had a peak above each of those."""

    def peak_db_of(self, share: float) -> float:
        """The ratio that at most this share of the symbols pass."""
        most = share * self.symbols_above[0]
        return next(db for db, n in zip(self.peak_db, self.symbols_above, strict=True) if n <= most)


class ConverterRow(Record):
    """The converter of one line, at one end."""

    end: str
    """Either "dac" or "adc"."""
    line: int
    """From 1. Sensors follow the lines."""
    rms_v: float
    """The r.m.s. voltage that its range is set for."""
    full_scale_v: float
    bits: int | None
    """None if it only clips."""
    noise_dbm_hz: float | None
    """The quantisation noise, Δ² / 12, spread up to half the sample rate."""
    predicted_clip_rate: float
    """The share of its samples that pass the full scale, at the boosted noise."""
    measured: MeasuredLevels | None = None


class ClockSummary(Record):
    """The timing recovery under a sampling frequency offset, `front_end.clock_offset_ppm`."""

    pilot_tones: tuple[int, ...]
    """Indices. They carry known points and no bits, and are the first stream of the precoder."""
    resampler_taps: int
    resampler_error_db: float
    """Its own error over the noise, on the stream where that is largest."""
    predicted_jitter_s: float | None
    """The r.m.s. error of the tracked timing, under the steady noise; None if nothing tracks."""
    measured_jitter_s: float | None = None


class Excess(Record):
    """The place where the PSD lies farthest over a limit, or nearest under it."""

    excess_db: float
    """Negative where the limit is kept."""
    psd_dbm_hz: float
    frequency_hz: float
    line: int
    """From 1."""


class SpectrumSummary(Record):
    """Of the predicted PSD of the samples, with sidelobes and the DAC's errors, and no filter.

    Each is None where there is no such limit, or nothing is sent.
    """

    in_bands: Excess | None = None
    """Over each line's mask, with back-off and without notches, among the used tones."""
    out_of_bands: Excess | None = None
    """Over that mask at all other frequencies, up to half the sample rate."""
    in_notches: Excess | None = None
    """Over `power.notch_dbm_hz`."""


class Timing(Record):
    allocate_s: float
    compile_s: float
    simulate_s: float
