"""An engine and the receiver behind it: symbols in, counts out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.simulation.codec import Codec
from linksim.simulation.engines.circular import CircularEngine, shortcut_applies
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.engines.tone import ToneEngine
from linksim.simulation.importance.sampler import ImportanceSampler
from linksim.simulation.link import Link
from linksim.simulation.receiver import Detected, Receiver
from linksim.simulation.stages import Hook, stage_hook, unchanged
from linksim.simulation.tally import Decoded, Tally
from linksim.simulation.transmitter import Data, Sent, random_data


class Engine(Protocol):
    reach: int
    """How many symbols before and after a batch it may ask the data of."""

    def observe(
        self, data: Data, first: int, symbols: int, hook: Hook = unchanged
    ) -> Iterator[tuple[Sent, Array]]: ...


def _engine(link: Link, shortcut: bool) -> Engine:
    if link.engine == "tone":
        return ToneEngine(link)
    return CircularEngine(link) if shortcut else LinearEngine(link)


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
        self.shortcut = shortcut_applies(link)
        self._engine = _engine(link, self.shortcut)
        self._receiver = Receiver(link)
        self._codec = Codec(link, self._receiver.qam) if link.code else None
        self.sampler = None
        if link.assumed_noise is not None:
            self.sampler = ImportanceSampler(link, self._receiver)
            self._quiet = _engine(replace(link, noise_gain=0.0), self.shortcut)

    def data(self, first: int, symbols: int) -> Data:
        """What is sent in these symbols, and in those around them that reach into them."""
        if self._codec is None:
            return random_data(self.link)
        return self._codec.data(first - self._engine.reach, first + symbols + self._engine.reach)

    def detected(
        self, first: int, symbols: int, hook: Hook | None = None
    ) -> Iterator[tuple[Sent, Array, Detected]]:
        """In chunks: what was sent, the equalised tones, and what the receiver made of them.

        `hook` takes the place of the link's stages, and must apply them.
        """
        hook = hook or stage_hook(self.link.stages)
        # Stages with a memory run in on earlier symbols.
        lead = sum(stage.memory_symbols for stage in self.link.stages.values())
        for sent, soft in self._equalized(self._engine, first - lead, lead + symbols, hook):
            detected, early = self._receiver.decide(sent, soft, hook), max(first - sent.first, 0)
            if early < len(soft):
                yield sent.after(early), soft[early:], detected.after(early)

    def measure(self, first: int, symbols: int) -> Tally:
        """Simulate these symbols. The result depends on nothing but the link and the arguments."""
        qam, weighted, per_symbol, frames = self._receiver.qam, None, [], []
        errors, energy = np.zeros(qam.bits.shape, np.int64), np.zeros(qam.bits.shape)
        bad_paths, weighed = 0, []
        start = min(self._codec.earliest_symbol(first), first) if self._codec else first
        quiet = self._equalized(self._quiet, first, symbols) if self.sampler else iter(())
        for sent, soft, detected in self.detected(start, first + symbols - start):
            if self._codec:
                frames.append(self._codec.frames(detected))
                bad_paths += self._codec.chose_badly(sent, detected, frames[-1])
            # Symbols before the batch only fill the deinterleaver.
            ours = slice(max(first - sent.first, 0), None)
            by_symbol, by_stream = qam.count_errors(sent.labels[ours], detected.labels[ours])
            errors += by_stream
            per_symbol.append(by_symbol)
            _add_error_energy(detected.soft[ours], sent.points[ours], energy)
            if self.sampler:
                sums, weights = self.sampler.weigh(sent, soft, next(quiet)[1])
                weighted = sums + weighted
                weighed.append(weights)
        trials = np.arange(symbols) // self.link.trial_symbols
        squares = _squared_sums(trials, np.concatenate(per_symbol))
        if weighted:
            weighted = replace(
                weighted, squared_errors=_squared_sums(trials, np.concatenate(weighed))
            )
        decoded = self._decoded(np.concatenate(frames), start, first, symbols) if frames else None
        decoded = decoded and replace(decoded, bad_paths=bad_paths)
        return Tally(symbols, errors.T, energy.T, squares, weighted, decoded)

    def _decoded(self, frames: Array, start: int, first: int, symbols: int) -> Decoded:
        assert self._codec is not None
        words = self._codec.decode(frames, start, first, first + symbols)
        trials = (words.symbols - first) // self.link.decoded_trial_symbols
        return Decoded(
            codewords=words.symbols.size,
            corrected=int(words.corrected.sum()),
            failed=int(np.count_nonzero(words.bit_errors)),
            bit_errors=int(words.bit_errors.sum()),
            squared_errors=_squared_sums(trials, words.bit_errors),
            failed_needlessly=words.failed_needlessly,
        )

    def _equalized(
        self, engine: Engine, first: int, symbols: int, hook: Hook = unchanged
    ) -> Iterator[tuple[Sent, Array]]:
        for sent, received in engine.observe(self.data(first, symbols), first, symbols, hook):
            yield sent, self._receiver.equalize(sent.first, received, hook)


def _squared_sums(trials: Array, errors: Array) -> float:
    return float((np.bincount(trials, errors) ** 2).sum())


@kernel
def _add_error_energy(soft: Array, points: Array, energy: Array) -> None:
    for symbol in range(soft.shape[0]):
        for stream in range(soft.shape[1]):
            for k in range(soft.shape[2]):
                error = soft[symbol, stream, k] - points[symbol, stream, k]
                energy[stream, k] += np.float64(error.real) ** 2 + np.float64(error.imag) ** 2
