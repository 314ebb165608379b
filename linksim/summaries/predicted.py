"""A plan and its predictions, as a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.planning.plan import Plan
from linksim.prediction.uncoded import Prediction
from linksim.results.arrays import Allocation, Streams
from linksim.results.figures import (
    ChannelSummary,
    ConstellationRow,
    LineRow,
    Predicted,
    PredictedCoding,
    Timing,
)
from linksim.results.run import Result
from linksim.summaries.clock import clock_notes, clock_summary
from linksim.summaries.converters import converter_notes, converter_rows
from linksim.summaries.knowledge_notes import knowledge_notes
from linksim.summaries.notes import (
    limit_notes,
    loading_notes,
    promise_notes,
    scenario_notes,
    shortfall_notes,
    stage_notes,
)
from linksim.summaries.pteq_notes import pteq_notes
from linksim.summaries.spectrum import overfill_notes, spectrum_summary
from linksim.summaries.training import believed_and_true_db, overrating_notes, training_summary
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import to_db, watts_to_dbm


def predicted_result(header: Mapping[str, Any], plan: Plan, symbols: int | None = None) -> Result:
    """For a run of `symbols`, by default the scenario's. `header` has a `Document`'s fields."""
    scenario = header["scenario"]
    symbols, excesses = symbols or scenario.run.symbols, limit_notes(plan)
    channel, bits, precoder = plan.channel, plan.transceiver.bits, plan.transceiver.precoder
    gain, known = scenario.run.noise_gain, plan.problem.known
    built = plan.predictor.as_built(gain, symbols)
    ideal = built if plan.built is plan.ideal else plan.predictor.ideal(gain)
    symbol_rate, design, scheme = (
        channel.grid.symbol_rate_hz,
        plan.design,
        SCHEMES[scenario.link.scheme],
    )
    line_power = (np.abs(precoder) ** 2).sum(axis=(0, 2))
    unclipped = built.clipping.without if built.clipping else built
    from_clips = ratio((built.bit_errors - unclipped.bit_errors).sum(), bits.sum())
    predicted = Predicted(
        rate_continuous_bps=design.stream_bits.sum() * symbol_rate,
        rate_loaded_bps=bits.sum() * symbol_rate,
        rate_net_bps=bits.sum() * symbol_rate,
        throughput_bps=(bits.sum() - built.bit_errors.sum()) * symbol_rate,
        duality_gap=design.duality_gap,
        converged=design.converged,
        optimality=scheme.optimality,
        rate_dirty_paper_bps=plan.dirty_paper_bits and plan.dirty_paper_bits * symbol_rate,
        loading_margin_db=plan.margin_db,
        line_power_dbm=tuple(float(watts_to_dbm(p)) if p > 0 else None for p in line_power),
        ber=ratio(built.bit_errors.sum(), bits.sum()),
        ber_accuracy=None if built.warnings else built.accuracy,
        ber_ideal=ratio(ideal.bit_errors.sum(), bits.sum()),
        burst_errors=built.burst_errors,
        within_limits=not excesses,
        ber_from_clipping=from_clips if channel.front_end.converts else None,
    )
    final = _after_decoding(predicted, plan, built, ideal)
    believed_db, true_db = believed_and_true_db(plan)
    training, spectrum = training_summary(plan), spectrum_summary(plan)
    return Result(
        **header,
        channel=ChannelSummary(
            lines=channel.lines,
            receivers=channel.receivers,
            electrical_length_db=channel.electrical_length_db,
            tones=len(bits),
            symbol_rate_hz=symbol_rate,
            taps=len(channel.taps),
            timing=channel.timing,
            cut_energy_db=channel.cut.energy_db if channel.cut else None,
            cut_over_noise_db=channel.cut.over_noise_db if channel.cut else None,
        ),
        predicted=final,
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
                rate_continuous_bps=design.stream_bits[:, line].sum() * symbol_rate,
                rate_loaded_bps=bits[:, line].sum() * symbol_rate,
                predicted_ber=ratio(built.bit_errors[:, line].sum(), bits[:, line].sum()),
            )
            for line in range(0 if scheme.two_sided else channel.lines)
        ),
        training=training,
        spectrum=spectrum,
        converters=converter_rows(plan, gain),
        clock=clock_summary(plan, gain, symbols),
        timing=Timing(allocate_s=0, compile_s=0, simulate_s=0),
        notes=(
            *channel.notes,
            *loading_notes(plan),
            *scenario_notes(scenario, predicted, symbols),
            *knowledge_notes(plan),
            *overrating_notes(training, plan.built.isi is not None),
            *pteq_notes(plan),
            *converter_notes(plan, predicted),
            *clock_notes(scenario),
        ),
        allocation=Allocation(
            tones=channel.grid.tones,
            H=plan.ideal.response,
            R=plan.ideal.noise.covariance,
            phi=design.phi,
            bits=bits,
            precoder=precoder,
            taps=channel.taps,
            equalizer=plan.transceiver.equalizer,
            known_H=None if scenario.link.knowledge == "ideal" else known.response,
            known_R=None if scenario.link.knowledge == "ideal" else known.noise.covariance,
            feedback_filter=plan.transceiver.feedback_filter,
        ),
        streams=Streams(
            predicted_sinr_db=sinr_db(built.error_power, bits),
            ideal_sinr_db=sinr_db(ideal.error_power, bits),
            predicted_ber=built.bit_errors / np.where(bits > 0, bits, np.nan),
            believed_sinr_db=believed_db,
            true_sinr_db=true_db,
        ),
    ).warned(
        *stage_notes(header["functions"]),
        *shortfall_notes(plan),
        *excesses,
        *overfill_notes(plan, spectrum),
        *promise_notes(final, built.warnings),
    )


def _after_decoding(
    uncoded: Predicted, plan: Plan, built: Prediction, ideal: Prediction
) -> Predicted:
    code, symbol_rate = plan.code, plan.channel.grid.symbol_rate_hz
    if code is None:
        return uncoded
    ber, accuracy = plan.predictor.user_ber(built)
    coding = PredictedCoding(
        ber_before_decoding=uncoded.ber,
        ber_before_decoding_accuracy=uncoded.ber_accuracy,
        frame_bits=code.frame_bits,
        latency_s=code.delay_symbols / symbol_rate,
        impulse_protection_symbols=code.inp_symbols,
    )
    changes = {
        "rate_net_bps": code.payload_bits * symbol_rate,
        "throughput_bps": code.payload_bits * symbol_rate * (1 - ber),
        "ber": ber,
        "ber_accuracy": accuracy,
        "ber_ideal": ber if ideal is built else plan.predictor.user_ber(ideal)[0],
        "coding": coding,
    }
    return Predicted(**dict(uncoded) | changes)


def ratio(errors: float, bits: int) -> float:
    return float(errors / bits) if bits else 0.0


def sinr_db(error_power: Array, bits: Array) -> Array:
    return np.where(bits > 0, -to_db(error_power), np.nan)
