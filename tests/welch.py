"""A spectrum analyser: Welch's estimate of a waveform's PSD, and what it should read."""

import numpy as np
from scipy import signal, stats

from linksim.units import IMPEDANCE_OHM


def taper(samples):
    """Its sidelobes lie 92 dB down."""
    return signal.get_window("blackmanharris", samples)


def welch(volts, sample_rate_hz, samples):
    """Frequencies, and W/Hz (lines, frequencies), of `volts` (lines, time)."""
    options = {"noverlap": 3 * samples // 4, "detrend": False}
    frequencies, psd = signal.welch(volts, sample_rate_hz, taper(samples), **options)
    return frequencies, psd / IMPEDANCE_OHM


def unbroken(frames):
    """(lines, time), from (symbols, lines, samples)."""
    return np.hstack(frames).astype(float)


def expected_reading(frequencies_hz, psd_w_hz, samples):
    """Its mean (lines, frequencies): `psd_w_hz` (frequencies, lines), seen through the taper."""
    steps = frequencies_hz / np.median(np.diff(frequencies_hz))
    lags = np.fft.irfft(psd_w_hz[abs(steps - steps.round()) < 1e-5].T)[:, :samples]
    window = taper(samples)
    lags *= signal.correlate(window, window)[samples - 1 :] / (window @ window)
    reading = 2 * np.fft.rfft(lags).real - lags[:, :1]
    # SciPy does not double the two end bins.
    reading[:, [0, -1]] /= 2
    return reading


def deviations(readings, expected):
    """Of the mean of independent `readings` (runs, ...): its largest error over what chance allows
    in all but one test of a thousand, and that allowance's median share of the `expected`."""
    allowed = stats.sem(readings) * stats.t.isf(5e-4 / expected.size, len(readings) - 1)
    return (abs(np.mean(readings, axis=0) - expected) / allowed).max(), np.median(
        allowed / expected
    )
