"""The `time` engine: real samples, linear convolution, and noise as waveforms."""

from collections.abc import Iterator

import numpy as np

from linksim._arrays import Array
from linksim.blocks.convolution import MimoFir
from linksim.blocks.dmt import VOLTS, Dmt
from linksim.lanes.layout import Lanes
from linksim.simulation.engines.base import Received, chunks
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import WhiteWaveform, noise_sources
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.transmitter import Source


class LinearEngine:
    """Frame m is the samples during which symbol m leaves the transmitter.

    The line is already running at symbol 0: earlier symbols have negative indices. A batch sends
    again those whose tails reach it, so its samples are the ones of an unbroken run.
    """

    def __init__(self, link: Link) -> None:
        channel = link.channel
        self._link, self._period = link, channel.grid.symbol_samples
        self._dmt = Dmt(channel.grid)
        self._white, self._noise = noise_sources(link)
        paths = [channel.taps, *(path.taps for path in self._noise)]
        length = max(map(len, paths))
        taps = np.concatenate([np.pad(p, ((0, length - len(p)), (0, 0), (0, 0))) for p in paths], 2)
        self._fir = MimoFir(taps, self._period, link.real_type)
        # A symbol's falling ramp lies in the next frame, and the taps carry it on from there.
        self._overlap_shape = channel.lines, channel.grid.transmit_window
        # Counted with the noise even if that is off, so that both passes have the same chunks.
        length = channel.longest_path
        self._lead_frames = -(-(length - 1 + channel.grid.transmit_window) // self._period)
        self.reach = self._lead_frames + channel.timing // self._period + 2

    def observe(
        self, send: Source, first: int, symbols: int, blocks: BlockPass
    ) -> Iterator[Received]:
        for index, frames in self._arriving(send, first, symbols, blocks):
            frames = blocks.apply("rx", index, frames)
            terms = self._differences(frames)
            ends = Lanes.of(terms) if terms.size else None
            yield Received(index, Lanes.of(self._dmt.demodulate(frames)), ends)

    def _arriving(
        self, send: Source, first: int, symbols: int, blocks: BlockPass, calm: int | None = None
    ) -> Iterator[tuple[int, Array]]:
        """In chunks, at the receiver's timing. No impulse hits before the symbol `calm`."""
        late_frames, shift = divmod(self._link.channel.timing, self._period)
        start = first - self._lead_frames
        stop = first + symbols + late_frames + (shift > 0)
        tail, done, pending = self._fir.silence(), first, None
        overlap = np.zeros(self._overlap_shape, self._fir.dtype)
        for index, count in chunks(start, stop, self._link.chunk_symbols):
            frames = self._sent(index, send(index, count), overlap, blocks)
            frames = self._line(index, frames, tail, calm)[max(first + late_frames - index, 0) :]
            if shift and len(frames):
                frames, pending = _retime(pending, frames, shift), frames[-1]
            if len(frames):
                yield done, frames
                done += len(frames)

    def _sent(self, first: int, amplitudes: Lanes, overlap: Array, blocks: BlockPass) -> Array:
        return blocks.apply("tx", first, self._dmt.modulate(amplitudes.array(), overlap))

    def _differences(self, frames: Array) -> Array:
        """The PTEQ's difference terms: (symbols, (taps − 1) × rx, 1)."""
        grid = self._link.channel.grid
        back = grid.cyclic_prefix - np.arange(1, self._link.transceiver.pteq_taps)
        differences = (frames[..., back] - frames[..., back + grid.fft_size]).swapaxes(1, 2)
        return np.asarray(differences.reshape(len(frames), -1, 1) / (VOLTS * grid.fft_size**0.5))

    def waveforms(self, send: Source, symbols: int, blocks: BlockPass) -> tuple[Array, Array]:
        """Volts sent and received during the first symbols: each (lines, samples).

        Our transmitter is silent before them, so that rx is the taps applied to tx, plus noise.
        """
        lines, tail = self._link.channel.lines, self._fir.silence()
        silence = np.zeros((self._lead_frames, lines, self._period), np.float32)
        self._line(-len(silence), silence, tail)
        sent = np.empty((lines, symbols, self._period), self._fir.dtype)
        received = np.empty((self._fir.outputs, symbols, self._period), self._fir.dtype)
        overlap = np.zeros(self._overlap_shape, self._fir.dtype)
        for index, count in chunks(0, symbols, self._link.chunk_symbols):
            frames = self._sent(index, send(index, count), overlap, blocks)
            sent[:, index : index + count] = frames.swapaxes(0, 1)
            received[:, index : index + count] = self._line(index, frames, tail).swapaxes(0, 1)
        return sent.reshape(lines, -1), received.reshape(len(received), -1)

    def _line(self, first: int, sent: Array, tail: Array, calm: int | None = None) -> Array:
        aliens = [path.source.frames(first, len(sent)) for path in self._noise]
        for path, frames in zip(self._noise, aliens, strict=True):
            if calm is not None and isinstance(path.source, WhiteWaveform) and path.source.gate:
                frames[: max(calm - first, 0)] = 0
        received = self._fir.apply(sent, *aliens, tail=tail)
        for white in self._white:
            white.add_to_frames(first, received)
        return received


def _retime(previous: Array | None, frames: Array, shift: int) -> Array:
    """Frames that start `shift` samples later. The last one is not complete yet."""
    start = 0 if previous is None else 1
    keep = frames.shape[2] - shift
    result = np.empty((len(frames) - 1 + start, *frames.shape[1:]), frames.dtype)
    if previous is not None:
        result[0, :, :keep] = previous[:, shift:]
    result[start:, :, :keep] = frames[:-1, :, shift:]
    result[:, :, keep:] = frames[1 - start :, :, :shift]
    return result
