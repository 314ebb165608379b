"""The converters' ranges, clip rates and notes, for a result."""

import math
from collections.abc import Iterator

import numpy as np

from linksim._note import Note
from linksim.montecarlo.tally import Tally
from linksim.planning.diagnostics import quantisation_loss_db
from linksim.planning.plan import Plan
from linksim.results.figures import ConverterRow, MeasuredLevels
from linksim.scenario.front_end_section import USUAL_HEADROOM_DB
from linksim.scenario.model import Scenario
from linksim.simulation.sample_blocks.converters import PEAK_BIN_DB, Levels
from linksim.units import watts_to_dbm

# A third of a bit on every stream.
_WORTH_A_NOTE_DB = 1.0


def converter_rows(plan: Plan, noise_gain: float) -> tuple[ConverterRow, ...]:
    model, band_hz = plan.predictor.effects.converters, plan.channel.grid.sample_rate_hz / 2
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
    levels, line, samples = tally.group(row.end, Levels), row.line - 1, tally.symbols * fft_size
    assert levels is not None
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


def converter_notes(
    plan: Plan, scenario: Scenario, from_clips: float, ber: float
) -> Iterator[Note]:
    """`from_clips` is the part of the `ber` at the slicer that clips cause."""
    section, link = scenario.front_end, scenario.link
    for bits, headroom in (("dac_bits", "clip_db"), ("adc_bits", "adc_headroom_db")):
        if getattr(section, bits) and not getattr(section, headroom):
            text = (
                f"front_end.{bits} needs a full scale, and front_end.{headroom} is not given: "
                f"{USUAL_HEADROOM_DB:g} dB is assumed."
            )
            yield Note(text, "headroom-assumed")
    if from_clips > ber / 2:
        where = "at this noise" if scenario.run.noise_boost_db else "at the design point"
        loader = "" if plan.trained else ", and the loader does not allow for them"
        text = (
            f"Clips cause {from_clips / ber:.0%} of the predicted errors at the slicer {where}. "
            f"They come in bursts{loader}."
        )
        yield Note(text, "clipping-dominates")
    if plan.trained and (plan.given is None or plan.given.bits is None):
        rate = sum(row.predicted_clip_rate for row in converter_rows(plan, 1.0))
        if rate * plan.channel.grid.fft_size * link.training_symbols > 1:
            text = (
                "Clips hit the training, which takes them for steady noise and loads fewer bits. "
                "So the rate varies with link.training_seed, and the true SINR leaves them out."
            )
            yield Note(text, "clipped-training")
    quantises = plan.truth.built.converters and plan.transceiver.bits.any()
    if quantises and (lost_db := quantisation_loss_db(plan)) >= _WORTH_A_NOTE_DB:
        text = (
            f"Quantisation noise costs the loaded streams {lost_db:.1f} dB of SINR on average. A "
            "noise boost does not raise it, so coarser converters show a lower BER under a boost, "
            "and a larger margin."
        )
        yield Note(text, "quantisation-loss")
