"""How closely taps must follow a frequency response, and how closely they do.

The signal is the power limit spread over the used tones, capped by the mask. Where it is over 66
dB above the noise, the error that is allowed exceeds the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.channel.model import TapCut
from linksim.units import to_db

# An error 15 dB under the noise costs 0.14 dB on its tone. 15 bits need an SINR of 56 dB.
UNDER_NOISE = 10**-1.5
UNDER_SIGNAL = 10**-6.6
# Ratios are reported within ±300 dB, so that an exact result is still a finite number.
_RANGE = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class SignalLevels:
    """The levels at which an error is judged."""

    psd_w_hz: Array
    """(tones,): what each transmitter sends on the used tones."""
    noise_w_hz: Array
    """(tones,): the noise at a receiver."""

    def allowed(self, signal_w_hz: Array, under_signal: float = UNDER_SIGNAL) -> Array:
        """The error PSD (..., tones) that does not matter beside this received signal."""
        return np.asarray(np.maximum(UNDER_NOISE * self.noise_w_hz, under_signal * signal_w_hz))

    def cut(self, error: Array, gain: Array) -> TapCut:
        """The report on `error`. Both are power gains (rx, tones), summed over transmitters."""
        share = error.sum() / gain.sum() if gain.any() else 0.0
        over_noise = (error * self.psd_w_hz / self.noise_w_hz).max()
        return TapCut(*(float(to_db(np.clip(ratio, *_RANGE))) for ratio in (share, over_noise)))


def shortest(enough: Callable[[int], bool], most: int, slack: float = 0.0) -> int:
    """The least length up to `most` that is `enough`, by bisection, or `slack` of itself more."""
    low, high = -1, most
    while high - low > max(1, slack * high):
        # Lengths span decades, so an inexact search bisects their logarithm.
        middle = int(((low + 2) * high) ** 0.5) if slack else (low + high) // 2
        middle = min(max(middle, low + 1), high - 1)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
