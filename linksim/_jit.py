"""The one way to compile a kernel.

The cache notices edits to the functions that a kernel calls, in any file. It does not notice
constants from other files, so tables are passed as arguments. A kernel that calls another with a
literal gets a copy compiled for that value, unless the literal is wrapped in a NumPy scalar.
"""

import contextlib
import logging
import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import FrameType, FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: reassociation would make results depend on the vector width.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile on first call: serial, without the GIL, cached on disk where that is writable."""
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns arrays, and so need not count references to them.

    It compiles sooner, and its slices cost nothing. The same holds for the helpers that it calls.
    """
    return _cached(function, _nrt=False)


def _cached(function: Function, **options: bool) -> Function:
    compiled = _compiled(function, no_cfunc_wrapper=True, **options)
    # With NUMBA_DISABLE_JIT, it is the function itself.
    if compiled is not function:
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:
            compiled._cache = _NoCache()
        # Skip Numba's search of all packages for extensions. A real compilation does it anyway.
        compiled._compilation_chain_init_hook = lambda: None
        compiled.compile = _interrupts_between_passes()(compiled.compile)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small helper of kernels, inlined so that the calling loop can vectorise."""
    return cast(Function, _compiled(function, inline="always"))


def helper(function: Function) -> Function:
    """Likewise for functions of vectors. LLVM inlines it, and is quicker at that than Numba."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _compiled(function, **options))


def _compiled(function: Function, **options: object) -> Any:
    # Now, since a file may change between its import and the compilation.
    for file in _sources(function, set()):
        _stamp(file)
    return numba.njit(**options, **_OPTIONS)(function)


@cache
def _stamp(file: str) -> tuple[float, int] | None:
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return status.st_mtime, status.st_size


def _sources(function: Any, found: set[str]) -> set[str]:
    """The files of `function`, and of those of ours that it calls."""
    found.add(function.__code__.co_filename)
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if hasattr(callee, "py_func") and callee.py_func is not function:
            _sources(callee.py_func, found)
        elif isinstance(callee, FunctionType) and callee.__module__.startswith("linksim"):
            found.add(callee.__code__.co_filename)
    return found


@cache
def _tell_of_no_cache() -> None:
    # Worker processes would only repeat it.
    if multiprocessing.parent_process() is None:
        logging.getLogger(__name__).warning(
            "Compiled code cannot be saved, so every start compiles it again, which may take half "
            "a minute. Set NUMBA_CACHE_DIR to a writable folder."
        )


class _NoCache(caching.NullCache):  # type: ignore[misc]
    """Where no folder is writable."""

    def load_overload(self, *_: Any) -> None:
        _tell_of_no_cache()


class _SignedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each file says what it holds. The index may be wrong when processes compile at once: they
    take the same free number, and write the index before the code.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, self._source_stamp, data))

    def load(self, key: Any) -> Any:
        found = super().load(key)
        return found[2] if found and found[:2] == (key, self._source_stamp) else None


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged entry or a full disk costs a compilation, and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any
        name, stamp = self._impl.filename_base, self._cache_file._source_stamp
        self._cache_file = _SignedFiles(self.cache_path, name, stamp)

    def _index_key(self, *call: Any) -> Any:
        # Numba itself looks only at the kernel's own file.
        others = _sources(self._py_func, set()) - {self._py_func.__code__.co_filename}
        return *super()._index_key(*call), tuple(map(_stamp, sorted(others)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that it can compile, which takes longer than a short run.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # Unpickling a cut-off file can raise nearly anything.
            self._forget()
            return None

    def save_overload(self, *entry: Any) -> None:
        try:
            super().save_overload(*entry)
        except Exception as error:
            # The index is written first, and may now name a file of older code.
            self._forget()
            if isinstance(error, OSError):
                _tell_of_no_cache()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()


class _HeldInterrupt(event.Listener):  # type: ignore[misc]
    """Stands in for the handler of Ctrl-C, and calls it when the compiler starts a pass."""

    def __init__(self, handler: Callable[[int, FrameType | None], Any]) -> None:
        self._handler, self._pending = handler, False

    def hold(self, *_: object) -> None:
        self._pending = True

    def release(self) -> None:
        if self._pending and threading.current_thread() is threading.main_thread():
            self._pending = False
            self._handler(signal.SIGINT, None)

    def on_start(self, _: object) -> None:
        self.release()

    def on_end(self, _: object) -> None:
        pass


@contextlib.contextmanager
def _interrupts_between_passes() -> Iterator[None]:
    """LLVM calls back into Python, where a KeyboardInterrupt is lost and spoils the kernel."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held = _HeldInterrupt(handler)
    signal.signal(signal.SIGINT, held.hold)
    try:
        with event.install_listener("numba:run_pass", held):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        held.release()
