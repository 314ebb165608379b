"""Narrowband noise, such as RFI, as a few carriers of Gaussian amplitude.

Its envelope lasts through a window, so it clips on every crest. The harmonics of that, and its own
leakage, depend on where it lies between two tones, which a spectrum by tone does not tell.

The carriers are the bins of a DFT that is longer than the noise's filter and one symbol together.
Their correlation over a symbol is therefore exact, but for the weakest bins, which are dropped.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from linksim._arrays import Array, energy
from linksim.blocks.dmt import VOLTS
from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise

# A source is narrow if so many carriers hold all but that share of its power.
_MAX_CARRIERS, _LEFT_OUT = 64, 1e-7


@dataclass(frozen=True, eq=False)
class Carriers:
    """At sample t the noise is 2 Re Σ draws × `volts` × exp(2πj `cycles` t), for white draws."""

    cycles: Array
    """(carriers,): per sample."""
    volts: Array
    """(carriers, rx)."""

    def boosted(self, noise_gain: float) -> "Carriers":
        return replace(self, volts=self.volts * noise_gain**0.5)

    def turns(self, times: Array) -> Array:
        """(carriers, times)."""
        return np.asarray(np.exp(2j * np.pi * np.outer(self.cycles, times)))


def split_narrow(channel: Channel) -> tuple[Carriers, tuple[NoiseSource, ...]]:
    """Splits the channel's noise into the carriers of its narrow sources, and all the rest."""
    grid, broad = channel.grid, list[NoiseSource]()
    cycles, volts = [np.zeros(0)], [np.zeros((0, channel.receivers), complex)]
    for source in channel.noise:
        if not source.correlation_samples:
            broad.append(source)
            continue
        assert isinstance(source, StationaryNoise)
        others = []
        for index, taps in enumerate(np.moveaxis(source.taps, 2, 0)):
            length = int(np.flatnonzero(taps.any(axis=1)).max(initial=0)) + 1
            size = fft.next_fast_len(length + grid.symbol_samples, real=True)
            paths = fft.rfft(taps[:length], size, axis=0)
            power = energy(paths, axis=1)
            order = np.argsort(power)
            kept = order[np.cumsum(power[order]) > _LEFT_OUT * power.sum()]
            if kept.size > _MAX_CARRIERS:
                others.append(index)
                continue
            cycles.append(kept / size)
            # DC and Nyquist have no mirror image.
            width_hz = np.where(2 * kept % size, 1, 0.5) * grid.sample_rate_hz / size
            volts.append(VOLTS * paths[kept] * np.sqrt(source.psd_w_hz * width_hz)[:, None])
        if others:
            broad.append(replace(source, taps=source.taps[:, :, others]))
    return Carriers(np.concatenate(cycles), np.concatenate(volts)), tuple(broad)
