"""One prediction for several positions of a window, which share one budget of random draws.

Error rates under interference are sampled, at a cost that hardly depends on the number of tones.
So each tone at each position is taken for a tone of one larger link. The positions of a tone
follow each other there, since the streams that are not sampled take after their neighbours.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer.listed_interference import (
    ListedInterference,
    _Listing,
)
from linksim.prediction.slicer.rates import Rates
from linksim.prediction.uncoded import Predictor
from linksim.tone_model.moments import Moments


def woven(arrays: Sequence[Array]) -> Array:
    """From (tones, ...) at each position to (tones × positions, ...)."""
    return np.stack(arrays, axis=1).reshape(-1, *arrays[0].shape[1:])


def unwoven(array: Array, positions: int) -> Array:
    """From (tones × positions, streams) to (positions, tones, streams)."""
    return array.reshape(-1, positions, array.shape[1]).swapaxes(0, 1)


def woven_moments(moments: Sequence[Moments]) -> Moments:
    return Moments(*_woven_pairs([(each.covariance, each.pseudo) for each in moments]))


def straight_weights(nodes: Array, at: Array) -> Array:
    """(at, nodes): of the values at the `nodes`, for straight lines between them."""
    return np.array([np.interp(at, nodes, row) for row in np.eye(len(nodes))]).T


class WovenPredictor(Predictor):
    """Its accuracy is that of a weighted sum over the `positions`.

    `weigh` gives the positive weights (positions,) from a guess of each position's bit errors.
    """

    def __init__(self, positions: Sequence[Predictor], weigh: Callable[[Array], Array]) -> None:
        self._positions, first, count = positions, positions[0], len(positions)
        self._labels, self._modulo = first._labels, first._modulo
        self._propagates, feedback = first._propagates, first._transceiver.feedback_filter
        self._transceiver = replace(
            first._transceiver,
            bits=woven([first._transceiver.bits] * count),
            feedback_filter=None if feedback is None else woven([feedback] * count),
        )
        self._points = copy(first._points)
        vars(self._points)["halved"] = woven([first._points.halved] * count)
        self._unheard = woven([each._unheard for each in positions])
        self._residual = woven([each._residual for each in positions])
        self._signal_power = woven([each._signal_power for each in positions])
        self._interference = _woven_pairs([each._interference for each in positions])
        listed = [each._listed for each in positions if each._listed]
        self._listed = _WovenInterference(listed, weigh)

    def noise(self, noise_gain: float) -> tuple[Array, Array]:
        return _woven_pairs([each.noise(noise_gain) for each in self._positions])

    @cached_property
    def _noise_between(self) -> Moments:
        return woven_moments([each._noise_between for each in self._positions])

    @cached_property
    def _unboosted_between(self) -> Moments:
        return woven_moments([each._unboosted_between for each in self._positions])


class _WovenInterference(ListedInterference):
    """Streams are picked, and draws are spent, by what they add to the weighted sum."""

    # Equal rounds would pick the same streams again, at the next position.
    _PICKS = 128, 512

    def __init__(
        self, positions: Sequence[ListedInterference], weigh: Callable[[Array], Array]
    ) -> None:
        self._positions, first = positions, positions[0]
        self._points, self._labels, self._folded = first._points, first._labels, first._folded
        self._bits = woven([each._bits for each in positions])
        self._own_image = woven([each._own_image for each in positions])
        self._entangled = woven([each._entangled for each in positions])
        self._weigh, self._needs_long_lists = weigh, False

    def corrected(
        self, gaussian: Rates, noise: tuple[Array, Array], interference: tuple[Array, Array]
    ) -> tuple[Array, float]:
        """The doubt is the same share of the plain sum as it is of the weighted one."""
        bits, plain = self._bits, self._bits * gaussian.rate
        guesses = unwoven(plain, len(self._positions))
        worth = woven([np.full(guesses.shape[1:], w) for w in self._weigh(guesses.sum((1, 2)))])
        rates, doubt = self._weighted(gaussian, noise, interference, worth * bits)
        total = np.vdot(worth * bits, rates)
        return rates, float(doubt / total * np.vdot(bits, rates) if total else doubt)

    def _sampled(self, entries: Array, noise: tuple[Array, Array], weights: Array) -> Rates:
        """Where short lists failed in the first round, the second does not try them."""
        if self._needs_long_lists:
            return self._drawn(entries, noise, weights, shorten=False)
        return super()._sampled(entries, noise, weights)

    def _drawn(
        self, entries: Array, noise: tuple[Array, Array], weights: Array, shorten: bool
    ) -> Rates:
        self._needs_long_lists = not shorten
        return super()._drawn(entries, noise, weights, shorten)

    def _listed(self, entries: Array) -> list[_Listing]:
        count, streams = len(self._positions), self._bits.shape[1]
        tones, places = np.divmod(entries // streams, count)
        own = tones * streams + entries % streams
        found = {
            place: iter(self._positions[place]._listed(own[places == place]))
            for place in np.unique(places)
        }
        return [next(found[place]) for place in places]


def _woven_pairs(pairs: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    return woven([each[0] for each in pairs]), woven([each[1] for each in pairs])
