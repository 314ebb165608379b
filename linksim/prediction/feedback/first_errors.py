"""Importance sampling of one tone's points and errors, given that one stream's error is large.

A *site* is one stream on one tone. A wrong decision there needs an error beyond ±1 grid unit along
one of two axes, or along the diagonal for 1 bit. A draw picks such a direction. Let u be how far
the QAM points move the error that way. The draw tilts the points by exp(λu), and takes the Gaussian
noise from its tail beyond 1 − u. Its weight is the likelihood ratio

    E[exp(λu)] exp(-λu) Q((1 − u) / σ) / P(direction)

which is halved if the error could have been drawn along either axis. Weighted means are then
unbiased. The points are assumed to be uniform, and independent of each other and of the noise.

`slicer.crossings` uses the same method for one stream. Here the errors of all streams of the tone
are drawn together, with their correlation, since a wrong decision feeds into the others.
"""

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.prediction.slicer.grid_points import GRID_SIDES, TiltedPoints, grid_point

# An interferer is drawn uniformly if tilting would change its log density by less than this, rms.
_WEAKEST_TILT = 0.15


def keyed_uniforms(keys: Array, count: int) -> Array:
    """Uniform numbers (keys, count) in (0, 1), each row a function of its integer key alone.

    They are the outputs of the SplitMix64 generator at the places key · 2¹⁶ + 1, 2, 3, ...
    """
    word = (keys.astype(np.uint64)[:, None] << 16) + np.arange(1, count + 1, dtype=np.uint64)
    word *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        word ^= word >> shift
        word *= np.uint64(factor)
    word ^= word >> 31
    return np.asarray(((word >> 12).view(np.int64) + 0.5) / 2**52)


class ErrorSampler:
    """Draws the errors z + coupling @ s of a tone, for a Gaussian z and QAM points s.

    The matrices are (tones, streams, streams), in grid units.
    """

    def __init__(
        self, bits: Array, covariance: Array, pseudo: Array, coupling: Array, labels: str
    ) -> None:
        self._bits, self._coupling, self._labels = bits, coupling, labels
        self._roots = _real_roots(covariance, pseudo)

    def draw(self, tone: Array, stream: Array, keys: Array) -> tuple[Array, Array, Array]:
        """Make one draw for each site named, from the random numbers of its key.

        Returns the points and the errors, each (draws, streams), and the log weights (draws,).
        """
        bits, roots, coupling = self._bits[tone], self._roots[tone], self._coupling[tone]
        row, streams = np.arange(len(tone)), bits.shape[1]
        uniforms = keyed_uniforms(keys, 5 * streams + 3)
        for_noise = uniforms[:, : 2 * streams]
        for_points = uniforms[:, 2 * streams : -3].reshape(-1, 3, streams)
        for_axis, for_sign, for_tail = uniforms[:, -3:].T
        own_root = roots[row, stream] + 1j * roots[row, streams + stream]
        own_coupling, binary = coupling[row, stream], bits[row, stream] == 1

        # Favour the noisier axis, but keep draws for both, since interference may even them out.
        x_power, y_power = (np.sum(part**2, axis=1) for part in (own_root.real, own_root.imag))
        lead = 1 / np.maximum(y_power, 1e-30) - 1 / np.maximum(x_power, 1e-30)
        x_share = np.clip(special.expit(lead / 2), 0.25, 0.75)
        # Multiplying by `turn` lays the chosen direction on the positive real axis, with the
        # boundary at 1. Between the two points of 1 bit, it is √2 away along the diagonal.
        turn = np.where(binary, (1 - 1j) / 2, np.where(for_axis < x_share, 1, -1j))
        turn *= np.where(for_sign < 0.5, 1, -1)
        chance = np.where(binary, 1, np.where(for_axis < x_share, x_share, 1 - x_share)) / 2

        along, gains = (turn[:, None] * own_root).real, turn[:, None] * own_coupling
        spread = np.maximum(np.linalg.norm(along, axis=1), 1e-12)
        # A gain error would tilt the stream's own point to the edge, past which nothing goes wrong.
        biased = own_coupling[row, stream] != 0
        edge = np.zeros(bits.shape, complex)
        edge[row, stream] = biased * np.where(binary, np.sign(turn.real), turn.conj())
        points, log_weight = self._points(bits, gains, edge, spread**2, for_points)
        depth = np.minimum((1 - np.sum(gains * points, axis=1).real) / spread, 1e3)
        log_tail = special.log_ndtr(-depth)
        beyond = -special.ndtri_exp(log_tail + np.log(for_tail))

        # White noise has independent components, so one can be set without changing the others.
        white = special.ndtri(for_noise)
        unit = along / spread[:, None]
        white += unit * (beyond - np.sum(unit * white, axis=1))[:, None]
        noise = np.einsum("nij,nj->ni", roots, white)
        errors = noise[:, :streams] + 1j * noise[:, streams:]
        errors += np.einsum("nij,nj->ni", coupling, points)
        # An error that is large along both axes can be drawn in two ways.
        across, place = (turn * np.array([errors[row, stream], points[row, stream]])).imag
        outermost = np.sign(across) * place == GRID_SIDES[bits[row, stream]] - 1
        twice = ~binary & (abs(across) > 1) & ~(biased & outermost)
        return points, errors, log_weight + log_tail - np.log(chance * (1 + twice))

    def _points(
        self, bits: Array, gains: Array, edge: Array, variance: Array, uniforms: Array
    ) -> tuple[Array, Array]:
        """Draw points tilted toward a large Re(gains · points), and give their log weights."""
        points = grid_point(bits, (uniforms[:, 0] * (1 << bits)).astype(np.intp), self._labels)
        # Each interferer adds this variance. Its energy per axis is close to 2^b / 3.
        powers = np.where(
            bits == 1, (gains.real - gains.imag) ** 2, abs(gains) ** 2 * ((1 << bits) - 1) / 3
        )
        tilt = 1 / (variance + powers.sum(axis=1))
        draw, other = np.nonzero((tilt[:, None] ** 2 * powers > _WEAKEST_TILT**2) | (edge != 0))
        sizes, pulls, edge = bits[draw, other], gains[draw, other].conj(), edge[draw, other]
        powers[draw, other] = 0
        tilt = _saddle_points(tilt, variance + powers.sum(axis=1), draw, sizes, pulls, edge)
        pulls *= tilt[draw]
        tilted = TiltedPoints(sizes, pulls, edge)
        points[draw, other] = drawn = tilted.draw(uniforms[draw, :, other].T)
        return points, np.bincount(draw, tilted.log_mean - (pulls.conj() * drawn).real, len(bits))


def _saddle_points(
    start: Array, variance: Array, draw: Array, sizes: Array, pulls: Array, edge: Array
) -> Array:
    """Find the tilts (draws,) that put the mean error on the boundary, by the secant method.

    Any other tilt is still valid, and only raises the variance of the estimate. The last four
    arguments list the tilted interferers. `start` would be the answer if they were Gaussian. A tilt
    moves bounded points less, so the steps approach the root from below.
    """
    tilt, previous, previous_gap = start.copy(), np.zeros_like(start), np.ones_like(start)
    live = start * (1 - start * variance) > 1
    for _ in range(12):
        if not live.any():
            break
        used = live[draw]
        mean = TiltedPoints(sizes[used], pulls[used] * tilt[draw[used]], edge[used]).mean()
        gap = 1 - variance * tilt
        gap -= np.bincount(draw[used], (pulls[used].conj() * mean).real, len(tilt))
        live &= (gap > 0) & (gap < previous_gap)
        step = gap[live] * (tilt - previous)[live] / (previous_gap - gap)[live]
        previous, previous_gap = tilt.copy(), gap
        tilt[live] += np.minimum(step, 3 * tilt[live])
        live[live] = step * gap[live] > 0.1
    return tilt


def _real_roots(covariance: Array, pseudo: Array) -> Array:
    """The square roots (tones, 2 streams, 2 streams) of the covariance of (Re z, Im z).

    They turn white noise into z. Unlike a Cholesky factor, the symmetric root of the correlation
    matrix allows singular matrices, and varies continuously with them.
    """
    plus, minus = (covariance + pseudo) / 2, (covariance - pseudo) / 2
    real = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
    spread = np.sqrt(np.maximum(real.diagonal(axis1=1, axis2=2), 0))
    divisor = np.where(spread > 0, spread, 1)
    values, vectors = np.linalg.eigh(real / divisor[:, :, None] / divisor[:, None, :])
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.swapaxes(1, 2)
    return np.asarray(spread[:, :, None] * roots)
