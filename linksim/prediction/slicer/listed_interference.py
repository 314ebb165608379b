"""Error rates under ISI and ICI, which are not Gaussian.

The interference at a slicer is Σ (aᵢ sᵢ + bᵢ sᵢ*), over the points sᵢ of all tones and of nearby
symbols. Behind a long cable a few low tones make most of it, too few for the sum to be Gaussian
five standard deviations out.

For a sample of streams we list the points that interfere most, the stream's own among them, and
take only the many weak ones as Gaussian. `sampled_errors` estimates those streams' rates. Their
ratio to the wholly Gaussian rate is then interpolated over the streams in between.

The result is an estimate. Its error bound is statistical for the sampled streams, and a heuristic
for the others, which assumes that the ratio changes slowly from tone to tone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer.grid_points import GRID_SCALES
from linksim.prediction.slicer.rates import STANDARD_ERRORS, Rates
from linksim.prediction.slicer.sent_points import SentPoints
from linksim.tone_model.pteq.isi import AnyIsi
from linksim.transceiver.transceiver import Transceiver

_MAX_LISTED = 256
# More streams are picked while those in between leave a relative error bound over this.
_GOAL = 0.02
# A smaller share of a rate than this goes into the error bound instead of being computed.
_NEGLIGIBLE = 2e-3
# Points drawn in one round: the draws times the length of their lists.
_WORK = 1 << 24
_PICKS = 128, 128, 128


@dataclass(frozen=True, eq=False)
class Listing:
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


@dataclass(frozen=True, eq=False)
class ListedInterference:
    """What is known of the points behind each slicer's interference. Arrays: (tones, streams)."""

    labels: str
    folded: bool
    """Whether the slicers stand behind a modulo."""
    coded: bool
    """Whether a trellis code ties the points."""
    bits: Array
    own_image: Array
    """The size of the gain from the conjugate of the stream's own point."""
    image_products: Array
    """Σ |a| |b| over the points of the stream's own tone."""
    listings: Callable[[Array], list[Listing]]
    """Lists the points for these flat indices into (tones, streams)."""
    picks: tuple[int, ...]
    """How many streams each round adds to the sample."""
    retries_short_lists: bool = True
    """Whether a round tries short lists again after they failed in the one before."""

    @classmethod
    def of(
        cls, isi: AnyIsi, transceiver: Transceiver, residual: Array, points: SentPoints, labels: str
    ) -> "ListedInterference":
        """`residual` (tones, streams, streams) is what each slicer gets of its tone's points."""
        folded = bool((points.sizes != transceiver.bits).any())
        image = transceiver.equalizer @ isi.own_image(transceiver.data_precoder)
        image = abs(image) * (points.sizes != 1)[:, None, :]
        return cls(
            labels=labels,
            folded=folded,
            coded=points.signatures is not None,
            bits=transceiver.bits,
            own_image=np.einsum("kss->ks", image) * (not folded),
            image_products=(image * abs(residual)).sum(axis=2),
            listings=_Listings(isi, transceiver, residual, points),
            picks=_PICKS,
        )

    def corrected(
        self, gaussian: Rates, noise: tuple[Array, Array], isi: tuple[Array, Array], worth: Array
    ) -> tuple[Array, float]:
        """The rates (tones, streams), and a bound on the error of the sum of `worth` × rates.

        `gaussian` took the `isi` as Gaussian, and as independent of all else. That and the `noise`
        are each a variance and a pseudo-variance.
        """
        errors = worth * gaussian.rate
        misfit = float((errors * self._misfit(noise[0], *isi)).sum())
        if misfit <= _NEGLIGIBLE * errors.sum():
            return gaussian.rate, gaussian.error_bound(worth) + misfit

        # Stream by stream, so that neighbours in this order are alike.
        streams, tones = np.nonzero(errors.T)
        order, errors = tones * worth.shape[1] + streams, errors[tones, streams]
        known, middles = np.zeros(len(order), bool), np.cumsum(errors) - errors / 2
        listed, weights = Rates.bounded(*np.zeros((2, *worth.shape))), np.zeros(worth.shape)
        shorten = True
        for count in self.picks:
            picks = _picks(errors, known, count)
            known[picks] = True
            # A stream that is picked stands for its neighbours too.
            at = tones[known], streams[known]
            weights[at] = _represented(errors, known) / gaussian.rate[at]
            new = tones[picks], streams[picks]
            rates = self._drawn(order[picks], noise, weights[new], shorten)
            if shorten and _needs_long_lists(rates, weights[new]):
                rates = self._drawn(order[picks], noise, weights[new], shorten=False)
                shorten = self.retries_short_lists
            listed.put(new, rates)
            ratios = listed.rate[at] / gaussian.rate[at]
            deviations = listed.deviation[at] / gaussian.rate[at]
            factors = np.interp(middles, middles[known], ratios)
            factors[known] = ratios
            between = _interpolation_bound(errors, known, ratios, deviations)
            if between <= _GOAL * (errors @ factors):
                break
        scale = np.zeros(worth.shape)
        scale[tones, streams] = factors * ~known
        bound = listed.error_bound(weights) + gaussian.error_bound(worth * scale) + between
        return listed.rate + gaussian.rate * scale, bound

    def _misfit(self, noise: Array, variance: Array, pseudo: Array) -> Array:
        """(tones, streams): the relative error of the Gaussian rate, up to 1.

        It is the leading term of an Edgeworth expansion, κ₄ t⁴ / 24, at the tilt t that moves the
        mean to the decision boundary, and at the worst κ₄. Only small values are used.
        """
        scale = GRID_SCALES[self.bits]
        # The tail's logarithm falls no faster than this, whatever else interferes.
        tilt = 2 * scale / np.maximum((noise + variance) * scale**2, 1e-30)
        tilt = np.where((self.bits == 1) & (not self.folded), 2**0.5, 1) * tilt
        # The fourth cumulant's term, were all the interference a single point; the mean shift that
        # the stream's own mirror image causes; and the images that add to a residual.
        worst = (tilt**2 * (variance + abs(pseudo)) / 2) ** 2 / 12
        worst += tilt * self.own_image / scale + tilt**2 * self.image_products / 2
        return np.asarray(np.minimum(worst, 1))

    def _drawn(
        self, entries: Array, noise: tuple[Array, Array], weights: Array, shorten: bool
    ) -> Rates:
        """The sampled rates of `entries`, which are flat indices into (tones, streams)."""
        # Imported late, so that predictions that are wholly Gaussian do not load the compiler.
        from linksim.prediction.slicer.sampled_errors import SlicerInputs, sampled_rates

        listings = self.listings(entries)
        bits, variance, pseudo = (array.take(entries) for array in (self.bits, *noise))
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
        others = slice(0 if self.folded else 1, None)
        gain = np.zeros((len(last), 2), complex)
        gain[:] = [1, 0] if self.folded else paths[:, 0] + [1, 0]
        inputs = SlicerInputs(
            bits,
            gain,
            variance + more.real,
            pseudo + skew,
            paths[:, others],
            sizes[:, others],
            cumulant.real,
            np.array([each.checks for each in listings]) if self.coded else None,
        )
        draws = _WORK / (last.mean() + 16)
        return sampled_rates(inputs, entries, self.labels, self.folded, draws, weights)


class _Listings:
    """Lists the points that reach a slicer when that is first asked for, and keeps the list."""

    def __init__(
        self, isi: AnyIsi, transceiver: Transceiver, residual: Array, points: SentPoints
    ) -> None:
        self._isi, self._transceiver = isi, transceiver
        self._residual, self._points = residual, points
        self._tied = np.zeros(points.sizes.shape, bool)
        for members in points.ties():
            for tone, stream, _ in members:
                self._tied[tone, stream] = True
        self._listings: dict[int, Listing] = {}

    def __call__(self, entries: Array) -> list[Listing]:
        new = np.array([entry for entry in entries if entry not in self._listings], int)
        at = np.unravel_index(new, self._tied.shape)
        rows = self._transceiver.equalizer[at]
        weights = self._isi.weights(self._transceiver.data_precoder, at[0], rows)
        for entry, tone, stream, each in zip(new, *at, weights, strict=True):
            each[0, 0, tone] += self._residual[tone, stream]
            self._listings[entry] = self._listing(entry, each)
        return [self._listings[entry] for entry in entries]

    def _listing(self, own: int, weights: Array) -> Listing:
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
        return Listing(
            np.column_stack([plain.take(first), image.take(first)]),
            points.sizes[tones, streams],
            points.checks(symbols, tones, streams) if coded else np.empty((0, 3)),
            int(self._tied.sum() * shape[0]),
            following[:, ::-1],
        )


def _needs_long_lists(rates: Rates, weights: Array) -> bool:
    """Long lists cost draws, so they serve only where short ones cause most of the error bound."""
    allowed = max(rates.error_bound(weights) / 2, 2 * _NEGLIGIBLE * (weights @ rates.rate))
    return bool(weights @ rates.bias > allowed)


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


def _interpolation_bound(errors: Array, known: Array, ratios: Array, deviations: Array) -> float:
    """A heuristic bound on the error of the corrected errors in the gaps.

    The scatter of the `ratios` is estimated from their successive differences (von Neumann's
    estimator), and each gap is taken to be off by that much, independently.
    """
    gaps, total = _gaps(errors, known), errors.sum()
    if known.all() or len(ratios) == 1:
        return float(gaps.sum() * max(ratios[0], 1))
    # What the sampling of the ratios explains is counted elsewhere.
    steps = np.diff(ratios) ** 2 - deviations[1:] ** 2 - deviations[:-1] ** 2
    spread = total * np.sqrt(max((gaps / total) ** 2 @ np.pad(steps, 1, mode="edge") / 2, 0))
    # A run of streams that need no correction could hide in one gap.
    hidden = gaps * abs(1 - np.convolve(np.pad(ratios, 1, mode="edge"), [0.5, 0.5], "valid"))
    return float(STANDARD_ERRORS * spread + hidden.max())
