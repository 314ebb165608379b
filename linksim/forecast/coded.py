"""The BER after decoding."""

import math

import numpy as np

from linksim._arrays import Array
from linksim.forecast.uncoded import Forecast
from linksim.prediction.coded.outer_errors import outer_errors
from linksim.prediction.coded.slicer_events import slicer_events
from linksim.prediction.coded.trellis_errors import trellis_events
from linksim.transceiver.code import Code

# Errors that come in larger bursts than this break the approximation's independence.
_LARGEST_BURST = 1.0


def decoded_ber(
    code: Code, bits: Array, uncoded: Forecast, labels: str, steady: bool
) -> tuple[float, float | None]:
    """The payload's BER and its relative accuracy, which is None if nothing is promised.

    It is an approximation, for `steady` noise that is Gaussian and independent from tone to tone.
    """
    if code.trellis:
        events = trellis_events(bits.T, np.maximum(uncoded.error_power.T, 1e-30))
    else:
        events = slicer_events(bits.T, uncoded.bit_errors.T, labels)
    outer = outer_errors(events, code.codeword_bytes, code.check_bytes, code.depth, code.scrambled)
    # A decoder that needs so many errors to fail raises their uncertainty to that power.
    order = (code.check_bytes // 2 + 1) * (4 if code.trellis else 1)
    accuracy = (1 + outer.accuracy) * (1 + uncoded.accuracy) ** order - 1
    steady = steady and uncoded.burst_errors <= _LARGEST_BURST
    return outer.ber, accuracy if steady and math.isfinite(accuracy) else None
