import json

import numpy as np
import pytest
from filelock import FileLock
from toys import cli, cli_json, toy_file

import linksim


def test_scenarios_are_listed():
    assert "vdsl2-upstream" in cli("scenarios").out
    assert "bonded-8" in [entry["name"] for entry in cli_json("scenarios")["scenarios"]]


def test_run_prints_and_writes_the_documented_results(tmp_path):
    out = tmp_path / "out"
    printed = cli_json("run", toy_file(tmp_path), "--set", "run.noise_boost_db=5", "--out", out)
    assert printed == json.loads((out / "result.json").read_text())
    assert printed == linksim.load_result(out).to_dict()
    assert (printed["format"], printed["verdict"]) == (1, "agrees")
    assert set(printed["timing"]) == {"allocate_s", "compile_s", "simulate_s"}
    predicted, measured = printed["predicted"], printed["measured"]
    assert measured["ber"] == measured["bit_errors"] / measured["bits"]
    assert measured["ber_interval"][0] < measured["ber"] < measured["ber_interval"][1]
    loaded = predicted["rate_loaded_bps"]
    assert measured["throughput_bps"] == pytest.approx(loaded * (1 - measured["ber"]))
    assert sum(row["bit_errors"] for row in printed["by_constellation"]) == measured["bit_errors"]

    with np.load(out / "allocation.npz") as saved:
        names = ("tones", "H", "R", "phi", "bits", "precoder")
        tones, h, r, phi, bits, precoder = (saved[name] for name in names)
    with np.load(tmp_path / "toy.npz") as given:
        np.testing.assert_allclose(h, np.fft.rfft(given["h"], 128, axis=0)[tones])
    gain = np.linalg.solve(r, h @ phi @ h.conj().mT) / 10**1.08
    rate = np.linalg.slogdet(np.eye(3) + gain)[1].sum() / np.log(2) * 4312.5 * 128 / 144
    assert predicted["rate_continuous_bps"] == pytest.approx(rate)
    assert bits.sum() * 1000 == measured["bits"]
    assert ((np.abs(precoder) ** 2).sum(axis=(0, 2)) <= 10**-2.5 * (1 + 1e-9)).all()


def test_tables_show_users_text_as_text_and_bound_a_zero(tmp_path):
    done = cli("run", toy_file(tmp_path), "--set", 'title="[/b] \\u001b[2J :smile:"')
    assert "[/b]  [2J :smile:" in done.out
    assert "no errors: below" in done.out
    assert "too few errors" in done.out
    assert "measured" not in cli("allocate", tmp_path / "toy.toml").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["vdsl2-downsteam"], "did you mean 'vdsl2-downstream'"),
        (["missing.toml"], "missing.toml"),
        (["broken.toml"], "broken.toml: not valid TOML"),
        (["toy.toml", "--set", "run.symbols"], "section.key=VALUE"),
        (["toy.toml", "--set", "channel.file=gone.npz"], "gone.npz"),
        (["toy.toml", "--set", "power.limit_dbm=[1,2]"], "2 entries for 3 lines"),
        (["toy.toml", "--set", "power.mask=vdls2"], "power.mask"),
        (["toy.toml", "--set", "run.save_waveforms=true"], "--out"),
        (["toy.toml", "--out", "toy.npz"], "cannot be the output folder"),
        (["toy.toml", "--workers", "0"], "--workers"),
    ],
)
def test_bad_input_exits_with_2_and_a_cause(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    toy_file(tmp_path)
    (tmp_path / "broken.toml").write_text("[dmt")
    done = cli("run", *arguments, "--json")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_other_results_are_never_overwritten_unasked(tmp_path):
    command = ["run", toy_file(tmp_path), "--out", tmp_path / "out"]
    assert cli("allocate", *command[1:]).status == cli(*command).status == 0
    before = (tmp_path / "out" / "result.json").read_bytes()
    assert "run.seed is 1 there, 2 here" in cli(*command, "--set", "run.seed=2").err
    assert "longer run" in cli("allocate", *command[1:]).err
    with FileLock(tmp_path / "out" / ".lock"):
        assert "another linksim" in cli(*command).err
    toy_file(tmp_path, crosstalk=0.2)
    assert "channel.file" in cli(*command).err
    assert (tmp_path / "out" / "result.json").read_bytes() == before
    assert cli(*command, "--overwrite").status == 0
