"""Limit masks, and interpolation between breakpoints."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.standards._tables import Direction, Entry, find, pick, table


@dataclass(frozen=True, eq=False)
class Mask(Entry):
    breakpoints: Mapping[str, Array]
    """By direction: (points, 2), Hz and dBm/Hz."""
    log_below_hz: Mapping[str, float]

    def psd_dbm_hz(self, frequencies_hz: ArrayLike, direction: Direction) -> Array:
        """The limit itself, not the template that lies 3.5 dB under it in band."""
        points = pick(self.breakpoints, direction)
        return interpolate_db(points, frequencies_hz, self.log_below_hz[direction])


def mask(name: str) -> Mask:
    """A limit mask such as "998-m2x-a", "vdsl2" or "adsl2+"."""
    data = table("masks")
    entry = find(data["masks"], name, "mask")
    breakpoints = {
        direction: np.concatenate([data["parts"][part] for part in parts]) * (1e3, 1.0)
        for direction, parts in entry.pop("parts").items()
    }
    log_below_hz = {direction: khz * 1e3 for direction, khz in entry.pop("log_below_khz").items()}
    return Mask(**entry, breakpoints=breakpoints, log_below_hz=log_below_hz)


def interpolate_db(
    breakpoints: ArrayLike, frequencies_hz: ArrayLike, log_below_hz: float = 0.0
) -> Array:
    """Levels between `breakpoints` (points, 2), whose frequencies in Hz do not descend.

    Segments are straight in dB: over log f if they end at or below `log_below_hz`, else over f.
    The end levels hold beyond the ends. A repeated frequency is a step, and exactly on a step the
    lower level applies, so that a limit is kept from either side.
    """
    knots, levels = np.asarray(breakpoints, dtype=float).T
    f = np.asarray(frequencies_hz, dtype=float)

    def limit_from(side: Literal["left", "right"]) -> Array:
        after = np.searchsorted(knots, f, side)
        low, high = np.maximum(after - 1, 0), np.minimum(after, knots.size - 1)
        start, end = knots[low], knots[high]
        with np.errstate(all="ignore"):
            share = np.where(
                (start > 0) & (end <= log_below_hz),
                np.log(f / start) / np.log(end / start),
                (f - start) / (end - start),
            )
        share = np.where(end > start, share, 0.0)
        return np.asarray(levels[low] + share * (levels[high] - levels[low]))

    return np.asarray(np.minimum(limit_from("left"), limit_from("right")))
