"""Each test compiles a kernel of its own, with a cache of its own."""

import errno
import os
import signal
import subprocess
import sys
import types

import numba
import pytest
from numba.core import caching, codegen

from linksim._jit import _tell_of_no_cache

SOURCE = "from linksim._jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the kernel as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "doubler", types.ModuleType("doubler"))
    (path := tmp_path / "doubler.py").write_text(SOURCE)

    def make():
        exec(compile(SOURCE, path, "exec"), vars(sys.modules["doubler"]))
        return sys.modules["doubler"].twice

    return make


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cut_off_cache_file_is_made_again(tmp_path, fresh, suffix, kept):
    assert fresh()(2) == 4
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    for hits in (0, 1):
        twice = fresh()
        assert twice(3) == 6
        assert twice.stats.cache_hits.total() == hits


def test_without_a_writable_folder_that_is_said_once(tmp_path, fresh, monkeypatch, caplog):
    _tell_of_no_cache.cache_clear()
    # Permissions do not stop root, but a file where a folder should be does.
    for name in ("cache", "__pycache__"):
        (tmp_path / name).touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "cache"))
    twice = fresh()
    assert not caplog.records
    assert twice(2) == fresh()(2.0) == 4
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def test_a_cache_on_a_full_disk_is_done_without(fresh, monkeypatch, caplog):
    _tell_of_no_cache.cache_clear()

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert fresh()(2) == 4
    assert "NUMBA_CACHE_DIR" in caplog.text


def test_ctrl_c_inside_llvm_is_not_lost_and_spoils_nothing(fresh, monkeypatch):
    def pressed(library):
        if not presses:
            presses.append(library)
            signal.raise_signal(signal.SIGINT)

    # LLVM's call back into Python asks this of the library that it has compiled.
    presses, twice = [], fresh()
    enabled = property(lambda self: pressed(self) or vars(self).get("on", False))
    enabled = enabled.setter(lambda self, value: vars(self).update(on=value))
    monkeypatch.setattr(codegen.CodeLibrary, "_object_caching_enabled", enabled)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            twice(2)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert twice(2) == fresh()(2) == 4


def test_a_cached_kernel_is_loaded_without_the_compilers_library(tmp_path):
    (tmp_path / "doubler.py").write_text(SOURCE)
    code = "import doubler, sys; print(doubler.twice(2), 'numba.np.linalg' in sys.modules)"
    command, environment = [sys.executable, "-c", code], os.environ | {"NUMBA_CACHE_DIR": "cache"}
    said = [
        subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) for _ in range(2)
    ]
    assert said == ["4 True\n", "4 False\n"]


def test_an_edit_to_a_helper_in_another_file_is_noticed_even_after_its_import(tmp_path):
    callee = "from linksim._jit import helper\n@helper\ndef factor():\n    return {}\n"
    (tmp_path / "callee.py").write_text(callee.format(2))
    caller = "from callee import factor\n" + SOURCE.replace("2 * x", "factor() * x")
    (tmp_path / "caller.py").write_text(caller)
    edit = f"open('callee.py', 'w').write({callee.format(30)!r})"
    for step, value in ((edit, 2), ("pass", 30)):
        command = [sys.executable, "-c", f"import caller; {step}; print(caller.twice(1))"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value


def test_an_entry_that_another_process_overwrote_is_made_again(tmp_path, fresh):
    twice = fresh()
    assert (twice(2), twice(0.25)) == (4, 0.5)
    # Two processes that compile at once both take the first free number.
    of_integers, of_floats = sorted(tmp_path.rglob("*.nbc"))
    of_floats.write_bytes(of_integers.read_bytes())
    for hits in (0, 1):
        twice = fresh()
        assert twice(0.25) == 0.5
        assert twice.stats.cache_hits.total() == hits


def test_older_code_is_not_loaded_while_another_process_saves_the_newer(tmp_path):
    def answer(factor):
        if factor:
            (tmp_path / "doubler.py").write_text(SOURCE.replace("2 *", f"{factor} *"))
        command = [sys.executable, "-c", "import doubler; print(doubler.twice(1))"]
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert answer(2) == 2
    (path,) = tmp_path.rglob("*.nbc")
    older = path.read_bytes()
    assert answer(30) == 30
    # The index is written before the code.
    path.write_bytes(older)
    assert answer(None) == 30
