"""What `margin` returns."""

from dataclasses import dataclass, field

from linksim._record import Record
from linksim.results.run import Summary


class MarginPoint(Record):
    noise_boost_db: float
    symbols: int
    ber: float
    ber_interval: tuple[float, float]
    predicted_ber: float
    predicted_ber_accuracy: float | None = 0.0
    """Relative; None promises nothing."""
    ber_is_bound: bool = False
    """As in a run's `measured`."""
    predicted_ber_before_decoding: float | None = None
    ber_before_decoding: float | None = None
    ber_before_decoding_interval: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Margin(Summary):
    """From `margin`. A margin is None where the BER never crosses the target."""

    target_ber: float
    margin_db: float | None
    margin_interval_db: tuple[float, float] | None
    """95%."""
    predicted_margin_db: float | None
    predicted_margin_promised: bool = True
    """False where it rests on a decoded BER that promises nothing."""
    probes: tuple[MarginPoint, ...] = field(repr=False)
