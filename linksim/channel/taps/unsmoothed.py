"""A limit on smoothing: a response that jumps from tone to tone is followed as it is."""

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.taps.from_model import FittedTaps
from linksim.channel.taps.tolerance import SignalLevels
from linksim.grid import ToneGrid

# No instrument is this far off (1.6 dB) by scatter alone.
_MAX_SCATTER = 0.2
# With this share of the tones so far off, smoothing has missed the point altogether.
_WIDESPREAD = 0.1


def unsmoothed(
    made: FittedTaps,
    f_hz: Array,
    response: Array,
    grid: ToneGrid,
    levels: SignalLevels,
    max_taps: int,
) -> FittedTaps:
    """`made`, unless it strays from data that lie on the used tones."""
    nearest = np.rint(np.interp(grid.frequencies_hz, f_hz, np.arange(f_hz.size))).astype(int)
    if np.abs(f_hz[nearest] / grid.tone_spacing_hz - grid.tones).max() > 0.01:
        return made
    given, fitted = response[nearest], grid.response(made.taps)
    error = np.linalg.norm(np.abs(given) - np.abs(fitted), axis=2)
    over_noise = error**2 * levels.psd_w_hz[:, None] > levels.noise_w_hz[:, None]
    strays = (over_noise & (error > _MAX_SCATTER * np.linalg.norm(given, axis=2))).any(axis=1)
    if not strays.any():
        return made
    found = f"H jumps by more than measurement error on {strays.sum()} of the used tones"
    if max_taps < grid.fft_size:
        note = Note(f"{found}, and channel.max_taps allows too few taps to follow it.", "poor-fit")
        return FittedTaps(made.taps, made.cut, (*made.notes, note))

    spectrum = fft.rfft(made.taps, grid.fft_size, axis=0)
    if np.isrealobj(given):
        given = given * np.exp(1j * np.angle(fitted))
    whole = np.iscomplexobj(response) or strays.mean() > _WIDESPREAD
    spectrum[grid.tones] = np.where((strays | whole)[:, None, None], given, fitted)
    taps = fft.irfft(spectrum, axis=0)
    taps = np.roll(taps, grid.fft_size // 2 - (taps**2).sum(axis=(1, 2)).argmax(), axis=0)
    left, gain = (np.abs(part) ** 2 for part in (spectrum[grid.tones] - given, given))
    note = Note(
        f"{found}. To follow it exactly, the impulse response is as long as the FFT. That exceeds "
        "the cyclic prefix and causes ISI and ICI, which run.engine = 'tone' leaves out.",
        "response-jumps",
    )
    kept = () if whole else made.notes
    return FittedTaps(taps, levels.cut(left.sum(axis=2).T, gain.sum(axis=2).T), (*kept, note))
