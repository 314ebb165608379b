"""Files that a release saved open, whole, in every later one. They are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

import linksim

RELEASED = Path(__file__).resolve().parents[1] / "released"
MODEMS = RELEASED / "format-1-modems"
GAIN = {"tx": linksim.Stage(lambda volts: 0.95 * volts, name="gain")}


def named(pattern):
    paths = sorted(RELEASED.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=lambda p: str(p.relative_to(RELEASED)))


def holds(now, saved):
    """Whether everything that was saved is still there. Later releases may add keys."""
    if isinstance(saved, dict):
        return all(key in now and holds(now[key], value) for key, value in saved.items())
    if isinstance(saved, list):
        return len(now) == len(saved) and all(map(holds, now, saved))
    return now == saved


@named("*/*/result.json")
def test_results_open_whole(path):
    saved = json.loads(path.read_text())
    del saved["format"]
    assert holds(linksim.load_result(path.parent).to_dict(), saved)


@named("*/scenario.toml")
def test_scenarios_mean_what_they_meant(path):
    saved = linksim.load_result(path.with_name("count"))
    assert linksim.load_scenario(path) == saved.scenario


@named("*/*/checkpoint.npz")
def test_checkpoints_go_on(tmp_path, path):
    out, seen = shutil.copytree(path.parent, tmp_path / "out"), []
    saved = linksim.load_result(out)
    changes, stages = {"run.symbols": 5000}, GAIN if saved.staged else None
    if saved.own_loading:
        changes["loading.file"] = str(path.parents[1] / "bits.npz")
    longer = linksim.load_scenario(saved.scenario, changes)
    result = linksim.run(longer, stages=stages, out=out, progress=lambda n, _: seen.append(n))
    assert seen[0] > saved.measured.symbols
    assert (result.measured.symbols, result.verdict) == (
        5000,
        saved.verdict if stages else "agrees",
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["count", "own-loading", "trained", "front-end", "backoff"])
def test_a_run_that_goes_on_counts_what_an_unbroken_one_does(tmp_path, name):
    out = shutil.copytree(MODEMS / name, tmp_path / "out")
    changes = {"run.symbols": 4200}
    if name == "own-loading":
        changes["loading.file"] = str(MODEMS / "bits.npz")
    longer = linksim.load_scenario(linksim.load_result(out).scenario, changes)
    resumed, unbroken = linksim.run(longer, out=out), linksim.run(longer)
    assert resumed.streams.bit_errors.sum() > 0
    assert (resumed.streams.bit_errors == unbroken.streams.bit_errors).all()
    assert [row.measured.symbols_above for row in resumed.converters] == [
        row.measured.symbols_above for row in unbroken.converters
    ]


def test_a_modem_that_trained_without_its_stage_goes_on_so_and_says_it(tmp_path):
    out = shutil.copytree(MODEMS / "trained-staged", tmp_path / "out")
    saved = linksim.load_result(out)
    longer = linksim.load_scenario(saved.scenario, {"run.symbols": 4200})
    resumed = linksim.run(longer, stages=GAIN, out=out)
    assert resumed.measured.ber == pytest.approx(saved.measured.ber, rel=0.05)
    assert [note.code for note in resumed.warnings] == ["stages", "stages-not-trained"]
    fresh = linksim.run(longer, stages=GAIN, out=out, overwrite=True)
    assert fresh.measured.ber < saved.measured.ber / 10
    assert linksim.run(longer, stages=GAIN, out=out).warnings == fresh.warnings


def test_a_sweep_gains_a_point(tmp_path):
    out = shutil.copytree(MODEMS / "sweep", tmp_path / "out")
    saved = linksim.load_result(out)
    wider = linksim.sweep(saved.scenario, {"run.noise_boost_db": [6, 7, 8]}, out=out)
    assert [point.measured for point in wider.points[:2]] == [p.measured for p in saved.points]
    assert wider.points[2].verdict == "agrees"


@pytest.mark.slow
def test_a_margin_is_found_again_in_its_folder(tmp_path):
    out = shutil.copytree(MODEMS / "margin", tmp_path / "out")
    saved = linksim.load_result(out)
    again = linksim.margin(saved.scenario, target_ber=saved.target_ber, out=out)
    low, high = saved.margin_interval_db
    assert low <= again.margin_db <= high


def test_a_line_goes_on(tmp_path):
    out = shutil.copytree(MODEMS / "line", tmp_path / "out")
    saved = linksim.load_result(out).lines[0].downstream.measured
    longer = linksim.line(
        MODEMS / "snr.csv", {"run.symbols": 5000, "run.noise_boost_db": 6}, out=out
    )
    measured = longer.lines[0].downstream.measured
    assert measured.symbols == 5000
    assert measured.bit_errors > saved.bit_errors


def test_an_unverified_backoff_stays_marked():
    assert linksim.load_result(MODEMS / "backoff").to_frame().unverified_backoff.all()
    assert "unverified_backoff" not in linksim.load_result(MODEMS / "count").to_frame()
