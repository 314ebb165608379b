"""The bit error rate of a Tomlinson-Harashima receiver, which applies a modulo and then slices.

The modulo makes the cost of `bit_costs` periodic, so the error acts as a wrapped Gaussian. A narrow
error is integrated as without a modulo. For a wide one of covariance C, the cost's Fourier series
converges faster:

    E[c(e)] = Σ_ω c_ω exp(-ωᵀ C ω / 2)

Squares and 1 bit are exact. Crosses and 3 bits need a numerical integral or a truncated series.
Their worst relative error is 3e-4 for circular errors, 1.2e-3 where |E[z²]| / E|z|² is 0.9, and
1.2e-2 where it is 0.999. So `MODULO_ACCURACY` covers ratios up to 0.9. A link's prediction uses the
error bound of `modulo_rates` instead.
"""

from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from linksim._arrays import Array
from linksim.blocks.constellations import check_labelling, label_grid, refuse_chequered
from linksim.prediction.slicer.bit_costs import BitCosts
from linksim.prediction.slicer.error_rate import HUGE_VARIANCE, checked_moments, grid_covariance
from linksim.prediction.slicer.gaussian_errors import (
    ROUNDING,
    SERIES_NEPERS,
    gaussian_staircase,
    gaussian_wrong_bits,
)
from linksim.prediction.slicer.grid_points import (
    GRID_SCALES,
    grid_label,
    nearest_point,
    quarter_cells,
)

MODULO_ACCURACY = 5e-3
"""The largest relative error that tests allow for 3 bits and crosses. The other sizes are exact.

It holds while |E[z²]| ≤ 0.9 E|z|². Errors that lie nearly on a line can miss it at high rates.
"""

# The 2-D Fourier series keeps this many orders. Where it is used, the rest are under exp(-11).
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
    return modulo_rates(*checked_moments(bits, variance, pseudo_variance), labels)[0]


def modulo_rates(loading: Array, power: Array, pseudo: Array, labels: str) -> tuple[Array, Array]:
    """Return `modulo_bit_error_rate` of checked arrays, and a bound on its absolute error."""
    refuse_chequered(labels, "the prediction behind a modulo")
    rate, bound = np.zeros(loading.shape), np.zeros(loading.shape)
    for size in np.unique(loading[loading > 0]).tolist():
        chosen = loading == size
        covariance = grid_covariance(GRID_SCALES[size], power[chosen], pseudo[chosen])
        if size % 2 and size > 1:
            wrong, error = _folded_costs(size, labels).mean(covariance)
        else:
            by_axis = map(_periodic_mean, _axis_costs(size, labels), covariance[:2])
            wrong = np.add(*by_axis)
            error = ROUNDING * wrong
        rate[chosen], bound[chosen] = wrong / size, error / size
    rate[power == HUGE_VARIANCE] = 0.5
    return rate, bound


@cache
def _axis_costs(bits: int, labels: str) -> Array:
    """The mean wrong bits (2, side) of a square or of 1 bit, by cyclic shift along x and y."""
    if bits == 1:
        # The diagonal boundary drops out of the mean over both points, leaving the modulo's edges.
        return np.array([[0, 0.5], [0, 0.5]])
    grid = label_grid(bits, labels)
    lines, cell = np.array([grid[:, 0], grid[0]]), np.arange(len(grid))
    landed = lines[:, (cell + cell[:, None]) % len(grid)]
    return np.asarray(np.bitwise_count(landed ^ lines[:, None]).mean(axis=2))


def _periodic_mean(levels: Array, variance: Array) -> Array:
    """The mean of an even, periodic staircase whose cells are 2 wide, under a real Gaussian."""
    side = len(levels)
    # Q functions converge fast for narrow errors, which never reach four periods out.
    wide = variance > side / 2
    mean = gaussian_staircase(np.diff(np.tile(levels, 4)), np.where(wide, 0, variance))
    spectrum = fft.fft(levels).real / side
    mean[wide] = spectrum[0]
    live, order = np.flatnonzero(wide), 1
    while len(live):
        decay = (np.pi * order / side) ** 2 / 2 * variance[live]
        mean[live] += 2 * spectrum[order % side] * np.sinc(order / side) * np.exp(-decay)
        live, order = live[decay < SERIES_NEPERS], order + 1
    return mean


class _FoldedCosts(BitCosts):
    """The periodic cost of 3 bits or a cross behind the modulo."""

    def mean(self, covariance: Array) -> tuple[Array, Array]:
        """Return the mean wrong bits and their error bound, as `gaussian_wrong_bits` does."""
        xx, yy, xy = covariance
        # Rays sample a cost of many periods too coarsely, but its Fourier series is then short.
        wide = (xx + yy - np.hypot(xx - yy, 2 * xy)) / 2 > (self.side / 6) ** 2
        # No term exceeds the mean cost, and those left out add up to under 8 times their first.
        wrong, bound = np.empty(len(xx)), np.full(len(xx), 8 * np.exp(-11) * self.bits / 2)
        wrong[~wide], bound[~wide] = gaussian_wrong_bits(self, covariance[:, ~wide])
        if wide.any():
            decays, coefficients = self._series(_ORDERS)
            wrong[wide] = np.exp(-covariance[:, wide].T @ decays) @ coefficients
        return wrong, bound

    def total(self, x: Array, y: Array) -> Array:
        column, row, quarter = quarter_cells(x, y)
        cell = (column % self.side * self.side + row % self.side).astype(np.intp)
        return np.asarray(self._table.take(4 * cell + quarter))

    def _series(self, orders: int) -> tuple[Array, Array]:
        """Return the cost's Fourier terms: their decay rates (3, terms), and their coefficients.

        The three rates multiply the moments xx, yy and xy in the exponent.
        """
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
