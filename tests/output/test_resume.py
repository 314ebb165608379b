import errno
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import io
from toys import cli, toy, toy_file, unlist

import linksim
from linksim.simulation.chain import Chain

NOISY = {"run.noise_boost_db": 4, "run.symbols": 9000}


def interrupt_at(symbols):
    def progress(done, errors):
        if done >= symbols:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(
    "more",
    [{}, {"run.estimator": "importance"}, {"run.stop_errors": 500}, {"run.stop_precision": 0.11}],
)
def test_an_interrupted_run_goes_on_to_the_counts_of_an_unbroken_one(tmp_path, more):
    scenario, out, seen = toy(tmp_path, NOISY | more, taps=30), tmp_path / "out", []
    with pytest.raises(KeyboardInterrupt):
        linksim.run(scenario, out=out, progress=interrupt_at(1))
    resumed = linksim.run(scenario, out=out, progress=lambda done, _: seen.append(done))
    assert seen[0] == 4096
    assert resumed.measured == linksim.run(scenario).measured
    assert linksim.run(scenario, out=out).measured == resumed.measured


def test_more_symbols_extend_a_run_and_fewer_are_refused(tmp_path):
    out, seen = tmp_path / "out", []
    linksim.run(toy(tmp_path, NOISY | {"run.symbols": 5000}), out=out)
    longer = linksim.run(toy(tmp_path, NOISY), out=out, progress=lambda done, _: seen.append(done))
    assert seen[0] > 5000
    assert longer.measured == linksim.run(toy(tmp_path, NOISY)).measured
    with pytest.raises(linksim.InputError, match="longer run"):
        linksim.run(toy(tmp_path, NOISY | {"run.symbols": 10}), out=out)


@pytest.mark.parametrize(
    ("rule", "value", "name"),
    [
        ("stop_errors", 100, "errors"),
        ("stop_precision", 0.2, "precision"),
        ("stop_seconds", 1e-9, "seconds"),
    ],
)
def test_a_rule_stops_at_the_first_batch_that_meets_it(tmp_path, rule, value, name):
    scenario = toy(tmp_path, NOISY | {"run.symbols": 10**9, f"run.{rule}": value})
    measured = linksim.run(scenario, workers=4).measured
    assert measured.stopped_by == name
    assert linksim.run(scenario, workers=1).measured == measured
    if measured.symbols > 2048:
        before = linksim.run(
            linksim.load_scenario(scenario, {"run.symbols": measured.symbols - 2048})
        )
        assert before.measured.stopped_by == "symbols"
        assert any("other stop rule" in note for note in before.notes)


@pytest.mark.parametrize("failing", range(1, 13))
def test_a_full_disk_at_any_write_loses_nothing(tmp_path, monkeypatch, failing):
    scenario, out, writes = toy(tmp_path, NOISY), tmp_path / "out", []

    def fsync(descriptor):
        writes.append(descriptor)
        if len(writes) >= failing:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(linksim.InputError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        linksim.run(scenario, out=out)
    assert not list(out.glob("*part"))
    assert linksim.run(scenario, out=out).measured == linksim.run(scenario).measured


@pytest.mark.slow
def test_a_process_that_is_interrupted_and_then_killed_goes_on(tmp_path):
    out = tmp_path / "out"
    arguments = ["run", toy_file(tmp_path), "--set", "run.noise_boost_db=4", "--json"]
    arguments += ["--set", "run.symbols=300000", "--workers", "1"]
    command = [sys.executable, "-m", "linksim", *map(str, arguments), "--out", str(out)]
    checkpoint, last = out / "checkpoint.npz", None
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        with subprocess.Popen(
            command,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while process.poll() is None and (
                not checkpoint.exists() or checkpoint.read_bytes() == last
            ):
                time.sleep(0.01)
            assert "another linksim" in cli(*arguments, "--out", out).err
            process.send_signal(stop)
            assert "Traceback" not in process.stderr.read()
        assert process.returncode == status
        last = checkpoint.read_bytes()
    resumed, unbroken = cli(*arguments, "--out", out), cli(*arguments)
    assert json.loads(resumed.out)["measured"] == json.loads(unbroken.out)["measured"]


def test_changes_and_damage_are_noticed(tmp_path):
    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        linksim.run(toy(tmp_path, NOISY), out=out, progress=interrupt_at(1))
    with pytest.raises(linksim.InputError, match=r"channel\.file"):
        linksim.run(toy(tmp_path, NOISY, crosstalk=0.2), out=out)
    with pytest.raises(linksim.InputError, match="noise_boost_db"):
        linksim.run(toy(tmp_path), out=out)
    # Without a list of files, a checkpoint has to speak for itself.
    unlist(out)
    (out / "allocation.npz").unlink()
    with np.load(out / "checkpoint.npz") as saved:
        arrays = dict(saved)
    for change, message in (({"format": 99}, "newer"), ({"loading": "x"}, "another bit loading")):
        np.savez(out / "checkpoint.npz", **arrays | change)
        with pytest.raises(linksim.InputError, match=message):
            linksim.run(toy(tmp_path, NOISY), out=out)
    (out / "checkpoint.npz").write_bytes(b"PK cut off")
    with pytest.raises(linksim.InputError, match=r"damaged.*--overwrite"):
        linksim.run(toy(tmp_path, NOISY), out=out)
    assert linksim.run(toy(tmp_path, NOISY), out=out, overwrite=True).verdict == "agrees"


def test_an_interrupted_sweep_repeats_nothing_that_was_saved(tmp_path, monkeypatch):
    scenario, out, vary = toy(tmp_path, NOISY), tmp_path / "out", {"run.seed": [1, 2, 3]}
    measure, batches = Chain.measure, []

    def spy(chain, first, symbols):
        if symbols > 1:
            batches.append((chain.link.settings.seed, first))
        if (chain.link.settings.seed, first) == (2, 4096) and batches.count((2, 4096)) == 1:
            raise KeyboardInterrupt
        return measure(chain, first, symbols)

    unbroken = linksim.sweep(scenario, vary)
    monkeypatch.setattr(Chain, "measure", spy)
    with pytest.raises(KeyboardInterrupt):
        linksim.sweep(scenario, vary, out=out, workers=1)
    before = len(batches)
    resumed = linksim.sweep(scenario, vary, out=out, workers=1)
    assert batches[before] == (2, 4096)
    assert [p.measured for p in resumed.points] == [p.measured for p in unbroken.points]


def test_no_rerun_of_a_sweep_loses_its_rows(tmp_path):
    scenario, out = toy(tmp_path, {"run.symbols": 3000}), tmp_path / "out"
    saved = linksim.sweep(scenario, {"run.seed": [1, 2]}, out=out).to_dict()
    with pytest.raises(linksim.InputError, match="longer run"):
        linksim.sweep(toy(tmp_path), {"run.seed": [1, 2, 3]}, out=out)
    with pytest.raises(linksim.InputError, match="every point failed"):
        linksim.sweep(scenario, {"channel.file": ["gone.npz"]}, out=out, overwrite=True)
    assert linksim.load_result(out).to_dict() == saved


def test_an_earlier_stop_does_not_replace_a_longer_result(tmp_path):
    linksim.run(toy(tmp_path, NOISY), out=tmp_path / "out")
    with pytest.raises(linksim.InputError, match="longer run"):
        linksim.run(toy(tmp_path, NOISY | {"run.stop_errors": 5}), out=tmp_path / "out")


def test_another_time_share_goes_on_and_changes_only_the_rates(tmp_path):
    # So a run on a profile whose share was corrected since is not lost.
    first, seen = linksim.run(toy(tmp_path, {"run.symbols": 2100}), out=tmp_path / "out"), []
    halved = toy(tmp_path, {"run.symbols": 2200, "dmt.time_share": 0.5})
    again = linksim.run(halved, out=tmp_path / "out", progress=lambda n, _: seen.append(n))
    assert seen == [2200]
    assert again.predicted.rate_loaded_bps == first.predicted.rate_loaded_bps / 2


def test_matlabs_arrays_follow_a_run_that_goes_on(tmp_path):
    linksim.run(toy(tmp_path, {"run.symbols": 4, "run.save_mat": True}), out=tmp_path / "out")
    longer = linksim.run(toy(tmp_path, {"run.symbols": 8}), out=tmp_path / "out")
    saved = io.loadmat(tmp_path / "out" / "arrays.mat")["measured_sinr_db"]
    np.testing.assert_array_equal(saved, longer.streams.measured_sinr_db)
