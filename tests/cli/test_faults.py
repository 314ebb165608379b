"""Faults around a command end it with one line and the right status."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from toys import cli, toy_file

import linksim

LINKSIM = [sys.executable, "-m", "linksim"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", ["scenarios", "scenarios --json", "--version", "--help"])
def test_standard_output_on_a_full_disk(arguments):
    with Path("/dev/full").open("w") as full:
        command = [*LINKSIM, *arguments.split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left" in done.stderr
    assert "standard output" in done.stderr or arguments == "--help"


class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def dropped(*_, **__):
    Finalised()
    for _ in range(3000):
        time.sleep(0.01)
    pytest.fail("the command went on")


def disguised(*_, **__):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


@pytest.mark.parametrize("job", [dropped, disguised])
def test_ctrl_c_gives_130_wherever_it_lands(tmp_path, monkeypatch, job):
    monkeypatch.setattr("linksim.jobs.run.run", job)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = cli("run", toy_file(tmp_path))
    finally:
        signal.signal(signal.SIGINT, before)
    assert (done.status, "Traceback" in done.err) == (130, False)


@pytest.mark.slow
def test_ctrl_c_during_the_first_compile(tmp_path):
    cache = tmp_path / "cache"
    with subprocess.Popen(
        [*LINKSIM, "run", toy_file(tmp_path)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not list(cache.rglob("*.nbc")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130


def test_public_modules_need_no_import_of_their_own():
    code = (
        "import linksim; print(linksim.standards.profile('17a').fft_size, linksim.blocks.__name__)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["8192", "linksim.blocks"]
    with pytest.raises(AttributeError):
        _ = linksim.no_such_module
