"""Weighted least-squares FIR fits to points of a frequency response.

Frequencies are in cycles a sample, and a tap's position may be negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import fft

from linksim._arrays import Array
from linksim.channel.taps.tolerance import shortest

_BLOCK = 128
# Taps are expected to fall off as a cable's do, with the 1.5th power of the distance from an
# arrival, beyond so many samples before it and after it.
_RISE, _DECAY = 2, 32
# Of the normal matrix's diagonal: what rounding can take from its least eigenvalue.
_ROUNDING = 1e-13
# No run of this many points may be so far over its tolerance: a mean hides a bad band edge.
_RUN, _RUN_EXCESS = 12, 3.0
# Too few taps can still match the data, by swinging wildly where there are none. A fit may cost
# this many times the pull of one with room to spare, which has up to so many taps.
_WILDEST, _ROOM = 1.5, 2048


Pull = Callable[[Array], Array]
"""The inverse variance expected of the taps at some delays."""


def decaying(arrivals: Array) -> Pull:
    """The pull on a response that dies away from the delays `arrivals`."""

    def pull(delays: Array) -> Array:
        late = np.subtract.outer(delays, arrivals)
        return np.asarray((1 + np.maximum(-late / _RISE, late / _DECAY).min(axis=1)) ** 3)

    return pull


class Points:
    """The Fourier transform between a run of taps and any frequencies (points,)."""

    def __init__(self, cycles: Array, fft_size: int) -> None:
        self.cycles = cycles
        bins = np.rint(cycles * fft_size)
        self._bins = bins.astype(int)
        on_grid = np.abs(cycles * fft_size - bins).max() < 1e-9
        self._block = None if on_grid else np.exp(-2j * np.pi * np.outer(cycles, range(_BLOCK)))
        self._step = fft_size if on_grid else _BLOCK

    def _delay(self, samples: int) -> Array:
        return np.asarray(np.exp(-2j * np.pi * self.cycles * samples)[:, None])

    def forward(self, taps: Array, start: int) -> Array:
        """The gains (points, paths) of `taps` (taps, paths), the first of them at `start`."""
        gains = np.zeros((self.cycles.size, taps.shape[1]), dtype=complex)
        for at in range(0, len(taps), self._step):
            piece = taps[at : at + self._step]
            if self._block is None:
                gains += self._delay(start + at) * fft.rfft(piece, self._step, axis=0)[self._bins]
            else:
                gains += self._delay(start + at) * (self._block[:, : len(piece)] @ piece)
        return gains

    def adjoint(self, gains: Array, start: int, size: int) -> Array:
        """The transpose of `forward`: (size, paths)."""
        pieces = []
        for at in range(0, size, self._step):
            turned = gains.conj() * self._delay(start + at)
            if self._block is None:
                spectrum = np.zeros((self._step, gains.shape[1]), dtype=complex)
                spectrum[self._bins] = turned
                pieces.append(fft.fft(spectrum, axis=0).real)
            else:
                pieces.append((self._block.T @ turned).real)
        return np.concatenate(pieces)[:size]


@dataclass(frozen=True, eq=False)
class Fit:
    """Finds the taps from `start` on that follow the data, against a pull toward zero.

    A pull that grows away from the arrivals gives the smoothest response wherever the data
    leave it free.
    """

    points: Points
    weights: Array
    """(points,): the inverse variance of the data, for a path whose peak tap is about 1."""
    start: int
    pull: Array
    """(taps,): the inverse variance expected of each tap."""
    factor: Array
    """(taps, taps): Cholesky factor of the normal matrix."""
    backward: bool
    """Whether the factor's rows run from the last tap to the first."""

    @classmethod
    def over(
        cls, points: Points, weights: Array, shape: Pull | None, span: range, backward: bool = False
    ) -> "Fit":
        """Without a `shape`, the pull is the least that keeps the equations solvable."""
        lags = points.adjoint(weights[:, None], 0, len(span))[:, 0]
        pull = np.full(len(span), _ROUNDING * lags[0])
        if shape is not None:
            pull += shape(np.array(span))
        normal = scipy.linalg.toeplitz(lags)
        normal[np.diag_indices_from(normal)] += pull[::-1] if backward else pull
        factor = scipy.linalg.cholesky(normal.T, lower=True, overwrite_a=True, check_finite=False)
        return cls(points, weights, span.start, pull, factor, backward)

    @property
    def size(self) -> int:
        return self.pull.size

    def shortened(self, size: int) -> "Fit":
        """The fit without its last taps, or if `backward` its first, from the same factor."""
        skip = self.size - size if self.backward else 0
        factor = np.asfortranarray(self.factor[:size, :size])
        return replace(self, start=self.start + skip, pull=self.pull[skip:][:size], factor=factor)

    def solve(self, gains: Array) -> tuple[Array, Array]:
        """Taps (taps, paths) for `gains` (points, paths), and the gains that they leave over."""
        order = slice(None, None, -1 if self.backward else 1)
        taps, left = np.zeros((self.size, gains.shape[1])), gains
        # The second round takes back the pull's bias wherever the data decide.
        for _ in range(2):
            target = self.points.adjoint(self.weights[:, None] * left, self.start, self.size)
            change = scipy.linalg.cho_solve((self.factor, True), target[order], check_finite=False)
            taps += change[order]
            left = gains - self.points.forward(taps, self.start)
        return taps, left


class Search:
    """Looks for the fewest taps within `tolerance` of `gains`, both (points, paths).

    `profile` is the energy at each delay, with delay 0 in its middle.
    """

    def __init__(self, points: Points, gains: Array, tolerance: Array, profile: Array) -> None:
        self._points, self._gains, self._tolerance = points, gains, tolerance
        self._profile = profile
        self._powers = (np.abs(gains) ** 2).mean(axis=0)
        self._weights = (self._powers / tolerance**2).mean(axis=1)

    def exact(self, shape: Pull, most: int) -> Fit | None:
        """The shortest fit of up to `most` taps, of this `shape` or else of any; None if none."""
        fit, met = self._grown(shape, most)
        if met:
            return self._trimmed(fit, shape, _WILDEST * self._judge(fit)[1])
        fit, met = self._grown(None, most)
        # The profile is blurred, so taps that only just fit must be looked for. With an even
        # pull, one factor serves every start.
        step = fit.size // 4
        while not met and step:
            moved = [replace(fit, start=fit.start + shift) for shift in (0, -step, step)]
            fit = min(moved, key=lambda each: self._judge(each)[0])
            met, step = self._judge(fit)[0] <= 1, (step + 1) // 2 if step > 1 else 0
        if not met:
            return None
        # Twice the energy of a response that is as strong outside the data as inside.
        tame = 2 * fit.pull[0] * self._powers.size
        return self._trimmed(fit, None, max(tame, _WILDEST * self._judge(fit)[1]))

    def smooth(self, shape: Pull, most: int) -> tuple[Fit, float]:
        """The shortest fit of this `shape`, and the misfit that it was allowed.

        That is 1, unless even `most` taps miss the tolerance. Then it is a little over their
        misfit: taps are not spent on what they cannot mend.
        """
        fit, met = self._grown(shape, most)
        allowed = 1.0 if met else 2 * self._judge(fit)[0]
        if not met:
            fit, _ = self._grown(shape, most, allowed)
        if 2 * fit.size <= min(most, _ROOM):
            roomy = Fit.over(self._points, self._weights, shape, self._fullest(2 * fit.size))
            fit = roomy if self._judge(roomy)[0] <= allowed else fit
        return self._trimmed(fit, shape, _WILDEST * self._judge(fit)[1], allowed), allowed

    def _judge(self, fit: Fit) -> tuple[float, float]:
        """The misfit, which is 1 at the tolerance, and the cost of the pull."""
        taps, left = fit.solve(self._gains)
        excess = np.abs(left / self._tolerance) ** 2
        worst_run = scipy.ndimage.uniform_filter1d(excess, _RUN, axis=0).max()
        misfit = max(excess.mean(axis=0).max(), worst_run / _RUN_EXCESS)
        return float(misfit), float((fit.pull @ taps**2 / self._powers).sum())

    def _grown(self, shape: Pull | None, most: int, allowed: float = 1) -> tuple[Fit, bool]:
        size = min(16, most)
        while True:
            fit = Fit.over(self._points, self._weights, shape, self._fullest(size))
            met = self._judge(fit)[0] <= allowed
            if met or size == most:
                return fit, met
            size = min(2 * size, most)

    def _trimmed(self, fit: Fit, shape: Pull | None, most_pull: float, allowed: float = 1) -> Fit:
        def trim(whole: Fit) -> Fit:
            def enough(last: int) -> bool:
                misfit, pull = self._judge(whole.shortened(last + 1))
                return misfit <= allowed and pull <= most_pull

            return whole.shortened(1 + shortest(enough, whole.size - 1))

        for backward in (True, False):
            span = range(fit.start, fit.start + fit.size)
            fit = trim(Fit.over(self._points, self._weights, shape, span, backward))
        return fit

    def _fullest(self, size: int) -> range:
        """The `size` delays that leave the least of the profile outside."""
        # Summed from each end, so that faint tails are not lost in the rounding of the total.
        before = np.concatenate([[0], np.cumsum(self._profile)])
        after = np.concatenate([np.cumsum(self._profile[::-1])[::-1], [0]])
        start = int((before[:-size] + after[size:]).argmin()) - self._profile.size // 2
        return range(start, start + size)
