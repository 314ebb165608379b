"""Error rates under interference between symbols and tones, which is not Gaussian.

A cable's tail is strongest on a few low tones, too few for their sum to be Gaussian five
deviations out. For a sample of streams we list the points that interfere most, the stream's own
among them, and take only the many weak ones as Gaussian. The ratio to the wholly Gaussian rate
then corrects the streams in between.
"""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer.grid_points import GRID_SCALES
from linksim.prediction.slicer.rates import STANDARD_ERRORS, Rates
from linksim.prediction.slicer.sent_points import SentPoints
from linksim.tone_model.pteq.isi import AnyIsi

_MAX_LISTED = 256
# More streams are picked while those in between leave this much doubt.
_GOAL = 0.02
# A smaller share of a rate than this is stated as doubt instead of being computed.
_NEGLIGIBLE = 2e-3
# Points drawn in one round: the draws times the length of their lists.
_WORK = 1 << 24


@dataclass(frozen=True, eq=False)
class _Listing:
    """The points that reach one slicer: its own, then the others from the strongest down."""

    paths: Array
    """(points, 2): from each point, and from its conjugate."""
    sizes: Array
    checks: Array
    """(points, 3): see `SentPoints.checks`."""
    tied: int
    """So many points are correlated with others, and come first whatever their strength."""
    rest: Array
    """(3, points): the variance, pseudo-variance and cumulant of all that follow each point."""


class ListedInterference:
    """`residual` (tones, streams, streams) is what each slicer gets of its own tone's points."""

    _PICKS: tuple[int, ...] = 128, 128, 128
    """The streams that each round adds to the sample."""

    def __init__(
        self,
        dispersion: AnyIsi,
        precoder: Array,
        equalizer: Array,
        residual: Array,
        bits: Array,
        points: SentPoints,
        labels: str,
    ) -> None:
        self._dispersion, self._precoder, self._equalizer = dispersion, precoder, equalizer
        self._residual, self._bits, self._points, self._labels = residual, bits, points, labels
        self._folded = bool((points.sizes != bits).any())
        image = equalizer @ dispersion.own_image(precoder) * (points.sizes != 1)[:, None, :]
        self._own_image = abs(np.einsum("kss->ks", image)) * (not self._folded)
        self._entangled = (abs(image) * abs(residual)).sum(axis=2)
        self._tied = np.zeros(bits.shape, bool)
        for members in points.ties():
            for tone, stream, _ in members:
                self._tied[tone, stream] = True
        self._listings: dict[int, _Listing] = {}

    def corrected(
        self, gaussian: Rates, noise: tuple[Array, Array], interference: tuple[Array, Array]
    ) -> tuple[Array, float]:
        """The rates (tones, streams), and a bound on the error of the sum of their bit errors.

        `gaussian` took the `interference` as Gaussian, and as independent of all else. That and
        the `noise` are each a variance and a pseudo-variance.
        """
        return self._weighted(gaussian, noise, interference, self._bits)

    def _weighted(
        self,
        gaussian: Rates,
        noise: tuple[Array, Array],
        interference: tuple[Array, Array],
        worth: Array,
    ) -> tuple[Array, float]:
        """The rates, and the doubt about the sum of `worth` × rates."""
        errors = worth * gaussian.rate
        misfit = float((errors * self._misfit(noise[0], *interference)).sum())
        if misfit <= _NEGLIGIBLE * errors.sum():
            return gaussian.rate, gaussian.error_bound(worth) + misfit

        # Stream by stream, so that neighbours in this order are alike.
        streams, tones = np.nonzero(errors.T)
        order, errors = tones * worth.shape[1] + streams, errors[tones, streams]
        known, middles = np.zeros(len(order), bool), np.cumsum(errors) - errors / 2
        listed, weights = Rates.bounded(*np.zeros((2, *worth.shape))), np.zeros(worth.shape)
        for count in self._PICKS:
            picks = _picks(errors, known, count)
            known[picks] = True
            # A stream that is picked stands for its neighbours too.
            at = tones[known], streams[known]
            weights[at] = _represented(errors, known) / gaussian.rate[at]
            new = tones[picks], streams[picks]
            listed.put(new, self._sampled(order[picks], noise, weights[new]))
            ratios, deviations = (
                np.array([listed.rate[at], listed.deviation[at]]) / gaussian.rate[at]
            )
            factors = np.interp(middles, middles[known], ratios)
            factors[known] = ratios
            between = _interpolation_doubt(errors, known, ratios, deviations)
            if between <= _GOAL * (errors @ factors):
                break
        scale = np.zeros(worth.shape)
        scale[tones, streams] = factors * ~known
        doubt = listed.error_bound(weights) + gaussian.error_bound(worth * scale) + between
        return listed.rate + gaussian.rate * scale, doubt

    def _misfit(self, noise: Array, variance: Array, pseudo: Array) -> Array:
        """(tones, streams): a bound on the relative error of the Gaussian rate, up to 1."""
        scale = GRID_SCALES[self._bits]
        # The tail's logarithm falls no faster than this, whatever else interferes.
        tilt = 2 * scale / np.maximum((noise + variance) * scale**2, 1e-30)
        tilt = np.where((self._bits == 1) & (not self._folded), 2**0.5, 1) * tilt
        # The fourth cumulant's term, were all the interference a single point; the mean shift that
        # the stream's own mirror image causes; and the images that add to a residual.
        worst = (tilt**2 * (variance + abs(pseudo)) / 2) ** 2 / 12
        worst += tilt * self._own_image / scale + tilt**2 * self._entangled / 2
        return np.asarray(np.minimum(worst, 1))

    def _sampled(self, entries: Array, noise: tuple[Array, Array], weights: Array) -> Rates:
        """The rates of `entries`, flat indices into (tones, streams)."""
        rates = self._drawn(entries, noise, weights, shorten=True)
        # Longer lists cost draws, so they serve only where the short ones leave most of the doubt.
        if weights @ rates.bias > max(
            rates.error_bound(weights) / 2, 2 * _NEGLIGIBLE * (weights @ rates.rate)
        ):
            return self._drawn(entries, noise, weights, shorten=False)
        return rates

    def _drawn(
        self, entries: Array, noise: tuple[Array, Array], weights: Array, shorten: bool
    ) -> Rates:
        # Imported late, so that predictions that are wholly Gaussian do not load the compiler.
        from linksim.prediction.slicer.sampled_errors import SlicerInputs, sampled_rates

        listings = self._listed(entries)
        bits, variance, pseudo = (array.take(entries) for array in (self._bits, *noise))
        paths = np.array([each.paths for each in listings])
        sizes = np.array([each.sizes for each in listings])
        rest = np.stack([each.rest for each in listings], axis=1)
        # A short list ends where the rest is near enough Gaussian, at a guess of the tilt.
        left = (variance[:, None] + rest[0].real + abs(pseudo[:, None] + rest[1])) / 2
        left = np.maximum(np.maximum(left, 0.7 * left[:, :1]), 1e-30)
        tilt = 1 / (GRID_SCALES[bits][:, None] * left)
        enough = shorten & (rest[2].real * (tilt**4 + 6 / left**2) / 24 <= _NEGLIGIBLE)
        enough[:, : max(each.tied for each in listings)] = False
        enough |= rest[0].real <= 0
        last = np.where(enough.any(axis=1), enough.argmax(axis=1), enough.shape[1] - 1)
        sizes *= np.arange(sizes.shape[1]) <= last[:, None]
        more, skew, cumulant = rest[:, np.arange(len(last)), last]
        gain, others = np.zeros((len(last), 2), complex), slice(0 if self._folded else 1, None)
        gain[:] = [1, 0] if self._folded else paths[:, 0] + [1, 0]
        inputs = SlicerInputs(
            bits,
            gain,
            variance + more.real,
            pseudo + skew,
            paths[:, others],
            sizes[:, others],
            cumulant.real,
            None if self._points.signatures is None else np.array([e.checks for e in listings]),
        )
        draws = _WORK / (last.mean() + 16)
        return sampled_rates(inputs, entries, self._labels, self._folded, draws, weights)

    def _listed(self, entries: Array) -> list[_Listing]:
        new = np.array([entry for entry in entries if entry not in self._listings], int)
        at = np.unravel_index(new, self._bits.shape)
        weights = self._dispersion.weights(self._precoder, at[0], self._equalizer[at])
        for entry, tone, stream, each in zip(new, *at, weights, strict=True):
            each[0, 0, tone] += self._residual[tone, stream]
            self._listings[entry] = self._listing(entry, each)
        return [self._listings[entry] for entry in entries]

    def _listing(self, own: int, weights: Array) -> _Listing:
        points, shape = self._points, weights.shape[1:]
        (plain, image), squares = weights * (points.sizes > 0), points.squares
        variance = abs(plain) ** 2 + abs(image) ** 2 + 2 * (plain * squares * image.conj()).real
        pseudo = 2 * plain * image + plain**2 * squares + image**2 * squares.conj()
        # Along any direction, a point's fourth cumulant is within twice its variance squared.
        moments = np.array([variance, pseudo, (variance + abs(pseudo)) ** 2 / 2]).reshape(3, -1)
        rank = np.where(self._tied, -np.finfo(float).max, -variance).ravel()
        rank[own] = -np.inf
        count = min(_MAX_LISTED, len(rank))
        first = np.argpartition(rank, count - 1)[:count]
        first = first[np.argsort(rank[first])]
        listed = moments[:, first]
        moments[:, first] = 0
        following = np.column_stack([moments.sum(axis=1), listed[:, :0:-1]]).cumsum(axis=1)
        symbols, tones, streams = np.unravel_index(first, shape)
        coded = points.signatures is not None
        return _Listing(
            np.column_stack([plain.take(first), image.take(first)]),
            points.sizes[tones, streams],
            points.checks(symbols, tones, streams) if coded else np.empty((0, 3)),
            int(self._tied.sum() * shape[0]),
            following[:, ::-1],
        )


def _picks(errors: Array, known: Array, count: int) -> Array:
    """Up to `count` indices that are not yet `known`, evenly spaced in their `errors`."""
    left = np.flatnonzero(~known)
    if len(left) <= count:
        return left
    ends = np.cumsum(errors[left] / errors[left].sum())
    return np.asarray(left[np.unique(np.searchsorted(ends, (np.arange(count) + 0.5) / count))])


def _gaps(errors: Array, known: Array) -> Array:
    """The sums of `errors` before, between and after the `known` ones."""
    return np.bincount(np.cumsum(known), errors * ~known, known.sum() + 1)


def _represented(errors: Array, known: Array) -> Array:
    """The errors of each `known` stream, with its part of the gaps on either side."""
    gaps = _gaps(errors, known)
    gaps[1:-1] /= 2
    return np.asarray(errors[known] + gaps[:-1] + gaps[1:])


def _interpolation_doubt(errors: Array, known: Array, ratios: Array, deviations: Array) -> float:
    """About the corrected errors in the gaps, from the differences of successive `ratios`."""
    gaps, total = _gaps(errors, known), errors.sum()
    if known.all() or len(ratios) == 1:
        return float(gaps.sum() * max(ratios[0], 1))
    # What the sampling of the ratios explains is counted elsewhere.
    steps = np.diff(ratios) ** 2 - deviations[1:] ** 2 - deviations[:-1] ** 2
    spread = total * np.sqrt(max((gaps / total) ** 2 @ np.pad(steps, 1, mode="edge") / 2, 0))
    # A run of streams that need no correction could hide in one gap.
    hidden = gaps * abs(1 - np.convolve(np.pad(ratios, 1, mode="edge"), [0.5, 0.5], "valid"))
    return float(STANDARD_ERRORS * spread + hidden.max())
