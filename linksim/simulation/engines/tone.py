"""The `tone` engine: y = H x + n on each tone, with full matrices and coloured noise."""

from collections.abc import Iterator

import numpy as np

from linksim.lanes.matrix import LaneMatrix
from linksim.lanes.random import LaneRandom
from linksim.simulation.engines.base import Received, chunks
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import tone_noise
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.transmitter import NOISE, Source


class ToneEngine:
    reach = 0

    def __init__(self, link: Link) -> None:
        self._link = link
        self._channel = LaneMatrix(link.channel.response(), link.complex_type)
        colour = np.linalg.cholesky(link.channel.noise_covariance())
        self._colour = LaneMatrix(np.sqrt(link.settings.noise_gain) * colour, link.complex_type)
        random = LaneRandom(link.settings.seed, NOISE)
        self._white = tone_noise(random, np.ones(colour.shape[:2]).T, link)

    def observe(
        self, send: Source, first: int, symbols: int, blocks: BlockPass
    ) -> Iterator[Received]:
        spans = chunks(first, first + symbols, self._link.chunk_symbols)
        return (self._received(send, *span) for span in spans)

    def _received(self, send: Source, first: int, symbols: int) -> Received:
        tones = self._channel.apply(send(first, symbols))
        if self._link.settings.noise_gain:
            self._colour.add(self._white(first, symbols), tones)
        return Received(first, tones)
