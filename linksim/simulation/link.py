"""Everything that a worker needs to simulate: arrays and blocks, no scenario and no files."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.blocks.random import SymbolRandom
from linksim.blocks.resampler import Resampler
from linksim.channel.front_end import Clock
from linksim.channel.model import Channel
from linksim.lanes.vector import WIDEST, WIDTH
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.transceiver.fec import Fec
from linksim.transceiver.pilot_tones import PilotTones
from linksim.transceiver.transceiver import Transceiver

# About a tenth of a second per batch, up to 16 lines: little lead-in to repeat, and little to lose.
_BATCH_SAMPLES = 1 << 24
# Few enough to stay in the last-level cache, and enough that threads seldom meet in Python.
CHUNK_SAMPLES = 3 << 19
_QAM = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
# The random processes under it belong to the data, the noise and the dither.
_PILOTS = 16


@dataclass(frozen=True, eq=False)
class Factors:
    """The precoder and the equaliser, taken apart, to be applied one by one."""

    whitener: Array
    """(tones, rx, rx): L⁻¹."""
    detector: Array
    """(tones, streams, rx): the rest of the equaliser. For an SVD precoder, Uᴴ and a gain."""
    factor: Array | None = None
    """(tones, tx, tx): C, on a Cholesky scheme."""
    rotation: Array | None = None
    """(tones, tx, streams): W, with precoder = C W."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """A receiver's own clock, and the pilots from which it tracks the transmitter's."""

    clock: Clock
    resampler: Resampler
    pilots: PilotTones | None
    """None where nothing tracks."""
    behind_blocks: bool = False
    """Whether the pilots' filters were trained behind the blocks at "fft", and expect them."""

    def pilot_points(self, seed: int, first: int, symbols: int) -> Array:
        """(symbols, pilots), which both ends know."""
        assert self.pilots is not None
        sizes = np.full(self.pilots.places.size, 2)
        return np.asarray(_QAM[SymbolRandom(seed, _PILOTS).labels(first, symbols, sizes)])


@dataclass(frozen=True, eq=False)
class Line:
    """All that happens to the signal that is not the transceiver's doing."""

    channel: Channel
    blocks: tuple[SampleBlock, ...] = ()
    """Those at one point act in this order."""
    sampling: Sampling | None = None
    """The receiver's own clock. None samples on the transmitter's."""

    @property
    def lead_symbols(self) -> int:
        """How many symbols must pass before the blocks' memories are full."""
        return sum(block.memory_symbols for block in self.blocks)


@dataclass(frozen=True, eq=False)
class Settings:
    """How a link is simulated."""

    engine: str = "time"
    seed: int = 1
    noise_gain: float = 1.0
    """Multiplies all noise power."""
    shortcut: bool = True
    """Whether the `time` engine may take its shortcut."""
    double_precision: bool = False
    assumed_noise: tuple[Array, Array] | None = None
    """For importance sampling, whose weights assume them: E|z|² and E[z²] of the noise behind the
    equaliser, before `noise_gain`; each (tones, streams). None counts errors instead."""


@dataclass(frozen=True, eq=False)
class Link:
    line: Line
    transceiver: Transceiver
    settings: Settings
    labels: str = "standard"
    true_feedback: bool = False
    code: Fec | None = None
    slicer_variance: Array | None = None
    """(tones, streams): the error power that the receiver's decoder expects."""
    factors: Factors | None = None
    """Given for stages and traces, which need the signal between the transceiver's steps."""

    @property
    def channel(self) -> Channel:
        return self.line.channel

    @property
    def bits(self) -> Array:
        """(tones, streams)."""
        return self.transceiver.bits

    @cached_property
    def blocks(self) -> tuple[SampleBlock, ...]:
        """The line's, prepared for this link."""
        link = self.channel, self.transceiver, self.settings.seed
        return tuple(block.prepared(*link) for block in self.line.blocks)

    @property
    def trial_symbols(self) -> int:
        """Stretches of this length err nearly independently of each other."""
        # Narrow RFI keeps its level for as long as its taps last.
        slow = (source.correlation_samples for source in self.channel.noise)
        period = self.channel.grid.symbol_samples
        return max(self.burst_trial_symbols, max(slow, default=0) // period)

    @property
    def burst_trial_symbols(self) -> int:
        """The length that impulses alone ask for."""
        impulses = self.channel.impulses
        return 4 * impulses.longest_symbols(self.channel.grid) if impulses else 1

    @property
    def decoded_trial_symbols(self) -> int:
        """Likewise after decoding: the interleaver spreads one burst over its whole delay."""
        delay = self.code.delay_symbols if self.code else 0
        return self.trial_symbols * math.ceil(max(2 * delay / self.trial_symbols, 1))

    @property
    def real_type(self) -> type:
        return np.float64 if self.settings.double_precision else np.float32

    @property
    def complex_type(self) -> type:
        return np.complex128 if self.settings.double_precision else np.complex64

    @property
    def window_lead(self) -> int:
        """The samples of the prefix that the receiver takes too."""
        return max(self.channel.grid.receive_window, self.transceiver.pteq_taps - 1)

    @property
    def batch_symbols(self) -> int:
        """The same on every CPU, since stop rules are applied between batches."""
        # A clock's loop settles anew in each batch, which takes some five groups.
        groups = max(_BATCH_SAMPLES // self._samples // WIDEST, 28 if self.line.sampling else 8)
        # Importance sampling is slower, and needs few symbols.
        groups = groups if self.settings.assumed_noise is None else groups // 2
        usual = min(WIDEST * groups, 2048)
        trial = self.decoded_trial_symbols
        return trial * max(usual // trial, 2)

    @property
    def chunk_symbols(self) -> int:
        slow = [source.correlation_samples for source in self.channel.noise]
        tails = self.channel.receivers * max([len(self.channel.taps), *slow])
        groups = CHUNK_SAMPLES // (WIDTH * (self._samples + tails))
        return min(WIDTH * max(groups, 1), 512)

    @property
    def _samples(self) -> int:
        return self.channel.receivers * self.channel.grid.symbol_samples
