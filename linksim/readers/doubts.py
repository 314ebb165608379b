"""Notes on arrays that normalised studies may hold, but that no cable gives."""

from collections.abc import Collection, Iterator

import numpy as np

from linksim._arrays import Array
from linksim.units import watts_to_dbm

_LOUDEST_DBM_HZ = -30.0
# Lines are at -140 to -120 dBm/Hz where they are quietest. Read per tone, that is 36 dB more.
_HIGHEST_FLOOR_DBM_HZ = -115.0


def doubts(arrays: dict[str, Array], others: Collection[str]) -> Iterator[str]:
    """`arrays` are checked, and under their standard names. `others` lay beside them."""
    if "H" in arrays:
        yield from _response_doubts(arrays["H"].diagonal(0, 1, 2))
    if "R" in arrays and arrays["R"].any():
        yield from _noise_doubts(arrays["R"], {"tones", "precoder"} <= set(others))


def _response_doubts(direct: Array) -> Iterator[str]:
    size = np.abs(direct)
    if np.median(size) > 1.001:
        yield (
            "the channel amplifies on most tones. If these are losses in dB, negate them, and set "
            "channel.gain_unit = 'dB' or, in a Touchstone file, DB on the option line."
        )
    if np.iscomplexobj(direct) and (direct == size).all() and np.ptp(size, axis=0).any():
        yield (
            "the phase is zero throughout, which no cable's is, and was used so. If it was not "
            "measured, give magnitudes alone, in a table or as a real 'H'."
        )


def _noise_doubts(psd: Array, from_a_result: bool) -> Iterator[str]:
    per_tone = "is in W per tone, with the AWGN in it: divide it by the tone spacing."
    floor = np.linalg.eigvalsh(psd)[:, 0].min()
    if watts_to_dbm(np.abs(psd).max()) > _LOUDEST_DBM_HZ:
        yield (
            f"'R' was read as noise in W/Hz, and is over {_LOUDEST_DBM_HZ:g} dBm/Hz. If it is "
            "something else, set channel.variables.R = false."
        )
    elif floor > 0 and watts_to_dbm(floor) > _HIGHEST_FLOOR_DBM_HZ:
        yield (
            f"the noise never falls below {watts_to_dbm(floor):.0f} dBm/Hz, which is implausibly "
            f"loud. If it is a result's 'R', that {per_tone}"
        )
    elif from_a_result:
        yield f"'R' was read in W/Hz, but this looks like a result, whose 'R' {per_tone}"
