"""A PSD as a scenario gives it: a mask's name, one level, breakpoints, or a table of them."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from linksim import standards
from linksim._arrays import Array
from linksim.errors import InputError
from linksim.io.psd_csv import read_psd
from linksim.scenario.fields import Psd
from linksim.scenario.plant import names_psd_file
from linksim.units import dbm_to_watts


def psd_w_hz(
    spec: Psd, frequencies_hz: ArrayLike, direction: standards.Direction, key: str
) -> Array:
    """The one-sided PSD in W/Hz, shaped like `frequencies_hz`.

    `direction` matters only to a named mask. `key` is the scenario key that errors name.
    """
    if names_psd_file(spec):
        return dbm_to_watts(standards.interpolate_db(_breakpoints(spec, key), frequencies_hz))
    if isinstance(spec, str):
        try:
            mask = standards.mask(spec)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        return dbm_to_watts(mask.psd_dbm_hz(frequencies_hz, direction))
    if isinstance(spec, int | float):
        return dbm_to_watts(np.full(np.shape(frequencies_hz), spec))
    for (before, _), (after, _) in pairwise(spec):
        if after < before:
            raise InputError(
                f"{key}: breakpoints are [Hz, dBm/Hz] and their frequencies must not descend, "
                f"but {after:g} Hz follows {before:g} Hz"
            )
    return dbm_to_watts(standards.interpolate_db(spec, frequencies_hz))


def shortfall(spec: Psd, frequencies_hz: Array, key: str) -> str | None:
    """Words for a PSD file that does not span the ascending `frequencies_hz`; otherwise None."""
    if not names_psd_file(spec):
        return None
    low, high = _breakpoints(spec, key)[[0, -1], 0]
    first, last = frequencies_hz[[0, -1]]
    if low <= first * (1 + 1e-9) and last * (1 - 1e-9) <= high:
        return None
    return (
        f"{key}: {spec} does not cover the bands: it runs from {low:.7g} to {high:.7g} Hz, and "
        f"the used tones from {first:.7g} to {last:.7g} Hz"
    )


def _breakpoints(path: Psd, key: str) -> Array:
    try:
        return read_psd(str(path))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
