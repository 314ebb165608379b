"""PSDs and masks as a scenario gives them: by name, as one level, or as breakpoints."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from linksim import standards
from linksim._arrays import Array
from linksim.channel.backoff import own_rule
from linksim.errors import InputError
from linksim.readers.psd_csv import read_psd
from linksim.scenario.channel_sections import names_psd_file
from linksim.scenario.fields import Psd
from linksim.scenario.model import Scenario
from linksim.standards.amateur import amateur_bands_hz
from linksim.units import dbm_to_watts


def psd_w_hz(
    spec: Psd, frequencies_hz: ArrayLike, direction: standards.Direction, key: str
) -> Array:
    """The one-sided PSD in W/Hz, shaped like `frequencies_hz`.

    `direction` matters only to a named mask. `key` is the scenario key that errors name.
    """
    if names_psd_file(spec):
        breakpoints = _read(spec, direction, key)[0]
        return dbm_to_watts(standards.interpolate_db(breakpoints, frequencies_hz))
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


def shortfall(
    spec: Psd, frequencies_hz: Array, direction: standards.Direction, key: str
) -> str | None:
    """Words for a PSD file that does not span the ascending `frequencies_hz`; otherwise None."""
    if not names_psd_file(spec):
        return None
    low, high = _read(spec, direction, key)[0][[0, -1], 0]
    first, last = frequencies_hz[[0, -1]]
    if low <= first * (1 + 1e-9) and last * (1 - 1e-9) <= high:
        return None
    return (
        f"{key}: {spec} does not cover the bands: it runs from {low:.7g} to {high:.7g} Hz, and "
        f"the used tones from {first:.7g} to {last:.7g} Hz"
    )


def file_notes(spec: Psd, direction: standards.Direction, key: str) -> list[str]:
    """How a PSD file was read; nothing for any other PSD."""
    notes = _read(spec, direction, key)[1] if names_psd_file(spec) else []
    return [f"{key}: {note}" for note in notes]


def _read(path: Psd, direction: standards.Direction, key: str) -> tuple[Array, list[str]]:
    try:
        return read_psd(str(path), direction)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def mask_w_hz(scenario: Scenario, lengths_db: Sequence[float] = ()) -> Array | None:
    """Infinite where there is no limit, and None if there is none at all.

    It is (tones, 1), or (tones, lines) given the electrical lengths of lines that back off.
    """
    power, frequencies = scenario.power, scenario.dmt.grid.frequencies_hz
    rule = own_rule(scenario) if lengths_db else None
    if power.mask == "none" and not power.notches_hz and not rule:
        return None
    mask = np.full(frequencies.size, np.inf)
    if power.mask != "none":
        mask = psd_w_hz(power.mask, frequencies, scenario.dmt.direction, "power.mask")
    notches = amateur_bands_hz() if power.notches_hz == "amateur" else power.notches_hz
    for low, high in notches:
        inside = (low <= frequencies) & (frequencies <= high)
        mask = np.where(inside, np.minimum(mask, dbm_to_watts(power.notch_dbm_hz)), mask)
    backed_off = rule.mask_w_hz(frequencies, lengths_db) if rule else np.inf
    return np.asarray(np.minimum(mask[:, None], backed_off))
