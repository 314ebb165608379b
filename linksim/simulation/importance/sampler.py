"""Rare errors through the real chain.

Each chunk goes through the chain twice, with and without noise. The difference is the noise that
each decision really saw. It is shifted onto a decision boundary, the real slicer decides, and the
errors are weighted by the likelihood ratio of that one decision's noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.blocks.constellations import safe_squares
from linksim.blocks.random import SymbolRandom
from linksim.lanes.layout import Lanes
from linksim.montecarlo.tally import Counters
from linksim.simulation.importance.mean_shift import MeanShift
from linksim.simulation.link import Link
from linksim.simulation.receiver import Receiver
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.transmitter import SIDES, Sent


@dataclass(frozen=True, eq=False)
class Weighted:
    """The counters "weighted"."""

    errors: Array
    """(tones, streams): bit errors, each times its likelihood ratio."""
    squared_errors: float
    interference: Array
    """(tones, streams, 2): the summed squared error without noise, along each decision axis."""
    least_depth: float
    """The closest that any noiseless decision came to a boundary, in deviations of its noise."""
    noise_energy: Array | float = 0.0
    """(tones, streams): the summed squared noise that the decisions really saw."""
    noise_symbols: int = 0
    """The symbols in that sum. Older checkpoints have none."""


class ImportanceSampler:
    def __init__(self, link: Link, receiver: Receiver) -> None:
        self._receiver, self._random = receiver, SymbolRandom(link.settings.seed, SIDES)
        assert link.settings.assumed_noise is not None
        gain = link.settings.noise_gain
        variance, pseudo = (gain * part.T for part in link.settings.assumed_noise)
        folded = link.transceiver.feedback == "transmitter"
        margin, turn = safe_squares(link.bits.T, folded, link.labels)
        self._shift = MeanShift(margin, turn, variance, pseudo)

    def weigh(self, sent: Sent, noisy: Lanes, quiet: Lanes, counters: Counters) -> Array:
        """From the equalised tones, with noise and without.

        Returns each symbol's weighted errors, from which the caller sums the squares.
        """
        offset = (self._receiver.decide(sent, quiet, BlockPass()).soft - sent.points).array()
        sides = self._random.labels(sent.first, noisy.symbols, np.full(self._shift.shape, 2))
        noise = (noisy - quiet).array()
        shifts, weights, squares, depth = self._shift.apply(offset, noise, sides)
        decided = self._receiver.decide(sent, noisy + Lanes.of(shifts), BlockPass()).labels
        weights *= np.bitwise_count(sent.labels.array() ^ decided.array())
        energy = (noise.real**2 + noise.imag**2).sum(axis=0, dtype=float)
        sums = Weighted(weights.sum(axis=0).T, 0.0, squares.T, depth, energy.T, len(noise))
        counters.add(vars(sums), "weighted")
        return np.asarray(weights.sum(axis=(1, 2)))

    def unseen(self, weighted: Weighted, symbols: int) -> tuple[float, float]:
        """The weight of one peak of interference that is higher than any met so far, and of all.

        Only the noise is tilted, so where interference rules, the errors may hide in peaks that no
        symbol has reached. They are extrapolated from its measured power as if it were Gaussian.
        Where that gives many such peaks, it is bounded instead, or they come many at a time.
        """
        noise = np.sqrt(self._shift.covariance[:2])
        spread = np.sqrt(weighted.interference.T.reshape(2, -1) / symbols)
        margin = np.broadcast_to(self._shift.margin, noise.shape)
        start = margin - min(weighted.least_depth, 1e100) * noise
        live = (noise > 0) & (spread > 0) & (start < 30 * spread)
        if not live.any():
            return 0.0, 0.0
        margin, noise, spread = (part[live, None] for part in (margin, noise, spread))
        edges = np.maximum(start[live, None] / spread, 0) + np.linspace(0, 3, 49) ** 2
        chance = -2 * np.diff(special.ndtr(-edges))
        failing = special.ndtr((spread * (edges[:, 1:] + edges[:, :-1]) / 2 - margin) / noise)
        # The standard's labels lose up to two bits a step.
        every = float(2 * symbols * (chance * failing).sum())
        return every / max(float(symbols * chance.sum()), 1), every
