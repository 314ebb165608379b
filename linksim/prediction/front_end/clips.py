"""Symbols that hold a clip, drawn with the weights that make their mean that of all symbols.

A draw picks a converter, a sample and a depth beyond the full scale, from the density of one
sample. The rest of the symbol is Gaussian, given that sample (Slepian's model), so the clip has its
true width, and other lines and later peaks clip with it. The clipped samples of a symbol share its
weight, which counts each symbol once however many it has.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.blocks.dmt import VOLTS
from linksim.blocks.precoding import semidefinite_cholesky
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.channel.model import Channel
from linksim.grid import ToneGrid
from linksim.prediction.front_end.waveforms import Waveform
from linksim.prediction.sampling import stratified

_STEP = 0.005
DEPTHS = np.arange(_STEP / 2, 5, _STEP)
"""In deviations beyond the full scale."""
# A sample's share of its symbol grows by e for each fifth of a deviation that it is deeper.
_SHARPNESS = 5.0
# The share of the receivers' draws that go to the samples of a per-tone equaliser's differences.
_AT_EDGE = 0.15


def clip_rate(waveform: Waveform) -> Array:
    """(lines,): the share of the samples that pass the full scale."""
    return np.asarray(np.minimum(_STEP * waveform.density(DEPTHS).sum(axis=0), 1))


@dataclass(frozen=True, eq=False)
class Clips:
    """Some draws. The sum of `weights` × anything that needs a clip is its mean in a symbol."""

    weights: Array
    errors: Array
    """(draws, streams, tones): what clipping adds at the slicers."""
    misfit: Array
    """(draws,): the share by which the model may be off there."""


class ClipSampler:
    """For the `waveforms` at the "dac", the "adc" or both.

    `response` is (tones, rx × taps, tx). `differences` is the covariance of a per-tone equaliser's.
    """

    def __init__(
        self,
        channel: Channel,
        waveforms: dict[str, Waveform],
        response: Array,
        equalizer: Array,
        differences: Array | None,
    ) -> None:
        self._channel, self._waveforms, self._grid = channel, waveforms, channel.grid
        self._signals = {end: ToneMatrix(each.signal) for end, each in waveforms.items()}
        receivers, self._streams = channel.receivers, equalizer.shape[1]
        self._from_tx = ToneMatrix(equalizer @ response)
        self._from_rx = ToneMatrix(equalizer[:, :, :receivers])
        self._from_differences, self._differences = equalizer[:, :, receivers:], differences
        self._edge = equalizer.shape[2] // receivers - 1

        densities = [each.density(DEPTHS) for each in waveforms.values()]
        self._owners = [
            (end, j) for end, each in waveforms.items() for j in range(each.power[0].size)
        ]
        self._mass = np.hstack(densities) * _STEP * self._grid.fft_size
        self._effort = np.hstack([_effort(each) for each in densities])

    @property
    def rate(self) -> float:
        """Clipped samples in a symbol, on all lines."""
        return float(self._mass.sum())

    def draw(self, count: int, random: np.random.Generator) -> Clips:
        size = self._grid.fft_size
        chosen = stratified(self._effort.ravel(), count, random)
        weights = self._mass.take(chosen) * self._effort.sum() / self._effort.take(chosen) / count
        depths, owners = np.divmod(chosen, len(self._owners))
        ends, lines = (np.array(each) for each in zip(*self._owners, strict=True))
        ends, lines, depths = ends[owners], lines[owners], DEPTHS[depths]
        times = random.integers(size, size=count)
        if self._edge:
            more = _AT_EDGE * (ends == "adc")
            times = np.where(random.random(count) < more, size - 1 - times % self._edge, times)
            weights /= 1 - more + more * (times >= size - self._edge) * size / self._edge

        points = _circular((count, self._streams, self._grid.tones.size), random)
        white = None
        if "adc" in self._waveforms:
            white = _circular((count, self._channel.receivers, size // 2 - 1), random)
        misfit = np.zeros(count)
        for end, waveform in self._waveforms.items():
            mine = np.flatnonzero(ends == end)
            sizes = waveform.threshold[lines[mine]] + depths[mine]
            misfit[mine] = np.minimum(waveform.misfit(sizes, lines[mine]), 1e3)
            for draw, peak in zip(mine, sizes, strict=True):
                parts = [(points[draw], waveform.signal[:, lines[draw]].T, waveform.tones)]
                if end == "adc" and white is not None:
                    parts.append((white[draw], self._colour[:, lines[draw]].T, self._bins))
                _pin(parts, times[draw] / size, peak * waveform.deviation_v[lines[draw]])
        errors, shares = self._clipped(points, white, random)
        # A clip on the prefix's own sample of a difference is left out, and counts as much again.
        misfit += (ends == "adc") * (times >= size - self._edge)
        own = np.exp(_SHARPNESS * depths)
        return Clips(weights * own / np.maximum(shares, own), errors, misfit)

    def _clipped(
        self, points: Array, white: Array | None, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """The errors at the slicers, and the sum of all clipped samples' shares."""
        grid, errors, shares = self._grid, np.zeros_like(points), np.zeros(len(points))
        sent = None
        if dac := self._waveforms.get("dac"):
            volts = _samples(self._spectrum("dac", points), grid)
            shares += _shares(volts, dac)
            sent = _amplitudes(_overload(volts, dac), grid)
            errors += self._from_tx.apply(sent[:, :, grid.tones])
        if adc := self._waveforms.get("adc"):
            assert white is not None
            spectrum = self._spectrum("adc", points)
            spectrum[:, :, 1:-1] += self._coloured.apply(white)
            volts = _samples(spectrum, grid)
            shares += _shares(volts, adc)
            if sent is not None:
                volts += _samples(self._wideband.apply(sent), grid)
            overload = _overload(volts, adc)
            errors += self._from_rx.apply(_amplitudes(overload, grid)[:, :, grid.tones])
            if self._edge:
                errors += self._in_differences(volts, adc, random)
        return errors, shares

    def _in_differences(self, volts: Array, adc: Waveform, random: np.random.Generator) -> Array:
        """Where the body's end is clipped, it no longer shows how the prefix differs from it."""
        assert self._differences is not None
        count, receivers, size = volts.shape
        unit, ends = VOLTS * size**0.5, volts[:, :, : -1 - self._edge : -1]
        variance = self._differences.diagonal().reshape(-1, receivers).T
        fresh = random.multivariate_normal(
            np.zeros(variance.size), self._differences, count, "ignore", method="eigh"
        )
        fresh = unit * fresh.reshape(count, -1, receivers).mT
        # So that the prefix's sample has the same power as the body's.
        lost = np.minimum(unit**2 * variance / (2 * adc.deviation_v[:, None] ** 2), 2)
        prefix = (1 - lost) * ends + np.sqrt(1 - lost / 2) * fresh
        wrong = (_overload(prefix, adc) - _overload(ends, adc)).mT.reshape(count, -1) / unit
        return np.asarray(np.tensordot(wrong, self._from_differences, (1, 2)).mT)

    def _spectrum(self, end: str, points: Array) -> Array:
        tones = self._signals[end].apply(points)
        spectrum = np.zeros((*tones.shape[:2], self._grid.fft_size // 2 + 1), tones.dtype)
        spectrum[:, :, self._grid.tones] = tones
        return spectrum

    @cached_property
    def _bins(self) -> Array:
        return np.arange(1, self._grid.fft_size // 2)

    @cached_property
    def _colour(self) -> Array:
        noise = self._waveforms["adc"].noise
        assert noise is not None
        return semidefinite_cholesky(noise)

    @cached_property
    def _coloured(self) -> ToneMatrix:
        return ToneMatrix(self._colour)

    @cached_property
    def _wideband(self) -> ToneMatrix:
        size, channel = self._grid.fft_size, self._channel
        every_bin = ToneGrid(size, 0, self._grid.tone_spacing_hz, np.arange(size // 2 + 1))
        return ToneMatrix(every_bin.response(channel.taps, channel.timing))


def _effort(density: Array) -> Array:
    """Where to draw: mostly where errors usually arise, and some at depths that beat any margin."""
    if not (density > 1e-200).any():
        return np.zeros(density.shape)
    density = density / density.max()
    usual, deep = density * (DEPTHS[:, None] + 0.05) ** 4, density**0.3
    return np.asarray(0.7 * usual / usual.sum() + 0.3 * deep / deep.sum())


def _circular(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    parts = random.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


def _pin(parts: list[tuple[Array, Array, Array]], time: float, volts: float) -> None:
    """Moves white draws the least that gives one sample these `volts`.

    Each part is the draws (sources, bins), their gains to the line, and the bins.
    """
    rows = [VOLTS * gains * np.exp(2j * np.pi * bins * time) for _, gains, bins in parts]
    now = sum(2 * (row * part[0]).real.sum() for row, part in zip(rows, parts, strict=True))
    step = (volts - now) / sum(2 * np.vdot(row, row).real for row in rows)
    for row, (draws, _, _) in zip(rows, parts, strict=True):
        draws += step * row.conj()


def _samples(spectrum: Array, grid: ToneGrid) -> Array:
    return np.asarray(fft.irfft(spectrum * np.float32(VOLTS), grid.fft_size, norm="forward"))


def _amplitudes(volts: Array, grid: ToneGrid) -> Array:
    return np.asarray(fft.rfft(volts) * np.float32(1 / (VOLTS * grid.fft_size)))


def _overload(volts: Array, waveform: Waveform) -> Array:
    """What the converter adds to the samples beyond its full scale."""
    peak, step = waveform.converter.peak_v, waveform.converter.step_v
    at = np.nonzero(abs(volts) > peak[:, None].astype(volts.dtype))
    errors = np.zeros_like(volts)
    errors[at] = np.sign(volts[at]) * (peak - step / 2)[at[1]] - volts[at]
    return errors


def _shares(volts: Array, waveform: Waveform) -> Array:
    peak = waveform.converter.peak_v
    draws, lines, _ = at = np.nonzero(abs(volts) > peak[:, None].astype(volts.dtype))
    depths = (abs(volts[at]) - peak[lines]) / waveform.deviation_v[lines]
    return np.bincount(draws, np.exp(_SHARPNESS * depths), len(volts))
