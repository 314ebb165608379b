"""The spectrum that a plan sends, held against its mask and its notches."""

from collections.abc import Iterator

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.psd import in_notches, is_masked, plain_mask_w_hz
from linksim.planning.plan import Plan
from linksim.prediction.spectrum.scenario import sent_psd_w_hz
from linksim.results.figures import Excess, SpectrumSummary
from linksim.units import dbm_to_watts, to_db, watts_to_dbm

_VISIBLE_DB = 0.05


def spectrum_summary(plan: Plan) -> SpectrumSummary | None:
    """None without any mask or notch."""
    scenario, lengths, grid = plan.scenario, plan.channel.electrical_length_db, plan.channel.grid
    if not is_masked(scenario, lengths):
        return None
    frequencies, psd = sent_psd_w_hz(scenario, plan.transceiver.precoder, plan.transceiver.bits)
    mask = plain_mask_w_hz(scenario, frequencies, lengths)
    place = frequencies / grid.tone_spacing_hz
    below, above = np.floor(place + 1e-9), np.ceil(place - 1e-9)
    inside = np.isin(below, grid.tones) & np.isin(above, grid.tones)

    def worst(limit: Array, where: Array) -> Excess | None:
        if not where.any():
            return None
        ratio = psd / np.where(where[:, None], limit, np.inf)
        at, line = np.unravel_index(ratio.argmax(), ratio.shape)
        if not 0 < ratio[at, line] < np.inf:
            return None
        return Excess(
            excess_db=float(to_db(ratio[at, line])),
            psd_dbm_hz=float(watts_to_dbm(psd[at, line])),
            frequency_hz=frequencies[at],
            line=int(line) + 1,
        )

    notch = dbm_to_watts(scenario.power.notch_dbm_hz)
    return SpectrumSummary(
        in_bands=worst(mask, inside),
        out_of_bands=worst(mask, ~inside),
        in_notches=worst(notch, in_notches(scenario, frequencies)),
    )


def overfill_notes(plan: Plan, spectrum: SpectrumSummary | None) -> Iterator[Note]:
    """For notches only. Ripple in the bands is slight, and a modem's filter makes the skirts."""
    worst, power = spectrum.in_notches if spectrum else None, plan.scenario.power
    if worst is None or worst.excess_db < _VISIBLE_DB:
        return
    dac, limits = plan.channel.front_end.dac, plan.truth.limits
    sent = (np.abs(plan.transceiver.precoder) ** 2).sum(axis=2)
    if power.notching == "tones":
        cause = "Sidelobes and the DAC's noise fill" if dac else "Sidelobes fill"
        advice = f"{cause} it; power.notching = 'spectrum' lowers the tones beside it."
        if plan.given and plan.given.bits is not None:
            advice += " A loading of your own must then keep to those lower masks."
    elif dac is None or (limits.mask is not None and (sent > 1.001 * limits.mask).any()):
        advice = "The loading does not keep to the masks that power.notching = 'spectrum' sets."
    else:
        advice = (
            "The DAC's noise takes more than power.notching = 'spectrum' left for it; raise "
            "front_end.clip_db or front_end.dac_bits."
        )
    text = (
        f"A notch's level is exceeded by {worst.excess_db:.1f} dB: line {worst.line} sends "
        f"{worst.psd_dbm_hz:.1f} dBm/Hz at {worst.frequency_hz / 1e6:.4g} MHz, where "
        f"power.notch_dbm_hz is {power.notch_dbm_hz:g}. {advice}"
    )
    yield Note(text, "notch-exceeded", warning=True)
