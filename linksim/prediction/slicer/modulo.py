"""The bit error rate of a receiver that folds its input into the modulo square, then slices.

Squares and 1 bit are exact: sums of Q functions, or Fourier series for wide errors. Crosses and 3
bits take the ordinary integral, or a series in two dimensions. Their worst relative error is 3e-4
for circular errors, 1.2e-3 where |E[z²]| / E|z|² is 0.9, and 1.2e-2 where it is 0.999. So
`MODULO_ACCURACY` covers ratios up to 0.9. A link's prediction computes its own bound instead.
"""

from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import erfc

from linksim._arrays import Array
from linksim.blocks.constellations import check_labelling, geometry, label_grid, refuse_chequered
from linksim.prediction.slicer.bit_costs import BitCosts
from linksim.prediction.slicer.error_rate import _HUGE_VARIANCE, _checked
from linksim.prediction.slicer.gaussian_errors import ROUNDING, gaussian_wrong_bits
from linksim.prediction.slicer.grid_points import grid_label, nearest_point

MODULO_ACCURACY = 5e-3
"""The largest relative error that tests allow for 3 bits and crosses. The other sizes are exact.

It holds while |E[z²]| ≤ 0.9 E|z|². Errors that lie nearly on a line can miss it at high rates.
"""

# Series drop the terms that are under exp(-_DEPTH) times their first.
_DEPTH = 36
# Orders kept in two dimensions. Where the series is used, later ones have decayed by exp(-11).
_ORDERS = 8


def modulo_bit_error_rate(
    bits: ArrayLike,
    variance: ArrayLike,
    *,
    pseudo_variance: ArrayLike | None = None,
    labels: str = "standard",
) -> Array:
    """The bit error rate behind the modulo of `blocks.TomlinsonHarashima`.

    Unit-energy points plus a Gaussian error z are folded into the modulo's square, and then
    sliced. So outer points gain neighbours across the edge. Squares and 1 bit are exact; for the
    other sizes see `MODULO_ACCURACY`.

    Args:
        bits: Whole numbers from 0 to 15. The three arrays broadcast.
        variance: E|z|² before folding, from 0 to infinity.
        pseudo_variance: The complex E[z²], by default zero, as for circular noise.
        labels: "standard" or "gray", as for `blocks.constellation`.

    Returns:
        Expected wrong bits over bits, in the broadcast shape; 0 where `bits` is 0.

    Examples:
        At 2 bits every point is an outer one, so the modulo doubles the errors.

        >>> from linksim.prediction.error_rate import bit_error_rate
        >>> from linksim.prediction.modulo import modulo_bit_error_rate
        >>> print(f"{bit_error_rate(2, 0.05):.2e} {modulo_bit_error_rate(2, 0.05):.2e}")
        3.87e-06 7.74e-06
    """
    check_labelling(labels)
    return modulo_rates(*_checked(bits, variance, pseudo_variance), labels)[0]


def modulo_rates(loading: Array, power: Array, pseudo: Array, labels: str) -> tuple[Array, Array]:
    """`modulo_bit_error_rate` of checked arrays, and a bound on its absolute error."""
    refuse_chequered(labels, "the prediction behind a modulo")
    rate, doubt = np.zeros(loading.shape), np.zeros(loading.shape)
    for size in np.unique(loading[loading > 0]).tolist():
        chosen = loading == size
        total, skew = (moment[chosen] * geometry(size).energy / 2 for moment in (power, pseudo))
        xx, yy = np.maximum(total + skew.real, 0), np.maximum(total - skew.real, 0)
        if size % 2 and size > 1:
            wrong, bound = _folded_costs(size, labels).mean(np.array([xx, yy, skew.imag]))
        else:
            levels = _axis_costs(size, labels)
            wrong = _periodic_mean(levels[0], xx) + _periodic_mean(levels[1], yy)
            bound = ROUNDING * wrong
        rate[chosen], doubt[chosen] = wrong / size, bound / size
    rate[power == _HUGE_VARIANCE] = 0.5
    return rate, doubt


@cache
def _axis_costs(bits: int, labels: str) -> Array:
    """(2, side): mean wrong bits of a square or of 1 bit, by cyclic steps along x, then y."""
    if bits == 1:
        # The diagonal boundary drops out of the mean over both points: only the fold's remain.
        return np.array([[0, 0.5], [0, 0.5]])
    grid = label_grid(bits, labels)
    lines, cell = np.array([grid[:, 0], grid[0]]), np.arange(len(grid))
    landed = lines[:, (cell + cell[:, None]) % len(grid)]
    return np.asarray(np.bitwise_count(landed ^ lines[:, None]).mean(axis=2))


def _periodic_mean(levels: Array, variance: Array) -> Array:
    """The mean of an even, periodic staircase whose cells are 2 wide, under a real Gaussian."""
    side, mean = len(levels), np.zeros(len(variance))
    # Tails converge fast for narrow errors, and the Fourier series for wide ones.
    wide = variance > side / 2
    live, cell = np.flatnonzero(~wide & (variance > 0)), 0
    while len(live):
        step = levels[(cell + 1) % side] - levels[cell % side]
        mean[live] += step * erfc((2 * cell + 1) / np.sqrt(2 * variance[live]))
        cell += 1
        live = live[(2 * cell + 1) ** 2 - 1 < 2 * _DEPTH * variance[live]]
    spectrum = fft.fft(levels).real / side
    mean[wide] = spectrum[0]
    live, order = np.flatnonzero(wide), 1
    while len(live):
        decay = (np.pi * order / side) ** 2 / 2 * variance[live]
        mean[live] += 2 * spectrum[order % side] * np.sinc(order / side) * np.exp(-decay)
        live, order = live[decay < _DEPTH], order + 1
    return mean


class _FoldedCosts(BitCosts):
    """The cost of 3 bits or a cross behind the fold, which makes it periodic."""

    def mean(self, covariance: Array) -> tuple[Array, Array]:
        """As `gaussian_wrong_bits`."""
        xx, yy, xy = covariance
        # Rays sample a cost of many periods too coarsely, but its Fourier series is then short.
        wide = (xx + yy - np.hypot(xx - yy, 2 * xy)) / 2 > (self.side / 6) ** 2
        # No term exceeds the mean cost, and those left out add up to under 8 times their first.
        wrong, doubt = np.empty(len(xx)), np.full(len(xx), 8 * np.exp(-11) * self.bits / 2)
        wrong[~wide], doubt[~wide] = gaussian_wrong_bits(self, covariance[:, ~wide])
        if wide.any():
            decays, coefficients = self._series(_ORDERS)
            wrong[wide] = np.exp(-covariance[:, wide].T @ decays) @ coefficients
        return wrong, doubt

    def total(self, x: Array, y: Array) -> Array:
        column, row = np.rint(x / 2), np.rint(y / 2)
        right, up = x - 2 * column, y - 2 * row
        cell = (column % self.side * self.side + row % self.side).astype(np.intp)
        return np.asarray(self._table.take(4 * cell + 2 * (right > up) + (right > -up)))

    def _series(self, orders: int) -> tuple[Array, Array]:
        """The cost's Fourier terms: their decay by moment (3, terms), and their coefficients."""
        p, q = np.mgrid[: orders + 1, -orders : orders + 1].reshape(2, -1)
        a, b = np.pi / self.side * p, np.pi / self.side * q
        cells = fft.fft2(self._table.reshape(self.side, self.side, 4), axes=(0, 1))
        # Each quarter is a triangle, of width 2 t at a distance t from the cell's centre.
        nodes, weights = np.polynomial.legendre.leggauss(16)
        t = (nodes + 1) / 2
        along, across = np.array([[-a, b, -b, a], [b, a, a, b]])[..., None] * t
        triangles = (np.exp(-1j * along) * np.sinc(across / np.pi)) @ (t * weights)
        terms = np.sum(cells[p % self.side, q % self.side].T * triangles, axis=0).real
        return np.array([a * a / 2, b * b / 2, a * b]), terms * (1 + (p > 0)) / (2 * self.side) ** 2

    @cached_property
    def _table(self) -> Array:
        """The cost by column, row, and the quarter of the cell between its diagonals.

        Inside the square every boundary follows the grid or its diagonals. With bits written as
        ±1, the cost is a cyclic correlation of the labels sent with the labels decided.
        """
        side, grid = self.side, label_grid(self.bits, self.labels)
        axis = np.arange(1 - side, side, 2)
        probes = axis[:, None] + 1j * axis + np.array([-1, 1j, -1j, 1])[:, None, None] / 2
        sizes = np.full(probes.shape, self.bits)
        decided = grid_label(sizes, nearest_point(sizes, probes), self.labels)
        spectrum = np.zeros((4, side, side // 2 + 1), complex)
        for bit in range(self.bits):
            sent = fft.rfft2((1 - 2 * (grid >> bit & 1)) * (grid >= 0))
            spectrum += fft.rfft2(1 - 2 * (decided >> bit & 1)) * sent.conj()
        agreement = np.rint(fft.irfft2(spectrum, (side, side))) / 2**self.bits
        negated = np.roll(agreement[::-1, ::-1, ::-1], 1, axis=(1, 2))
        return np.asarray((2 * self.bits - agreement - negated) / 4).transpose(1, 2, 0).ravel()


@cache
def _folded_costs(bits: int, labels: str) -> _FoldedCosts:
    return _FoldedCosts(bits, labels)
