"""The scrambler, Reed-Solomon code, interleaver and trellis code, for one batch.

Codewords are numbered along the whole run, and each belongs to the symbol that carries its last
byte. A batch encodes and receives again what the interleaver holds from before it, so its state is
that of an unbroken run.
"""

import numpy as np

from linksim._arrays import Array
from linksim.blocks.interleaver import Interleaver
from linksim.blocks.lane_qam import LaneQam
from linksim.blocks.lane_trellis import LaneTrellis
from linksim.blocks.random import SymbolRandom
from linksim.blocks.reed_solomon import ReedSolomon
from linksim.blocks.scrambler import descramble, scramble
from linksim.lanes.bits import cut_frames, joined_frames
from linksim.lanes.layout import Lanes
from linksim.montecarlo.tally import Counters
from linksim.simulation.link import Link
from linksim.simulation.receiver import Detected
from linksim.simulation.transmitter import DATA, Data, Sent
from linksim.transceiver.fec import DslCode

# Well beyond the rounding of the decoder's single-precision metrics.
_FAR_WORSE = 1.5


class DslCodec:
    """The `Codec` of a `DslCode`."""

    def __init__(self, code: DslCode, link: Link) -> None:
        self._code, self._qam = code, LaneQam(link.bits.T, link.labels)
        self._length, self._frame = code.codeword_bytes, code.frame_bits
        self._random = SymbolRandom(link.settings.seed, DATA)
        self._outer = ReedSolomon(self._length, code.check_bytes)
        self._interleaver = Interleaver(self._length, code.depth)
        self._trellis = self._variance = None
        if code.trellis:
            assert link.slicer_variance is not None
            self._variance = link.slicer_variance.T
            self._trellis = LaneTrellis(link.bits.T, self._variance)

    def encode(self, first: int, stop: int) -> Data:
        word = (first * self._frame // 8 - self._interleaver.delay) // self._length
        payload = self._payload(word, stop * self._frame // 8 // self._length + 1)
        stream = self._interleaver.interleave(self._encoded(payload).ravel())

        def labels(symbol: int, count: int) -> Lanes:
            start = symbol * self._frame - 8 * word * self._length
            frames = cut_frames(stream, start, count, self._frame)
            return self._trellis.encode(frames) if self._trellis else self._qam.pack(frames)

        return labels

    def earliest_symbol(self, first: int) -> int:
        return min(8 * self._first_word(first) * self._length // self._frame, first)

    def receive(self, sent: Sent, detected: Detected, counters: Counters) -> Lanes:
        if self._trellis is None:
            return self._qam.unpack(detected.labels)
        frames = self._trellis.decode(detected.soft)
        if sent.first == self.earliest_symbol(counters.first):
            counters.add({"bad_paths": int(self._chose_badly(sent, detected, frames))}, "decoded")
        return frames

    def _chose_badly(self, sent: Sent, detected: Detected, frames: Lanes) -> bool:
        """Whether the Viterbi decoder's path in the first symbol fits far worse than the sent one.

        It is meant to find the best of all paths, so that cannot happen at any noise.
        """
        assert self._trellis is not None
        chosen = self._qam.map(self._trellis.encode(frames), sent.points.dtype)
        soft = detected.soft.symbol(0)
        ours, true = (
            (np.abs(soft - points.symbol(0)).astype(float) ** 2 / self._variance).sum()
            for points in (chosen, sent.points)
        )
        return bool(ours > _FAR_WORSE * true)

    def decode(self, frames: list[Lanes], counters: Counters) -> tuple[Array, Array]:
        low, high = self._first_word(counters.first), self._first_word(counters.stop)
        skip = 8 * low * self._length - self.earliest_symbol(counters.first) * self._frame
        arrived = joined_frames(frames, self._frame, skip)
        stream = self._interleaver.deinterleave(arrived)[self._interleaver.delay :]
        words = stream[: (high - low) * self._length].reshape(-1, self._length)
        (messages, fixed), payload = self._outer.decode(words), self._payload(low, high)
        received = descramble(messages) if self._code.scrambled else messages
        failed, errors = np.flatnonzero((received != payload).any(axis=1)), np.zeros_like(fixed)
        errors[failed] = np.bitwise_count(received[failed] ^ payload[failed]).sum(axis=1)
        # Ahead of the deinterleaver, so that its faults show too.
        places = failed[:, None] * self._length + np.arange(self._length) * self._code.depth
        wrong_bytes = (arrived[places] != self._encoded(payload[failed])).sum(axis=1)
        ends = np.arange(low, high) * self._length + (self._length - 1) * self._code.depth
        counted = {
            "corrected": int(((fixed > 0) & (errors == 0)).sum()),
            "failed_needlessly": int((wrong_bytes <= self._code.check_bytes // 2).sum()),
        }
        counters.add(counted, "decoded")
        return (8 * ends + 7) // self._frame, errors

    def _encoded(self, payload: Array) -> Array:
        return self._outer.encode(scramble(payload) if self._code.scrambled else payload)

    def _first_word(self, symbol: int) -> int:
        """The first codeword whose last byte ends in this symbol or later."""
        byte = symbol * self._frame // 8
        return -(((self._length - 1) * self._code.depth - byte) // self._length)

    def _payload(self, first: int, stop: int) -> Array:
        size = self._code.message_bytes
        pairs = self._random.labels(first, stop - first, np.full(-(-size // 2), 16))
        return np.ascontiguousarray(pairs.view(np.uint8)[:, :size])
