"""A tally, put beside the prediction."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._note import Note
from linksim.montecarlo.estimate import Estimate
from linksim.montecarlo.tally import Tally
from linksim.results.figures import UNUSABLE_BER, Measured, MeasuredCoding
from linksim.results.run import Result
from linksim.results.summary import with_notes
from linksim.simulation.chain import Chain
from linksim.simulation.codec import Decoded
from linksim.simulation.engines.circular import shortcut_applies
from linksim.summaries.clock import measured_clock
from linksim.summaries.converters import with_levels
from linksim.summaries.notes import repeatability_notes
from linksim.summaries.predicted import ratio, sinr_db
from linksim.units import from_db, to_db
from linksim.verdict.checks import Judgement, judge_tally
from linksim.verdict.expectation import Expectation


def with_measurement(
    result: Result, tally: Tally, chain: Chain, expected: Expectation, stopped_by: str
) -> Result:
    bits, predicted, link = result.allocation.bits, result.predicted, chain.link
    judgement = judge_tally(tally, chain, expected)
    tally, sinr = judgement.tally, judgement.sinr
    estimate, sliced = chain.estimate(tally), chain.slicer_estimate(tally)
    bit_errors, decoded = tally["bit_errors"], tally.group("decoded", Decoded)
    per_stream = tally.counters.get("weighted.errors", bit_errors)
    measured_db = sinr_db(tally["error_energy"] / tally.symbols, bits)
    # Where no stream can be checked, the figures are still given.
    ratios = from_db(result.streams.predicted_sinr_db - measured_db)
    ratios = sinr.ratios if sinr else ratios[np.isfinite(ratios)]
    measured = Measured(
        symbols=tally.symbols,
        bits=estimate.bits,
        bit_errors=chain.counted_errors(tally),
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
        shortcut=shortcut_applies(link) if link.settings.engine == "time" else None,
        coding=_coding(decoded, sliced) if decoded else None,
    )

    def counts(chosen: Array) -> dict[str, Any]:
        ber = ratio(per_stream[chosen].sum(), tally.symbols * int(bits[chosen].sum()))
        return {
            "bit_errors": int(bit_errors[chosen].sum()),
            "measured_ber": None if estimate.is_bound else ber,
        }

    sizes = (row.model_copy(update=counts(bits == row.bits)) for row in result.by_constellation)
    lines = []
    for row in result.by_line:
        found = counts(np.broadcast_to(np.arange(bits.shape[1]) == row.line - 1, bits.shape))
        found["throughput_bps"] = row.rate_loaded_bps * (1 - (found["measured_ber"] or 0))
        lines.append(row.model_copy(update=found))

    size = link.channel.grid.fft_size
    result = replace(
        result,
        measured=measured,
        clock=measured_clock(result, tally, link),
        verdict=judgement.verdict,
        verdict_basis=judgement.basis,
        by_constellation=tuple(sizes),
        by_line=tuple(lines),
        converters=tuple(with_levels(row, tally, size) for row in result.converters),
        streams=replace(result.streams, measured_sinr_db=measured_db, bit_errors=bit_errors),
    )
    notes = _notes(result, judgement, estimate, sliced, stopped_by)
    return with_notes(result, *notes, *repeatability_notes(chain))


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


def _notes(
    result: Result, judgement: Judgement, estimate: Estimate, sliced: Estimate, stopped_by: str
) -> Iterator[Note]:
    burst, settings = result.predicted.burst_errors, result.scenario.run
    # The result has the validity warnings already.
    if judgement.verdict != "not predicted":
        yield from judgement.notes
    if judgement.verdict == "too few errors" and judgement.notes and stopped_by != "symbols":
        text = f"run.stop_{stopped_by} ended the run before that; loosen it too."
        yield Note(text, "stopped-early", warning=True)
    if sliced.too_short_for(burst):
        bursts = f"bursts of some {burst:.0f}" if burst >= 2 else "rare peaks of ISI"
        text = (
            f"Errors may come in {bursts} here, and this run is too short to have seen several: "
            "its interval may be too narrow."
        )
        yield Note(text, "unseen-burst")
    if sliced.ruled_by_peaks:
        text = (
            "Rare peaks of ISI dominate this BER, and importance sampling shifts only the noise. "
            "So the interval reaches up to the bound of the plain count."
        )
        yield Note(text, "isi-peaks")
    if stopped_by == "symbols" and (settings.stop_errors or settings.stop_precision):
        text = "run.symbols ended the run before its other stop rule was met."
        yield Note(text, "stop-rule-not-met")
    if estimate.ber > UNUSABLE_BER:
        text = (
            "At this BER the link is unusable. Its throughput counts the right bits, of which even "
            "guessing gets half."
        )
        yield Note(text, "unusable")
    if estimate.bits == 0 < sliced.bits:
        yield Note("The run was too short for one codeword to arrive.", "no-codeword")


def _rounded(decibels: Array) -> float:
    """A resumed run keeps another process's transceiver, whose last digits may differ."""
    return round(float(decibels), 9)
