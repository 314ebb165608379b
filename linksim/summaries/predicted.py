"""A plan and its predictions, as a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.planning.plan import Plan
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
from linksim.results.summary import with_notes
from linksim.summaries.clock import clock_notes, clock_summary
from linksim.summaries.converters import converter_notes, converter_rows
from linksim.summaries.loading_notes import limit_notes, loading_notes, shortfall_notes
from linksim.summaries.notes import block_notes, scenario_notes, validity_notes
from linksim.summaries.receiver_notes import knowledge_notes, pteq_notes
from linksim.summaries.spectrum import overfill_notes, spectrum_summary
from linksim.summaries.training import believed_and_true_db, training_notes, training_summary
from linksim.transceiver.fec import Fec
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import to_db, watts_to_dbm
from linksim.verdict.expectation import Expectation

# These notes explain the predicted errors, which say nothing of a line with learned stages.
_FROM_MODEL = "ideal-too-optimistic", "pteq-advised", "clipping-dominates", "quantisation-loss"


def predicted_result(header: Mapping[str, Any], plan: Plan, expected: Expectation) -> Result:
    """`header` has a `Document`'s fields. Only its scenario has this run's `[run]`."""
    scenario, channel, design, truth = header["scenario"], plan.channel, plan.design, plan.truth
    bits, precoder, known = plan.transceiver.bits, plan.transceiver.precoder, plan.problem.known
    gain, built = expected.noise_gain, expected.at_slicer
    ideal = built if truth.built is truth.ideal else plan.predictor.ideal(gain)
    symbol_rate, scheme = channel.grid.symbol_rate_hz, SCHEMES[scenario.link.scheme]
    excesses = list(limit_notes(plan))
    line_power = (np.abs(precoder) ** 2).sum(axis=(0, 2))
    unclipped = built.without_clips or built
    from_clips = ratio((built.bit_errors - unclipped.bit_errors).sum(), bits.sum())
    net_bps = (plan.code.payload_bits if plan.code else bits.sum()) * symbol_rate
    predicted = Predicted(
        rate_continuous_bps=design.stream_bits.sum() * symbol_rate,
        rate_loaded_bps=bits.sum() * symbol_rate,
        rate_net_bps=net_bps,
        throughput_bps=net_bps * (1 - expected.ber),
        duality_gap=design.duality_gap,
        converged=design.converged,
        optimality=scheme.optimality,
        rate_dirty_paper_bps=plan.dirty_paper_bits and plan.dirty_paper_bits * symbol_rate,
        loading_margin_db=plan.margin_db,
        line_power_dbm=tuple(float(watts_to_dbm(p)) if p > 0 else None for p in line_power),
        ber=expected.ber,
        ber_accuracy=expected.accuracy,
        ber_ideal=plan.predictor.user_ber(ideal)[0],
        coding=_coding(plan.code, expected, symbol_rate) if plan.code else None,
        burst_errors=0 if plan.learned else built.burst_errors,
        within_limits=not excesses,
        ber_from_clipping=from_clips if channel.front_end.converts else None,
    )
    ideal_ber = ratio(ideal.bit_errors.sum(), bits.sum())
    believed_db, true_db = believed_and_true_db(plan)
    training, spectrum = training_summary(plan), spectrum_summary(plan)
    result = Result(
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
                rate_continuous_bps=design.stream_bits[:, line].sum() * symbol_rate,
                rate_loaded_bps=bits[:, line].sum() * symbol_rate,
                predicted_ber=ratio(built.bit_errors[:, line].sum(), bits[:, line].sum()),
            )
            for line in range(0 if scheme.two_sided else channel.lines)
        ),
        training=training,
        spectrum=spectrum,
        converters=converter_rows(plan, gain),
        clock=clock_summary(plan, gain, expected.symbols),
        timing=Timing(allocate_s=0, compile_s=0, simulate_s=0),
        allocation=Allocation(
            tones=channel.grid.tones,
            H=truth.ideal.response,
            R=truth.ideal.noise.covariance,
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
    )
    notes = [
        *channel.notes,
        *loading_notes(plan),
        *scenario_notes(scenario, predicted, expected, ideal_ber),
        *knowledge_notes(plan),
        *(training_notes(plan, training) if training else ()),
        *pteq_notes(plan),
        *converter_notes(plan, scenario, from_clips, expected.slicer_ber),
        *clock_notes(plan),
        *block_notes(plan, scenario),
        *shortfall_notes(plan),
        *excesses,
        *overfill_notes(plan, spectrum),
        *validity_notes(expected),
    ]
    return with_notes(result, *(n for n in notes if not (plan.learned and n.code in _FROM_MODEL)))


def _coding(code: Fec, expected: Expectation, symbol_rate: float) -> PredictedCoding:
    return PredictedCoding(
        ber_before_decoding=expected.slicer_ber,
        ber_before_decoding_accuracy=expected.slicer_accuracy,
        frame_bits=code.frame_bits,
        latency_s=code.delay_symbols / symbol_rate,
        impulse_protection_symbols=code.inp_symbols,
    )


def ratio(errors: float, bits: int) -> float:
    return float(errors / bits) if bits else 0.0


def sinr_db(error_power: Array, bits: Array) -> Array:
    return np.where(bits > 0, -to_db(error_power), np.nan)
