import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from toys import cli, cli_json, toy, toy_file

import linksim
from linksim.jobs import inputs
from linksim.scenario.overrides import parse_values

EXAMPLES = sorted((Path(__file__).resolve().parents[2] / "examples").glob("*.sh"))


@pytest.mark.parametrize(
    ("estimator", "target"), [("importance", 1e-7), ("importance", 1e-12), ("count", 1e-4)]
)
def test_the_margin_of_4_qam_is_that_of_the_q_function(tmp_path, estimator, target):
    settings = {"loading.max_bits": 2, "run": {"estimator": estimator, "noise_boost_db": 9}}
    found = linksim.margin(toy(tmp_path, settings, {"h": np.array([1e-2])}), target_ber=target)
    exact = optimize.brentq(
        lambda db: stats.norm.sf(np.sqrt(3 * 10 ** (1.08 - db / 10))) - target, -9, 9
    )
    low, high = found.margin_interval_db
    assert found.predicted_margin_db == pytest.approx(exact, abs=1e-3)
    assert low < found.margin_db < high < low + (0.4 if estimator == "count" else 0.03)
    assert abs(found.margin_db - exact) < high - low  # twice the 95% reach
    assert found.verdict == "agrees"


def test_the_margin_command_picks_an_unbiased_estimator_and_saves_its_result(tmp_path):
    printed = cli_json("margin", toy_file(tmp_path), "--out", tmp_path / "out")
    assert (printed["scenario"]["run"]["estimator"], printed["verdict"]) == ("importance", "agrees")
    assert linksim.load_result(tmp_path / "out").to_dict() == printed
    done = cli(
        "margin", tmp_path / "toy.toml", "--set", "link.scheme=mmse-dfe", "--target-ber", 1e-4
    )
    assert "estimator count" in done.out
    assert "Verdict: agrees" in done.out
    assert cli("margin", tmp_path / "toy.toml", "--target-ber", "nan").status == 2


def test_a_link_that_fails_without_noise_has_no_margin(tmp_path):
    found = linksim.margin(toy(tmp_path, {"link.scheme": "cholesky-literal"}))
    assert found.margin_db is found.predicted_margin_db is None


def test_a_search_that_does_not_settle_gives_no_figure(tmp_path):
    hurried = toy(tmp_path, {"run.estimator": "count", "run.stop_seconds": 1e-9})
    found = linksim.margin(hurried)
    assert (found.margin_db, found.verdict) == (None, "too few errors")


def test_commas_inside_a_value_do_not_split_it():
    assert parse_values('1, svd,[1,2],"a,b",{x=1,y=2}') == [
        1,
        "svd",
        [1, 2],
        "a,b",
        {"x": 1, "y": 2},
    ]


def test_a_sweep_equals_its_runs_and_allocates_once_for_each_allocation(tmp_path, monkeypatch):
    plans, make_plan = [], inputs.make_plan
    monkeypatch.setattr(inputs, "make_plan", lambda *s: plans.append(s) or make_plan(*s))
    out = tmp_path / "out"
    vary = ["--vary", "run.noise_boost_db=4,6,8", "--vary", "link.scheme=svd,zf"]
    printed = cli_json("sweep", toy_file(tmp_path), *vary, "--out", out)
    assert len(plans) == 2
    assert linksim.load_result(out).to_dict() == printed
    with (out / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["run.noise_boost_db"], row["link.scheme"]) for row in rows[:2]] == [
        ("4", "svd"),
        ("4", "zf"),
    ]
    for point, row in zip(printed["points"], rows, strict=True):
        alone = linksim.run(toy(tmp_path, point["vary"])).to_dict()
        assert (point["measured"], point["predicted"]) == (alone["measured"], alone["predicted"])
        assert float(row["ber"]) == linksim.load_result(out / row["folder"]).measured.ber
    assert (out / "sweep-ber.png").exists()

    command = ["sweep", tmp_path / "toy.toml", "--out", out, *vary[2:], "--vary"]
    assert "also has run.noise_boost_db = 8" in cli(*command, "run.noise_boost_db=4,6").err
    longer = cli_json(*command, "run.noise_boost_db=4,6,8,9", "--set", "run.symbols=1500")
    assert [point["measured"]["symbols"] for point in longer["points"]] == [1500] * 8


def test_one_failing_point_does_not_lose_the_others(tmp_path):
    done = cli(
        "sweep",
        toy_file(tmp_path),
        "--vary",
        "channel.file=gone.npz,toy.npz",
        "--vary",
        'title="=1+1 $x_{$",b',
        "--out",
        tmp_path / "o",
    )
    assert done.status == 2
    assert "2 of 4 points failed" in done.err
    saved = linksim.load_result(tmp_path / "o")
    assert (len(saved.points), len(saved.failures)) == (2, 2)
    assert "toy.npz,'=1+1" in (tmp_path / "o" / "sweep.csv").read_text()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["run.sed=1,2"], "did you mean 'seed'"),
        (["run.seed="], "at least one value"),
        (["run.seed=1,1"], "only once"),
        (["run.seed=1", "run.seed=2"], "twice"),
        (["run.noise_boost_db=nan"], "finite"),
        (
            [f"{key}={','.join(map(str, range(1, 102)))}" for key in ("run.seed", "run.symbols")],
            "limit",
        ),
    ],
)
def test_bad_grids_are_refused_at_once(tmp_path, vary, message):
    flags = [part for each in vary for part in ("--vary", each)]
    done = cli("sweep", toy_file(tmp_path), *flags, "--out", tmp_path / "out")
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_run(tmp_path, monkeypatch, script):
    monkeypatch.chdir(tmp_path)
    _, *arguments, _ = shlex.split(script.read_text().replace("\\\n", " "), comments=True)
    small = ["binder.pairs=2", "binder.bonded=1", "run.symbols=30", "run.engine=tone"]
    printed = cli_json(*arguments, *(part for each in small for part in ("--set", each)))
    assert len(printed["points"]) >= 9
    assert (tmp_path / "results" / script.stem / "sweep.csv").exists()


def test_a_note_on_some_points_reaches_the_terminal_the_page_and_the_table(tmp_path):
    vary = "--vary", "power.notch_dbm_hz=-80,-70", "--vary", "run.noise_boost_db=1,2"
    said = cli(
        "sweep", toy_file(tmp_path), "--set", "run.symbols=5", *vary, "--out", tmp_path / "o"
    )
    note = "power.notch_dbm_hz has no effect without power.notches_hz."
    row = f"At power.notch_dbm_hz = -70: {note}"
    for words in said.out, (tmp_path / "o" / "report.html").read_text():
        assert row in " ".join(words.split())
        assert " ".join(words.split()).count("All noise was raised by [1 | 2] dB") == 1
    with (tmp_path / "o" / "sweep.csv").open() as file:
        assert [note in row["notes"] for row in csv.DictReader(file)] == [False, False, True, True]
