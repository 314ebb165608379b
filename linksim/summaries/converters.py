"""The converters' ranges, clip rates and notes, for a result."""

import math

import numpy as np

from linksim.planning.plan import Plan
from linksim.results.converters import ConverterRow, MeasuredLevels
from linksim.results.figures import Predicted
from linksim.scenario.front_end_section import USUAL_HEADROOM_DB
from linksim.simulation.tally import PEAK_BIN_DB, Tally
from linksim.units import to_db, watts_to_dbm

# A third of a bit on every stream.
_WORTH_A_NOTE_DB = 1.0


def converter_rows(plan: Plan, noise_gain: float) -> tuple[ConverterRow, ...]:
    model, band_hz = plan.predictor.converters, plan.channel.grid.sample_rate_hz / 2
    if model is None:
        return ()
    rows = []
    for end, waveform in model.waveforms(noise_gain).items():
        converter = waveform.converter
        for line, rate in enumerate(np.minimum(model.clip_rate(noise_gain, end), 1)):
            noise = converter.noise_w[line] / band_hz
            rows.append(
                ConverterRow(
                    end=end,
                    line=line + 1,
                    rms_v=converter.rms_v[line],
                    full_scale_v=converter.peak_v[line],
                    bits=converter.bits,
                    noise_dbm_hz=float(watts_to_dbm(noise)) if noise else None,
                    predicted_clip_rate=rate,
                )
            )
    return tuple(rows)


def with_levels(row: ConverterRow, tally: Tally, fft_size: int) -> ConverterRow:
    levels, line, samples = getattr(tally, row.end), row.line - 1, tally.symbols * fft_size
    filled = np.flatnonzero(levels.peaks[line])
    edges = np.arange(filled[0], filled[-1] + 2)
    above = np.append(np.cumsum(levels.peaks[line, ::-1])[::-1], 0)
    measured = MeasuredLevels(
        rms_v=math.sqrt(levels.energy[line] / samples),
        clipped_samples=levels.clipped_samples[line],
        clipped_symbols=levels.clipped_symbols[line],
        clip_rate=levels.clipped_samples[line] / samples,
        peak_db=tuple(np.round(PEAK_BIN_DB * edges, 1).tolist()),
        symbols_above=tuple(above[edges].tolist()),
    )
    return row.model_copy(update={"measured": measured})


def converter_notes(plan: Plan, predicted: Predicted) -> list[str]:
    section, notes = plan.scenario.front_end, []
    for bits, headroom in (("dac_bits", "clip_db"), ("adc_bits", "adc_headroom_db")):
        if getattr(section, bits) and not getattr(section, headroom):
            notes.append(
                f"front_end.{bits} needs a full scale, and front_end.{headroom} is not given: "
                f"{USUAL_HEADROOM_DB:g} dB is assumed."
            )
    if plan.scenario.run.save_waveforms and plan.channel.front_end.adc:
        notes.append("The saved rx is the ADC's input; linksim.trace has its output.")
    link = plan.scenario.link
    trained = link.knowledge == "trained" and plan.predictor.converters is not None
    if predicted.ber_from_clipping and predicted.ber_from_clipping > predicted.ber / 2:
        share = predicted.ber_from_clipping / predicted.ber
        where = "at this noise" if plan.scenario.run.noise_boost_db else "at the design point"
        notes.append(
            f"Clips cause {share:.0%} of the predicted errors "
            f"at the slicer {where}. They come in bursts"
            + ("." if trained else ", and the loader does not allow for them.")
        )
    loads = plan.given is None or plan.given.bits is None
    if trained and loads and _clips_a_symbol(plan) * link.training_symbols > 1:
        notes.append(
            "Clips strike the training, which takes them for steady noise and loads fewer bits. "
            "So the rate varies with link.training_seed, and the true SINR leaves them out."
        )
    loaded, predictor = plan.transceiver.bits > 0, plan.predictor
    if plan.built.converters and loaded.any():
        rounding = (predictor.quantisation_power / predictor.error_power())[loaded]
        if (lost_db := -np.mean(to_db(np.maximum(1 - rounding, 1e-9)))) >= _WORTH_A_NOTE_DB:
            notes.append(
                f"The converters' rounding costs the loaded streams {lost_db:.1f} dB of SINR on "
                "average. No noise boost raises it, so coarser converters show a lower BER under "
                "a boost, and a larger margin."
            )
    return notes


def _clips_a_symbol(plan: Plan) -> float:
    """At the design point, on all lines."""
    rates = (row.predicted_clip_rate for row in converter_rows(plan, 1.0))
    return plan.channel.grid.fft_size * sum(rates)
