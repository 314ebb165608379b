"""The scenario's transmit mask, notches included."""

import numpy as np

from linksim._arrays import Array
from linksim.channel.spectra import psd_w_hz
from linksim.scenario.model import Scenario
from linksim.standards.amateur import amateur_bands_hz
from linksim.units import dbm_to_watts


def mask_w_hz(scenario: Scenario) -> Array | None:
    """(tones,): infinite where there is no limit, and None if there is none at all."""
    power, frequencies = scenario.power, scenario.dmt.grid.frequencies_hz
    if power.mask == "none" and not power.notches_hz:
        return None
    mask = np.full(frequencies.size, np.inf)
    if power.mask != "none":
        mask = psd_w_hz(power.mask, frequencies, scenario.dmt.direction, "power.mask")
    notches = amateur_bands_hz() if power.notches_hz == "amateur" else power.notches_hz
    for low, high in notches:
        inside = (low <= frequencies) & (frequencies <= high)
        mask = np.where(inside, np.minimum(mask, dbm_to_watts(power.notch_dbm_hz)), mask)
    return mask
