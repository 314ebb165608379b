"""The transmit spectrum of a loaded link, from its scenario and its precoder."""

import numpy as np

from linksim._arrays import Array, energy, in_blocks
from linksim.channel.front_end import FrontEnd
from linksim.channel.psd import notches_hz
from linksim.prediction.slicer.sent_points import SentPoints
from linksim.prediction.spectrum.sent import SentSpectrum
from linksim.scenario.model import Scenario
from linksim.transceiver.schemes.registry import SCHEMES


def sent_spectrum(scenario: Scenario) -> SentSpectrum:
    """The `SentSpectrum` of a scenario, whose frequencies include the edges of its notches."""
    edges = [edge for notch in notches_hz(scenario) for edge in notch]
    return SentSpectrum(scenario.dmt.grid, FrontEnd.of(scenario.front_end).dac, edges)


def sent_psd_w_hz(scenario: Scenario, precoder: Array, bits: Array) -> tuple[Array, Array]:
    """Return the frequencies, and the PSD (frequencies, lines) of x = precoder @ s.

    The few points that the trellis code correlates at the ends of its frame are treated as
    independent.
    """
    link, spectrum = scenario.link, sent_spectrum(scenario)
    folded = SCHEMES[link.scheme].feedback == "transmitter"
    squares = SentPoints.of(bits, folded, trellis=False, labels=link.labels).squares
    pseudo, improper = np.zeros(precoder.shape[:2], complex), squares.any(axis=1)
    if improper.any():
        pseudo[improper] = in_blocks(
            lambda f, q: (f**2 @ q[:, :, None])[:, :, 0], precoder[improper], squares[improper]
        )
    return spectrum.frequencies_hz, spectrum.psd_w_hz(energy(precoder, axis=2), pseudo)
