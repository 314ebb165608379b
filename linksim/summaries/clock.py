"""What a result says of a sampling frequency offset (SFO), and of its timing recovery."""

from collections.abc import Iterator

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.montecarlo.tally import Tally
from linksim.planning.clock import resampler_errors, sampling
from linksim.planning.plan import Plan
from linksim.results.figures import ClockSummary
from linksim.results.run import Result
from linksim.simulation.link import Link
from linksim.transceiver.pilot_tones import PilotTones
from linksim.units import to_db


def clock_summary(plan: Plan, noise_gain: float, symbols: int) -> ClockSummary | None:
    if (found := sampling(plan.predictor, noise_gain)) is None:
        return None
    grid, tracked, jitter_s = plan.channel.grid, plan.predictor.tracked, None
    if tracked and found.pilots:
        variance = tracked.over(symbols).timing_variance(noise_gain)
        jitter_s = _rms(variance, found.pilots, plan.transceiver.bits, grid.sample_rate_hz)
    share = resampler_errors(plan.predictor, noise_gain)(found.resampler).max()
    return ClockSummary(
        pilot_tones=tuple(grid.tones[found.pilots.places].tolist()) if found.pilots else (),
        resampler_taps=found.resampler.taps,
        resampler_error_db=float(to_db(max(share, 1e-30))),
        predicted_jitter_s=jitter_s,
    )


def measured_clock(result: Result, tally: Tally, link: Link) -> ClockSummary | None:
    pilots = link.transceiver.pilots
    if result.clock is None or pilots is None or "timing_energy" not in tally.counters:
        return result.clock
    variance, rate_hz = tally["timing_energy"] / tally.symbols, link.channel.grid.sample_rate_hz
    jitter_s = _rms(variance, pilots, link.bits, rate_hz)
    return result.clock.model_copy(update={"measured_jitter_s": jitter_s})


def clock_notes(plan: Plan) -> Iterator[Note]:
    clock = plan.channel.front_end.clock
    if clock and clock.tracking == "rotor" and plan.scenario.loading.against == "as-built":
        text = (
            "A rotor's FFT window is up to half a sample early or late, and the bits are loaded "
            "for the worst position at any SFO, even 0 ppm. That costs rate where the prefix is "
            "short for the channel and the bands come near half the sample rate: lower the top "
            "of dmt.bands_hz, lengthen dmt.cyclic_prefix, or use 'steered'."
        )
        yield Note(text, "rotor-worst-position")


def _rms(variance: Array, pilots: PilotTones, bits: Array, sample_rate_hz: float) -> float | None:
    """In seconds, over the clocks of loaded streams. `variance` (clocks,) is in samples²."""
    serving = pilots.by_stream(variance, bits.shape[1])[bits.any(axis=0)]
    return float(np.sqrt(serving.mean()) / sample_rate_hz) if serving.size else None
