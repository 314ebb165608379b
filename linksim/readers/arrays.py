"""Arrays that a user hands over in Python."""

from collections.abc import Collection, Mapping
from os import PathLike

import numpy as np

from linksim._arrays import Array
from linksim.errors import InputError


def named_arrays(
    argument: str, given: object, names: Collection[str], ignored: Collection[str] = ()
) -> dict[str, Array]:
    """Copies of the arrays in the dictionary `given`, which may hold no other names."""
    if not isinstance(given, Mapping):
        fault = f"expected a dictionary of arrays ({', '.join(names)}), not {type(given).__name__}"
        if isinstance(given, str | PathLike):
            fault += f"; a file is named by the key {argument}.file"
        raise InputError(f"{argument}: {fault}")
    arrays = {}
    for name in given:
        if name in ignored or given[name] is None:
            continue
        if name not in names:
            raise InputError(f"{argument}: {name!r} is unknown; the arrays are {', '.join(names)}")
        try:
            arrays[name] = np.array(given[name], order="C")
        except (TypeError, ValueError):
            raise InputError(f"{argument}: {name!r} has rows of unequal length") from None
        if arrays[name].dtype.kind not in "iufc":
            raise InputError(f"{argument}: {name!r} must hold numbers, not {arrays[name].dtype}")
    return dict(sorted(arrays.items()))
