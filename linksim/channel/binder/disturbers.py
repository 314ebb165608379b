"""Modelled disturbers as noise sources behind taps.

Synchronous ones are delayed so that they arrive with the link's own symbols, and have its suffix
and transmit window. Unsynchronised ones carry their PSD's shape in their taps, inside the bands
and outside.
"""

from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from linksim._arrays import Array
from linksim.channel.binder.responses import AlienResponse
from linksim.channel.noise import StationaryNoise, SynchronousNoise
from linksim.channel.taps.from_model import SampledResponse, Window, untouched_tones
from linksim.channel.taps.tolerance import SignalLevels
from linksim.grid import ToneGrid

# An amplitude error of 1% is under 0.1 dB of noise power.
_UNDER_SIGNAL = 1e-4
# A mask's step would need an endless filter, so this share of the tones may be further off.
_EDGE_TONES = 0.015
# Outside our bands only the power that can leak in matters, and there are more steps.
_EDGE_TONES_ANYWHERE = 0.04


def _paths(aliens: Sequence[AlienResponse], f: Array) -> Array:
    return np.concatenate([alien.paths(f) for alien in aliens], axis=2)


def _psd_w_hz(aliens: Sequence[AlienResponse], f: Array) -> Array:
    return np.concatenate([alien.psd_w_hz(f) for alien in aliens], axis=1)


def _all_tones_hz(grid: ToneGrid) -> Array:
    return np.arange(grid.fft_size // 2 + 1) * grid.tone_spacing_hz


def synchronous_noise(
    aliens: Sequence[AlienResponse],
    grid: ToneGrid,
    levels: SignalLevels,
    max_taps: int,
    latest: int,
) -> tuple[SynchronousNoise, int]:
    """One source for all `aliens`, and the tap, up to `latest`, at which each of them arrives."""
    psd = _psd_w_hz(aliens, _all_tones_hz(grid))
    psd[[0, -1]] = 0
    sampled = SampledResponse(lambda f: _paths(aliens, f), grid, max_taps, align_sources=True)
    strongest = replace(levels, psd_w_hz=psd[grid.tones].max(axis=1))
    window = sampled.window(strongest, _UNDER_SIGNAL).shrunk(latest, max_taps)
    return SynchronousNoise(sampled.taps(window), psd), window.lead


def stationary_noise(
    aliens: Sequence[AlienResponse], grid: ToneGrid, levels: SignalLevels, max_taps: int
) -> StationaryNoise:
    """One source for all `aliens`, with the shapes of their PSDs folded into its taps."""
    peak = float(_psd_w_hz(aliens, _all_tones_hz(grid)).max()) or 1.0

    def shaped(f: Array) -> Array:
        return np.asarray(_paths(aliens, f) * np.sqrt(_psd_w_hz(aliens, f) / peak)[:, None])

    def needs(judged: ToneGrid, edge_tones: float) -> tuple[SampledResponse, Window]:
        count = judged.tones.size
        white = SignalLevels(np.full(count, peak), np.full(count, levels.noise_w_hz.min()))
        sampled = SampledResponse(shaped, judged, max_taps, align_sources=True)
        return sampled, sampled.window(white, _UNDER_SIGNAL, int(edge_tones * count), symbols=False)

    anywhere = needs(replace(grid, tones=untouched_tones(grid)), _EDGE_TONES_ANYWHERE)[1]
    sampled, in_band = needs(grid, _EDGE_TONES)
    window = Window(*map(max, astuple(anywhere), astuple(in_band)))
    return StationaryNoise(sampled.taps(window.shrunk(max_taps, max_taps)), peak)
