"""The correction at one end of the FFT windows, where taps reach past a periodic input."""

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim._jit import lean_kernel
from linksim.blocks.converter import converted
from linksim.blocks.dmt import VOLTS
from linksim.lanes.fft import LaneFft, Plan, add_samples, forward
from linksim.lanes.layout import empty_rows
from linksim.lanes.matrix import LaneMatrix, Product, multiply
from linksim.lanes.vector import WIDTH, fill, following, lane_numbers, load, preceding, store, where
from linksim.simulation.engines.fused_converter import FusedConverter
from linksim.simulation.link import Link

Excerpt = tuple[Array, int, int, Array, int]
"""What an edge needs of one chunk's input:

- some of its samples, (in × groups, rows, WIDTH);
- the row from which those are the ones at the edge's `places`;
- how many symbols it has;
- the same samples of the chunk before or after;
- and which symbol of that chunk adjoins this one.
"""

_Input = tuple[int, Array, Array]
"""An edge's step and weights, and the scales of its DACs: none, or one for each input."""
_Room = tuple[Array, Array, Array]
"""For an edge's input, its spectrum, and the correction's: each (lines, groups, rows, WIDTH)."""


class Edge:
    """The correction at one end of the windows.

    Its input is `weights` × (the samples `sent` of the symbol `step` later, less the own samples
    `assumed`). `taps` (as many, rx, in) carry that into the window's start if `late`, else its end.
    With a `dac`, the difference is that of its outputs.
    """

    def __init__(
        self,
        taps: Array,
        link: Link,
        late: bool,
        step: int,
        weights: Array,
        places: Array,
        dac: FusedConverter | None = None,
    ) -> None:
        self.length, self.step, self.places = len(taps), step, places
        """`places` (2, length): sent, and assumed."""
        self.late, self._times = late, np.arange(self.length) + (self.length - 1) * late
        scales = dac.scales if dac else np.empty((0, 4), link.real_type)
        self._input: _Input = step, weights.astype(link.real_type), scales
        self._fft = LaneFft(max(1 << (2 * self.length - 2).bit_length(), 4), link.real_type)
        response = fft.rfft(taps, self._fft.size, axis=0, norm="forward")
        self._response = LaneMatrix(response, link.complex_type)

    def add(self, excerpt: Excerpt, ends: Array, fresh: bool) -> None:
        """`ends` (rx, groups, rows, WIDTH) begins and ends as the windows do.

        If `fresh`, it is cleared first.
        """
        (receivers, groups, rows, _), transform = ends.shape, self._fft
        product, inputs = self._response.plan, self._response.inputs
        # The kernels check no index.
        assert (len(excerpt[0]), receivers) == (inputs * groups, self._response.outputs)
        room = samples, before, after = (
            empty_rows((inputs, groups, transform.size), ends.dtype),
            empty_rows((inputs, groups, transform.size + 2), ends.dtype),
            empty_rows((receivers, groups, transform.size + 2), ends.dtype),
        )
        at = 0 if self.late else rows - self.length
        if transform.plan:
            steps = self._input, transform.plan, product, self._times
            _correct(excerpt, *steps, room, ends, at, fresh)
        else:
            _difference(excerpt, self._input, samples)
            for line in range(inputs):
                transform.forward(samples[line], before[line])
            multiply(product, before, after, False)
            for line in range(receivers):
                transform.add_samples(after[line], self._times, ends[line], at, fresh)


@lean_kernel
def _correct(
    excerpt: Excerpt,
    source: _Input,
    plan: Plan,
    product: Product,
    times: Array,
    room: _Room,
    ends: Array,
    at: int,
    fresh: bool,
) -> None:
    """All steps in one call, since each return to Python may have to wait for another thread."""
    samples, before, after = room
    _difference(excerpt, source, samples)
    for line in range(len(before)):
        forward(plan, samples[line], before[line], 1.0)
    multiply(product, before, after, np.bool_(False))
    spare = samples[0, :1]
    for line in range(len(after)):
        add_samples(plan, after[line], spare, times, ends[line], at, fresh)


@lean_kernel
def _difference(excerpt: Excerpt, source: _Input, samples: Array) -> None:
    (own, at, symbols, neighbour, other), (step, weights, scales) = excerpt, source
    (inputs, groups), length = samples.shape[:2], len(weights)
    for line in range(inputs):
        for group in range(groups):
            row = line * groups + group
            beside = line * groups + min(max(group + step, 0), groups - 1)
            adjoining = neighbour[line * (len(neighbour) // inputs) + other // WIDTH]
            wanted = lane_numbers() + (group * WIDTH + step)
            outside = (wanted < 0) | (wanted >= symbols)
            for i in range(length):
                sent, next_ = load(own, (row, at + i)), load(own, (beside, at + i))
                if step:
                    sent = following(sent, next_) if step > 0 else preceding(next_, sent)
                    sent = where(outside, adjoining[at + i, other % WIDTH], sent)
                assumed = load(own, (row, at + length + i))
                store(samples, (line, group, i), (sent - assumed) * weights[i])
            if len(scales):
                _convert(own[row, at + length :], length, scales[line], samples[line, group])
            for i in range(length, samples.shape[2]):
                store(samples, (line, group, i), fill(samples.dtype.type(0)))


@lean_kernel
def _convert(assumed: Array, length: int, scale: Array, samples: Array) -> None:
    """From a difference at the DAC's input to that at its output."""
    top, step, inverse = scale[0], scale[1], scale[2]
    for i in range(length):
        volts = load(assumed, i) * VOLTS
        sent = converted(volts + load(samples, i), top, step, inverse)
        store(samples, i, sent - converted(volts, top, step, inverse))
