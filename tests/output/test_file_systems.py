"""File systems that are not quite a local disk."""

import errno
import fcntl
import os
from pathlib import Path

import pytest
from toys import cli, toy, toy_file

import linksim


@pytest.mark.parametrize("failing", range(1, 10))
def test_a_rename_that_fails_once_is_tried_again(tmp_path, monkeypatch, failing):
    rename, calls = os.replace, []

    def held(*paths):
        # Numba's cache renames too.
        if tmp_path in Path(paths[1]).parents:
            calls.append(paths)
            if len(calls) == failing:
                raise PermissionError(errno.EACCES, "held by a virus scanner")
        rename(*paths)

    monkeypatch.setattr(os, "replace", held)
    result = linksim.run(toy(tmp_path, {"run.symbols": 20}), out=tmp_path / "out")
    assert calls[failing - 1] == calls[failing]
    assert linksim.load_result(tmp_path / "out").measured == result.measured


def test_a_rename_that_always_fails_is_one_line(tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr("linksim._files.atomic._PAUSES_S", (0, 0))
    done = cli("allocate", toy_file(tmp_path), "--out", tmp_path / "out")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "cannot write" in done.err
    assert [path.name for path in (tmp_path / "out").iterdir()] in ([], [".lock"])


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def _no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.usefixtures("_no_locks")
def test_without_locks_a_job_says_so_once_and_goes_on(tmp_path, caplog):
    for overwrite in (False, False, True):
        caplog.clear()
        scenario, out = toy(tmp_path, {"run.symbols": 20}), tmp_path / "out"
        sweep = linksim.sweep(scenario, {"run.seed": [1, 2]}, out=out, overwrite=overwrite)
        assert len(sweep.points) == 2
        assert caplog.text.count("has no locks") == 1


@pytest.mark.usefixtures("_no_locks")
def test_without_locks_a_second_writer_stops_the_first(tmp_path):
    out, other = tmp_path / "out", toy(tmp_path, {"run.seed": 2})
    with pytest.raises(linksim.InputError, match="another program is writing"):
        linksim.run(
            toy(tmp_path), out=out, progress=lambda *_: linksim.run(other, out=out, overwrite=True)
        )
    assert linksim.load_result(out).scenario == other


def test_a_users_file_is_not_emptied_to_serve_as_the_lock(tmp_path):
    (tmp_path / ".lock").write_text("mine")
    with pytest.raises(linksim.InputError, match="linksim did not write"):
        linksim.allocate(toy(tmp_path), out=tmp_path, overwrite=True)
    assert (tmp_path / ".lock").read_text() == "mine"
