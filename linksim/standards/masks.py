"""Limit masks, the back-off that lowers them, and interpolation between breakpoints."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.standards._tables import Direction, Entry, find, pick, table


@dataclass(frozen=True, eq=False)
class Mask(Entry):
    """A limit on the transmit PSD in each direction, from `mask`.

    Every mask but G.fast's is from memory, and unverified. Like every entry, it has a `name`, a
    `source` and a `status`.

    Attributes:
        breakpoints: By direction, (points, 2): Hz and dBm/Hz.
        log_below_hz: By direction: up to here, segments are straight over log f.

    Examples:
        >>> from linksim import standards
        >>> standards.mask("gfast-106").breakpoints["downstream"] / [1e6, 1]  # MHz, dBm/Hz
        array([[  2., -65.],
               [ 30., -65.],
               [ 30., -73.],
               [106., -76.]])
    """

    breakpoints: Mapping[str, Array]
    log_below_hz: Mapping[str, float]

    def psd_dbm_hz(self, frequencies_hz: ArrayLike, direction: Direction) -> Array:
        """The limit itself, not the template that lies 3.5 dB under it in band.

        Args:
            frequencies_hz: Of any shape.
            direction: "downstream" or "upstream".

        Returns:
            dBm/Hz, in the shape of `frequencies_hz`.

        Examples:
            4.5 MHz lies in an upstream band, where the downstream must be quiet.

            >>> from linksim import standards
            >>> standards.mask("vdsl2").psd_dbm_hz([1e6, 4.5e6, 6e6], "downstream").round(1)
            array([ -36.5, -100. ,  -53.2])
        """
        points = pick(self.breakpoints, direction)
        return interpolate_db(points, frequencies_hz, self.log_below_hz[direction])


def mask(name: str) -> Mask:
    """Look up a limit mask, as the key `power.mask` does.

    Args:
        name: Such as "998-m2x-a", "vdsl2" or "adsl2+", in any case.

    Returns:
        The mask, for both directions. Every one but G.fast's is from memory, and unverified.

    Raises:
        InputError: For an unknown name. It suggests the nearest.

    Examples:
        >>> from linksim import standards
        >>> limit = standards.mask("vdsl2")
        >>> limit.name, limit.verified
        ('998-m2x-a', False)
    """
    data = table("masks")
    entry = find(data["masks"], name, "mask")
    breakpoints = {
        direction: np.concatenate([data["parts"][part] for part in parts]) * (1e3, 1.0)
        for direction, parts in entry.pop("parts").items()
    }
    log_below_hz = {direction: khz * 1e3 for direction, khz in entry.pop("log_below_khz").items()}
    return Mask(**entry, breakpoints=breakpoints, log_below_hz=log_below_hz)


@dataclass(frozen=True, eq=False)
class BackoffSet(Entry):
    """One of the classic parameter sets of upstream power back-off."""

    parameters: list[list[float]]
    """[a, b] for the bands US1 and US2."""


def backoff_set(name: str) -> BackoffSet:
    return BackoffSet(**find(table("backoff"), name, "set of back-off parameters"))


def interpolate_db(
    breakpoints: ArrayLike, frequencies_hz: ArrayLike, log_below_hz: float = 0.0
) -> Array:
    """Levels between breakpoints, which are joined by straight lines in dB.

    The end levels hold beyond the ends. A repeated frequency is a step, and exactly on a step the
    lower level applies, so that a limit is kept from either side.

    Args:
        breakpoints: (points, 2): frequencies in Hz, which do not descend, and levels in any
            decibel unit.
        frequencies_hz: Of any shape.
        log_below_hz: Segments that end at or below this are straight over log f, and the others
            over f.

    Returns:
        Levels in the breakpoints' unit, in the shape of `frequencies_hz`.

    Examples:
        A slope, and then a step at 2 MHz.

        >>> from linksim.standards import interpolate_db
        >>> interpolate_db([[1e6, -40], [2e6, -50], [2e6, -80]], [0, 1.5e6, 2e6, 9e6])
        array([-40., -45., -80., -80.])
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
