"""Looking at the signal at the points of the chain."""

from collections import defaultdict

import numpy as np

from linksim._arrays import Array
from linksim.simulation.chain import Chain
from linksim.simulation.stages import stage_hook

# A filter's rounding may depend on the length that it is given.
_ROUNDING = 1e-5


def record(chain: Chain, symbols: int) -> dict[str, Array]:
    """The run's first symbols by point, behind any stage there, with `labels` and `decided`."""
    chunks: defaultdict[str, list[Array]] = defaultdict(list)
    staged = stage_hook(chain.link.stages)

    def hook(point: str, first: int, signal: Array) -> Array:
        signal = staged(point, first, signal)
        chunks[point].append(signal[max(-first, 0) : max(symbols - first, 0)].copy())
        return signal

    for sent, _, detected in chain.detected(0, symbols, hook):
        chunks["labels"].append(sent.labels.array())
        chunks["decided"].append(detected.labels.array())
    return {point: np.concatenate(parts) for point, parts in chunks.items()}


def unrepeatable_points(chain: Chain) -> list[str]:
    """Where a stage answers otherwise when it is asked again, or for fewer symbols at a time."""
    stages, given = chain.link.stages, {}
    staged = stage_hook(stages)

    def hook(point: str, first: int, signal: Array) -> Array:
        if point in stages and len(signal) > 1:
            given[point] = first, signal.copy()
        return staged(point, first, signal)

    for _ in chain.detected(0, 8, hook) if stages else ():
        pass
    points = []
    for point, (first, signal) in given.items():
        once, again = (stage_hook(stages)(point, first, signal) for _ in range(2))
        piecewise = stage_hook(stages)
        pieces = [piecewise(point, first + i, signal[i : i + 1]) for i in range(len(signal))]
        apart = np.abs(np.concatenate(pieces) - once).max()
        if not np.array_equal(once, again) or apart > _ROUNDING * np.abs(once).max():
            points.append(point)
    return points
