"""An engine and the receiver behind it: symbols in, counts out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.engines.importance import ImportanceSampler
from linksim.engines.link import Link
from linksim.engines.receiver import Detected, Receiver
from linksim.engines.tally import Tally
from linksim.engines.time import TimeEngine
from linksim.engines.tone import ToneEngine
from linksim.engines.transmitter import Data, Sent, random_data


class Engine(Protocol):
    reach: int
    """How many symbols before and after a batch it may ask the data of."""

    def observe(self, data: Data, first: int, symbols: int) -> Iterator[tuple[Sent, Array]]: ...


ENGINES: dict[str, Callable[[Link], Engine]] = {"time": TimeEngine, "tone": ToneEngine}


def keep_buffers_mapped() -> None:
    """Stop glibc from returning each chunk's arrays to the system, to fault them in again.

    It keeps blocks up to the size of the largest that it has seen freed, 32 MiB at most.
    """
    np.empty(31 << 20, np.uint8)


class Chain:
    """It never changes, so threads may share it."""

    def __init__(self, link: Link) -> None:
        keep_buffers_mapped()
        self.link = link
        self._engine = ENGINES[link.engine](link)
        self._receiver = Receiver(link)
        self.sampler = None
        if link.importance:
            self.sampler = ImportanceSampler(link, self._receiver)
            self._quiet = ENGINES[link.engine](replace(link, noise_gain=0.0))

    def detected(self, first: int, symbols: int) -> Iterator[tuple[Sent, Detected]]:
        """In chunks: what was sent, and what the receiver made of it."""
        for sent, soft in self._equalized(self._engine, first, symbols):
            yield sent, self._receiver.decide(sent, soft)

    def measure(self, first: int, symbols: int) -> Tally:
        """Simulate these symbols. The result depends on nothing but the link and the arguments."""
        qam, squares, weighted = self._receiver.qam, 0.0, None
        errors, energy = np.zeros(qam.bits.shape, np.int64), np.zeros(qam.bits.shape)
        quiet = self._equalized(self._quiet, first, symbols) if self.sampler else iter(())
        for sent, soft in self._equalized(self._engine, first, symbols):
            detected = self._receiver.decide(sent, soft)
            per_symbol, per_stream = qam.count_errors(sent.labels, detected.labels)
            errors += per_stream
            squares += float(np.square(per_symbol, dtype=float).sum())
            _add_error_energy(detected.soft, sent.points, energy)
            if self.sampler:
                weighted = self.sampler.weigh(sent, soft, next(quiet)[1]) + weighted
        return Tally(symbols, errors.T, energy.T, squares, weighted)

    def _equalized(self, engine: Engine, first: int, symbols: int) -> Iterator[tuple[Sent, Array]]:
        for sent, received in engine.observe(random_data(self.link), first, symbols):
            yield sent, self._receiver.equalize(received)


@kernel
def _add_error_energy(soft: Array, points: Array, energy: Array) -> None:
    for symbol in range(soft.shape[0]):
        for stream in range(soft.shape[1]):
            for k in range(soft.shape[2]):
                error = soft[symbol, stream, k] - points[symbol, stream, k]
                energy[stream, k] += np.float64(error.real) ** 2 + np.float64(error.imag) ** 2
