"""What the prediction behind timing recovery leaves out lies within its error bound."""

from dataclasses import replace

import numpy as np
from toys import bare, toy_taps

from linksim.jobs.inputs import Inputs, Planner
from linksim.planning import clock
from linksim.prediction.effects.clock import tracking
from linksim.simulation.chain import Chain
from linksim.tone_model.timing_jitter import MEMORY_SYMBOLS


def weaken_pilots(monkeypatch, gain):
    healthy = clock.choose_pilots

    def faint(*arguments):
        found = healthy(*arguments)
        weaker = {"amplitudes": gain * found.amplitudes, "snr": gain**2 * found.snr}
        return replace(found, filters=found.filters / gain, **weaker)

    monkeypatch.setattr(clock, "choose_pilots", faint)


def one_line(settings):
    scenario = bare({"loading.max_bits": 10} | settings, alien=False)
    return Planner(scenario, Inputs.of(toy_taps(lines=1, sources=0))).plan


def ratios_and_bounds(settings, symbols):
    """Measured power and the power's error bound, each over the predicted power of each tone."""
    plan = one_line(settings)
    tracked, loaded = plan.predictor.tracked.over(symbols), plan.transceiver.bits > 0
    measured = Chain(plan.link(plan.scenario.run)).measure(0, symbols)["error_energy"] / symbols
    power = tracked.error_power(1.0)
    return (measured / power)[loaded], (tracked.power_error_bound(1.0) / power)[loaded]


def test_the_tone_beside_half_the_sample_rate_gets_less_than_all_of_the_jitter(monkeypatch):
    weaken_pilots(monkeypatch, 0.05)
    symbols = 4000
    settings = {"front_end.clock_offset_ppm": 50, "dmt.bands_hz": [[20e3, 276e3]]}
    ratios, bounds = ratios_and_bounds(settings, symbols)
    # All tones share one jitter, so its own scatter cancels between neighbours.
    shortfall = 1 - ratios[-1] / ratios[-6:-1].mean()
    assert 4.5 * np.sqrt(2 / symbols) < shortfall < bounds[-1]
    assert not bounds[:30].any()


def test_the_overlap_of_isi_and_ici_is_bounded_where_it_is_not_computed(monkeypatch):
    monkeypatch.setattr(tracking, "_ALL_STREAMS", 0)
    symbols, front_end = 20_000, {"clock_tracking": "rotor", "clock_offset_ppm": 200}
    ratios, bounds = ratios_and_bounds({"front_end": front_end, "noise.awgn_dbm_hz": -150}, symbols)
    # All tones share the error at the window's edge, so only their spread is known this well.
    strays, chance = abs(ratios / ratios.mean() - 1), 4.5 / np.sqrt(symbols)
    assert strays.max() > chance
    assert (strays < chance + bounds).all()


def test_heavy_jitter_makes_more_errors_than_gaussian_noise_within_the_error_bound(monkeypatch):
    weaken_pilots(monkeypatch, 0.1)
    settings = {"front_end.clock_offset_ppm": 50, "loading.margin_db": 2}
    plan, symbols = one_line(settings | {"dmt.bands_hz": [[20e3, 200e3]]}), 20_000
    prediction = plan.predictor.as_built(1.0, symbols)
    counted = Chain(plan.link(plan.scenario.run)).measure(0, symbols)["bit_errors"].sum()
    expected = symbols * prediction.bit_errors.sum()
    gaussian = plan.predictor.tracked.view(1.0).predict()
    # The jitter is slow, so errors come in bursts.
    chance = 4.5 * np.sqrt(counted * MEMORY_SYMBOLS)
    assert expected * (1 + gaussian.accuracy) + chance < counted
    assert counted < expected * (1 + prediction.accuracy)
