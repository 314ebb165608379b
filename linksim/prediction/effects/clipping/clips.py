"""Draws symbols that hold a clip, by importance sampling of a union of rare events.

A draw picks a converter, a sample and a depth beyond the full scale, and is weighted by the density
of that sample. The rest of the symbol is Gaussian, given that sample (Slepian's model), so the clip
has its true width, and other lines and later peaks clip with it. The clipped samples of a symbol
share its weight, which counts each symbol once however many it has.

For a Gaussian signal, the weighted sum over the draws is an unbiased estimate of the mean over all
symbols, up to the grid of depths. For real constellations, `Clips.misfit` is a heuristic allowance.

What makes a peak at the receiver may disturb the slicers too: a long line's transient is ISI, and
RFI leaks. So each draw also has the mean of those errors, given its peak.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.blocks.dmt import VOLTS
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.channel.model import Channel
from linksim.grid import ToneGrid
from linksim.prediction.effects.clipping.arrival import Arrival
from linksim.prediction.effects.clipping.waveforms import Waveform, sample_density
from linksim.prediction.sampling import stratified

DRAWS = 32
"""The clips in one round. Rounds are independent of each other."""
_SEED = 0xC11B
_KEPT_BYTES = 1 << 26
_STEP = 0.01
# In deviations beyond the full scale.
_DEPTHS = np.arange(_STEP / 2, 5, _STEP)
# A sample's share of its symbol grows by e for each fifth of a deviation that it is deeper.
_SHARPNESS = 5.0
# The effort on the samples of a PTEQ's difference terms, beside that on all others.
_AT_EDGE = 0.3


@dataclass(frozen=True, eq=False)
class Clips:
    """Some draws. The sum of `weights` × anything that needs a clip is its mean in a symbol."""

    weights: Array
    errors: Array
    """(draws, streams, tones): what clipping adds at the slicers."""
    leaks: Array
    """The ISI and leakage that come with the peak, clipped or not; (draws, 1, 1) zeros if none."""
    misfit: Array
    """(draws,): the share by which the model may be off there."""


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Samples of about one variance, on all lines of one end."""

    end: str
    times: range
    mass: Array
    """(depths, lines): how many of them reach each depth, in a symbol."""
    sinusoids: Array
    in_differences: bool = False


class ClipSampler:
    """For the `waveforms` at the "dac", the "adc" or both. `response` is (tones, rx × taps, tx).

    An ADC needs the `arrival` of its window.
    """

    def __init__(
        self,
        channel: Channel,
        waveforms: dict[str, Waveform],
        precoder: Array,
        response: Array,
        equalizer: Array,
        arrival: Arrival | None = None,
        pteq_taps: int = 1,
    ) -> None:
        self._channel, self.waveforms, self._grid = channel, waveforms, channel.grid
        self._precoder, self._streams = ToneMatrix(precoder), precoder.shape[2]
        plain, self._from_differences = np.split(equalizer, [channel.receivers], axis=2)
        self._from_tx, self._from_rx = ToneMatrix(equalizer @ response), ToneMatrix(plain)
        self._edge = pteq_taps - 1
        self._rounds: dict[int, Clips] = {}
        self._stretches, self._arrival = [], arrival
        if dac := waveforms.get("dac"):
            body = range(dac.fft_size)
            self._stretches.append(self._stretch("dac", body, dac.deviation_v, dac.sinusoids))
        if adc := waveforms.get("adc"):
            assert arrival and adc.noise is not None
            self._stretches += self._received_stretches(arrival, adc.noise)
        self._owners = [(s, line) for s in self._stretches for line in range(s.mass.shape[1])]
        self._effort = np.zeros((len(_DEPTHS), len(self._owners)))
        groups = np.array(["edge" if s.in_differences else s.end for s, _ in self._owners])
        mass = np.hstack([each.mass for each in self._stretches])
        for group in np.unique(groups):
            share = _AT_EDGE if group == "edge" else 1
            self._effort[:, groups == group] = share * _effort(mass[:, groups == group])

    def clip_rate(self, end: str) -> Array:
        """(lines,): the share of the body's samples that pass the full scale."""
        body = (each for each in self._stretches if each.end == end and each.times.start >= 0)
        return np.asarray(sum(each.mass.sum(axis=0) for each in body) / self._grid.fft_size)

    def round(self, index: int) -> Clips:
        """One round of draws, which is the same each time that it is asked for."""
        if (clips := self._rounds.get(index)) is None:
            clips = self.draw(DRAWS, np.random.default_rng((_SEED, index)))
            if len(self._rounds) * (clips.errors.nbytes + clips.leaks.nbytes) < _KEPT_BYTES:
                self._rounds[index] = clips
        return clips

    def draw(self, count: int, random: np.random.Generator) -> Clips:
        arrival, size = self._arrival, self._grid.fft_size
        shape = len(arrival.symbols) if arrival else 1, self._streams, self._grid.tones.size
        points = _circular((count, *shape), random)
        white = _circular((count, *(arrival.noise_shape if arrival else (0,))), random)
        amplitudes = _circular((count, arrival.carriers if arrival else 0), random)
        mean_points, mean_amplitudes = np.zeros_like(points), np.zeros_like(amplitudes)
        chosen = stratified(self._effort.ravel(), count, random)
        weights = _STEP * self._effort.sum() / self._effort.take(chosen) / count
        own, misfit = np.zeros((2, count))
        for draw, cell in enumerate(chosen):
            depth, owner = divmod(cell, len(self._owners))
            stretch, line = self._owners[owner]
            waveform = self.waveforms[stretch.end]
            time = stretch.times[random.integers(len(stretch.times))]
            if arrival and stretch.end == "adc":
                signal, noise, carriers = arrival.rows(line, time)
                parts = [(white[draw], noise), (amplitudes[draw], carriers)]
            else:
                turns = np.exp(2j * np.pi * waveform.tones * time / size)
                signal, carriers = {0: VOLTS * waveform.signal[:, line].T * turns}, np.zeros(1)
                parts = []
            parts += [(points[draw, index], row) for index, row in signal.items()]
            peak, lines = waveform.converter.peak_v[line], np.array([line])
            deviation = np.sqrt(sum(2 * np.vdot(row, row).real for _, row in parts))
            sizes = np.array([peak / deviation + _DEPTHS[depth]])
            _pin(parts, sizes[0] * deviation, deviation)
            # The steady errors, which are added to the leaks, hold one deviation of them already.
            lift = np.sqrt(max(sizes[0] ** 2 - 1, 0)) / deviation
            mean_amplitudes[draw] = lift * carriers.conj()
            for index, row in signal.items():
                mean_points[draw, index] = lift * row.conj()
            weights[draw] *= len(stretch.times) * sample_density(sizes, stretch.sinusoids[lines])[0]
            own[draw] = _share(sizes * deviation, waveform, lines)[0]
            misfit[draw] = waveform.misfit(sizes, lines)[0]
        errors, shares = self._clipped(points, white, amplitudes)
        leaks = self._leaks(mean_points, mean_amplitudes)
        return Clips(weights * own / np.maximum(shares, own), errors, leaks, misfit)

    def _stretch(
        self, end: str, times: range, deviation_v: Array, sinusoids: Array, edge: bool = False
    ) -> _Stretch:
        waveform = self.waveforms[end]
        sizes = waveform.converter.peak_v / deviation_v + _DEPTHS[:, None]
        density = sample_density(sizes, sinusoids) * (waveform.converter.peak_v > 0)
        return _Stretch(end, times, _STEP * len(times) * density, sinusoids, edge)

    def _received_stretches(self, arrival: Arrival, noise: Array) -> list[_Stretch]:
        """Cuts the window into stretches, shortest at its ends, where the variance changes most."""
        channel, size, edge = self._channel, self._grid.fft_size, self._edge
        least, most = self._grid.guard
        reaches = len(channel.taps) - channel.timing - most, channel.timing + least
        steps = 3 ** np.arange(11)
        early, late = (steps[steps < 3 * min(reach, size / 6)] for reach in reaches)
        cuts = np.unique([-arrival.lead, -edge, 0, *early, *(size - late), size - edge, size])
        noise_v2, stretches = 2 * VOLTS**2 * np.einsum("kii->i", noise).real, []
        for start, stop in pairwise(cuts.tolist()):
            parts = arrival.signal_variances((start + stop) // 2)
            deviation = np.sqrt(parts.sum(axis=(0, 1, 3)) + noise_v2)
            sinusoids = self.waveforms["adc"].sinusoids_of(parts, deviation)
            weighed = -edge <= start < 0 or start >= size - edge
            times = range(start, stop)
            stretches.append(self._stretch("adc", times, deviation, sinusoids, weighed))
        return stretches

    def _bodies(self, points: Array) -> Array:
        """The IFFT outputs in volts: (draws, symbols, tx, FFT size)."""
        size = self._grid.fft_size
        sent = self._precoder.apply(points.reshape(-1, *points.shape[2:]))
        spectrum = np.zeros((*sent.shape[:2], size // 2 + 1), sent.dtype)
        spectrum[:, :, self._grid.tones] = sent
        return _samples(spectrum, size).reshape(len(points), -1, sent.shape[1], size)

    def _leaks(self, points: Array, amplitudes: Array) -> Array:
        """What reaches the slicers from other tones, other symbols and the carriers."""
        arrival = self._arrival
        if not arrival or (len(arrival.symbols) == 1 and not arrival.carriers):
            return np.zeros((len(points), 1, 1), points.dtype)
        window = arrival.samples(self._bodies(points), None, amplitudes)
        own = self._from_tx.apply(self._precoder.apply(points[:, 0]))
        return np.asarray(self._received(window, arrival.lead) - own)

    def _clipped(self, points: Array, white: Array, amplitudes: Array) -> tuple[Array, Array]:
        """The errors at the slicers, and the sum of all clipped samples' shares."""
        grid, size, bodies = self._grid, self._grid.fft_size, self._bodies(points)
        errors, shares, added = np.zeros_like(points[:, 0]), np.zeros(len(points)), None
        if dac := self.waveforms.get("dac"):
            shares += _shares(bodies[:, 0], dac)
            added = _amplitudes(_overload(bodies[:, 0], dac))
            errors += self._from_tx.apply(added[:, :, grid.tones])
        if self._arrival:
            adc, lead = self.waveforms["adc"], self._arrival.lead
            volts = self._arrival.samples(bodies, white, amplitudes)
            shares += _shares(volts, adc)
            if added is not None:
                arriving = _samples(self._wideband.apply(added), size)
                volts[:, :, :lead] += arriving[:, :, size - lead :]
                volts[:, :, lead:] += arriving
            errors += self._received(_overload(volts, adc), lead)
        return errors, shares

    def _received(self, window: Array, lead: int) -> Array:
        """What the receiver makes of these volts, at its slicers."""
        grid, slope = self._grid, self._grid.receive_window
        # The nearest to the body first.
        differences = (window[:, :, :lead] - window[:, :, grid.fft_size :])[:, :, ::-1]
        body = window[:, :, lead:]
        folded = differences[:, :, :slope][:, :, ::-1] * grid.receive_shape[:slope]
        body[:, :, grid.fft_size - slope :] += folded
        errors = self._from_rx.apply(_amplitudes(body)[:, :, grid.tones])
        weighed = differences[:, :, : self._edge].mT.reshape(len(window), -1)
        for draw in np.flatnonzero(weighed.any(axis=1)):
            added = (self._from_differences @ weighed[draw]).T
            errors[draw] += added / (VOLTS * grid.fft_size**0.5)
        return errors

    @cached_property
    def _wideband(self) -> ToneMatrix:
        size, channel = self._grid.fft_size, self._channel
        every_bin = ToneGrid(size, 0, self._grid.tone_spacing_hz, np.arange(size // 2 + 1))
        return ToneMatrix(every_bin.response(channel.taps, channel.timing))


def _effort(mass: Array) -> Array:
    """Where to draw: mostly where errors usually arise, and some at depths that beat any margin."""
    if not (mass > 1e-200).any():
        return np.zeros(mass.shape)
    mass = mass / mass.max()
    usual = mass * (_DEPTHS[:, None] + 0.05) ** 4
    deep = mass[0] * (mass / (mass[0] + 1e-300)) ** 0.3
    return np.asarray(0.7 * usual / usual.sum() + 0.3 * deep / deep.sum())


def _circular(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    parts = random.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


def _pin(parts: list[tuple[Array, Array]], volts: float, deviation: float) -> None:
    """Conditions white Gaussian draws, in place, on 2 Re Σ draws × rows being these `volts`.

    They move by the least that does so, which gives the exact conditional distribution.
    """
    step = (volts - sum(2 * (draws * row).real.sum() for draws, row in parts)) / deviation**2
    for draws, row in parts:
        draws += step * row.conj()


def _samples(spectrum: Array, size: int) -> Array:
    return np.asarray(fft.irfft(spectrum * np.float32(VOLTS), size, norm="forward"))


def _amplitudes(volts: Array) -> Array:
    return np.asarray(fft.rfft(volts, norm="forward") * np.float32(1 / VOLTS))


def _beyond(volts: Array, waveform: Waveform) -> tuple[Array, ...]:
    peak = waveform.converter.peak_v[:, None].astype(volts.dtype)
    return np.unravel_index(np.flatnonzero(abs(volts) > peak), volts.shape)


def _overload(volts: Array, waveform: Waveform) -> Array:
    """What the converter adds to the samples beyond its full scale."""
    top, at = waveform.converter.peak_v - waveform.converter.step_v / 2, _beyond(volts, waveform)
    errors = np.zeros_like(volts)
    errors[at] = np.sign(volts[at]) * top[at[1]] - volts[at]
    return errors


def _share(sizes_v: Array, waveform: Waveform, lines: Array) -> Array:
    """Each clipped sample's claim on its symbol's weight, up to a common factor."""
    depths = (sizes_v - waveform.converter.peak_v[lines]) / waveform.deviation_v[lines]
    return np.asarray(np.exp(np.minimum(_SHARPNESS * depths, 300)))


def _shares(volts: Array, waveform: Waveform) -> Array:
    at = _beyond(volts, waveform)
    return np.bincount(at[0], _share(abs(volts[at]), waveform, at[1]), len(volts))
