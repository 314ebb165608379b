"""What `margin` returns."""

from dataclasses import dataclass, field

from linksim._record import Record
from linksim.results.frames import DataFrame, Row, before_decoding, estimate, frame, marked
from linksim.results.summary import Summary


class MarginPoint(Record):
    noise_boost_db: float
    symbols: int
    ber: float
    ber_interval: tuple[float, float]
    predicted_ber: float
    predicted_ber_accuracy: float | None = 0.0
    """The prediction's relative error bound; None where it has none."""
    ber_is_bound: bool = False
    """As in a run's `measured`."""
    predicted_ber_before_decoding: float | None = None
    ber_before_decoding: float | None = None
    ber_before_decoding_interval: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Margin(Summary):
    """From `margin`: the noise rise at which the BER reaches its target, and the probes behind it.

    It is also a `Summary` of the link at its design point, whose `verdict` is on the margin.

    Attributes:
        target_ber: The BER that defines the margin.
        margin_db: As measured. None where the BER never crosses the target, or where the probes did
            not bracket the crossing.
        margin_interval_db: Its 95% interval.
        predicted_margin_db: From the as-built prediction alone; None where that never crosses.
        predicted_margin_promised: False where it rests on a decoded BER that has no error bound.
        probes: Each `noise_boost_db` that was simulated, ascending, with its `symbols`, `ber`,
            `ber_interval` and `predicted_ber`.

    Examples:
        >>> import linksim
        >>> run = {"engine": "tone", "estimator": "count"}
        >>> link = {"binder": {"pairs": 1, "length_m": 600}, "run": run}
        >>> found = linksim.margin(link, target_ber=1e-3)
        >>> print(f"{found.margin_db:.1f} dB from {len(found.probes)} probes:", found.verdict)
        6.4 dB from 7 probes: agrees
    """

    target_ber: float
    margin_db: float | None
    margin_interval_db: tuple[float, float] | None
    predicted_margin_db: float | None
    predicted_margin_promised: bool = True
    probes: tuple[MarginPoint, ...] = field(repr=False)

    def to_frame(self) -> DataFrame:
        """The search, as a pandas DataFrame. It needs the extra `linksim[pandas]`.

        Returns:
            A row for each probe, by rising `noise_boost_db`, with its BERs named as in a sweep's
                table. Every row repeats what was found: `margin_db`, its 95% interval from
                `margin_low_db` to `margin_high_db`, `predicted_margin_db`, the `verdict` and
                `notes`.

        Examples:
            >>> import linksim
            >>> run = {"engine": "tone", "estimator": "count"}
            >>> link = {"binder": {"pairs": 1, "length_m": 600}, "run": run}
            >>> probes = linksim.margin(link, target_ber=1e-3).to_frame()
            >>> print(probes.ber.is_monotonic_increasing, probes.verdict[0])
            True agrees
        """
        low, high = self.margin_interval_db or (None, None)
        found = {
            "target_ber": self.target_ber,
            "margin_db": self.margin_db,
            "margin_low_db": low,
            "margin_high_db": high,
            "predicted_margin_db": self.predicted_margin_db,
            "predicted_margin_promised": self.predicted_margin_promised,
            "rate_net_bps": self.predicted.rate_net_bps,
            "within_limits": self.predicted.within_limits,
            **({"unverified_common_mode": True} if self.scenario.models_common_mode else {}),
            "estimator": self.scenario.run.estimator,
            "verdict_basis": self.verdict_basis,
            "verdict": self.verdict,
            "notes": " ".join(self.notes),
        }
        coded = self.predicted.coding is not None
        return frame(marked(_row(probe, coded) | found, self.staged) for probe in self.probes)


def _row(probe: MarginPoint, coded: bool) -> Row:
    sliced = before_decoding(
        probe.predicted_ber_before_decoding,
        probe.ber_before_decoding,
        probe.ber_before_decoding_interval,
    )
    return {
        "noise_boost_db": probe.noise_boost_db,
        "symbols": probe.symbols,
        "predicted_ber": probe.predicted_ber,
        **estimate(probe.ber, probe.ber_interval, probe.ber_is_bound),
        "ber_is_bound": probe.ber_is_bound,
        "predicted_ber_accuracy": probe.predicted_ber_accuracy,
        "predicted_ber_promised": probe.predicted_ber_accuracy is not None,
        **(sliced if coded else {}),
    }
