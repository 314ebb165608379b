"""What a block is, and how a signal passes through the blocks of a line."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.lanes.layout import Lanes
from linksim.montecarlo.tally import Counters
from linksim.transceiver.transceiver import Transceiver

POINTS = ("qam", "precoded", "tx", "rx", "fft", "whitened", "detected")
SAMPLE_POINTS = ("tx", "rx")
"""Where the signal is samples, and not tones."""
LINE_POINTS = ("precoded", "tx", "rx", "fft")
"""Those between the precoder and the equaliser, which training's pilots pass."""


class SampleBlock(ABC):
    """One effect at one point of the chain. Threads share it, so it keeps no state.

    The choice of engine, the refusals and the verdict follow from its attributes. Their defaults
    are safe for any effect.
    """

    name: str
    """The key or argument that asks for it, for messages."""
    point: str
    memory_symbols = 0
    """How many earlier symbols its output depends on. They are put in front of each signal."""
    linear_gaussian = False
    """Whether the noise behind it is the Gaussian noise that importance sampling assumes."""
    predicted = False
    """Whether the prediction counts it. If not, the verdict is "not predicted"."""

    @property
    def needs_samples(self) -> bool:
        return self.point in SAMPLE_POINTS

    def prepared(self, channel: Channel, transceiver: Transceiver, seed: int) -> "SampleBlock":
        """The block as it runs on one link, if it needs to know any of these."""
        return self

    @abstractmethod
    def apply(self, first: int, signal: Array, counters: Counters) -> Array:
        """From `signal` (symbols, lines or streams, tones or samples) to a new one of its shape."""


class BlockPass:
    """One pass of consecutive symbols through prepared `blocks`, which remember silence before it.

    The blocks are told each symbol's index plus `offset`.
    """

    def __init__(
        self, blocks: Iterable[SampleBlock] = (), counters: Counters | None = None, offset: int = 0
    ) -> None:
        self.counters = counters or Counters()
        self._blocks = tuple(blocks)
        self._offset = offset
        self._earlier: dict[int, Array] = {}

    def apply(self, point: str, first: int, signal: Array) -> Array:
        for index, block in enumerate(self._blocks):
            if block.point != point:
                continue
            if memory := block.memory_symbols:
                silence = np.zeros((memory, *signal.shape[1:]), signal.dtype)
                signal = np.concatenate((self._earlier.get(index, silence), signal))
                self._earlier[index] = signal[-memory:]
            signal = block.apply(first + self._offset - memory, signal, self.counters)[memory:]
        return signal

    def apply_lanes(self, point: str, first: int, signal: Lanes) -> Lanes:
        """Blocks see the layout of the public API, so a point without any costs nothing."""
        if all(block.point != point for block in self._blocks):
            return signal
        return Lanes.of(self.apply(point, first, signal.array()))
