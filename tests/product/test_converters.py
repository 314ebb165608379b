"""Links that clip and round: prediction against measurement, and with the other options."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from toys import altered, bare, cli, observed, toy_file, toy_taps

import linksim
from linksim import InputError
from linksim.jobs.inputs import Inputs, Planner
from linksim.montecarlo.statistics import misses
from linksim.planning.plan import Plan
from linksim.prediction.error_rate import bit_error_rate
from linksim.simulation.chain import Chain
from linksim.simulation.sample_blocks.converters import Levels
from linksim.verdict.checks import judge_tally
from linksim.verdict.expectation import Expectation

# Enough tones for the samples to be nearly Gaussian.
WIDE = {"dmt.fft_size": 512, "dmt.bands_hz": [[20e3, 1000e3]], "power.limit_dbm": 30}
WINDOWS = {f"dmt.{key}": 4 for key in ("cyclic_suffix", "transmit_window", "receive_window")}
EQUALISED = {"link.knowledge": "as-built", "link.equalizer_taps": 3}
RADIO = {"radio": [{"frequency_hz": 3e5, "power_dbm": -25}]}
BOTH = {"clip_db": 11, "dac_bits": 9, "adc_headroom_db": 11.5, "adc_bits": 9}


def scenario(front_end, more=None):
    return bare(WIDE | {"front_end": front_end, "run.symbols": 200} | (more or {}))


def run(front_end, more=None, taps=12, **keywords):
    channel = toy_taps(lines=2, taps=taps)
    return linksim.run(scenario(front_end, more), channel=channel, **{"workers": 1} | keywords)


def steady(predicted):
    return predicted.ber - predicted.ber_from_clipping


def link_of(front_end, more=None, taps=12):
    settings = scenario(front_end, more)
    return Planner(settings, Inputs.of(toy_taps(lines=2, taps=taps), None)).plan.link(settings.run)


@pytest.mark.parametrize("more", [{}, WINDOWS | EQUALISED, {"dmt.fft_size": 480}])
def test_the_shortcut_converts_as_the_plain_chain_does(more):
    link = link_of({"clip_db": 6, "adc_headroom_db": 6}, more, taps=40)
    quick, plain = (observed(altered(link, shortcut=each), -2, 21) for each in (True, False))
    np.testing.assert_allclose(quick, plain, rtol=0, atol=2e-5 * abs(plain).max())
    quick, plain = (Chain(altered(link, shortcut=each)).measure(3, 21) for each in (True, False))
    for end in ("dac", "adc"):
        ours, theirs = quick.group(end, Levels), plain.group(end, Levels)
        assert (ours.peaks.sum(axis=1) == 21).all()
        np.testing.assert_allclose(ours.energy, theirs.energy, rtol=1e-4)
        np.testing.assert_allclose(ours.clipped_samples, theirs.clipped_samples, atol=1)
        assert ours.clipped_in_lead == pytest.approx(theirs.clipped_in_lead, abs=1)
    assert bool(plain["adc.clipped_in_lead"]) == bool(link.window_lead)


def test_and_rounds_as_it_does_where_rounding_errors_decide_no_step():
    link = link_of({"dac_bits": 6, "adc_bits": 7}, WINDOWS | EQUALISED, taps=40)
    link = altered(link, double_precision=True)
    quick, plain = (observed(altered(link, shortcut=each), -2, 21) for each in (True, False))
    np.testing.assert_allclose(quick, plain, rtol=0, atol=1e-12 * abs(plain).max())


def test_a_trace_shows_the_converters_levels_and_the_result_their_clips():
    settings, result = scenario(BOTH), run(BOTH)
    trace = linksim.trace(settings, channel=toy_taps(lines=2), symbols=200)
    for row in result.converters:
        volts = getattr(trace, {"dac": "tx", "adc": "rx"}[row.end])[:, row.line - 1]
        steps = volts / (2 * row.full_scale_v / 2**9) - 0.5
        np.testing.assert_allclose(steps, np.round(steps), atol=1e-3)
        assert abs(steps + 0.5).max() == pytest.approx(255.5, abs=1e-3)
        found, level_db = row.measured, 20 * np.log10(row.full_scale_v / row.rms_v)
        assert level_db == pytest.approx({"dac": 11, "adc": 11.5}[row.end])
        assert found.rms_v == pytest.approx(row.rms_v, rel=0.01)
        assert found.symbols_above[0] == 200 and found.symbols_above[-1] == 0
        assert found.symbols_above[found.peak_db.index(round(level_db, 1))] == found.clipped_symbols


def test_the_adcs_range_holds_a_station_outside_the_bands():
    station = {"radio": [{"frequency_hz": 1.07e6, "power_dbm": -5}], "run.symbols": 1}
    plain, loud = (run({"adc_bits": 10}, more).converters[0] for more in ({}, station))
    assert loud.rms_v > 3 * plain.rms_v
    assert loud.noise_dbm_hz - plain.noise_dbm_hz == pytest.approx(
        20 * np.log10(loud.rms_v / plain.rms_v)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("front_end", "more"),
    [
        ({"dac_bits": 8}, {}),
        ({"adc_bits": 8}, WINDOWS),
        ({"adc_bits": 10, "dac_bits": 10}, EQUALISED | RADIO),
        ({"adc_bits": 8}, {"link.scheme": "mmse-dfe"}),
        ({"adc_bits": 9, "dac_bits": 8}, {"link.knowledge": "trained"}),
    ],
)
def test_rounding_is_predicted_and_loaded_for(front_end, more):
    front_end = front_end | {"clip_db": 18, "adc_headroom_db": 18}
    result, bare_link = (
        run(each, more | {"run.symbols": 1000}, taps=20) for each in (front_end, {})
    )
    low, high = result.measured.sinr_error_allowed_db
    assert low <= result.measured.sinr_error_db <= high and result.verdict != "disagrees"
    assert abs(result.measured.sinr_error_db) < 0.1
    assert result.predicted.rate_loaded_bps < 0.97 * bare_link.predicted.rate_loaded_bps
    assert steady(result.predicted) < 1e-7


def test_a_boost_raises_neither_the_range_nor_the_rounding_error():
    more = {"noise.awgn_dbm_hz": -200, "noise.alien_psd_dbm_hz": -150}
    quiet, loud = (run({"adc_bits": 8}, more | {"run.noise_boost_db": db}) for db in (0, 10))
    assert loud.converters[0].full_scale_v == quiet.converters[0].full_scale_v
    assert np.nanmax(quiet.streams.predicted_sinr_db - loud.streams.predicted_sinr_db) < 0.01


def test_whitening_steers_into_the_directions_that_the_adc_fills():
    more = {"noise.awgn_dbm_hz": -170, "noise.alien_psd_dbm_hz": -30}
    channel, rates = toy_taps(lines=3, sources=1), []
    for knowledge in ({"loading.against": "ideal"}, {}, {"link.knowledge": "as-built"}):
        result = linksim.allocate(scenario({"adc_bits": 8}, more | knowledge), channel=channel)
        rates.append((result.predicted.rate_loaded_bps, steady(result.predicted)))
    assert rates[0][1] > 1e-2 and rates[1][1] < 1e-7 and rates[2][1] < 1e-7
    assert rates[0][0] > rates[2][0] >= rates[1][0]


CLIPPED = {
    "dac": ({"clip_db": 11}, {}),
    "adc": ({"adc_headroom_db": 11}, {}),
    "both": (BOTH, WINDOWS | EQUALISED | RADIO),
    "dfe": ({"clip_db": 11}, {"link.scheme": "mmse-dfe"}),
    "thp": ({"clip_db": 11}, {"link.scheme": "thp"}),
    "rs": ({"clip_db": 11}, {"link.code": "rs", "coding.interleaver_depth": 8}),
    "trellis+rs": ({"clip_db": 11}, {"link.code": "trellis+rs"}),
}


@pytest.mark.parametrize(
    "case", ["dac", *(pytest.param(name, marks=pytest.mark.slow) for name in list(CLIPPED)[1:])]
)
def test_bursts_of_clipping_meet_their_prediction(case):
    front_end, more = CLIPPED[case]
    result = run(front_end, more | {"run.symbols": 8000})
    predicted, measured = result.predicted, result.measured
    assert result.verdict == "agrees"
    assert any("Clips cause 100%" in note for note in result.notes)
    assert not misses(measured.ber_interval, predicted.ber, 0.5)
    for row in result.converters:
        # At worst all clips of a symbol come together.
        found = row.measured
        doubt = 3.3 * (found.clipped_samples / found.clipped_symbols**2) ** 0.5 * 2
        if row.end == "dac" or case == "adc":
            assert found.clip_rate == pytest.approx(row.predicted_clip_rate, rel=doubt)


@pytest.mark.slow
@pytest.mark.parametrize(("sigmas", "symbols"), [(3.5, 2000), (4.5, 60_000)])
def test_on_the_papers_binder_steady_noise_is_the_wrong_model(sigmas, symbols):
    settings = {"front_end.clip_db": 20 * np.log10(sigmas).item(), "run.symbols": symbols}
    result = linksim.run(linksim.load_scenario("vdsl2-downstream", settings), workers=1)
    assert result.verdict != "disagrees"
    assert not misses(result.measured.ber_interval, result.predicted.ber, 0.5)
    assert result.converters[0].predicted_clip_rate == pytest.approx(
        2 * stats.norm.sf(sigmas), rel=0.05
    )
    bits, power = result.allocation.bits, 10 ** (-result.streams.predicted_sinr_db / 10)
    steady = (bits * bit_error_rate(bits, np.nan_to_num(power))).sum() / bits.sum()
    assert sigmas < 4 or result.measured.ber_interval[0] > 30 * steady


def test_the_transient_of_a_long_line_clips_where_the_equaliser_listens():
    settings = {"front_end.adc_headroom_db": 12, "run.symbols": 20_000}
    result = linksim.run(linksim.load_scenario("adsl-long", settings), workers=1)
    assert result.verdict == "agrees"
    assert not misses(result.measured.ber_interval, result.predicted.ber, 0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"binder.length_m": 4000, "front_end.adc_headroom_db": 11, "run.symbols": 200_000},
        {"radio": [{"frequency_hz": 1.9e6, "power_dbm": 10, "bandwidth_hz": 1000}]}
        | {"front_end.adc_headroom_db": 10, "run.symbols": 40_000},
    ],
    ids=["interference", "station"],
)
def test_what_makes_a_peak_at_the_adc_disturbs_that_symbol_too(settings):
    dmt = {"profile": "adsl2+", "fft_size": 1024, "cyclic_prefix": 160}
    link = {"dmt": dmt | {"bands_hz": [[140e3, 1.5e6]]}, "disturbers": [{"psd": -50}]}
    link["binder"] = {"pairs": 3, "bonded": 2, "length_m": 1200}
    result = linksim.run(linksim.load_scenario(link, settings), workers=1)
    assert result.verdict == "agrees" and result.predicted.ber_from_clipping > steady(
        result.predicted
    )
    assert not misses(result.measured.ber_interval, result.predicted.ber, 0.5)


@pytest.mark.slow
def test_only_the_symbols_of_a_peak_bring_its_leakage_into_a_codeword():
    dmt = {"profile": "adsl2+", "fft_size": 256, "cyclic_prefix": 40, "bands_hz": [[100e3, 400e3]]}
    link = {"dmt": dmt, "binder": {"pairs": 2, "length_m": 1200}, "link": {"code": "rs"}}
    link["radio"] = [{"frequency_hz": 450e3, "power_dbm": 10, "bandwidth_hz": 1000}]
    more = {"coding.interleaver_depth": 64, "front_end.adc_headroom_db": 12, "run.symbols": 20_000}
    result = linksim.run(linksim.load_scenario(link, more), workers=1)
    assert result.predicted.ber < result.measured.ber_interval[1] < 1e-4
    assert result.verdict != "disagrees"


def test_a_clip_in_the_prefix_alone_is_a_burst_too():
    # The equaliser weighs those samples, and this run has one such clip and no other.
    settings = {"front_end.adc_headroom_db": 13.5, "run.symbols": 100}
    plan = Planner(scenario := linksim.load_scenario("adsl-long", settings), Inputs.of()).plan
    chain = Chain(plan.link(scenario.run))
    tally = chain.measure(27_864, 100)
    assert tally["adc.clipped_in_lead"] and not tally["adc.clipped_samples"].any()
    assert chain.counted_errors(tally)
    judgement = judge_tally(tally, chain, Expectation.of(plan.predictor, 1.0, 100))
    assert judgement.verdict in ("agrees", "too few errors")


def test_pilot_tones_are_bounded_points():
    # No stream gets a bit, and four sinusoids never pass 9 dB.
    result = run({"clip_db": 11, "clock_offset_ppm": 20}, {"power.limit_dbm": -40})
    assert not result.allocation.bits.any() and len(result.clock.pilot_tones) == 4
    for row in result.converters:
        assert row.rms_v > 0 and row.predicted_clip_rate == row.measured.clip_rate == 0


def test_saved_waveforms_say_that_they_lie_ahead_of_the_adc():
    result = run({"adc_bits": 6, "adc_headroom_db": 30}, {"run.save_waveforms": True})
    assert np.unique(result.waveforms.rx[0]).size > 2**6
    assert any("ahead of front_end.adc_headroom_db" in note for note in result.notes)


def changed(end, **changes):
    def change(front_end):
        return replace(front_end, **{end: replace(getattr(front_end, end), **changes)})

    return change


@pytest.mark.parametrize(
    ("front_end", "fault"),
    [
        ({"clip_db": 11}, changed("dac", headroom_db=60)),
        ({"clip_db": 11}, changed("dac", headroom_db=10)),
        ({"adc_headroom_db": 11}, changed("adc", headroom_db=12)),
        ({"dac_bits": 10}, changed("dac", bits=11)),
        ({"adc_bits": 10}, changed("adc", bits=9)),
        ({"adc_bits": 9}, changed("adc", headroom_db=16.5)),
    ],
)
def test_a_planted_fault_disagrees(monkeypatch, front_end, fault):
    healthy = Plan.link

    def faulty(*arguments):
        link = healthy(*arguments)
        return altered(link, channel=replace(link.channel, front_end=fault(link.channel.front_end)))

    monkeypatch.setattr(Plan, "link", faulty)
    assert run(front_end, {"run.symbols": 4000}).verdict == "disagrees"


@pytest.mark.parametrize(
    ("front_end", "more", "words"),
    [
        (
            {"dac_bits": 2},
            {"loading.margin_db": -8},
            "quantisation error is then not the white noise",
        ),
        (
            {"adc_headroom_db": 14},
            {"impulses": [{"psd_dbm_hz": -60, "duration_s": 1e-4, "repeat_hz": 100}]},
            "Impulses pass the receiver's full scale",
        ),
    ],
)
def test_where_the_model_fails_nothing_is_promised(front_end, more, words):
    result = run(front_end, more | {"run.symbols": 20})
    assert (result.verdict, result.predicted.ber_accuracy) == ("not predicted", None)
    assert words in result.warnings[0]


@pytest.mark.parametrize(
    ("front_end", "more", "words"),
    [
        (
            {"clip_db": 12},
            {"run.engine": "tone"},
            "front_end.clip_db: the 'tone' engine has no samples",
        ),
        ({"adc_bits": 12}, {"run.estimator": "importance"}, "biased by front_end.adc_bits"),
        ({"adc_bits": 1}, {}, "front_end.adc_bits"),
        ({"clip_db": 0}, {}, "front_end.clip_db"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(front_end, more, words):
    with pytest.raises(InputError, match=words):
        scenario(front_end, more)


def test_a_run_that_goes_on_counts_as_an_unbroken_one(tmp_path):
    front_end, first = {"clip_db": 20, "adc_bits": 9}, link_of({}).batch_symbols
    run(front_end, {"run.symbols": first}, out=tmp_path)
    longer = {"run.symbols": first + 50}
    resumed, unbroken = run(front_end, longer, out=tmp_path), run(front_end, longer, workers=2)
    assert resumed.converters == unbroken.converters == linksim.load_result(tmp_path).converters
    assert resumed.converters[0].measured.symbols_above[0] == first + 50
    assert "PAPR at the converters" in (tmp_path / "report.html").read_text()


def test_a_sweep_over_bits_and_a_margin_by_counting(tmp_path):
    path, few = toy_file(tmp_path), ("--set", "run.symbols=20", "--workers", 1)
    done = cli("sweep", path, *few, "--vary", "front_end.adc_bits=8,12", "--out", tmp_path / "s")
    assert done.status == 0 and "16 dB is assumed" in " ".join(done.out.split())
    with (tmp_path / "s" / "sweep.csv").open() as file:
        coarse, fine = csv.DictReader(file)
    assert float(coarse["rate_loaded_bps"]) < float(fine["rate_loaded_bps"])
    assert (float(fine["adc_clip_rate"]), fine["dac_clip_rate"]) == (0, "")
    settings = linksim.load_scenario(path, {"front_end": {"adc_bits": 12, "adc_headroom_db": 20}})
    found = linksim.margin(settings, target_ber=1e-3, workers=1)
    assert (found.verdict, found.scenario.run.estimator) == ("agrees", "count")


@pytest.mark.slow
def test_the_real_modem_agrees():
    result = linksim.run("real-modem", workers=1)
    assert (result.verdict, result.verdict_basis) == ("agrees", "ber before decoding")
    assert 1e-6 < result.measured.coding.ber_before_decoding < 1e-1
    assert abs(result.measured.sinr_error_db) < 0.05


def test_notes_say_that_a_boost_spares_the_rounding_and_that_training_meets_clips():
    coarse = " ".join(run({"adc_bits": 8}, {"run.noise_boost_db": 3}).notes)
    assert "All noise but the quantisation noise was raised" in coarse and "larger margin" in coarse
    told, trained = (run({"clip_db": 10}, {"link.knowledge": k}) for k in ("as-built", "trained"))
    assert trained.predicted.rate_loaded_bps < 0.9 * told.predicted.rate_loaded_bps
    for result, words in (told, "does not allow for them"), (trained, "Clips hit the training"):
        assert [words in " ".join(each.notes) for each in (told, trained)] == [
            each is result for each in (told, trained)
        ]


@pytest.mark.slow
def test_a_sweep_over_seeds_predicts_as_each_run_does():
    impulses = [{"psd_dbm_hz": -100, "duration_s": 1e-4, "repeat_hz": 333}]
    link = scenario({"clip_db": 11}, {"impulses": impulses, "link.code": "rs", "run.seed": 2})
    points = linksim.sweep(link, {"run.seed": [1, 2]}, channel=toy_taps(lines=2), workers=1).points
    alone = linksim.run(link, channel=toy_taps(lines=2), workers=1)
    assert points[0].predicted == points[1].predicted == alone.predicted


def test_an_adc_that_the_noise_saturates_is_not_predicted():
    loud = {"noise.awgn_dbm_hz": -100, "run.noise_boost_db": 15}
    result = run({"adc_headroom_db": 6}, loud)
    assert result.converters[0].measured.clip_rate > 0.05
    assert result.verdict == "not predicted" and "cuts the noise" in result.warnings[0]
