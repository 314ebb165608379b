"""Arrays that were given in Python, as the files that stand for them."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.readers.npz import read_npz

# Other library versions round a function's results differently.
_ROUNDING = 1e-10


def npz_bytes(arrays: Mapping[str, Array], saved: Path | None = None) -> bytes:
    """Those of the file `saved`, if it holds these arrays: its hash names the experiment."""
    if saved and _holds(saved, arrays):
        return saved.read_bytes()
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def _holds(path: Path, arrays: Mapping[str, Array]) -> bool:
    try:
        found, others = read_npz(path, arrays)
    except InputError:
        return False
    same_names = not others and found.keys() == arrays.keys()
    return same_names and all(_same(found[name], array) for name, array in arrays.items())


def _same(saved: Array, given: Array) -> bool:
    # A real H is a magnitude, and a complex one is not.
    if saved.shape != given.shape or np.iscomplexobj(saved) != np.iscomplexobj(given):
        return False
    largest = np.abs(saved[np.isfinite(saved)]).max(initial=0)
    return bool(np.allclose(saved, given, rtol=0, atol=_ROUNDING * largest))
