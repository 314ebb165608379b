"""Everything that a worker needs to simulate: arrays and stages, no scenario and no files."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.channel.converters import Agc, Converters
from linksim.channel.model import Channel
from linksim.lanes.vector import WIDEST, WIDTH
from linksim.simulation.sampling import Sampling
from linksim.simulation.stages import Stage
from linksim.transceiver.fec import Fec

# About a tenth of a second per batch, up to 16 lines: little lead-in to repeat, and little to lose.
_BATCH_SAMPLES = 1 << 24
# Few enough to stay in the last-level cache, and enough that threads seldom meet in Python.
CHUNK_SAMPLES = 3 << 19


@dataclass(frozen=True, eq=False)
class Factors:
    """The precoder and the equaliser taken apart, to be applied one by one."""

    whitener: Array
    """(tones, rx, rx): L⁻¹."""
    detector: Array
    """(tones, streams, rx): the rest of the equaliser. For an SVD precoder, Uᴴ and a gain."""
    factor: Array | None = None
    """(tones, tx, tx): C, on a Cholesky scheme."""
    rotation: Array | None = None
    """(tones, tx, streams): W, with precoder = C W."""


@dataclass(frozen=True, eq=False)
class Link:
    channel: Channel
    bits: Array
    """(tones, streams)."""
    precoder: Array
    """(tones, tx, streams)."""
    equalizer: Array
    """(tones, streams, rx × taps): whitening, detection and gain in one. Past the first rx entries
    it weighs the differences between the prefix and the end of the body, the nearest first."""
    labels: str
    engine: str
    seed: int
    noise_gain: float
    """Multiplies all noise power."""
    assumed_noise: tuple[Array, Array] | None = None
    """For importance sampling, whose weights assume them: E|z|² and E[z²] of the noise behind the
    equaliser, before `noise_gain`; each (tones, streams). None counts errors instead."""
    double_precision: bool = False
    decision_feedback: Array | None = None
    """(tones, streams, streams), strictly lower triangular: what the receiver takes out."""
    true_feedback: bool = False
    modulo_feedback: Array | None = None
    """Likewise, what a Tomlinson-Harashima precoder takes out."""
    code: Fec | None = None
    slicer_variance: Array | None = None
    """(tones, streams): the error power that the receiver measured in training."""
    shortcut: bool = True
    """Whether the `time` engine may take its shortcut."""
    stages: Mapping[str, Stage] = field(default_factory=dict)
    blocks: Factors | None = None
    """Given for stages and traces, which need the signal between the blocks."""
    sampling: Sampling | None = None
    """None samples on the transmitter's clock."""

    @cached_property
    def converters(self) -> Converters:
        return Agc(self.channel)(self.precoder)

    @property
    def trial_symbols(self) -> int:
        """Stretches of this length err nearly independently of each other."""
        # A narrow radio station keeps its level for as long as its taps last.
        slow = (source.correlation_samples for source in self.channel.noise)
        return max(
            self.burst_trial_symbols, max(slow, default=0) // self.channel.grid.symbol_samples
        )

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
        return np.float64 if self.double_precision else np.float32

    @property
    def complex_type(self) -> type:
        return np.complex128 if self.double_precision else np.complex64

    @property
    def equalizer_taps(self) -> int:
        return int(self.equalizer.shape[2] // self.channel.receivers)

    @property
    def window_lead(self) -> int:
        """The samples of the prefix that the receiver takes too."""
        return max(self.channel.grid.receive_window, self.equalizer_taps - 1)

    @property
    def batch_symbols(self) -> int:
        """The same on every CPU, since stop rules are applied between batches."""
        # A clock's loop settles anew in each batch, which takes some five groups.
        groups = max(_BATCH_SAMPLES // self._samples // WIDEST, 28 if self.sampling else 8)
        # Importance sampling is slower, and needs few symbols.
        usual = min(WIDEST * (groups if self.assumed_noise is None else groups // 2), 2048)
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
