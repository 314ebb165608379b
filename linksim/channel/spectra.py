"""A PSD as a scenario gives it: a mask's name, one level, or breakpoints."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from linksim import standards
from linksim._arrays import Array
from linksim.errors import InputError
from linksim.scenario.fields import Psd
from linksim.units import dbm_to_watts


def psd_w_hz(
    spec: Psd, frequencies_hz: ArrayLike, direction: standards.Direction, key: str
) -> Array:
    """The one-sided PSD in W/Hz, shaped like `frequencies_hz`.

    `direction` matters only to a named mask. `key` is the scenario key that errors name.
    """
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
