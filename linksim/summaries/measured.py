"""A tally, put beside the prediction."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.montecarlo.estimate import Estimate
from linksim.prediction.link import LinkPredictor
from linksim.results.figures import UNUSABLE_BER, Measured, MeasuredCoding
from linksim.results.run import Result
from linksim.simulation.chain import Chain
from linksim.simulation.tally import Decoded, Tally
from linksim.summaries.clock import measured_clock
from linksim.summaries.converters import with_levels
from linksim.summaries.notes import repeatability_notes
from linksim.summaries.predicted import ratio, sinr_db
from linksim.units import from_db, to_db
from linksim.verdict.checks import Expectation, judge_tally

_UNUSABLE = (
    "At this BER the link is unusable. Its throughput counts the right bits, of which even "
    "guessing gets half."
)


def with_measurement(
    result: Result, tally: Tally, chain: Chain, predictor: LinkPredictor, stopped_by: str
) -> Result:
    bits, predicted = result.allocation.bits, result.predicted
    judgement = judge_tally(tally, chain, predictor, _expectation(result))
    tally, sinr = judgement.tally, judgement.sinr
    estimate, sliced = Estimate.of(tally, chain), Estimate.at_slicer(tally, chain)
    per_stream = tally.weighted.errors if tally.weighted else tally.bit_errors
    measured_db = sinr_db(tally.error_energy / tally.symbols, bits)
    # Where no stream can be checked, the figures are still given.
    ratios = from_db(result.streams.predicted_sinr_db - measured_db)
    ratios = sinr.ratios if sinr else ratios[np.isfinite(ratios)]
    measured = Measured(
        symbols=tally.symbols,
        bits=estimate.bits,
        bit_errors=tally.user_errors,
        ber=estimate.ber,
        ber_interval=estimate.interval(),
        throughput_bps=predicted.rate_net_bps * (1 - estimate.ber) if estimate.bits else 0,
        # Averaging powers, not decibels, keeps a short run unbiased.
        sinr_error_db=_rounded(-_db(ratios.mean())) if ratios.size else None,
        sinr_error_rms_db=_rounded(np.sqrt(np.mean(_db(ratios) ** 2))) if ratios.size else None,
        sinr_error_allowed_db=tuple(map(_rounded, -_db(sinr.bounds[::-1]))) if sinr else None,
        sinr_error_rms_expected_db=10 / np.log(10) / np.sqrt(tally.symbols),
        estimator="count" if estimate.counted else "importance",
        ber_is_bound=estimate.is_bound,
        stopped_by=stopped_by,
        shortcut=chain.shortcut if chain.link.engine == "time" else None,
        coding=_coding(tally.decoded, sliced) if tally.decoded else None,
    )

    def counts(chosen: Array) -> dict[str, Any]:
        ber = ratio(per_stream[chosen].sum(), tally.symbols * int(bits[chosen].sum()))
        return {
            "bit_errors": int(tally.bit_errors[chosen].sum()),
            "measured_ber": None if estimate.is_bound else ber,
        }

    sizes = (row.model_copy(update=counts(bits == row.bits)) for row in result.by_constellation)
    lines = []
    for row in result.by_line:
        found = counts(np.broadcast_to(np.arange(bits.shape[1]) == row.line - 1, bits.shape))
        found["throughput_bps"] = row.rate_loaded_bps * (1 - (found["measured_ber"] or 0))
        lines.append(row.model_copy(update=found))

    size = chain.link.channel.grid.fft_size
    early = bool(judgement.advice) and stopped_by != "symbols"
    cut_short = [f"run.stop_{stopped_by} ended the run before that; loosen it too."] * early
    unfinished = ["The run was too short for one codeword to arrive."] * (
        estimate.bits == 0 < sliced.bits
    )
    return replace(
        result,
        measured=measured,
        clock=measured_clock(result, tally, chain.link),
        verdict=judgement.verdict,
        verdict_basis=judgement.basis,
        by_constellation=tuple(sizes),
        by_line=tuple(lines),
        converters=tuple(with_levels(row, tally, size) for row in result.converters),
        streams=replace(result.streams, measured_sinr_db=measured_db, bit_errors=tally.bit_errors),
        notes=(
            *result.notes,
            *_notes(result, sliced, stopped_by),
            *[_UNUSABLE] * (measured.ber > UNUSABLE_BER),
            *unfinished,
        ),
    ).warned(*judgement.faults, *judgement.advice, *cut_short, *repeatability_notes(chain))


def _coding(decoded: Decoded, sliced: Estimate) -> MeasuredCoding:
    return MeasuredCoding(
        bit_errors_before_decoding=int(sliced.errors),
        ber_before_decoding=sliced.ber,
        ber_before_decoding_interval=sliced.interval(),
        codewords=decoded.codewords,
        corrected_codewords=decoded.corrected,
        failed_codewords=decoded.failed,
    )


def _db(ratio: ArrayLike) -> Array:
    """Finite, as JSON wants it."""
    return to_db(np.maximum(ratio, 1e-30))


def _expectation(result: Result) -> Expectation:
    predicted, power = result.predicted, np.nan_to_num(from_db(-result.streams.predicted_sinr_db))
    user, burst = (predicted.ber, predicted.ber_accuracy), predicted.burst_errors
    gain = result.scenario.run.noise_gain
    if coding := predicted.coding:
        sliced = coding.ber_before_decoding, coding.ber_before_decoding_accuracy or 0
        return Expectation(gain, power, *sliced, burst, user)
    return Expectation(gain, power, predicted.ber, predicted.ber_accuracy or 0, burst, None)


def _notes(result: Result, estimate: Estimate, stopped_by: str) -> list[str]:
    notes, burst, settings = [], result.predicted.burst_errors, result.scenario.run
    if estimate.too_short_for(burst):
        bursts = f"bursts of some {burst:.0f}" if burst >= 2 else "rare peaks of interference"
        notes.append(
            f"Errors may come in {bursts} here, and this run is too short to "
            "have seen several: its interval may be too narrow."
        )
    if estimate.ruled_by_peaks:
        notes.append(
            "Rare peaks of interference rule this BER, and importance sampling tilts only the "
            "noise. So the interval reaches up to the plain count's bound."
        )
    if stopped_by == "symbols" and (settings.stop_errors or settings.stop_precision):
        notes.append("run.symbols ended the run before its other stop rule was met.")
    return notes


def _rounded(decibels: Array) -> float:
    """A resumed run keeps another process's transceiver, whose last digits may differ."""
    return round(float(decibels), 9)
