"""The error model of impulse noise."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from linksim.channel.model import Channel
from linksim.prediction.effects.base import ErrorModel, OperatingPoint, PowerTerm, RunPrediction
from linksim.prediction.effects.impulses.codewords import decoded_under_impulses
from linksim.prediction.effects.impulses.errors import ImpulseRun
from linksim.prediction.effects.impulses.hits import ImpulseHits
from linksim.prediction.uncoded import Predictor


class Impulses(ErrorModel):
    def __init__(self, channel: Channel, plain: Predictor) -> None:
        assert channel.impulses is not None
        self._plain, taps = plain, plain.transceiver.pteq_taps
        hits = partial(ImpulseHits, channel.impulses, channel.grid, channel.timing, taps=taps)
        # A search for the margin asks for one length of run at many noise levels.
        self._hits = lru_cache(maxsize=1)(hits)

    def correct(self, before: RunPrediction, point: OperatingPoint, symbols: int) -> RunPrediction:
        hits = self._hits(symbols)
        if not hits.levels.size or not self._plain.transceiver.bits.any():
            return before
        impulses = ImpulseRun(point.steady.over(symbols), point.noise_gain, hits, before)
        mean = impulses.mean()
        added = np.maximum(mean.error_power - before.error_power, 0)
        return replace(
            before,
            **vars(mean),
            decode=partial(decoded_under_impulses, impulses),
            terms=(*before.terms, PowerTerm(added, *impulses.peak_powers())),
        )
