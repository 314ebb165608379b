"""What a result says of each converter."""

from linksim._record import Record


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
