"""Forecasts and tallies, put side by side as a result."""

from dataclasses import replace

import numpy as np

from linksim import standards
from linksim._arrays import Array
from linksim.engines.tally import Tally
from linksim.jobs.plan import Plan
from linksim.montecarlo.statistics import VERDICT_CONFIDENCE, error_interval, judge
from linksim.results import (
    Allocation,
    ChannelSummary,
    ConstellationRow,
    LineRow,
    Measured,
    Predicted,
    Result,
    Streams,
    Timing,
)
from linksim.scenario.model import Scenario
from linksim.transceiver import SCHEMES
from linksim.transceiver.forecast import burst_errors
from linksim.units import from_db, to_db, watts_to_dbm


def predicted_result(scenario: Scenario, inputs: dict[str, str], plan: Plan) -> Result:
    channel, bits, precoder = plan.channel, plan.transceiver.bits, plan.transceiver.precoder
    built, ideal = plan.forecasts(scenario.run.noise_boost_db)
    pace, design, scheme = channel.grid.symbol_rate_hz, plan.design, SCHEMES[plan.options.scheme]
    line_power = (np.abs(precoder) ** 2).sum(axis=(0, 2))
    predicted = Predicted(
        rate_continuous_bps=design.stream_bits.sum() * pace,
        rate_loaded_bps=bits.sum() * pace,
        throughput_bps=(bits.sum() - built.bit_errors.sum()) * pace,
        duality_gap=design.duality_gap,
        converged=design.converged,
        optimality=scheme.optimality,
        rate_dirty_paper_bps=plan.dirty_paper_bits and plan.dirty_paper_bits * pace,
        loading_margin_db=plan.margin_db,
        line_power_dbm=tuple(float(watts_to_dbm(p)) if p > 0 else None for p in line_power),
        ber=_ratio(built.bit_errors.sum(), bits.sum()),
        ber_accuracy=built.accuracy,
        ber_ideal=_ratio(ideal.bit_errors.sum(), bits.sum()),
        burst_errors=burst_errors(bits, built, ideal) + built.cascade_errors,
    )
    return Result(
        scenario=scenario,
        inputs=inputs,
        channel=ChannelSummary(
            lines=channel.lines,
            tones=len(bits),
            symbol_rate_hz=pace,
            taps=len(channel.taps),
            timing=channel.timing,
            cut_energy_db=channel.cut.energy_db if channel.cut else None,
            cut_over_noise_db=channel.cut.over_noise_db if channel.cut else None,
        ),
        predicted=predicted,
        by_constellation=tuple(
            ConstellationRow(
                bits=int(size),
                streams=int((bits == size).sum()),
                predicted_ber=built.bit_errors[bits == size].mean() / size,
            )
            for size in np.unique(bits[bits > 0])
        ),
        by_line=tuple(
            LineRow(
                line=line + 1,
                rate_continuous_bps=design.stream_bits[:, line].sum() * pace,
                rate_loaded_bps=bits[:, line].sum() * pace,
                predicted_ber=_ratio(built.bit_errors[:, line].sum(), bits[:, line].sum()),
            )
            for line in range(channel.lines if scheme.has_lines else 0)
        ),
        timing=Timing(allocate_s=0, compile_s=0, simulate_s=0),
        notes=(*channel.notes, *_notes(scenario, predicted)),
        allocation=Allocation(
            tones=channel.grid.tones,
            H=plan.ideal.response,
            R=plan.ideal.noise.covariance,
            phi=design.phi,
            bits=bits,
            precoder=precoder,
            taps=channel.taps,
        ),
        streams=Streams(
            predicted_sinr_db=_sinr_db(built.error_power, bits),
            ideal_sinr_db=_sinr_db(ideal.error_power, bits),
            predicted_ber=built.bit_errors / np.where(bits > 0, bits, np.nan),
        ),
    )


def with_measurement(result: Result, tally: Tally) -> Result:
    bits, predicted = result.allocation.bits, result.predicted
    sent, errors = tally.symbols * int(bits.sum()), int(tally.bit_errors.sum())
    low, high = error_interval(errors, tally.squared_errors, tally.symbols)
    strict = error_interval(
        errors, tally.squared_errors, tally.symbols, VERDICT_CONFIDENCE, predicted.burst_errors
    )
    sinr_db = _sinr_db(tally.error_energy / tally.symbols, bits)
    difference = (sinr_db - result.streams.predicted_sinr_db)[bits > 0]
    difference = difference[np.isfinite(difference)]
    measured = Measured(
        symbols=tally.symbols,
        bits=sent,
        bit_errors=errors,
        ber=_ratio(errors, sent),
        ber_interval=(_ratio(low, sent), min(high / sent, 1.0) if sent else 1.0),
        throughput_bps=(sent - errors) / tally.symbols * result.channel.symbol_rate_hz,
        # Averaging powers, not decibels, keeps a short run unbiased.
        sinr_error_db=-float(to_db(from_db(-difference).mean())) if difference.size else None,
        sinr_error_rms_db=np.sqrt(np.mean(difference**2)) if difference.size else None,
        sinr_error_rms_expected_db=10 / np.log(10) / np.sqrt(tally.symbols),
    )
    rows = []
    for row in result.by_constellation:
        wrong = int(tally.bit_errors[bits == row.bits].sum())
        ber = wrong / (tally.symbols * row.streams * row.bits)
        rows.append(row.model_copy(update={"bit_errors": wrong, "measured_ber": ber}))
    lines = []
    for index, line in enumerate(result.by_line):
        wrong = int(tally.bit_errors[:, index].sum())
        ber = _ratio(wrong, tally.symbols * int(bits[:, index].sum()))
        counts = {"bit_errors": wrong, "measured_ber": ber}
        lines.append(
            line.model_copy(update=counts | {"throughput_bps": line.rate_loaded_bps * (1 - ber)})
        )
    notes = result.notes
    if 10 < predicted.burst_errors > errors / 5:
        notes += (
            f"Errors may come in bursts of some {predicted.burst_errors:.0f} here, and this run is "
            "too short to have seen several: its interval may be too narrow.",
        )
    return replace(
        result,
        measured=measured,
        verdict=judge(errors, strict, predicted.ber * sent, predicted.ber_accuracy),
        by_constellation=tuple(rows),
        by_line=tuple(lines),
        streams=replace(result.streams, measured_sinr_db=sinr_db, bit_errors=tally.bit_errors),
        notes=notes,
    )


def _notes(scenario: Scenario, predicted: Predicted) -> list[str]:
    notes, mask = [], scenario.power.mask
    if isinstance(mask, str) and mask != "none" and not standards.mask(mask).verified:
        notes.append(f"power.mask = {mask} is unverified against its Recommendation.")
    for key, look_up in (("profile", standards.profile), ("band_plan", standards.band_plan)):
        if not look_up(name := getattr(scenario.dmt, key)).verified:
            notes.append(f"dmt.{key} = {name} is unverified against its Recommendation.")
    if not predicted.converged:
        notes.append(
            f"The allocator did not converge: its rate may lie {predicted.duality_gap:.1e} "
            "(relative) under the optimum. The allocation is still feasible."
        )
    if scenario.power.masking == "truncate":
        notes.append("The duality gap is that of the optimum before truncation by the mask.")
    if scenario.loading.target_rate_bps and predicted.loading_margin_db < 0:
        notes.append("loading.target_rate_bps is reached only at a negative margin.")
    if predicted.rate_loaded_bps == 0:
        notes.append("No stream has the SINR for one bit, so nothing is sent.")
    if predicted.ber > 2 * predicted.ber_ideal and predicted.ber > 1e-15:
        notes.append(
            "The per-tone model is too hopeful here: the channel outlasts the cyclic prefix, or "
            "unsynchronised noise leaks between tones. The as-built figure counts that."
        )
    if boost := scenario.run.noise_boost_db:
        notes.append(
            f"All noise was {'raised' if boost > 0 else 'lowered'} by {abs(boost):g} dB after "
            "loading (run.noise_boost_db); at 0 the link is at its design point."
        )
    return notes


def _ratio(errors: float, bits: int) -> float:
    return float(errors / bits) if bits else 0.0


def _sinr_db(error_power: Array, bits: Array) -> Array:
    return np.where(bits > 0, -to_db(error_power), np.nan)
