"""The one way to compile a kernel.

Numba's cache misses edits to a callee in another file, so kernels that call each other share a
file, and tables are passed as arguments.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: reassociation would make results depend on the vector width.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile on first call: serial, without the GIL, cached on disk where that is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small helper of kernels, inlined so that the calling loop can vectorise."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
