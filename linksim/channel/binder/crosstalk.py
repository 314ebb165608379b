"""Pair-to-pair coupling: the ANSI 1% worst case for one disturber, times a factor for each pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.channel.binder.cables import Route, insertion_gains, joined, route_length_m, stretch
from linksim.scenario.fields import MAX_LINES
from linksim.standards import Direction

Kind = Literal["fext", "next"]

# Power ratios, from TIA TR-30.3/00-12-885B: FEXT per metre and Hz², NEXT per Hz^1.5.
_FEXT = 7.74e-21 / 0.3048
_NEXT = 8.536e-15

# Offsets follow a beta law whose 99th percentile is 0 dB. Its parameters are from memory of
# ATIS-0600024, and unverified.
_BETA_SHAPE = (11.0, 6.6)
_BETA_RANGE_DB = (-60.0, 10.0)
_ASYMMETRY_DB = 1.5


def drawn_offsets(
    seed: int, kind: Kind, pairs: int, common_mode: bool = False
) -> tuple[Array, Array]:
    """Offsets in dB and phases in radians, each (victim, disturber). The diagonal means nothing."""
    rng = np.random.default_rng([("fext", "next").index(kind) + 2 * common_mode, seed])
    # Always draw the largest binder, so that adding pairs leaves the others as they were.
    shape = (MAX_LINES, MAX_LINES)
    low, high = _BETA_RANGE_DB
    common = np.triu(low + (high - low) * rng.beta(*_BETA_SHAPE, shape), 1)
    skew = np.triu(rng.uniform(-_ASYMMETRY_DB / 2, _ASYMMETRY_DB / 2, shape), 1)
    phases = rng.uniform(0, 2 * np.pi, shape)
    offsets_db = common + common.T + skew - skew.T
    return offsets_db[:pairs, :pairs], phases[:pairs, :pairs]


@dataclass(frozen=True)
class PairSpan:
    """The stretch of a pair that lies between two modems; metres from the exchange."""

    pair: int
    route: Route
    """The whole pair."""
    start_m: float
    end_m: float


class Paths:
    """The gains from the transmitters on `sources` to the receivers on `victims`.

    Call it with frequencies in Hz for complex voltage gains, (frequencies, victims, sources).
    `factors` is (victim, disturber) over the whole binder: amplitudes relative to the worst case.
    `direction` is the victims'. Where a source is the victim itself, the path is its own loop,
    times `own_gain`.
    """

    def __init__(
        self,
        kind: Kind,
        direction: Direction,
        victims: Sequence[PairSpan],
        sources: Sequence[PairSpan],
        factors: Array,
        own_gain: float = 1.0,
    ) -> None:
        shape = (len(victims), len(sources))
        routes: dict[Route, int] = {}
        self._kind, self._own_gain = kind, own_gain
        self._travelled = np.zeros(shape, dtype=int)
        self._shared = np.zeros(shape, dtype=int)
        self._scale = np.zeros(shape, dtype=complex)
        self._own = np.zeros(shape, dtype=bool)
        for row, victim in enumerate(victims):
            for column, source in enumerate(sources):
                at = row, column
                shared = stretch(victim.route, source.start_m, min(victim.end_m, source.end_m))
                travelled = _travelled(kind, direction, victim, source)
                self._travelled[at] = routes.setdefault(travelled, len(routes))
                self._own[at] = victim.pair == source.pair
                factor = factors[victim.pair - 1, source.pair - 1]
                if kind == "fext":
                    self._scale[at] = factor * np.sqrt(_FEXT * route_length_m(shared))
                elif shared:
                    self._scale[at] = factor * np.sqrt(_NEXT)
                    self._shared[at] = routes.setdefault(shared, len(routes))
        self._routes = tuple(routes)

    def __call__(self, frequencies_hz: ArrayLike) -> Array:
        f = np.atleast_1d(np.asarray(frequencies_hz, dtype=float))
        gains = insertion_gains(self._routes, f)
        slope = f if self._kind == "fext" else f**0.75
        paths = np.take(gains * slope[:, None], self._travelled, axis=1)
        paths *= self._scale
        if self._kind == "next":
            # ETSI's length term: a short shared stretch couples less than an endless one.
            built_up = np.sqrt(np.maximum(1 - np.abs(gains) ** 4, 0))
            paths *= np.take(built_up, self._shared, axis=1)
        paths[:, self._own] = self._own_gain * gains[:, self._travelled[self._own]]
        return np.asarray(paths)


def _travelled(kind: Kind, direction: Direction, victim: PairSpan, source: PairSpan) -> Route:
    """The cable between the source's transmitter and the victim's receiver."""
    if direction == "downstream":
        if kind == "fext":
            return stretch(victim.route, source.start_m, victim.end_m)
        # Both are at the customers' end, and the longer of the two lines spans the distance.
        if source.end_m > victim.end_m:
            return stretch(source.route, victim.end_m, source.end_m)
        return stretch(victim.route, source.end_m, victim.end_m)
    to_exchange = stretch(victim.route, 0.0, source.start_m)
    if kind == "fext":
        return joined(to_exchange + stretch(source.route, source.start_m, source.end_m))
    return to_exchange
