"""Any amplitudes through the line that the data meet, as training sends them."""

from collections.abc import Callable, Iterator

import numpy as np

from linksim._arrays import Array
from linksim.lanes.layout import Lanes
from linksim.simulation.engines.select import engine_for
from linksim.simulation.link import Link
from linksim.simulation.sample_blocks.base import BlockPass


def sound(
    link: Link, amplitudes: Callable[[int, int], Array], first: int, symbols: int, offset: int = 0
) -> Iterator[tuple[Array, Array]]:
    """In chunks: the FFT outputs (symbols, rx, tones), and the PTEQ's difference terms.

    `amplitudes` gives (symbols, tx, tones) in √W from the first symbol and a count, and is asked
    for the neighbouring symbols too. They pass the line's blocks from "precoded" to "fft", which
    are told each symbol's index plus `offset`. The link's bits and filters play no part.
    """
    blocks, lead = BlockPass(link.blocks, offset=offset), link.line.lead_symbols

    def send(start: int, count: int) -> Lanes:
        sent: Array = np.asarray(amplitudes(start, count), link.complex_type)
        return Lanes.of(blocks.apply("precoded", start, sent))

    for received in engine_for(link).observe(send, first - lead, lead + symbols, blocks):
        tones = blocks.apply("fft", received.first, received.tones.array())
        terms = received.differences.array() if received.differences else tones[:, :0].real
        early = max(first - received.first, 0)
        yield tones[early:], terms[early:, :, 0]
