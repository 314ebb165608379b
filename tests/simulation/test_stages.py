import multiprocessing
import sys
import threading
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from toys import bare, toy, toy_taps

import linksim
from linksim import InputError, Stage
from linksim.blocks import SymbolRandom
from linksim.simulation.sample_blocks.base import POINTS

NOISY = {"run.noise_boost_db": 5, "run.symbols": 3000}


def nothing(signal):
    return signal


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"link.scheme": "thp"},
        {"link.code": "trellis+rs", "run.noise_boost_db": 9},
        {"dmt.receive_window": 2},
    ],
    ids=["plain", "thp", "coded", "windowed"],
)
def test_a_stage_that_does_nothing_leaves_the_counts_alone(tmp_path, point, settings):
    scenario = toy(tmp_path, NOISY | {"run.symbols": 600, "loading.max_bits": 9} | settings)
    plain = linksim.run(scenario)
    staged = linksim.run(scenario, stages={point: Stage(nothing, memory_symbols=2)})
    np.testing.assert_array_equal(staged.streams.bit_errors, plain.streams.bit_errors)
    assert staged.measured.bit_errors == plain.measured.bit_errors > 0
    assert (staged.verdict, staged.predicted) == ("not predicted", plain.predicted)
    assert staged.measured.shortcut == (plain.measured.shortcut and point not in ("tx", "rx"))


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("engine", ["time", "tone"])
def test_a_stage_is_never_skipped(tmp_path, point, engine):
    scenario = toy(tmp_path, {"run.engine": engine, "run.symbols": 20})

    def negated(signal):
        signal *= -1
        return signal

    if engine == "tone" and point in ("tx", "rx"):
        with pytest.raises(InputError, match="no samples"):
            linksim.run(scenario, stages={point: negated})
    else:
        assert linksim.run(scenario, stages={point: negated}).measured.ber > 0.5


def test_added_noise_matches_the_same_rise_of_the_awgn():
    channel, grid = toy_taps(sources=0), bare().dmt.grid
    quiet = bare({"run.symbols": 6000, "power.limit_dbm": -10}, alien=False)
    loading = linksim.allocate(quiet, channel=channel).allocation
    random, volts = SymbolRandom(9), np.sqrt(2 * 1e-17 * 100 * grid.sample_rate_hz / 2)

    def noisy(frames, first):
        random.add_gaussian(first, volts, frames)
        return frames

    staged = linksim.run(quiet, channel=channel, stages={"rx": noisy})
    louder = linksim.load_scenario(quiet, {"noise.awgn_dbm_hz": -140 + 10 * np.log10(3)})
    raised = linksim.run(louder, channel=channel, loading=loading)
    assert raised.verdict == "agrees"
    deviation = np.diff(staged.measured.ber_interval)[0] / 4
    assert staged.measured.ber == pytest.approx(raised.predicted.ber, abs=4 * deviation)
    difference = np.nanmean(staged.streams.measured_sinr_db - raised.streams.predicted_sinr_db)
    assert abs(difference) < 4 * 4.34 / np.sqrt(6000 * (loading.bits > 0).sum())
    assert (
        staged.measured
        == linksim.run(quiet, channel=channel, stages={"rx": noisy}, workers=1).measured
    )
    assert not any("cannot be repeated" in note for note in staged.notes)


@pytest.mark.parametrize("point", ["tx", "rx"])
def test_a_filter_with_memory_equals_the_same_filter_in_the_channel(point):
    delay, echo = 200, 0.02
    h = np.zeros((delay + 1, 2, 2))
    h[0] = 1e-3 * np.eye(2)
    settings = {"run.symbols": 2500, "run.noise_boost_db": -200, "channel.timing": 0}
    scenario = bare(settings, alien=False)
    loading = linksim.allocate(scenario, channel={"h": h}).allocation

    def echoing(frames):
        samples = np.concatenate(frames, axis=1)
        samples[:, delay:] += echo * samples[:, :-delay].copy()
        return np.stack(np.split(samples, len(frames), axis=1))

    stages = {point: Stage(echoing, memory_symbols=2)}
    staged = linksim.run(scenario, channel={"h": h}, stages=stages)
    h[delay] = echo * h[0]
    built_in = linksim.run(scenario, channel={"h": h}, loading=loading)
    np.testing.assert_allclose(
        staged.streams.measured_sinr_db, built_in.streams.measured_sinr_db, atol=1e-4
    )


@pytest.mark.parametrize("point", ["precoded", "tx", "rx", "fft"])
def test_a_stage_with_state_or_undeclared_memory_gets_a_warning(tmp_path, point):
    scenario, random = toy(tmp_path, {"run.symbols": 5}), np.random.default_rng(1)

    def echo(signal):
        return signal + 0.01 * np.concatenate([0 * signal[:1], signal[:-1]])

    def warned(job, stage, **more):
        return any(
            "cannot be repeated" in w for w in job(scenario, stages={point: stage}, **more).warnings
        )

    assert warned(linksim.run, lambda s: s * (1 + 1e-6 * random.standard_normal(s.shape)))
    assert warned(linksim.run, echo) and not warned(linksim.run, Stage(echo, memory_symbols=1))
    assert point != "fft" or warned(linksim.margin, echo, target_ber=0.05)


@pytest.mark.parametrize(
    ("settings", "stages", "message"),
    [
        ({}, nothing, "expected a dictionary"),
        ({}, {"whitend": nothing}, "did you mean 'whitened'"),
        ({}, {"tx": 5}, "expected a function"),
        ({}, {"tx": lambda v: v[..., :128]}, r"'tx'.*returned \(\d+, 3, 128\); expected .*144"),
        ({}, {"fft": lambda y: None}, "'fft'.*returned NoneType"),
        ({}, {"rx": lambda v: 1j * v}, "real volts"),
        ({}, {"qam": lambda s: s * np.nan}, "'qam'.*NaN"),
        ({"link.scheme": "mmse-dfe"}, {"detected": nothing}, "inside the loop"),
    ],
)
def test_refusals_name_the_stage_and_the_reason(tmp_path, settings, stages, message):
    with pytest.raises(InputError, match=f"^stages.*{message}"):
        linksim.run(toy(tmp_path, settings), stages=stages)


def test_saved_waveforms_say_which_stage_they_have_not_passed(tmp_path):
    scenario = toy(tmp_path, {"run.save_waveforms": True, "run.symbols": 20})
    result = linksim.run(scenario, stages={"rx": lambda volts: 0 * volts})
    (note,) = (note for note in result.notes if note.code == "waveforms-ahead")
    assert "stages['rx']" in note
    plain = linksim.run(scenario).waveforms.rx
    np.testing.assert_allclose(result.waveforms.rx, plain, atol=1e-5 * abs(plain).max())


def test_saved_waveforms_pass_the_transmitters_stages(tmp_path):
    scenario = toy(tmp_path, {"run.save_waveforms": True, "run.symbols": 20})
    result = linksim.run(scenario, stages={"tx": lambda volts: volts.clip(-0.5, 0.5)})
    assert abs(result.waveforms.tx).max() == 0.5


def test_only_named_stages_resume(tmp_path):
    scenario, seen = toy(tmp_path, NOISY), []
    longer = linksim.load_scenario(scenario, {"run.symbols": 5000})
    linksim.run(scenario, stages={"tx": nothing}, out=tmp_path / "a")
    with pytest.raises(InputError, match=r"cannot go on.*stages\['tx'\].*name="):
        linksim.run(longer, stages={"tx": nothing}, out=tmp_path / "a")
    named = {"tx": Stage(nothing, name="<b>wire</b>")}
    linksim.run(scenario, stages=named, out=tmp_path / "b")
    for other in (None, {"tx": Stage(nothing, name="other")}):
        with pytest.raises(InputError, match=r"stages\.tx"):
            linksim.run(longer, stages=other, out=tmp_path / "b")
    linksim.run(longer, stages=named, out=tmp_path / "b", progress=lambda n, _: seen.append(n))
    assert seen[0] > 3000
    assert linksim.load_result(tmp_path / "b").functions == {"stages.tx": "<b>wire</b>"}
    page = (tmp_path / "b" / "report.html").read_text(encoding="utf-8")
    assert (
        "predicted without stages" in page and "<b>wire" not in page and "linksim run" not in page
    )


def test_margins_and_sweeps_count_through_stages(tmp_path):
    scenario, halved = (
        toy(tmp_path, {"run.symbols": 50}),
        {"precoded": lambda x: x / 2, "fft": lambda y: 2 * y},
    )
    margin = linksim.margin(scenario, stages=halved, target_ber=1e-3)
    assert (margin.verdict, margin.scenario.run.estimator) == ("not predicted", "count")
    low, high = margin.margin_interval_db
    assert margin.margin_db == pytest.approx(margin.predicted_margin_db - 6.02, abs=high - low)
    sweep = linksim.sweep(
        scenario, {"run.estimator": ["count", "importance"]}, stages=halved, out=tmp_path / "s"
    )
    assert [point.verdict for point in sweep.points] == ["not predicted"]
    assert "biased by stages['precoded']" in sweep.failures[0].error


def test_stages_go_to_workers_or_are_refused(tmp_path, monkeypatch):
    scenario, stages = toy(tmp_path, NOISY), {"tx": lambda volts: volts.clip(-1.5, 1.5)}
    lock, local = threading.Lock(), types.ModuleType("only_here")
    exec("def wire(signal): return signal", vars(local))
    monkeypatch.setitem(sys.modules, "only_here", local)
    locked = {"tx": lambda volts: lock and volts}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = linksim.run(scenario, stages=stages, executor=pool, workers=1)
        with pytest.raises(InputError, match="stages: cannot be sent"):
            linksim.run(scenario, stages=locked, executor=pool, workers=1)
        with pytest.raises(InputError, match=r"stages: a worker cannot load .*only_here"):
            linksim.run(scenario, stages={"tx": local.wire}, executor=pool, workers=1)
    assert remote.measured == linksim.run(scenario, stages=stages).measured
    with ThreadPoolExecutor(1) as pool:
        assert linksim.run(scenario, stages=locked, executor=pool).measured.symbols == 3000
