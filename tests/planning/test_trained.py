"""`link.knowledge = "trained"`, as a whole."""

import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest
from toys import bare, cli, toy_file, toy_taps

import linksim
from linksim.channel.build import build_channel
from linksim.jobs.inputs import Inputs, Planner
from linksim.planning.plan import make_plan
from linksim.planning.trained import TrainedKnowledge
from linksim.planning.truth import Truth, make_channel
from linksim.summaries.training import training_notes, training_summary
from linksim.transceiver.schemes.registry import SCHEMES

TRAINED = {"link.knowledge": "trained"}
STATION = {"radio": [{"frequency_hz": 101e3, "power_dbm": -45, "bandwidth_hz": 3e3}]}
NOISY = {"link.training_symbols": 32, "run.noise_boost_db": 6, "run.symbols": 1500}


def allocated(settings=None, **keywords):
    return linksim.allocate(bare(TRAINED | (settings or {})), channel=toy_taps(), **keywords)


def planned(settings=None, channel=None, loading=None):
    """Without the predictions, which take ten times as long."""
    scenario = bare(TRAINED | (settings or {}))
    return Planner(scenario, Inputs.of(channel or toy_taps(), loading)).plan


def ran(settings, **keywords):
    return linksim.run(bare(TRAINED | settings), channel=toy_taps(), **{"workers": 1} | keywords)


@pytest.mark.parametrize(
    "scheme",
    [s if s in ("svd", "thp") else pytest.param(s, marks=pytest.mark.slow) for s in SCHEMES],
)
def test_every_scheme_believes_the_truth_and_errs_as_predicted(scheme):
    result = ran(NOISY | {"link.scheme": scheme, "run.noise_boost_db": 8})
    assert result.verdict == "agrees"
    errors = result.streams.believed_sinr_db - result.streams.true_sinr_db
    # A power from 29 samples errs by 0.8 dB, and its logarithm is biased by 0.07 dB.
    allowed = 0.07 + 4 * 0.8 / np.sqrt(np.isfinite(errors).sum())
    assert abs(np.nanmean(errors)) < allowed
    assert result.predicted.within_limits
    assert (result.training.rate_lost_bps is None) == (scheme == "cholesky-literal")


def test_longer_training_loses_less_of_the_as_built_rate():
    exact = allocated({"link.knowledge": "as-built"})
    short, long = (allocated({"link.training_symbols": n}) for n in (16, 1024))
    assert exact.training is None
    for result in (short, long):
        whole = result.predicted.rate_loaded_bps + result.training.rate_lost_bps
        assert whole == pytest.approx(exact.predicted.rate_loaded_bps)
        assert result.predicted.rate_continuous_bps == exact.predicted.rate_continuous_bps
    assert long.training.rate_lost_bps < 0.01 * whole < short.training.rate_lost_bps
    assert long.training.response_error_db < short.training.response_error_db - 10
    assert long.training.covariance_error_db < short.training.covariance_error_db / 3
    assert long.training.sinr_error_rms_db == pytest.approx(4.34 / np.sqrt(1024), rel=0.3)


def test_it_uses_neither_model_of_the_truth():
    scenario = bare(TRAINED)
    truth = Truth.of(scenario, make_channel(scenario, build_channel(scenario, toy_taps())))
    knowledge = TrainedKnowledge(
        scenario, SimpleNamespace(line=truth.line, channel=truth.channel, limits=truth.limits)
    )
    loaded, _ = knowledge._initialisation.train(None)
    np.testing.assert_array_equal(loaded.transceiver.bits, planned().transceiver.bits)


def test_only_its_own_seed_changes_the_modem():
    first = planned().transceiver.equalizer
    same = planned({"run.seed": 9, "run.noise_boost_db": 5}).transceiver.equalizer
    np.testing.assert_array_equal(first, same)
    assert not np.array_equal(first, planned({"link.training_seed": 2}).transceiver.equalizer)


@pytest.mark.parametrize("scheme", ["cholesky", "dp"])
def test_trained_taps_cancel_a_station(scheme):
    one, three = (
        planned(STATION | {"link.scheme": scheme, "link.equalizer_taps": taps}) for taps in (1, 3)
    )
    assert three.transceiver.bits.sum() > 1.05 * one.transceiver.bits.sum()
    assert three.transceiver.bits.sum() > 0.97 * three.trained.exact.transceiver.bits.sum()
    if scheme == "dp":
        assert not (three.transceiver.equalizer * (1 - np.tile(np.eye(3), 3))).any()


def test_a_sensor_is_learned_too():
    arrays = toy_taps(sources=1)
    arrays["h"] = arrays["h"][:, :, :2]
    settings = {"link.scheme": "none", "link.equalizer_taps": 2}
    deaf, heard = (
        planned(settings | more, arrays).transceiver for more in ({}, {"channel.sensor_lines": [2]})
    )
    assert heard.bits.sum() > deaf.bits.sum()
    np.testing.assert_array_equal(heard.equalizer.any(axis=0), np.tile([[1, 0, 0], [0, 1, 1]], 2))


def test_interference_is_measured_again_at_the_new_powers():
    assert planned().trained.sinr_symbols == 256
    settings = TRAINED | {"link.equalizer_taps": 1, "link.training_symbols": 1024}
    found = training_summary(make_plan(linksim.load_scenario("adsl-long", settings)))
    assert found.sinr_symbols > 1024
    # All tones share one real disturbance, so their errors do not average out.
    assert abs(found.believed_sinr_db - found.true_sinr_db) < 3 * 4.34 * np.sqrt(2 / 1024)


def test_a_note_says_when_the_modem_overrates_itself():
    plan = make_plan(linksim.load_scenario("adsl-long", TRAINED | {"channel.timing": 20}))
    found = training_summary(plan).model_copy(
        update={"believed_sinr_db": 30.0, "true_sinr_db": 30.0, "rate_lost_bps": 0.0}
    )
    assert not list(training_notes(plan, found))
    wrong = found.model_copy(update={"believed_sinr_db": found.true_sinr_db + 1})
    assert "overrates its SINR by 1.0 dB" in next(training_notes(plan, wrong))
    greedy = found.model_copy(update={"rate_lost_bps": -4000.0})
    assert next(training_notes(plan, greedy)).code == "trained-loads-more"


def test_no_note_blames_interference_where_there_is_none():
    # On equal lines any directions are optimal, and estimated ones share the mask better.
    keys = {"link.training_symbols": 4096, "power.mask": -60}
    dmt = {"profile": "adsl2+", "fft_size": 64, "cyclic_prefix": 8, "bands_hz": [[25e3, 120e3]]}
    scenario = linksim.load_scenario({"dmt": dmt}, TRAINED | keys)
    taps = 1e-3 * np.array([1, 0.5, 0.2, 0.1, 0.05])[:, None, None] * np.eye(2)
    result = linksim.allocate(scenario, channel={"h": taps})
    assert result.training.rate_lost_bps < 0
    assert "trained-loads-more" not in {note.code for note in result.notes}


def test_of_a_shared_budget_only_the_sum_counts():
    shared = {"power.constraint": "total", "power.mask": "none"}
    lines = toy_taps()["h"].shape[2]
    limits = -10 * np.log10(lines), [0] + [-400] * (lines - 1)
    even, lopsided = (planned(shared | {"power.limit_dbm": each}) for each in limits)
    np.testing.assert_allclose(lopsided.trained.training_precoder, even.trained.training_precoder)


def test_a_target_rate_loses_margin():
    result = planned({"loading.target_rate_bps": 1e6, "link.training_symbols": 32})
    exact = planned({"loading.target_rate_bps": 1e6, "link.knowledge": "as-built"})
    assert result.transceiver.bits.sum() * result.channel.grid.symbol_rate_hz >= 1e6
    lost = exact.margin_db - result.margin_db
    assert training_summary(result).margin_lost_db == pytest.approx(lost)
    assert lost > 0


@pytest.mark.parametrize(
    "names", [["bits"], ["precoder"], ["bits", "precoder"], ["bits", "precoder", "equalizer"]]
)
def test_what_a_loading_gives_is_kept(names):
    own = planned({"link.knowledge": "as-built"}).transceiver
    plan = planned(loading={name: getattr(own, name) for name in names})
    for name in names if "bits" in names else ():
        np.testing.assert_allclose(getattr(plan.transceiver, name), getattr(own, name))
    bits = plan.transceiver.bits
    assert bits.sum() > 0.97 * own.bits.sum()
    # No stream is five deviations of the measurement short of the SINR that it needs.
    needed = plan.problem.gap * (2.0**bits - 1)
    assert (needed * plan.predictor.error_power()).max() < 1 + 5 / np.sqrt(256)


def test_a_quiet_loading_is_not_judged_by_the_interference_of_loud_pilots():
    settings = {"dmt.cyclic_prefix": 0, "power.limit_dbm": 30, "loading.max_bits": 1}
    own = planned(settings | {"link.knowledge": "ideal"}).transceiver
    assert (abs(own.precoder) ** 2).sum() < 3 * 10**-2.5
    given = {"bits": own.bits, "precoder": own.precoder}
    assert planned(settings, loading=given).transceiver.bits.any()


def test_the_decoder_weighs_by_what_the_modem_measured():
    plan = planned({"link.code": "trellis"})
    loaded, assumed = plan.transceiver.bits > 0, plan.link(plan.scenario.run).slicer_variance
    np.testing.assert_array_equal(assumed[loaded], plan.trained.loaded.believed[loaded])
    assert not np.allclose(assumed / plan.predictor.error_power(), 1, atol=0.01)


def test_a_loading_function_is_told_the_estimates():
    told = []

    def loading(model):
        told.append(model.H)
        return {"precoder": np.tile(np.eye(3), (len(model.H), 1, 1))}

    found = allocated(loading=loading).allocation
    np.testing.assert_array_equal(told[0], found.known_H)
    assert 0 < abs(found.known_H - found.H).max() < 0.05 * abs(found.H).max()


@pytest.mark.slow
def test_a_resumed_run_keeps_the_measured_feedback(tmp_path):
    settings = NOISY | {"link.scheme": "mmse-dfe", "run.symbols": 4096}
    ran(settings | {"run.symbols": 2048}, out=tmp_path)
    resumed, whole = ran(settings, out=tmp_path), ran(settings, workers=2)
    np.testing.assert_array_equal(resumed.streams.bit_errors, whole.streams.bit_errors)
    assert linksim.load_result(tmp_path).training == whole.training


@pytest.mark.slow
def test_processes_count_the_same():
    settings = NOISY | {"link.code": "trellis", "run.symbols": 5000, "run.noise_boost_db": 9}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        apart = ran(settings, executor=pool, workers=2)
    assert apart.measured.bit_errors == ran(settings).measured.bit_errors > 0


def test_the_command_line_shows_the_training(tmp_path):
    done = cli("allocate", toy_file(tmp_path), "--set", "link.knowledge=trained")
    assert all(words in done.out for words in ("Rate lost", "Believed SINR", "True SINR"))
    done = cli("allocate", toy_file(tmp_path), "--set", "link.training_symbols=64", "--json")
    assert "link.training_symbols has no effect" in " ".join(json.loads(done.out)["notes"])


def test_too_few_pilots_are_refused():
    with pytest.raises(linksim.InputError, match=r"link\.training_symbols: at least 27"):
        allocated({"link.training_symbols": 26, "link.equalizer_taps": 4})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vdsl2-downstream", "bonded-8"])
def test_256_symbols_keep_the_rate_and_the_ber(name):
    told = linksim.allocate(name).predicted
    settings = TRAINED | {"run.estimator": "importance", "run.symbols": 500}
    result = linksim.run(linksim.load_scenario(name, settings), workers=1)
    assert result.predicted.rate_loaded_bps >= 0.97 * told.rate_loaded_bps
    assert result.measured.ber_interval[1] <= 3 * told.ber
    assert result.verdict == "agrees"
