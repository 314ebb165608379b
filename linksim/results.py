"""What `allocate` and `run` return. Rates are bit/s over all lines."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

from pydantic import BaseModel, ConfigDict

from linksim._arrays import Array
from linksim._version import __version__
from linksim.scenario.model import Scenario

FORMAT = 1


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class ChannelSummary(Record):
    lines: int
    tones: int
    symbol_rate_hz: float
    taps: int
    timing: int
    cut_energy_db: float | None
    """In-band energy lost in making taps, relative to the response's; None for given taps."""
    cut_over_noise_db: float | None


class Predicted(Record):
    rate_continuous_bps: float
    rate_loaded_bps: float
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
    """As built, at the boosted noise."""
    ber_accuracy: float
    """Relative."""
    ber_ideal: float
    burst_errors: float
    """The errors that one bad symbol may bring. The verdict allows for one such burst."""


class Measured(Record):
    symbols: int
    bits: int
    bit_errors: int
    ber: float
    ber_interval: tuple[float, float]
    """95%."""
    throughput_bps: float
    sinr_error_db: float | None
    """Measured over predicted SINR, from the mean over streams of the ratio of error powers."""
    sinr_error_rms_db: float | None
    sinr_error_rms_expected_db: float
    """What sampling alone gives."""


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


@dataclass(frozen=True, eq=False)
class Waveforms:
    """The arrays of `waveforms.npz`: volts, (lines, samples)."""

    tx: Array
    rx: Array


_ARRAYS = {"arrays": True}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """`measured` and `verdict` are None where nothing was simulated."""

    version: str = __version__
    scenario: Scenario = field(repr=False)
    inputs: dict[str, str] = field(repr=False)
    """The SHA-256 of each file that the scenario names, by key."""
    channel: ChannelSummary = field(repr=False)
    predicted: Predicted
    measured: Measured | None = None
    verdict: str | None = None
    by_constellation: tuple[ConstellationRow, ...] = field(repr=False)
    by_line: tuple[LineRow, ...] = field(default=(), repr=False)
    timing: Timing
    notes: tuple[str, ...] = ()
    allocation: Allocation = field(repr=False, metadata=_ARRAYS)
    streams: Streams = field(repr=False, metadata=_ARRAYS)
    waveforms: Waveforms | None = field(default=None, repr=False, metadata=_ARRAYS)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the arrays."""
        plain = {f.name: _plain(getattr(self, f.name)) for f in fields(self) if not f.metadata}
        return {"format": FORMAT, **plain}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
