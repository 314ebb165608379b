"""A link at work: symbols in, counts out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linksim._arrays import Array, keep_buffers_mapped
from linksim.blocks.lane_qam import ErrorSums
from linksim.lanes.layout import Lanes
from linksim.montecarlo.estimate import Estimate
from linksim.montecarlo.tally import Counters, Tally
from linksim.simulation.codec import CODECS, Codec, Decoded
from linksim.simulation.engines.base import Engine, Received
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.engines.select import engine_for
from linksim.simulation.importance.sampler import ImportanceSampler, Weighted
from linksim.simulation.link import Link
from linksim.simulation.receiver import Detected, Receiver
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.transmitter import Data, Sent, Transmitter, random_data


class Chain:
    """The `Sampler` of a link.

    Its own counters are "bit_errors" and "error_energy", the summed squared distance from the sent
    point, both (tones, streams) at the slicer, and "squared_errors". Its parts add theirs.
    """

    def __init__(self, link: Link) -> None:
        keep_buffers_mapped()
        self.link = link
        self.batch_symbols = link.batch_symbols
        self._blocks = link.blocks
        self._transmitter = Transmitter(link)
        self._engine = engine_for(link)
        self._receiver = Receiver(link)
        self._codec = CODECS[type(link.code)](link.code, link) if link.code else None
        self._importance = None
        if link.settings.assumed_noise is not None:
            self._importance = ImportanceSampler(link, self._receiver)
            self._quiet = engine_for(replace(link, settings=replace(link.settings, noise_gain=0.0)))

    def __reduce__(self) -> tuple[type["Chain"], tuple[Link]]:
        """A worker builds the chain anew, since the layout of its tables depends on the CPU."""
        return Chain, (self.link,)

    def measure(self, first: int, symbols: int) -> Tally:
        counters, sums = Counters(first, symbols), ErrorSums(self.link.bits.T.shape)
        errors, weights, frames = [], [], []
        start = self._codec.earliest_symbol(first) if self._codec else first
        if self._importance:
            quiet = self._equalized(self._quiet, first, symbols, BlockPass(self._blocks))
        blocks = BlockPass(self._blocks, counters)
        for sent, soft, detected in self.detected(start, counters.stop - start, blocks):
            if self._codec:
                frames.append(self._codec.receive(sent, detected, counters))
            # Symbols before the batch only fill the deinterleaver.
            skip = max(first - sent.first, 0)
            errors.append(sums.add(sent.labels, detected.labels, sent.points, detected.soft, skip))
            if self._importance:
                weights.append(self._importance.weigh(sent, soft, next(quiet)[1], counters))
            # The next chunk then gets this one's memory, which is still in the cache.
            del sent, soft, detected
        trials = np.arange(symbols) // self.link.trial_symbols
        counters.add({"bit_errors": sums.bit_errors.T, "error_energy": sums.energy.T})
        counters.add(_clustering(trials, np.concatenate(errors)))
        if self._importance:
            counters.add(_clustering(trials, np.concatenate(weights)), "weighted")
        if self._codec:
            self._decode(self._codec, frames, counters)
        return Tally(symbols, counters.sums)

    def counted_errors(self, tally: Tally) -> int:
        decoded = tally.group("decoded", Decoded)
        return decoded.bit_errors if decoded else int(tally["bit_errors"].sum())

    def estimate(self, tally: Tally) -> Estimate:
        """After decoding, if there is a code."""
        code, decoded = self.link.code, tally.group("decoded", Decoded)
        if code is None or decoded is None:
            return self.slicer_estimate(tally)
        bits = code.message_bits * decoded.codewords
        trials = -(-tally.symbols // self.link.decoded_trial_symbols)
        return Estimate(decoded.bit_errors, decoded.squared_errors, bits, trials, code.failure_bits)

    def slicer_estimate(self, tally: Tally) -> Estimate:
        """Before any decoding: weighted, if the tally has weights."""
        bits = tally.symbols * int(self.link.bits.sum())
        trials = -(-tally.symbols // self.link.trial_symbols)
        count = Estimate(int(tally["bit_errors"].sum()), tally["squared_errors"], bits, trials)
        weighted = tally.group("weighted", Weighted)
        if weighted is None or self._importance is None:
            return count
        one, every = self._importance.unseen(weighted, tally.symbols)
        errors = float(weighted.errors.sum())
        return Estimate(errors, weighted.squared_errors, bits, trials, one, count, every)

    def detected(
        self, first: int, symbols: int, blocks: BlockPass | None = None
    ) -> Iterator[tuple[Sent, Lanes, Detected]]:
        """In chunks: what was sent, the equalised tones, and what the receiver made of them.

        `blocks` must hold the link's own, and may hold more.
        """
        blocks, lead = blocks or BlockPass(self._blocks), self.link.line.lead_symbols
        for sent, soft in self._equalized(self._engine, first - lead, lead + symbols, blocks):
            detected, early = self._receiver.decide(sent, soft, blocks), first - sent.first
            if early <= 0:
                yield sent, soft, detected
            elif early < soft.symbols:
                signals = sent.labels, sent.points, soft, detected.labels, detected.soft
                labels, points, soft, *rest = (Lanes.of(each.array()[early:]) for each in signals)
                yield Sent(first, labels, points), soft, Detected(*rest)
            del sent, soft, detected

    def waveforms(self, symbols: int) -> tuple[Array, Array]:
        """Volts sent and received during the first symbols: each (lines, samples)."""
        data, blocks = self.data(0, symbols), BlockPass(self._blocks)

        def send(first: int, count: int) -> Lanes:
            return self._transmitter.precode(self._transmitter.mapped(data, first, count), blocks)

        return LinearEngine(self.link).waveforms(send, symbols, blocks)

    def data(self, first: int, symbols: int) -> Data:
        """What is sent in these symbols, and in those around them that reach into them."""
        if self._codec is None:
            return random_data(self.link)
        return self._codec.encode(first - self._engine.reach, first + symbols + self._engine.reach)

    def _decode(self, codec: Codec, frames: list[Lanes], counters: Counters) -> None:
        ends, errors = codec.decode(frames, counters)
        trials = (ends - counters.first) // self.link.decoded_trial_symbols
        counted = {
            "codewords": errors.size,
            "failed": int(np.count_nonzero(errors)),
            "bit_errors": int(errors.sum()),
        }
        counters.add(counted | _clustering(trials, errors), "decoded")

    def _equalized(
        self, engine: Engine, first: int, symbols: int, blocks: BlockPass
    ) -> Iterator[tuple[Sent, Lanes]]:
        data, transmitter = self.data(first, symbols), self._transmitter
        pending: dict[tuple[int, int], Sent] = {}

        def send(start: int, count: int) -> Lanes:
            pending[start, count] = transmitter.mapped(data, start, count)
            return transmitter.precode(pending[start, count], blocks)

        def equalized(received: Received) -> tuple[Sent, Lanes]:
            span = received.first, received.tones.symbols
            # The plain chain's chunks arrive cut otherwise than they left.
            sent = pending.get(span) or transmitter.mapped(data, *span)
            for passed in [each for each in pending if each[0] < sum(span)]:
                del pending[passed]
            return sent, self._receiver.equalize(received, blocks)

        return map(equalized, engine.observe(send, first, symbols, blocks))


def _clustering(trials: Array, errors: Array) -> dict[str, float]:
    """The counter "squared_errors", of `errors` that fall in these `trials`."""
    return {"squared_errors": float((np.bincount(trials, errors) ** 2).sum())}
