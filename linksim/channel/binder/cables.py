"""Loops of twisted pair, and their insertion gain between 100 Ω ends."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from linksim import standards
from linksim._arrays import Array
from linksim.units import IMPEDANCE_OHM

# The TNO/EAB constants were fitted with these rounded values.
_LIGHT_M_S = 3e8
_MU0_H_M = 4e-7 * np.pi


@dataclass(frozen=True)
class Segment:
    cable: str
    length_m: float
    bridged_tap: bool = False
    """An open stub, which adds nothing to the loop's length."""


Route = tuple[Segment, ...]
"""Segments in order from the exchange. With none, the gain is 1."""


def route_length_m(route: Route) -> float:
    return reduce(_advance, route, 0.0)


def _advance(position_m: float, segment: Segment) -> float:
    # To the nanometre, so that a rounding error never moves a tap off the end of a stretch.
    return position_m if segment.bridged_tap else round(position_m + segment.length_m, 9)


def joined(segments: Iterable[Segment]) -> Route:
    """The same route with runs of one cable merged, so that equal routes compare equal."""
    route: list[Segment] = []
    for segment in segments:
        last = route[-1] if route else None
        if last and last.cable == segment.cable and not (last.bridged_tap or segment.bridged_tap):
            route[-1] = Segment(last.cable, last.length_m + segment.length_m)
        else:
            route.append(segment)
    return tuple(route)


def stretch(route: Route, start_m: float, end_m: float) -> Route:
    """The part of a route between two points, with the taps on it and at its ends.

    Past the route's end, its last cable goes on.
    """
    if end_m <= start_m:
        return ()
    parts = []
    position = 0.0
    for segment in route:
        if segment.bridged_tap:
            if start_m <= position <= end_m:
                parts.append(segment)
            continue
        after = _advance(position, segment)
        inside = min(after, end_m) - max(position, start_m)
        if inside > 0:
            parts.append(replace(segment, length_m=inside))
        position = after
    if end_m > position:
        last = next(segment for segment in reversed(route) if not segment.bridged_tap)
        parts.append(Segment(last.cable, end_m - max(position, start_m)))
    return joined(parts)


def line_constants(cable: standards.Cable, frequencies_hz: ArrayLike) -> tuple[Array, Array]:
    """Series impedance in Ω/m and shunt admittance in S/m, at frequencies of 0 or more."""
    f = np.asarray(frequencies_hz, dtype=float)
    return _bt0(cable, f) if isinstance(cable, standards.Bt0Cable) else _tno(cable, f)


def insertion_gains(routes: Sequence[Route], frequencies_hz: ArrayLike) -> Array:
    """Complex voltage gain, delay included: (frequencies, routes). The same from either end."""
    f = np.atleast_1d(np.asarray(frequencies_hz, dtype=float))
    lines = {}
    for name in {segment.cable for route in routes for segment in route}:
        series, shunt = line_constants(standards.cable(name), f)
        lines[name] = series, shunt, np.sqrt(series * shunt)

    gains = np.empty((f.size, len(routes)), dtype=complex)
    for column, route in enumerate(routes):
        # Walk back from the load. Unlike a product of ABCD matrices, neither the impedance seen
        # nor the voltage ratio can overflow.
        impedance: Array = np.full(f.size, IMPEDANCE_OHM, dtype=complex)
        ratio: Array = np.ones(f.size, dtype=complex)
        for segment in reversed(route):
            a, b, c, decay = _scaled_abcd(*lines[segment.cable], segment.length_m)
            if segment.bridged_tap:
                impedance = impedance / (1 + impedance * c / a)
            else:
                ratio = ratio * decay / (a + b / impedance)
                impedance = (a * impedance + b) / (c * impedance + a)
        gains[:, column] = 2 * ratio * impedance / (impedance + IMPEDANCE_OHM)
    return gains


def _scaled_abcd(
    series: Array, shunt: Array, gamma: Array, length_m: float
) -> tuple[Array, Array, Array, Array]:
    """A (which equals D), B and C of a uniform line, each times exp(−γ d); and that factor.

    Written with sinh(γ d) / (γ d), because the characteristic impedance is infinite at DC.
    """
    x = gamma * length_m
    step = np.expm1(-2 * x)
    sinhc = np.divide(-step, 2 * x, out=np.ones_like(x), where=x != 0)
    return 1 + step / 2, series * length_m * sinhc, shunt * length_m * sinhc, np.exp(-x)


def _bt0(cable: standards.Bt0Cable, f: Array) -> tuple[Array, Array]:
    resistance = (cable.roc**4 + cable.ac * f**2) ** 0.25
    x = (f / cable.fm) ** cable.b
    inductance = (cable.l0 + cable.linf * x) / (1 + x)
    # f C as one expression, since C alone may diverge at DC.
    susceptance = 2 * np.pi * (cable.cinf * f + cable.c0 * f ** (1 - cable.ce))
    series = resistance + 2j * np.pi * f * inductance
    shunt = cable.g0 * f**cable.ge + 1j * susceptance
    return series / 1e3, shunt / 1e3


def _tno(cable: standards.TnoCable, f: Array) -> tuple[Array, Array]:
    jw = 2j * np.pi * f
    speed = cable.eta * _LIGHT_M_S
    qs, qx, qy = 1 / (cable.qh**2 * cable.ql), cable.qx, cable.qy
    s = jw * _MU0_H_M / (4 * np.pi * cable.qh**2 * cable.rs0)
    skin = np.sqrt((qs * qx) ** 2 + 2 * s * (qs**2 + s * qy) / (qs**2 / qx + s * qy))
    dielectric = (1 - cable.qc) * (1 + 1j * f / cable.fd) ** (-2 * cable.phi / np.pi) + cable.qc
    series = jw * cable.z0inf / speed + cable.rs0 * (1 - qs * qx + skin)
    return series, jw * dielectric / (speed * cable.z0inf)
