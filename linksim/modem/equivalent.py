"""A channel, a noise and a scenario that have a dump's SNR on every tone.

The channel is minimum-phase taps that follow the smoothed Hlog and fit in the prefix, or flat
without Hlog. The mask is the median of SNR + QLN − Hlog in each band, or else a nominal level,
scaled to the reported power. The noise is what then gives the measured SNR.
"""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import fft

from linksim import standards
from linksim._arrays import Array
from linksim._note import Note
from linksim.grid import ToneGrid
from linksim.modem.dump import Dump
from linksim.modem.mode import GFAST
from linksim.units import dbm_to_watts, from_db, watts_to_dbm

CHANNEL_FILE = "channel.npz"

_NOMINAL_PSD_DBM_HZ = -60.0
# The measured SNR already counts the receiver's own noise.
_NO_AWGN_DBM_HZ = -300
# Tones over which Hlog is smoothed: it comes in steps of 8.
_SMOOTHING = 4
# Far outside these, a modem's figure for its power is a placeholder.
_POWER_RANGE_DBM = (-40, 30)


@dataclass(frozen=True, eq=False)
class Equivalent:
    tables: dict[str, Any]
    """A scenario, which names `CHANNEL_FILE`."""
    channel: bytes
    """That file's content."""
    notes: tuple[Note, ...]


def equivalent(dump: Dump, direction: str) -> Equivalent:
    """The mask holds every tone at or under the PSD at which its SNR was measured."""
    tones, spacing = dump.tones(direction), dump.tone_spacing_hz
    size = max(2 << int(tones[-1]).bit_length(), 128)
    # The profile lends its share of prefix, its share of time and its most bits.
    name = "adsl2+" if dump.mode.is_adsl else "106a" if dump.mode.standard == GFAST else "17a"
    profile = standards.profile(name)
    grid = ToneGrid(size, size * profile.cyclic_prefix // profile.fft_size, spacing, tones)
    bands = np.split(tones, np.flatnonzero(np.diff(tones) > 1) + 1)
    edges = [[(band[0] - 0.5) * spacing, (band[-1] + 0.5) * spacing] for band in bands]
    levels, psd_note = _psd_dbm_hz(dump, direction, bands)
    psd = np.repeat(dbm_to_watts(levels), [band.size for band in bands])

    hlog_db = dump.table("Hlog", direction)
    taps = _taps(hlog_db, grid)
    gain = np.abs(grid.response(taps)[:, 0, 0]) ** 2
    # Whatever the smooth taps miss goes into the noise, so that the SNR stays as measured.
    noise = psd * gain / from_db(dump.table("SNR", direction)[tones])
    every = np.arange(size // 2 + 1)
    file = io.BytesIO()
    np.savez(file, h=taps, f=every * spacing, R=np.interp(every, tones, noise)[:, None, None])

    mask = [[hz, level] for pair, level in zip(edges, levels, strict=True) for hz in pair]
    tables = {
        "title": f"{dump.source}, {direction}",
        "dmt": {
            "profile": name,
            "direction": direction,
            "fft_size": size,
            "cyclic_prefix": grid.cyclic_prefix,
            "tone_spacing_hz": spacing,
            "bands_hz": edges,
        },
        "channel": {"file": CHANNEL_FILE, "timing": 0},
        "noise": {"awgn_dbm_hz": _NO_AWGN_DBM_HZ},
        # Rounded up, so that the mask alone binds.
        "power": {"limit_dbm": np.ceil(watts_to_dbm(psd.sum() * spacing) + 0.1), "mask": mask},
    }
    shape = "follows the smoothed Hlog" if np.isfinite(hlog_db).any() else "is flat (no Hlog)"
    text = f"The simulated channel {shape}, and its noise gives each tone the measured SNR."
    notes = [Note(f"{text} {psd_note}", "equivalent-channel")]
    if frame := profile.frame_symbols:
        text = (
            f"G.fast uses time-division duplexing. Unless dmt.time_share is set, the {direction} "
            f"is taken to have {frame[direction]} of {sum(frame.values())} symbol periods."
        )
        notes.append(Note(text, "time-share-assumed"))
    return Equivalent(tables, file.getvalue(), tuple(notes))


def _psd_dbm_hz(dump: Dump, direction: str, bands: list[Array]) -> tuple[Array, str]:
    """One level for each band, and where they come from. No rate depends on them."""
    snr, qln, hlog = (dump.table(name, direction) for name in ("SNR", "QLN", "Hlog"))
    implied = snr + qln - hlog
    known = [implied[band][np.isfinite(implied[band])] for band in bands]
    if any(values.size for values in known):
        usual = np.median(np.concatenate(known))
        levels = np.array([np.median(values) if values.size else usual for values in known])
        shape = "the median of SNR + QLN - Hlog in each band"
    else:
        levels = np.full(len(bands), _NOMINAL_PSD_DBM_HZ)
        shape = "flat"
    power_dbm = dump.figures(direction).power_dbm
    if power_dbm is not None and _POWER_RANGE_DBM[0] <= power_dbm <= _POWER_RANGE_DBM[1]:
        total = dbm_to_watts(levels) @ [band.size for band in bands] * dump.tone_spacing_hz
        levels += power_dbm - watts_to_dbm(total)
        shape += f", scaled to the reported {power_dbm:g} dBm"
    elif shape == "flat":
        shape = f"a nominal {_NOMINAL_PSD_DBM_HZ:g} dBm/Hz"
    return levels.round(3), f"The transmit PSD is taken as {shape}; no rate depends on it."


def _taps(hlog_db: Array, grid: ToneGrid) -> Array:
    """Minimum-phase taps (taps, 1, 1) inside the prefix: the SNR already counts the echoes."""
    known = np.flatnonzero(np.isfinite(hlog_db))
    if known.size == 0:
        return np.ones((1, 1, 1))
    size, count = grid.fft_size, grid.cyclic_prefix
    level_db = np.interp(np.arange(size // 2 + 1), known, hlog_db[known])
    cepstrum = fft.irfft(scipy.ndimage.gaussian_filter1d(level_db, _SMOOTHING) * np.log(10) / 20)
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    taps = fft.irfft(np.exp(fft.rfft(cepstrum)))[:count]
    fade = np.cos(np.pi / 2 * np.clip(2 * np.arange(count) / count - 1, 0, 1)) ** 2
    return np.asarray(taps * fade)[:, None, None]
