"""Looking at the signal at the points of the chain."""

import numpy as np

from linksim._arrays import Array
from linksim.montecarlo.tally import Counters
from linksim.simulation.chain import Chain
from linksim.simulation.sample_blocks.base import POINTS, BlockPass, SampleBlock
from linksim.simulation.sample_blocks.stages import StageBlock

# A filter's rounding may depend on the length that it is given.
_ROUNDING = 1e-5


class _Recorder(SampleBlock):
    """It changes nothing, and keeps the chunks that pass it, each with its first symbol."""

    def __init__(self, point: str) -> None:
        self.point = point
        self.chunks: list[tuple[int, Array]] = []

    def apply(self, first: int, signal: Array, counters: Counters) -> Array:
        self.chunks.append((first, signal.copy()))
        return signal


def record(chain: Chain, symbols: int) -> dict[str, Array]:
    """The run's first symbols by point, behind any block there, with `labels` and `decided`."""
    recorders = [_Recorder(point) for point in (*POINTS, "rotated")]
    blocks = BlockPass([*chain.link.blocks, *recorders], Counters(0, symbols))
    chunks: dict[str, list[Array]] = {"labels": [], "decided": []}
    for sent, _, detected in chain.detected(0, symbols, blocks):
        chunks["labels"].append(sent.labels.array())
        chunks["decided"].append(detected.labels.array())
    for each in recorders:
        chunks[each.point] = [blocks.counters.in_batch(*chunk) for chunk in each.chunks]
    return {point: np.concatenate(parts) for point, parts in chunks.items() if parts}


def unrepeatable_points(chain: Chain) -> list[str]:
    """Where a stage answers otherwise when it is asked again, or for fewer symbols at a time."""
    inputs = {b: _Recorder(b.point) for b in chain.link.blocks if isinstance(b, StageBlock)}
    if not inputs:
        return []
    others = [block for block in chain.link.blocks if block not in inputs]
    for _ in chain.detected(0, 8, BlockPass([*others, *inputs.values(), *inputs])):
        pass
    points = []
    for stage, recorder in inputs.items():
        first, signal = max(recorder.chunks, key=lambda chunk: len(chunk[1]))
        once, again = (BlockPass([stage]).apply(stage.point, first, signal) for _ in range(2))
        piecewise = BlockPass([stage])
        pieces = [piecewise.apply(stage.point, i, s[None]) for i, s in enumerate(signal, first)]
        apart = np.abs(np.concatenate(pieces) - once).max()
        if not np.array_equal(once, again) or apart > _ROUNDING * np.abs(once).max():
            points.append(stage.point)
    return points
