"""Notes on values in a channel file that no cable gives, though a normalised study may."""

from collections.abc import Collection, Iterator

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.units import watts_to_dbm

IMPLAUSIBLE_CHANNEL = "implausible-channel"

_MAX_NOISE_DBM_HZ = -30.0
# Lines are at -140 to -120 dBm/Hz where they are quietest. Read per tone, that is 36 dB more.
_HIGHEST_FLOOR_DBM_HZ = -115.0


def channel_notes(arrays: dict[str, Array], others: Collection[str]) -> list[Note]:
    """`arrays` are checked, and under their standard names. `others` names the file's rest."""
    texts = list(_on_response(arrays["H"].diagonal(0, 1, 2))) if "H" in arrays else []
    if "R" in arrays and arrays["R"].any():
        texts += _on_noise(arrays["R"], {"tones", "precoder"} <= set(others))
    return [Note(text, IMPLAUSIBLE_CHANNEL) for text in texts]


def _on_response(direct: Array) -> Iterator[str]:
    size = np.abs(direct)
    if np.median(size) > 1.001:
        yield (
            "the channel amplifies on most tones. If these are losses in dB, negate them, and set "
            "channel.gain_unit = 'dB' or, in a Touchstone file, DB on the option line."
        )
    if np.iscomplexobj(direct) and (direct == size).all() and np.ptp(size, axis=0).any():
        yield (
            "the phase is zero on every tone, unlike any cable's, but it was used as given. If it "
            "was not measured, give magnitudes alone, in a table or as a real 'H'."
        )


def _on_noise(psd: Array, from_a_result: bool) -> Iterator[str]:
    per_tone = "is in W per tone and includes the AWGN, so divide it by the tone spacing."
    floor = np.linalg.eigvalsh(psd)[:, 0].min()
    if watts_to_dbm(np.abs(psd).max()) > _MAX_NOISE_DBM_HZ:
        yield (
            f"'R' was read as noise in W/Hz, and is over {_MAX_NOISE_DBM_HZ:g} dBm/Hz. If it is "
            "something else, set channel.variables.R = false."
        )
    elif floor > 0 and watts_to_dbm(floor) > _HIGHEST_FLOOR_DBM_HZ:
        yield (
            f"the noise never falls below {watts_to_dbm(floor):.0f} dBm/Hz, which is implausibly "
            f"high. If it is the 'R' of a linksim result, it {per_tone}"
        )
    elif from_a_result:
        yield f"'R' was read in W/Hz, but the file looks like a result, whose 'R' {per_tone}"
