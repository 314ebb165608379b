"""A tally, put beside the prediction."""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.engines.tally import Tally
from linksim.jobs.summary import ratio, sinr_db
from linksim.montecarlo.estimate import Estimate
from linksim.montecarlo.statistics import FEWEST_ERRORS, VERDICT_CONFIDENCE, judge
from linksim.results import Measured, Result
from linksim.units import from_db, to_db

# About the precision that counting the fewest errors gives.
_LOOSEST_PRECISION = 0.7


def with_measurement(result: Result, tally: Tally, estimate: Estimate, stopped_by: str) -> Result:
    bits, predicted = result.allocation.bits, result.predicted
    sent, (low, high) = tally.symbols * int(bits.sum()), estimate.interval()
    measured_db = sinr_db(tally.error_energy / tally.symbols, bits)
    difference = (measured_db - result.streams.predicted_sinr_db)[bits > 0]
    difference = difference[np.isfinite(difference)]
    measured = Measured(
        symbols=tally.symbols,
        bits=sent,
        bit_errors=int(tally.bit_errors.sum()),
        ber=ratio(estimate.errors, sent),
        ber_interval=(ratio(low, sent), min(high / sent, 1.0) if sent else 1.0),
        throughput_bps=(sent - estimate.errors) / tally.symbols * result.channel.symbol_rate_hz,
        # Averaging powers, not decibels, keeps a short run unbiased.
        sinr_error_db=-float(to_db(from_db(-difference).mean())) if difference.size else None,
        sinr_error_rms_db=np.sqrt(np.mean(difference**2)) if difference.size else None,
        sinr_error_rms_expected_db=10 / np.log(10) / np.sqrt(tally.symbols),
        stopped_by=stopped_by,
    )

    def counts(chosen: Array) -> dict[str, float]:
        ber = ratio(estimate.per_stream[chosen].sum(), tally.symbols * int(bits[chosen].sum()))
        return {"bit_errors": int(tally.bit_errors[chosen].sum()), "measured_ber": ber}

    sizes = (row.model_copy(update=counts(bits == row.bits)) for row in result.by_constellation)
    lines = []
    for row in result.by_line:
        found = counts(np.broadcast_to(np.arange(bits.shape[1]) == row.line - 1, bits.shape))
        found["throughput_bps"] = row.rate_loaded_bps * (1 - found["measured_ber"])
        lines.append(row.model_copy(update=found))

    expected = predicted.ber * sent
    enough = max(estimate.errors, expected) >= FEWEST_ERRORS
    return replace(
        result,
        measured=measured,
        verdict=judge(
            estimate.interval(VERDICT_CONFIDENCE, predicted.burst_errors),
            expected,
            predicted.ber_accuracy,
            enough if estimate.counted else estimate.precision <= _LOOSEST_PRECISION,
        ),
        by_constellation=tuple(sizes),
        by_line=tuple(lines),
        streams=replace(result.streams, measured_sinr_db=measured_db, bit_errors=tally.bit_errors),
        notes=(*result.notes, *_notes(result, estimate, stopped_by)),
    )


def _notes(result: Result, estimate: Estimate, stopped_by: str) -> list[str]:
    notes, burst, settings = [], result.predicted.burst_errors, result.scenario.run
    if estimate.counted and 10 < burst > estimate.errors / 5:
        notes.append(
            f"Errors may come in bursts of some {burst:.0f} here, and this run is too short to "
            "have seen several: its interval may be too narrow."
        )
    if estimate.unseen > estimate.errors / 10:
        notes.append(
            "Rare peaks of interference rule this BER, and importance sampling tilts only the "
            "noise. The interval allows for peaks not yet met; more symbols narrow it."
        )
    if stopped_by == "symbols" and (settings.stop_errors or settings.stop_precision):
        notes.append("run.symbols ended the run before its other stop rule was met.")
    return notes
