"""The reference link from Sionna's blocks, with plain PyTorch for what it lacks.

It runs in float32, without gradients. `convolve` serves, since `ApplyTimeChannel` is made for
time-varying taps and is slower even when compiled. The demapper searches every point, so it gets
each axis of a square as a PAM; crosses are sliced by rounding. On tones, precoder, channel and
whitener are one matrix.
"""

from functools import partial

import numpy as np
import torch
from peers_load import Load, Tables
from sionna.phy import config
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mapping import BinarySource, Constellation, Mapper, SymbolDemapper
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator
from sionna.phy.signal import convolve
from sionna.phy.utils import normal

from linksim.blocks import constellation

# On fewer symbols, PyTorch picks a convolution that is several times slower.
TIME_SYMBOLS = 4
TONE_SYMBOLS = 16
NOTE = (
    "Sionna: float32, no gradients, not compiled. `time` uses its `convolve`, a direct convolution "
    "for each path; `ApplyTimeChannel`, made for time-varying taps, is slower even when compiled. "
    "Its FFTs are complex. Its demapper searches every point, so it gets each axis of a square as "
    "a PAM. Crosses, which it lacks, are sliced by rounding, and the per-tone matrices are plain "
    "PyTorch. `tone` gets precoder, channel and whitener as one matrix."
)


class Modem:
    """The streams of one constellation size."""

    def __init__(self, bits, size):
        self.size, self.where = size, torch.from_numpy(np.flatnonzero(bits == size))
        tables = Tables(np.array([size]))
        self.side, self.corner = int(tables.side[0]), int(tables.corner[0])
        self.scale, self.labels = float(tables.scale[0]), torch.from_numpy(tables.labels)
        self.weights = torch.from_numpy(np.bitwise_count(np.arange(1 << size)))
        points = Constellation("custom", size, constellation(size))
        self.source, self.mapper = BinarySource(), Mapper(constellation=points, return_indices=True)
        if not self.corner:
            levels = (np.arange(self.side) - (self.side - 1) / 2) / self.scale
            axis = Constellation("custom", size // 2, levels)
            self.demapper = SymbolDemapper(constellation=axis, hard_out=True)

    def send(self, symbols):
        return self.mapper(self.source([symbols, len(self.where) * self.size]))

    def errors(self, sent, points):
        axes = torch.view_as_real(points[:, self.where])
        if self.corner:
            margin = self.corner * (axes.abs() < axes.abs().flip(-1))
            levels = (axes * self.scale).floor().int() + self.side // 2
            levels = levels.clamp(margin, self.side - 1 - margin)
        else:
            # In pieces, so that the distances stay in the cache.
            pieces = axes.flatten().split((1 << 17) // self.side)
            levels = torch.cat([self.demapper(piece, torch.ones(())) for piece in pieces])
            levels = levels.view(axes.shape)
        decided = self.labels[levels[..., 0] * self.side + levels[..., 1]]
        return int(self.weights[sent ^ decided].sum())


class Link:
    """Between the modems, signals are (symbols, tones, lines)."""

    def __init__(self, load):
        self.load, bits, grid = load, load.bits.ravel(), load.grid
        self.modems = [Modem(bits, size) for size in np.unique(bits).tolist()]
        self.precoder, self.equalizer, self.detector, white = (
            torch.tensor(matrices, dtype=torch.complex64)
            for matrices in (load.precoder, load.equalizer, load.detector, load.white_channel)
        )
        self.white_channel = white.permute(1, 2, 0).contiguous()[None, None, :, None, :, None]
        self.taps = torch.tensor(load.taps, dtype=torch.float32).permute(1, 2, 0).contiguous()
        self.modulator = OFDMModulator(grid.cyclic_prefix)
        self.demodulator = OFDMDemodulator(grid.fft_size, 0, grid.cyclic_prefix)
        self.ofdm_channel = ApplyOFDMChannel()
        # Sionna puts DC in the middle.
        self.band = slice(load.band.start + grid.fft_size // 2, load.band.stop + grid.fft_size // 2)

    @torch.inference_mode()
    def errors(self, line, symbols):
        points, sent = torch.empty(symbols, self.load.bits.size, dtype=torch.complex64), []
        for modem in self.modems:
            points[:, modem.where], labels = modem.send(symbols)
            sent.append(labels)
        points = line(self, points.view(symbols, -1, self.load.lines)).reshape(symbols, -1)
        return sum(m.errors(labels, points) for m, labels in zip(self.modems, sent, strict=True))

    def time(self, points):
        load = self.load
        spectrum = torch.zeros(load.lines, len(points), load.grid.fft_size, dtype=torch.complex64)
        spectrum[..., self.band] = (self.precoder @ points.permute(1, 2, 0)).permute(1, 2, 0)
        # Twice the real part is what the mirrored tones would give.
        sent = 2 * self.modulator(spectrum).real
        samples = sent.shape[1]
        inputs = torch.cat((sent, normal([load.sources, samples])))
        received = normal(sent.shape, std=float(np.sqrt(load.noise_power)))
        for output, paths in zip(received, self.taps, strict=True):
            for signal, taps in zip(inputs, paths, strict=True):
                output += convolve(signal, taps)[:samples]
        tones = self.demodulator(received.to(torch.complex64))[..., self.band]
        return (self.equalizer @ tones.permute(2, 0, 1).contiguous()).permute(2, 0, 1)

    def tone(self, points):
        sent = points.permute(0, 2, 1).contiguous()[:, None, :, None]
        tones = self.ofdm_channel(sent, self.white_channel, 1.0)[:, 0, :, 0]
        return (self.detector @ tones.permute(2, 1, 0).contiguous()).permute(2, 0, 1)


def rows(load):
    torch.set_num_threads(1)
    config.device, config.seed = "cpu", 1
    cases = (load, Link.time, TIME_SYMBOLS), (Load(load.scenario, "tone"), Link.tone, TONE_SYMBOLS)
    for each, line, symbols in cases:
        yield each.link_row("Sionna", partial(Link(each).errors, line, symbols), symbols, 8)
