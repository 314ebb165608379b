"""A plan and its forecasts, as a result."""

import numpy as np

from linksim import standards
from linksim._arrays import Array
from linksim.forecast.uncoded import Forecast
from linksim.jobs.plan import Plan
from linksim.results.run import (
    Allocation,
    ChannelSummary,
    ConstellationRow,
    LineRow,
    Predicted,
    PredictedCoding,
    Result,
    Streams,
    Timing,
)
from linksim.scenario.model import Coding, Power, Scenario
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import to_db, watts_to_dbm

_USUAL_NOTCH = Power.model_fields["notch_dbm_hz"].default


def predicted_result(scenario: Scenario, inputs: dict[str, str], plan: Plan) -> Result:
    channel, bits, precoder = plan.channel, plan.transceiver.bits, plan.transceiver.precoder
    gain = scenario.run.noise_gain
    built = plan.forecaster.as_built(gain, scenario.run.symbols)
    ideal = built if plan.built is plan.ideal else plan.forecaster.ideal(gain)
    pace, design, scheme = channel.grid.symbol_rate_hz, plan.design, SCHEMES[plan.options.scheme]
    line_power = (np.abs(precoder) ** 2).sum(axis=(0, 2))
    predicted = Predicted(
        rate_continuous_bps=design.stream_bits.sum() * pace,
        rate_loaded_bps=bits.sum() * pace,
        rate_net_bps=bits.sum() * pace,
        throughput_bps=(bits.sum() - built.bit_errors.sum()) * pace,
        duality_gap=design.duality_gap,
        converged=design.converged,
        optimality=scheme.optimality,
        rate_dirty_paper_bps=plan.dirty_paper_bits and plan.dirty_paper_bits * pace,
        loading_margin_db=plan.margin_db,
        line_power_dbm=tuple(float(watts_to_dbm(p)) if p > 0 else None for p in line_power),
        ber=ratio(built.bit_errors.sum(), bits.sum()),
        ber_accuracy=built.accuracy,
        ber_ideal=ratio(ideal.bit_errors.sum(), bits.sum()),
        burst_errors=built.burst_errors,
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
        predicted=_after_decoding(predicted, plan, built, ideal),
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
                predicted_ber=ratio(built.bit_errors[:, line].sum(), bits[:, line].sum()),
            )
            for line in range(0 if scheme.two_sided else channel.lines)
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
            predicted_sinr_db=sinr_db(built.error_power, bits),
            ideal_sinr_db=sinr_db(ideal.error_power, bits),
            predicted_ber=built.bit_errors / np.where(bits > 0, bits, np.nan),
        ),
    )


def _after_decoding(uncoded: Predicted, plan: Plan, built: Forecast, ideal: Forecast) -> Predicted:
    code, pace = plan.code, plan.channel.grid.symbol_rate_hz
    if code is None:
        return uncoded
    ber, accuracy = plan.forecaster.user_ber(built)
    coding = PredictedCoding(
        ber_before_decoding=uncoded.ber,
        ber_before_decoding_accuracy=built.accuracy,
        frame_bits=code.frame_bits,
        latency_s=code.delay_symbols / pace,
        impulse_protection_symbols=code.protection_symbols,
    )
    changes = {
        "rate_net_bps": code.net_bits * pace,
        "throughput_bps": code.net_bits * pace * (1 - ber),
        "ber": ber,
        "ber_accuracy": accuracy,
        "ber_ideal": ber if ideal is built else plan.forecaster.user_ber(ideal)[0],
        "coding": coding,
    }
    return Predicted(**dict(uncoded) | changes)


def _notes(scenario: Scenario, predicted: Predicted) -> list[str]:
    notes, mask = [], scenario.power.mask
    named = isinstance(mask, str) and mask != "none" and not mask.lower().endswith(".csv")
    if named and not standards.mask(str(mask)).verified:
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
        few = ", or too few for the trellis code to end in" * ("trellis" in scenario.link.code)
        notes.append(f"No stream has the SINR for one bit{few}, so nothing is sent.")
    if scenario.power.notch_dbm_hz != _USUAL_NOTCH and not scenario.power.notches_hz:
        notes.append("power.notch_dbm_hz plays no part without power.notches_hz.")
    if any(
        t.start_s * scenario.dmt.grid.symbol_rate_hz >= scenario.run.symbols
        for t in scenario.impulses
    ):
        notes.append("Some impulses start only after the run's last symbol.")
    unused = {
        "none": "codeword_bytes check_bytes interleaver_depth scrambler",
        "trellis": "check_bytes interleaver_depth",
    }
    for key in unused.get(scenario.link.code, "").split():
        if getattr(scenario.coding, key) != getattr(Coding(), key):
            notes.append(f"coding.{key} plays no part with link.code = {scenario.link.code}.")
    if predicted.ber > max(2 * predicted.ber_ideal, 1e-15) and not scenario.impulses:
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


def ratio(errors: float, bits: int) -> float:
    return float(errors / bits) if bits else 0.0


def sinr_db(error_power: Array, bits: Array) -> Array:
    return np.where(bits > 0, -to_db(error_power), np.nan)
