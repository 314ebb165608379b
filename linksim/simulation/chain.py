"""An engine and the receiver behind it: symbols in, counts out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linksim._arrays import Array, keep_buffers_mapped
from linksim.blocks.lane_qam import ErrorSums
from linksim.lanes.layout import Lanes
from linksim.simulation.codec import Codec
from linksim.simulation.engines.base import Engine, Received
from linksim.simulation.engines.circular import shortcut_applies
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.engines.select import engine_for
from linksim.simulation.importance.sampler import ImportanceSampler
from linksim.simulation.link import Link
from linksim.simulation.meter import Meter
from linksim.simulation.receiver import Detected, Receiver
from linksim.simulation.stages import Hook, stage_hook, unchanged
from linksim.simulation.tally import Decoded, Tally
from linksim.simulation.transmitter import Data, Sent, Transmitter, random_data


class Chain:
    """It never changes, so threads may share it."""

    def __init__(self, link: Link) -> None:
        keep_buffers_mapped()
        self.link = link
        self.shortcut = shortcut_applies(link)
        self._transmitter, self._engine = Transmitter(link), engine_for(link)
        self._receiver = Receiver(link)
        self._codec = Codec(link) if link.code else None
        self.sampler = None
        if link.assumed_noise is not None:
            self.sampler = ImportanceSampler(link, self._receiver)
            self._quiet = engine_for(replace(link, noise_gain=0.0))

    def data(self, first: int, symbols: int) -> Data:
        """What is sent in these symbols, and in those around them that reach into them."""
        if self._codec is None:
            return random_data(self.link)
        return self._codec.data(first - self._engine.reach, first + symbols + self._engine.reach)

    def waveforms(self, symbols: int) -> tuple[Array, Array]:
        """Volts sent and received during the first symbols: each (lines, samples)."""
        data, hook = self.data(0, symbols), stage_hook(self.link.stages)

        def send(first: int, count: int) -> Lanes:
            return self._transmitter.precode(self._transmitter.mapped(data, first, count), hook)

        return LinearEngine(self.link).waveforms(send, symbols, hook)

    def detected(
        self, first: int, symbols: int, hook: Hook | None = None, meter: Meter | None = None
    ) -> Iterator[tuple[Sent, Lanes, Detected]]:
        """In chunks: what was sent, the equalised tones, and what the receiver made of them.

        `hook` takes the place of the link's stages, and must apply them.
        """
        hook = hook or stage_hook(self.link.stages)
        # Stages with a memory run in on earlier symbols.
        lead = sum(stage.memory_symbols for stage in self.link.stages.values())
        for sent, soft in self._equalized(self._engine, first - lead, lead + symbols, hook, meter):
            detected, early = self._receiver.decide(sent, soft, hook), first - sent.first
            if early <= 0:
                yield sent, soft, detected
            elif early < soft.symbols:
                signals = sent.labels, sent.points, soft, detected.labels, detected.soft
                labels, points, soft, *rest = (Lanes.of(each.array()[early:]) for each in signals)
                yield Sent(first, labels, points), soft, Detected(*rest)
            del sent, soft, detected

    def measure(self, first: int, symbols: int) -> Tally:
        """Simulate these symbols. The result depends on nothing but the link and the arguments."""
        sums, weighted, per_symbol, frames = ErrorSums(self.link.bits.T.shape), None, [], []
        bad_paths, weighed, meter = 0, [], Meter(first, symbols)
        start = min(self._codec.earliest_symbol(first), first) if self._codec else first
        quiet = self._equalized(self._quiet, first, symbols) if self.sampler else iter(())
        for sent, soft, detected in self.detected(start, first + symbols - start, meter=meter):
            if self._codec:
                frames.append(self._codec.frames(detected))
                if len(frames) == 1:
                    bad_paths += self._codec.chose_badly(sent, detected, frames[0])
            # Symbols before the batch only fill the deinterleaver.
            skip = max(first - sent.first, 0)
            per_symbol.append(
                sums.add(sent.labels, detected.labels, sent.points, detected.soft, skip)
            )
            if self.sampler:
                more, weights = self.sampler.weigh(sent, soft, next(quiet)[1])
                weighted = more + weighted
                weighed.append(weights)
            # The next chunk then gets this one's memory, which is still in the cache.
            del sent, soft, detected
        trials = np.arange(symbols) // self.link.trial_symbols
        squares = _squared_sums(trials, np.concatenate(per_symbol))
        if weighted:
            weighted = replace(
                weighted, squared_errors=_squared_sums(trials, np.concatenate(weighed))
            )
        decoded = self._decoded(frames, start, first, symbols) if frames else None
        decoded = decoded and replace(decoded, bad_paths=bad_paths)
        counts = symbols, sums.bit_errors.T, sums.energy.T, squares
        levels = meter.levels.get("dac"), meter.levels.get("adc")
        return Tally(*counts, weighted, decoded, *levels, meter.timing_energy)

    def _decoded(self, frames: list[Lanes], start: int, first: int, symbols: int) -> Decoded:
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
        self,
        engine: Engine,
        first: int,
        symbols: int,
        hook: Hook = unchanged,
        meter: Meter | None = None,
    ) -> Iterator[tuple[Sent, Lanes]]:
        data, transmitter = self.data(first, symbols), self._transmitter
        pending: dict[tuple[int, int], Sent] = {}

        def send(start: int, count: int) -> Lanes:
            pending[start, count] = transmitter.mapped(data, start, count)
            return transmitter.precode(pending[start, count], hook)

        def equalized(received: Received) -> tuple[Sent, Lanes]:
            span = received.first, received.tones.symbols
            # The plain chain's chunks arrive cut otherwise than they left.
            sent = pending.get(span) or transmitter.mapped(data, *span)
            for passed in [each for each in pending if each[0] < sum(span)]:
                del pending[passed]
            return sent, self._receiver.equalize(received, hook)

        return map(equalized, engine.observe(send, first, symbols, hook, meter))


def _squared_sums(trials: Array, errors: Array) -> float:
    return float((np.bincount(trials, errors) ** 2).sum())
