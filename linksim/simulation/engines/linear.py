"""The `time` engine: real samples, linear convolution, and noise as waveforms."""

from collections.abc import Iterator

import numpy as np

from linksim._arrays import Array
from linksim.blocks.convolution import MimoFir
from linksim.blocks.dmt import Dmt
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import longest_noise_path, noise_sources
from linksim.simulation.stages import Hook, unchanged
from linksim.simulation.transmitter import Data, Sent, Transmitter


class LinearEngine:
    """Frame m is the samples during which symbol m leaves the transmitter.

    The line is already running at symbol 0: earlier symbols have negative indices. A batch sends
    again those whose tails reach it, so its samples are the ones of an unbroken run.
    """

    def __init__(self, link: Link) -> None:
        channel = link.channel
        self._link, self._period = link, channel.grid.symbol_samples
        self._transmitter, self._dmt = Transmitter(link), Dmt(channel.grid)
        self._white, self._noise = noise_sources(link)
        paths = [channel.taps, *(source.taps for source in self._noise)]
        length = max(map(len, paths))
        taps = np.concatenate([np.pad(p, ((0, length - len(p)), (0, 0), (0, 0))) for p in paths], 2)
        self._fir = MimoFir(taps, self._period, link.real_type)
        # A symbol's falling ramp lies in the next frame, and the taps carry it on from there.
        self._overlap_shape = channel.lines, channel.grid.transmit_window
        # Counted with the noise even if that is off, so that both passes have the same chunks.
        length = max(length, longest_noise_path(channel))
        self._lead_frames = -(-(length - 1 + channel.grid.transmit_window) // self._period)
        self.reach = self._lead_frames + channel.timing // self._period + 2

    def observe(
        self, data: Data, first: int, symbols: int, hook: Hook = unchanged
    ) -> Iterator[tuple[Sent, Array]]:
        """In chunks: the data, and the tones that the receiver saw (symbols, rx, tones)."""
        late_frames, shift = divmod(self._link.channel.timing, self._period)
        start = first - self._lead_frames
        stop = first + symbols + late_frames + (shift > 0)
        tail, done = self._fir.silence(), first
        overlap = np.zeros(self._overlap_shape, self._fir.dtype)
        # Sent data waits here for the frames that hold its window.
        labels = points = pending = None
        for index in range(start, stop, self._link.chunk_symbols):
            count = min(self._link.chunk_symbols, stop - index)
            sent, amplitudes = self._transmitter.send(data, index, count, hook)
            frames = hook("tx", index, self._dmt.modulate(amplitudes, overlap))
            frames = self._line(index, frames, tail)
            labels = _append(labels, sent.labels[max(first - index, 0) :])
            points = _append(points, sent.points[max(first - index, 0) :])
            frames = frames[max(first + late_frames - index, 0) :]
            if shift and len(frames):
                frames, pending = _retime(pending, frames, shift), frames[-1]
            if ready := len(frames):
                tones = self._dmt.demodulate(hook("rx", done, frames))
                yield Sent(done, labels[:ready], points[:ready]), tones
                done, labels, points = done + ready, labels[ready:], points[ready:]

    def waveforms(self, data: Data, symbols: int, hook: Hook = unchanged) -> tuple[Array, Array]:
        """Volts sent and received during the first symbols: each (lines, samples).

        Our transmitter is silent before them, so that rx is the taps applied to tx, plus noise.
        """
        lines, tail = self._link.channel.lines, self._fir.silence()
        silence = np.zeros((self._lead_frames, lines, self._period), np.float32)
        self._line(-len(silence), silence, tail)
        sent = np.empty((lines, symbols, self._period), self._fir.dtype)
        received = np.empty((self._fir.outputs, symbols, self._period), self._fir.dtype)
        overlap = np.zeros(self._overlap_shape, self._fir.dtype)
        for index in range(0, symbols, self._link.chunk_symbols):
            count = min(self._link.chunk_symbols, symbols - index)
            amplitudes = self._transmitter.send(data, index, count, hook)[1]
            frames = hook("tx", index, self._dmt.modulate(amplitudes, overlap))
            sent[:, index : index + count] = frames.swapaxes(0, 1)
            received[:, index : index + count] = self._line(index, frames, tail).swapaxes(0, 1)
        return sent.reshape(lines, -1), received.reshape(len(received), -1)

    def _line(self, first: int, sent: Array, tail: Array) -> Array:
        aliens = (source.frames(first, len(sent)) for source in self._noise)
        received = self._fir.apply(sent, *aliens, tail=tail)
        for random, deviation in self._white:
            random.add_gaussian(first, deviation, received)
        return received


def _append(waiting: Array | None, more: Array) -> Array:
    return more if waiting is None or not len(waiting) else np.concatenate((waiting, more))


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
