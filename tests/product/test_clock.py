"""A receiver on its own clock: it fails untracked, and meets its prediction behind pilots."""

from dataclasses import replace

import numpy as np
import pytest
from toys import altered, bare, cli, toy_file, toy_taps

import linksim
from linksim.blocks import Resampler
from linksim.blocks.timing_loop import TimingLoop
from linksim.errors import InputError
from linksim.jobs.inputs import Inputs, Planner
from linksim.planning import clock
from linksim.planning.plan import Plan
from linksim.simulation.chain import Chain
from linksim.tone_model.timing_jitter import JITTER_VARIANCE, MEMORY_SYMBOLS

OFFSET, TRACKING = "front_end.clock_offset_ppm", "front_end.clock_tracking"
# On one quiet line, where the window's sliding is most of the error.
ROTOR = {TRACKING: "rotor", OFFSET: 200, "noise": {"awgn_dbm_hz": -150}}
QUIET = {"lines": 1, "sources": 0}
IMPULSES = [{"psd_dbm_hz": -70, "duration_s": 1e-4, "repeat_hz": 400}]
slow = pytest.mark.slow


def scenario(settings=None):
    usual = {"run.symbols": 1000, "run.noise_boost_db": 5, "loading.max_bits": 10, OFFSET: 50}
    return bare(usual | (settings or {}))


def run(settings=None, channel=None, workers=1, **keywords):
    channel = channel or toy_taps()
    return linksim.run(scenario(settings), channel=channel, workers=workers, **keywords)


def allocate(settings=None, **keywords):
    return linksim.allocate(scenario(settings), channel=toy_taps(), **keywords)


def jitter_agrees(result):
    tolerance = 4.5 * np.sqrt(2 * MEMORY_SYMBOLS / result.measured.symbols)
    ratio = (result.clock.measured_jitter_s / result.clock.predicted_jitter_s) ** 2
    return abs(np.log(ratio)) < tolerance


def pilot_places(result):
    return np.searchsorted(result.allocation.tones, result.clock.pilot_tones)


@pytest.mark.parametrize("ppm", [50, -50])
def test_the_link_fails_without_tracking_and_meets_its_prediction_with_it(ppm):
    lost, tracked = run({OFFSET: ppm, TRACKING: "none"}), run({OFFSET: ppm})
    assert lost.measured.ber > 0.3 and lost.predicted.ber == 0.5
    assert lost.verdict == "not predicted" and "Nothing tracks" in lost.warnings[0]
    assert tracked.verdict == "agrees" and tracked.measured.ber < 2e-3
    assert jitter_agrees(tracked) and tracked.clock.resampler_error_db < -20


@slow
@pytest.mark.parametrize("ppm", [50, -50])
def test_so_does_the_papers_binder(ppm):
    settings = {OFFSET: ppm, "run.noise_boost_db": 4, "run.symbols": 200}
    tracked, lost = (
        linksim.run(linksim.load_scenario("vdsl2-downstream", settings | more), workers=1)
        for more in ({}, {TRACKING: "none", "run.symbols": 16})
    )
    assert tracked.verdict == "agrees" and jitter_agrees(tracked)
    assert lost.measured.ber > 0.3


def test_untracked_tones_turn_as_the_offset_says():
    settings = {TRACKING: "none", OFFSET: 20, "run.noise_boost_db": -200, "noise": {}}
    # The delay puts the window in the middle of the prefix.
    taps = np.zeros((17, 1, 1))
    taps[[0, 8, 16], 0, 0] = 1e-9, 1e-3, 1e-9
    found = linksim.trace(scenario(settings), channel={"h": taps}, symbols=40)
    ratio = found.detected[:, 0] / found.qam[:, 0]
    early = 20e-6 * (144 * np.arange(40) + 16 + 63.5)
    slope = np.angle(ratio) @ found.tones / (found.tones @ found.tones)
    # Interference between tones moves it by a part of what the window drifts in one symbol.
    assert -slope * 128 / (2 * np.pi) == pytest.approx(early, abs=20e-6 * 128 / 3)


def test_pilots_carry_no_bits_keep_the_limits_and_cost_rate():
    settings = {"power.mask": -48, "power.limit_dbm": 2}
    result, plain = allocate(settings), allocate(settings | {OFFSET: None})
    places, sent = pilot_places(result), (abs(result.allocation.precoder) ** 2).sum(axis=2)
    assert len(places) == 4 and not result.allocation.bits[places].any() and sent[places].all()
    assert sent.max() <= 10**-7.8 * 4312.5 * (1 + 1e-9)
    assert sent.sum(axis=0).max() <= 10**-2.8 * (1 + 1e-9) and result.predicted.within_limits
    assert 0.88 < result.predicted.rate_loaded_bps / plain.predicted.rate_loaded_bps < 0.98
    traced = linksim.trace(scenario(settings), channel=toy_taps(), symbols=20)
    assert np.allclose(abs(traced.precoded[:, :, places].mT) ** 2, sent[places], 1e-5, 0)


def test_heavy_jitter_is_predicted_and_loaded_for(monkeypatch):
    healthy = clock.choose_pilots

    def faint(*arguments):
        found, gain = healthy(*arguments), 0.15
        weaker = {"amplitudes": gain * found.amplitudes, "snr": gain**2 * found.snr}
        return replace(found, filters=found.filters / gain, **weaker)

    monkeypatch.setattr(clock, "choose_pilots", faint)
    result = run({"run.symbols": 4000, "run.noise_boost_db": 0})
    streams, bits = result.streams, result.allocation.bits
    lost_db = streams.ideal_sinr_db - streams.predicted_sinr_db
    worst = lost_db > np.nanquantile(lost_db, 0.8)
    miss_db = (streams.measured_sinr_db - streams.predicted_sinr_db)[worst].mean()
    # The jitter's power is known to √(2 × 24 / 4000), and is a part of the error.
    assert lost_db[worst].mean() > 0.7 and abs(miss_db) < 0.4 * lost_db[worst].mean()
    assert result.verdict != "disagrees" and jitter_agrees(result)
    needed_db = 10.8 + 10 * np.log10(2.0 ** bits[bits > 0] - 1)
    assert (streams.predicted_sinr_db[bits > 0] > needed_db - 1e-6).all()


@slow
def test_counts_do_not_depend_on_the_workers_or_on_a_checkpoint(tmp_path):
    settings = {"run.symbols": 2100}
    one = run(settings, workers=2)
    run({"run.symbols": 2050}, out=tmp_path)
    other = run(settings, out=tmp_path)
    assert np.array_equal(one.streams.bit_errors, other.streams.bit_errors)
    assert one.clock.measured_jitter_s == pytest.approx(other.clock.measured_jitter_s, rel=1e-6)
    assert linksim.load_result(tmp_path).clock == other.clock


def test_a_batch_far_into_a_run_locks_too():
    plan = Planner(scenario(), Inputs.of(toy_taps())).plan
    tally = Chain(plan.link(plan.scenario.run)).measure(10**12 - 500, 400)
    expected = plan.predictor.tracked.timing_variance(plan.scenario.run.noise_gain)
    assert tally["timing_energy"] / 400 < 4 * expected


WINDOWS = {"dmt.cyclic_suffix": 4, "dmt.transmit_window": 2, "dmt.receive_window": 4}
CONVERTERS = {"front_end.clip_db": 12, "front_end.dac_bits": 12, "front_end.adc_bits": 12}
TRAINED = {"link.knowledge": "trained", "link.equalizer_taps": 4, "link.code": "trellis+rs"}


@pytest.mark.parametrize(
    ("settings", "shape"),
    [
        ({"link.scheme": "dp"}, {}),
        ({"impulses": IMPULSES}, {}),
        ({"dmt.bands_hz": [[1e3, 276e3]], "loading.max_bits": 15, "power.limit_dbm": 30}, {}),
        pytest.param({"link.scheme": "thp", "link.code": "rs"}, {}, marks=slow),
        pytest.param({"link.scheme": "mmse-dfe"}, {}, marks=slow),
        pytest.param({"link.knowledge": "as-built"}, {"taps": 22}, marks=slow),
        pytest.param(TRAINED | WINDOWS | CONVERTERS, {"taps": 22}, marks=slow),
        pytest.param(ROTOR | WINDOWS | {"loading.margin_db": 0}, QUIET, marks=slow),
    ],
)
def test_it_works_with_the_rest(settings, shape):
    result = run(settings, toy_taps(**shape))
    assert result.verdict == "agrees" and jitter_agrees(result)
    assert result.clock.resampler_error_db < -20


def test_a_sensor_hears_the_pilots_too():
    arrays = toy_taps()
    arrays["h"] = arrays["h"][:, :, :2]
    result = run({"link.scheme": "none", "channel.sensor_lines": [2]}, arrays)
    assert result.verdict == "agrees" and jitter_agrees(result)


@slow
def test_a_rotor_leaves_the_interference_of_the_offset():
    dmt = {"fft_size": 1024, "cyclic_prefix": 128, "bands_hz": [[0.6e6, 1.1e6]]}
    taps = np.zeros((129, 1, 1))
    taps[[0, 64, 128], 0, 0] = 1e-9, 0.1, 1e-9
    settings = ROTOR | {"dmt": dmt, "noise": {}, "run.noise_boost_db": 0, "power.mask": -60}
    flat = {"bits": np.full(116, 2), "precoder": np.full((116, 1, 1), 2e-3)}
    flat["bits"][[0, 1, 2, 3]] = 0
    plan = Planner(scenario(settings), Inputs.of({"h": taps}, flat)).plan
    measured = Chain(plan.link(plan.scenario.run)).measure(0, 400)["error_energy"] / 400
    middle, tones = slice(40, 80), plan.channel.grid.tones
    textbook_db = -10 * np.log10((np.pi * tones[middle] * 200e-6) ** 2 / 3)
    for found in measured, plan.predictor.error_power():
        assert np.mean(-10 * np.log10(found[middle, 0]) - textbook_db) == pytest.approx(0, abs=0.15)


@slow
@pytest.mark.parametrize(("ppm", "symbols"), [(200, 20_000), (-200, 20_000), (2, 1000)])
def test_a_sliding_window_is_predicted_on_every_stream(ppm, symbols):
    # All streams share the error at the window's edge, so their spread shows a wrong model early.
    plan = Planner(scenario(ROTOR | {OFFSET: ppm}), Inputs.of(toy_taps(**QUIET))).plan
    link = plan.link(plan.scenario.run.model_copy(update={"noise_boost_db": -10}))
    expected = plan.predictor.tracked.over(symbols).error_power(link.settings.noise_gain)
    ratios = (Chain(link).measure(0, symbols)["error_energy"] / symbols / expected)[link.bits > 0]
    assert ratios.std() < 1 / np.sqrt(symbols) and abs(ratios.mean() - 1) < 4.5 * np.sqrt(
        6 / symbols
    )


def test_pilots_that_leak_into_each_other_err_together():
    dmt = {"fft_size": 256, "cyclic_prefix": 64, "bands_hz": [[100e3, 330e3]]}
    taps = np.zeros((65, 1, 1))
    taps[[0, 32, 64], 0, 0] = 1e-9, 0.1, 1e-9
    settings = ROTOR | {"dmt": dmt, "power.mask": -60}
    plan = Planner(scenario(settings), Inputs.of({"h": taps})).plan
    symbols, link = 20_000, plan.link(plan.scenario.run)
    measured = Chain(link).measure(0, symbols)["timing_energy"] / symbols
    tracked = plan.predictor.tracked.over(symbols)
    tolerance = 4.5 * np.sqrt(2 * MEMORY_SYMBOLS / symbols)
    assert abs(np.log(measured / tracked.timing_variance(link.settings.noise_gain))) < tolerance
    apart = plan.transceiver.pilots.measurement_variance(
        tracked.pilot_noise(link.settings.noise_gain)
    )
    assert np.log(measured / (JITTER_VARIANCE * apart)) > tolerance


def test_a_rotor_says_why_it_costs_rate_without_an_offset():
    def says(tracking):
        notes = allocate({TRACKING: tracking, OFFSET: 0}).notes
        return any("half a sample early or late" in note for note in notes)

    assert says("rotor") and not says("steered")


def test_the_loop_follows_a_stage_that_it_was_not_told_of():
    later = {"tx": linksim.Stage(lambda volts: np.roll(volts, 1, axis=2))}
    # One sample turns the top tones by 160°, and the window then stands one sample late.
    result = run({"run.symbols": 100}, stages=later)
    sample_s = 1 / result.scenario.dmt.grid.sample_rate_hz
    assert result.clock.measured_jitter_s == pytest.approx(sample_s, rel=0.01)


def test_own_bits_get_pilots_where_they_leave_room_or_are_refused():
    usual = allocate()
    again = allocate(loading=usual.allocation)
    assert again.clock.pilot_tones == usual.clock.pilot_tones and again.predicted.within_limits
    bits = allocate({OFFSET: None}).allocation.bits
    with pytest.raises(InputError, match=r"leave tone\(s\) 45, 46, 47, 48 empty"):
        allocate(loading={"bits": bits})
    bits[30:34] = 0
    assert list(pilot_places(allocate(loading={"bits": bits}))) == [30, 31, 32, 33]
    told = allocate(loading=lambda model: {"bits": 2 * (model.limits.mask > 0)})
    assert told.clock.pilot_tones == usual.clock.pilot_tones


def test_a_loop_that_may_fail_to_lock_is_not_predicted():
    result = run({"run.noise_boost_db": 40, "run.symbols": 16})
    assert result.verdict == "not predicted" and "may fail to lock" in result.warnings[0]


def test_the_command_line_shows_the_clock_in_a_run_and_sweeps_it(tmp_path):
    arguments = toy_file(tmp_path), "--workers", 1, "--set", "run.symbols=64"
    shown = " ".join(cli("run", *arguments, "--set", f"{OFFSET}=20").out.split())
    assert (
        "SFO +20 ppm; timing recovery steered, with pilots on tones" in shown
        and "ps measured" in shown
    )
    points = linksim.sweep(
        scenario({"run.symbols": 300}), {OFFSET: [0, 50]}, channel=toy_taps(), workers=1
    ).points
    assert [point.verdict for point in points] == ["agrees"] * 2


@slow
def test_a_margin_is_found_behind_the_loop():
    found = linksim.margin(scenario(), channel=toy_taps(), target_ber=1e-3, workers=1)
    assert found.verdict == "agrees"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({OFFSET: 201}, "clock_offset_ppm"),
        ({"run.engine": "tone"}, "the 'tone' engine has no samples"),
        ({"run.estimator": "importance"}, "front_end.clock_offset_ppm"),
        ({TRACKING: "rotor", "link.knowledge": "trained"}, "would miss the ICI"),
        (ROTOR | {"link.knowledge": "as-built", "link.equalizer_taps": 2}, "the window slides"),
        ({"dmt.fft_size": 8192, "dmt.bands_hz": [[12e6, 12.1e6]], OFFSET: 200}, "too fast"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        allocate(settings)


def test_a_rotor_runs_unpredicted_under_noise_that_is_given_on_the_tones():
    arrays = {"h": toy_taps(lines=1)["h"], "f": [0, 3e5], "R": np.full((2, 1, 1), 1e-16)}
    result = linksim.run(scenario(ROTOR | {"noise": {}}), channel=arrays)
    assert (result.verdict, result.predicted.ber_accuracy) == ("not predicted", None)
    assert result.warnings[0].code == "not-modelled"
    assert abs(result.measured.sinr_error_db) < 1


def test_more_refusals(monkeypatch):
    with pytest.raises(InputError, match="has no margin"):
        linksim.margin(scenario({TRACKING: "none"}), channel=toy_taps(), target_ber=1e-3)
    monkeypatch.setattr(clock, "_resamplers", lambda top: iter([Resampler(0.1, 5)]))
    with pytest.raises(InputError, match="-20 dB at most"):
        run(ROTOR, toy_taps(**QUIET))


def in_sampling(change):
    def plant(monkeypatch):
        healthy = Plan.link

        def link(*arguments):
            found = healthy(*arguments)
            return altered(found, sampling=change(found.line.sampling))

        monkeypatch.setattr(Plan, "link", link)

    return plant


def with_clock(**changes):
    return in_sampling(lambda found: replace(found, clock=replace(found.clock, **changes)))


def with_filters(factor):
    def change(found):
        return replace(found, pilots=replace(found.pilots, filters=factor * found.pilots.filters))

    return in_sampling(change)


def first_order_loop(monkeypatch):
    healthy = TimingLoop.update

    def update(loop, pilots):
        healthy(loop, pilots)
        loop.drift = 0.9 * loop.drift

    monkeypatch.setattr(TimingLoop, "update", update)


@pytest.mark.parametrize(
    ("settings", "plant"),
    [
        ({}, with_clock(tracking="rotor")),
        ({}, with_filters(0)),
        ({}, with_filters(np.exp(0.05j))),
        ({}, with_filters(3.3)),
        ({}, first_order_loop),
        pytest.param(ROTOR, with_clock(tracking="steered"), marks=slow),
    ],
    ids=["unsteered", "deaf", "wrong phase", "ringing", "leaky", "steered"],
)
def test_a_planted_fault_disagrees(monkeypatch, settings, plant):
    plant(monkeypatch)
    result = run(settings, toy_taps(**QUIET) if settings else None)
    assert result.verdict == "disagrees" and "check failed" in result.notes[0]


def test_the_receiver_is_not_told_the_offset(monkeypatch):
    with_clock(offset=-170e-6)(monkeypatch)
    assert run().verdict == "agrees"
