"""Any amplitudes through the channel and its noise, as training sends them."""

from collections.abc import Callable, Iterator

import numpy as np

from linksim._arrays import Array
from linksim.lanes.layout import Lanes
from linksim.simulation.engines.select import engine_for
from linksim.simulation.link import Link


def sound(
    link: Link, amplitudes: Callable[[int, int], Array], first: int, symbols: int
) -> Iterator[tuple[int, Array]]:
    """In chunks: the first symbol, and what the receiver observed (symbols, rx × taps, tones).

    `amplitudes` gives (symbols, tx, tones) in √W from the first symbol and a count, and is asked
    for the neighbouring symbols too. The link's bits and filters play no part.
    """

    def send(start: int, count: int) -> Lanes:
        return Lanes.of(np.asarray(amplitudes(start, count), link.complex_type))

    for received in engine_for(link).observe(send, first, symbols):
        observed = received.tones.array()
        if received.differences:
            differences = received.differences.array().repeat(observed.shape[2], axis=2)
            observed = np.concatenate((observed, differences), axis=1)
        yield received.first, observed
