"""PSDs and masks as a scenario gives them: by name, as one level, or as breakpoints."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from linksim import standards
from linksim._arrays import Array
from linksim._files.messages import errors_about
from linksim._note import Note
from linksim.channel.backoff import own_rule
from linksim.errors import InputError
from linksim.readers.psd_csv import read_psd
from linksim.scenario.channel_sections import names_psd_file
from linksim.scenario.fields import Psd
from linksim.scenario.model import Scenario
from linksim.standards.plans import amateur_bands_hz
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
        with errors_about(key):
            mask = standards.mask(spec)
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
    """A message if a PSD file does not span the ascending `frequencies_hz`; otherwise None."""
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


def file_notes(spec: Psd, direction: standards.Direction, key: str) -> list[Note]:
    """How a PSD file was read; nothing for any other PSD."""
    notes = _read(spec, direction, key)[1] if names_psd_file(spec) else []
    return [note.prefixed(key) for note in notes]


def _read(path: Psd, direction: standards.Direction, key: str) -> tuple[Array, list[Note]]:
    with errors_about(key):
        return read_psd(str(path), direction)


def notches_hz(scenario: Scenario) -> list[tuple[float, float]]:
    """Those that start under half the sample rate."""
    given, dmt = scenario.power.notches_hz, scenario.dmt
    notches = amateur_bands_hz() if given == "amateur" else given
    return [notch for notch in notches if notch[0] <= dmt.fft_size * dmt.tone_spacing_hz / 2]


def in_notches(scenario: Scenario, frequencies_hz: Array) -> Array:
    inside = np.zeros(frequencies_hz.size, bool)
    for low, high in notches_hz(scenario):
        inside |= (low <= frequencies_hz) & (frequencies_hz <= high)
    return inside


def is_masked(scenario: Scenario, lengths_db: Sequence[float] = ()) -> bool:
    """Whether a mask, notches or back-off limit the PSD."""
    power = scenario.power
    return power.mask != "none" or bool(power.notches_hz or (lengths_db and own_rule(scenario)))


def plain_mask_w_hz(
    scenario: Scenario, frequencies_hz: Array, lengths_db: Sequence[float] = ()
) -> Array:
    """The mask without its notches; infinite where there is no limit.

    It is (frequencies, 1), or (frequencies, lines) given the electrical lengths of lines that
    back off.
    """
    mask, spec = np.full(frequencies_hz.size, np.inf), scenario.power.mask
    if spec != "none":
        mask = psd_w_hz(spec, frequencies_hz, scenario.dmt.direction, "power.mask")
    rule = own_rule(scenario) if lengths_db else None
    backed_off = rule.mask_w_hz(frequencies_hz, lengths_db) if rule else np.inf
    return np.asarray(np.minimum(mask[:, None], backed_off))


def mask_w_hz(
    scenario: Scenario, lengths_db: Sequence[float] = (), frequencies_hz: Array | None = None
) -> Array | None:
    """Likewise with the notches, by default on the used tones; None if there is no limit at all."""
    if not is_masked(scenario, lengths_db):
        return None
    frequencies = scenario.dmt.grid.frequencies_hz if frequencies_hz is None else frequencies_hz
    depth = dbm_to_watts(scenario.power.notch_dbm_hz)
    notched = np.where(in_notches(scenario, frequencies), depth, np.inf)
    plain = plain_mask_w_hz(scenario, frequencies, lengths_db)
    return np.asarray(np.minimum(plain, notched[:, None]))
