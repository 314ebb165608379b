"""The signal at every point of the chain."""

from collections import defaultdict

import numpy as np

from linksim._arrays import Array
from linksim.simulation.chain import Chain
from linksim.simulation.stages import stage_hook


def record(chain: Chain, symbols: int) -> dict[str, Array]:
    """The run's first symbols by point, behind any stage there, with `labels` and `decided`."""
    chunks: defaultdict[str, list[Array]] = defaultdict(list)
    staged = stage_hook(chain.link.stages)

    def hook(point: str, first: int, signal: Array) -> Array:
        signal = staged(point, first, signal)
        chunks[point].append(signal[max(-first, 0) : max(symbols - first, 0)].copy())
        return signal

    for sent, _, detected in chain.detected(0, symbols, hook):
        chunks["labels"].append(sent.labels)
        chunks["decided"].append(detected.labels)
    return {point: np.concatenate(parts) for point, parts in chunks.items()}
