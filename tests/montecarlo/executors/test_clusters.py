"""Every worker here is a process on this machine, started by the test and reached over loopback."""

import contextlib
import json
import logging
import multiprocessing
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import numpy as np
import pytest
from toys import cli, cli_json, toy, toy_file

import linksim

LONG = {"run.noise_boost_db": 4, "run.symbols": 100_000}


@pytest.mark.parametrize("processes", [False, True])
def test_any_executor_counts_the_same_and_is_sent_the_link_once_a_worker(tmp_path, processes):
    scenario, carried = toy(tmp_path, LONG), []
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, spawn) if processes else ThreadPoolExecutor(2) as pool:
        submit = pool.submit

        def spy(function, key, link, *span):
            carried.append(link is not None)
            return submit(function, key, link, *span)

        pool.submit = spy
        remote = linksim.run(scenario, executor=pool, workers=2)
    assert remote.measured == linksim.run(scenario).measured
    # An executor picks the worker, so now and then the link reaches one that has it.
    assert 1 <= sum(carried) <= (6 if processes else 1) < len(carried) / 5


@contextlib.contextmanager
def cluster(folder):
    """A real scheduler and two workers of two threads, each in a folder with none of our files."""
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None, processes=True
    ) as local:
        address, workers = local.scheduler_address, []
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "2"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        try:
            for name in "ab":
                (folder / name).mkdir()
                workers.append(
                    subprocess.Popen(command, cwd=folder / name, stderr=subprocess.DEVNULL)
                )
            local.wait_for_workers(2, timeout=120)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_dask_counts_the_same_even_when_a_worker_is_killed(tmp_path):
    local = linksim.run(toy(tmp_path, LONG))
    with cluster(tmp_path) as (address, workers):
        settings = [part for key, value in LONG.items() for part in ("--set", f"{key}={value}")]
        printed = cli_json("run", toy_file(tmp_path), *settings, "--scheduler", address)
        assert printed["measured"] == local.to_dict()["measured"]

        def sabotage(symbols, errors):
            (tmp_path / "toy.npz").unlink(missing_ok=True)
            if symbols > 20_000:
                workers[0].kill()

        survivor = linksim.run(toy(tmp_path, LONG), scheduler=address, progress=sabotage)
        assert workers[0].poll() is not None
    assert survivor.measured == local.measured


def test_a_scheduler_that_is_not_there_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr("linksim.montecarlo.executors.dask._CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = cli("run", toy_file(tmp_path), "--scheduler", address)
        assert done.status == 2
        assert "cannot connect" in done.err
        assert (
            "only one"
            in cli("run", tmp_path / "toy.toml", "--scheduler", address, "--workers", 2).err
        )
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "extra 'dask'" in cli("run", tmp_path / "toy.toml", "--scheduler", address).err


@contextlib.contextmanager
def dask_process(folder, kind, *arguments, lacking=False):
    """`lacking` makes linksim impossible to import there."""
    code = "import sys; sys.modules['linksim'] = None; " * lacking
    code += f"from distributed.cli.dask_{kind} import main; main()"
    command = [sys.executable, "-c", code, *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def bare_scheduler(folder):
    """One without linksim, and without workers."""
    file = folder / "scheduler.json"
    arguments = "--port", "0", "--scheduler-file", str(file)
    with dask_process(folder, "scheduler", *arguments, lacking=True) as process:
        while process.poll() is None and not (file.exists() and file.read_text().endswith("}")):
            time.sleep(0.05)
        yield process, json.loads(file.read_text())["address"]


def worker(folder, address, lacking=False):
    return dask_process(folder, "worker", address, "--nthreads", "1", "--no-nanny", lacking=lacking)


@pytest.mark.slow
def test_a_run_says_that_it_waits_and_outlives_its_scheduler(tmp_path):
    out, scenario = tmp_path / "out", toy_file(tmp_path)
    command = [sys.executable, "-m", "linksim", "run", scenario, "--out", out]
    command += ["--set", "run.symbols=1e9", "--set", "run.noise_boost_db=4"]
    with bare_scheduler(tmp_path) as (scheduler, address):
        run = subprocess.Popen(
            [*command, "--scheduler", address], stderr=subprocess.PIPE, text=True
        )
        try:
            assert "no workers; waiting" in run.stderr.readline()
            with worker(tmp_path, address):
                while run.poll() is None and not (out / "checkpoint.npz").exists():
                    time.sleep(0.05)
                scheduler.kill()
                message = run.communicate(timeout=120)[1]
        finally:
            run.kill()
    assert (run.returncode, message.count("\n")) == (2, 1), message
    assert "lost the scheduler" in message

    with np.load(out / "checkpoint.npz") as checkpoint:
        longer = toy(tmp_path, LONG | {"run.symbols": int(checkpoint["symbols"]) + 100})
    assert linksim.run(longer, out=out).measured == linksim.run(longer).measured


@pytest.mark.slow
def test_a_scheduler_that_stops_answering_is_given_up(tmp_path, monkeypatch):
    for name in ("_ANSWER_S", "_COUNT_EVERY_S"):
        monkeypatch.setattr(f"linksim.montecarlo.executors.dask.{name}", 1)
    with bare_scheduler(tmp_path) as (scheduler, address):
        # Once the run waits for workers.
        log = logging.getLogger("linksim.montecarlo.executors.dask")
        monkeypatch.setattr(log, "warning", lambda *_: scheduler.send_signal(signal.SIGSTOP))
        with pytest.raises(linksim.InputError, match="lost the scheduler"):
            linksim.run(toy(tmp_path), scheduler=address)


def test_a_worker_without_linksim_ends_a_sweep_in_one_line(tmp_path):
    with bare_scheduler(tmp_path) as (_, address), worker(tmp_path, address, lacking=True):
        done = cli("sweep", toy_file(tmp_path), "--vary", "run.seed=1,2", "--scheduler", address)
    assert done.status == 2
    assert done.err.splitlines()[-1].endswith("a worker lacks linksim; install it on each")
