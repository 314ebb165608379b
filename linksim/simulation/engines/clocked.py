"""The plain chain, sampled on the receiver's own clock: an SFO, and timing recovery.

Times are in samples. The line's waveform is known on the transmitter's clock, and is interpolated
at the instants at which the receiver samples it.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from linksim._arrays import Array
from linksim.blocks.timing_loop import ACQUISITION_SYMBOLS, BLOCK, SETTLING_SYMBOLS, TimingLoop
from linksim.channel.front_end import most_drift
from linksim.lanes.layout import Lanes
from linksim.simulation.engines.base import Received, chunks
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.link import Link
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.transmitter import Source

# A window that is so many frames astray holds nothing of its symbol, and is let go no further.
_ASTRAY = 2


class ClockedEngine(LinearEngine):
    """Each batch finds the timing anew, in symbols ahead of it that are not counted.

    A modem does that once, at leisure, so no impulse hits before its loop can ignore one. The
    counter "timing_energy" (clocks,) sums the squared error of the tracked timing, in samples².
    """

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        assert link.line.sampling is not None
        self._sampling, self._pilots, grid = (
            link.line.sampling,
            link.line.sampling.pilots,
            link.channel.grid,
        )
        self._offset, self._middle = link.line.sampling.clock.offset, grid.window_middle
        self._lead_in = SETTLING_SYMBOLS if self._pilots else 0
        self._margin = _ASTRAY + 1 + self._sampling.resampler.reach // self._period + 1
        self.reach += self._lead_in + self._margin

    def observe(
        self, send: Source, first: int, symbols: int, blocks: BlockPass
    ) -> Iterator[Received]:
        start, stop, margin = first - self._lead_in, first + symbols, self._margin
        calm = start + ACQUISITION_SYMBOLS if self._pilots else None
        arriving = self._arriving(send, start - margin, stop - start + 2 * margin, blocks, calm)
        sampled = self._sampled(_Waveform(arriving, margin), start, stop, blocks)
        done, parts = first, list[tuple[Array, Array]]()
        for index, tones, differences in sampled:
            if index >= first:
                parts.append((tones, differences))
            end = index + len(tones)
            if end - done >= self._link.chunk_symbols or end == stop:
                tones, differences = map(np.concatenate, zip(*parts, strict=True))
                ends = Lanes.of(differences) if differences.size else None
                yield Received(done, Lanes.of(tones), ends)
                done, parts = end, []

    def _sampled(
        self, line: "_Waveform", start: int, stop: int, blocks: BlockPass
    ) -> Iterator[tuple[int, Array, Array]]:
        """Block by block: the first symbol, the FFT outputs and the differences."""
        pilots, period, offset = self._pilots, self._period, self._offset
        tracking, loop = self._sampling.clock.tracking, None
        to_loop = BlockPass(self._link.blocks if self._sampling.behind_blocks else ())
        if pilots:
            frequencies = pilots.frequencies[pilots.places]
            loop = TimingLoop(frequencies, pilots.weights, most_drift(self._link.channel.grid))
        # The receiver's count has gained so much by `start`. A loop starts from the nearest sample.
        gained = Fraction(offset) * start * period
        gained -= round(gained + Fraction(offset * self._middle)) if loop else 0
        for index, count in chunks(start, stop, BLOCK):
            middles = (index - start + np.arange(count)[:, None]) * period + self._middle
            expected = loop.delays()[:count] if loop else np.zeros((count, 1))
            taken = np.round(expected) if tracking == "rotor" else expected
            true = float(gained) + offset * middles
            step = 1 + (loop.drift / period if loop and tracking == "steered" else np.zeros(1))
            frames = self._frames(line, index, (taken - true) / (1 + offset), step / (1 + offset))
            frames = blocks.apply("rx", index, frames)
            tones, differences = self._dmt.demodulate(frames), self._differences(frames)
            if pilots and loop:
                if tracking == "rotor":
                    turns = np.exp(-1j * (taken - expected)[:, :, None] * pilots.frequencies)
                    tones *= turns[:, pilots.clocks]
                if count == BLOCK:
                    seen = to_loop.apply("fft", index, tones)
                    loop.update(self._pilot_gains(index, seen, differences))
                errors = blocks.counters.in_batch(index, expected - true)
                blocks.counters.add({"timing_energy": (errors**2).sum(axis=0)})
            yield index, tones, differences

    def _frames(self, line: "_Waveform", first: int, late: Array, step: Array) -> Array:
        """(symbols, rx, samples). `late` (symbols, clocks) is at the middle of each window, and
        `step` (clocks,) lies between two samples."""
        (count, clocks), period = late.shape, self._period
        samples, resampler = line.around(first, count), self._sampling.resampler
        middles = (self._margin + np.arange(count)[:, None]) * period + self._middle
        middles = middles + np.clip(late, -_ASTRAY * period, _ASTRAY * period)
        frames = np.empty((count, len(samples), period), samples.dtype)
        for clock, each in enumerate(np.broadcast_to(step, clocks)):
            own = self._pilots.clocks == clock if self._pilots and clocks > 1 else slice(None)
            instants = middles[:, clock, None] + each * (np.arange(period) - self._middle)
            values = resampler.apply(samples[own], instants.ravel())
            frames[:, own] = values.reshape(-1, count, period).swapaxes(0, 1)
        return frames

    def _pilot_gains(self, first: int, tones: Array, differences: Array) -> Array:
        """(symbols, clocks, pilots): what was received of each pilot, over its known point."""
        assert self._pilots is not None
        places, filters = self._pilots.places, self._pilots.filters
        observed = np.concatenate((tones[:, :, places], differences.repeat(places.size, 2)), 1)
        points = self._sampling.pilot_points(self._link.settings.seed, first, len(tones))
        return np.asarray(np.einsum("pcr,srp->scp", filters, observed) * points[:, None].conj())


class _Waveform:
    """A sliding stretch of the frames that arrive, as unbroken samples."""

    def __init__(self, arriving: Iterator[tuple[int, Array]], margin: int) -> None:
        self._arriving, self._margin = arriving, margin
        self._first, frames = next(arriving)
        self._frames = frames.swapaxes(0, 1)

    def around(self, first: int, count: int) -> Array:
        """(rx, samples): these frames, and the margin on either side. Earlier ones are let go."""
        low, high = first - self._margin, first + count + self._margin
        while self._first + self._frames.shape[1] < high:
            kept = self._frames[:, low - self._first :]
            self._frames = np.concatenate((kept, next(self._arriving)[1].swapaxes(0, 1)), axis=1)
            self._first = low
        frames = self._frames[:, low - self._first : high - self._first]
        return frames.reshape(len(frames), -1)
