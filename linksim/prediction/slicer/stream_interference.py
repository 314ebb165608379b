"""The mean wrong bits under Gaussian noise plus the QAM points of other streams.

The interfering points are assumed to be uniform, and independent of each other, of the noise and of
the point sent. Three methods are tried in turn, each only on the entries whose error bound is still
too wide:

- The staircases of the cost get exact tail probabilities from `tails`, with few nodes. The joint
  part is not computed, but bounded. This suits low error rates.
- Plain Monte Carlo sampling estimates the joint part and the whole cost. This suits high rates.
- The exact tails are tried again with many more nodes, and then larger samples are drawn.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from linksim._arrays import Array
from linksim.blocks.constellations import MAX_BITS
from linksim.prediction.slicer.bit_costs import BitCosts
from linksim.prediction.slicer.grid_points import GRID_SCALES, grid_point
from linksim.prediction.slicer.rates import MISSED_DRAWS, STANDARD_ERRORS
from linksim.prediction.slicer.tails import staircase_mean

# An entry is refined until its relative error bound is under this.
_GOAL = 0.02
# The Laplace inversion may take this many nodes at the first try, and `_MAX_NODES` at the last.
_QUICK_NODES = 400
_MAX_NODES = 1 << 17
# The noise's deviation is raised to this share of the interference's, to limit the nodes.
_NARROWEST = 2e-4
_SAMPLES = (1024, 8192, 65536)
# Each of the larger samples may spend this many draws on all entries of one constellation size.
_SAMPLE_BUDGET = 1 << 19
_CHUNK_SAMPLES = 1 << 14
_STAIRCASES, _JOINT, _WHOLE = range(3)


@dataclass(frozen=True)
class Disturbance:
    """Errors n + Σ_j gains[entry, j] s_j in grid units, for unit-energy points s_j."""

    covariance: Array
    """(3, entries): the xx, yy and xy moments of the Gaussian n."""
    gains: Array
    """(entries, interferers): complex, and zero where `bits` is zero."""
    bits: Array
    """(entries, interferers)."""

    def __getitem__(self, entries: Array) -> "Disturbance":
        return Disturbance(self.covariance[:, entries], self.gains[entries], self.bits[entries])


class _Estimates:
    """The best estimates so far of the staircases, the joint part and the whole cost."""

    def __init__(self, entries: int) -> None:
        self.mean = np.zeros((3, entries))
        self.bound = np.full((3, entries), np.inf)

    def offer(self, part: int, entries: Array, mean: Array | float, bound: Array) -> None:
        """Keep these estimates of one part wherever their error bound is the tighter."""
        better = bound < self.bound[part, entries]
        self.mean[part, entries] = np.where(better, mean, self.mean[part, entries])
        self.bound[part, entries[better]] = bound[better]

    def best(self) -> tuple[Array, Array]:
        """Return the sum of the parts or the whole, whichever is tighter, and its error bound."""
        summed = self.bound[_STAIRCASES] + self.bound[_JOINT]
        mean = self.mean[_STAIRCASES] + self.mean[_JOINT]
        mean = np.where(summed <= self.bound[_WHOLE], mean, self.mean[_WHOLE])
        return np.maximum(mean, 0), np.minimum(summed, self.bound[_WHOLE])

    def worse_than(self, relative_error: float) -> Array:
        """The indices of the entries whose relative error bound is above this."""
        mean, bound = self.best()
        return np.flatnonzero(bound > relative_error * mean)


def interfered_wrong_bits(costs: BitCosts, errors: Disturbance) -> tuple[Array, Array]:
    """Return the mean wrong bits (entries,), and a bound on their absolute error."""
    estimates = _Estimates(len(errors.bits))
    if not costs.has_joint_part:
        estimates.bound[_JOINT] = 0

    def invert(entries: Array, max_nodes: int) -> None:
        mean, bound = _staircases(costs, errors[entries], max_nodes)
        estimates.offer(_STAIRCASES, entries, mean, bound)
        if costs.has_joint_part:
            # Only where errors are few can a mere bound on the joint part be tight enough.
            few = entries[np.isfinite(bound) & (mean < 0.5)]
            estimates.offer(_JOINT, few, 0.0, _joint_bound(costs, errors[few]))

    def sample(entries: Array, samples: int) -> None:
        mean, bound = _sampled(costs, errors[entries], samples)
        estimates.offer(_JOINT, entries, mean[0], bound[0])
        estimates.offer(_WHOLE, entries, mean[1], bound[1])

    invert(np.arange(len(errors.bits)), _QUICK_NODES)
    sample(estimates.worse_than(_GOAL), _SAMPLES[0])
    short = estimates.worse_than(2 * _GOAL)
    invert(short[np.isinf(estimates.bound[_STAIRCASES, short])], _MAX_NODES)
    for samples in _SAMPLES[1:]:
        short = estimates.worse_than(_GOAL)
        # The budget goes to the entries with the largest absolute error bounds.
        ranked = short[np.argsort(-estimates.best()[1][short], kind="stable")]
        sample(ranked[: _SAMPLE_BUDGET // samples], samples)
    return estimates.best()


def _along(
    direction: complex, steps: Array, first: float, errors: Disturbance, max_nodes: int
) -> tuple[Array, Array]:
    """The mean of a staircase in |direction.real x + direction.imag y|, and its error bound."""
    if not len(errors.bits) or not steps.any():
        return np.zeros(len(errors.bits)), np.zeros(len(errors.bits))
    xx, yy, xy = errors.covariance
    a, b = direction.real, direction.imag
    noise = a * a * xx + b * b * yy + 2 * a * b * xy
    floor = _NARROWEST**2 * np.maximum(np.sum(abs(errors.gains) ** 2, axis=1), 1e-6)
    variance = np.maximum(noise, floor)
    gains = errors.gains * direction.conjugate() / GRID_SCALES[errors.bits]
    mean, bound = staircase_mean(steps, first, variance, gains, errors.bits, max_nodes)

    # Widened noise misplaces only what lies within a few of its widths of a threshold.
    widened = np.flatnonzero((noise < floor) & np.isfinite(bound))
    if len(widened):
        shift = 5 * np.sqrt(floor[widened])
        rest = variance[widened], gains[widened], errors.bits[widened], max_nodes
        inner = staircase_mean(abs(steps), first - np.minimum(shift, first), *rest)
        outer = staircase_mean(abs(steps), first + shift, *rest)
        bound[widened] += abs(inner[0] - outer[0]) + inner[1] + outer[1]
    return mean, bound


def _staircases(costs: BitCosts, errors: Disturbance, max_nodes: int) -> tuple[Array, Array]:
    """The mean of the cost's two staircases together, and its error bound."""
    x_mean, x_bound = _along(1 + 0j, costs.steps[0], 1.0, errors, max_nodes)
    y_mean, y_bound = _along(1j, costs.steps[1], 1.0, errors, max_nodes)
    return x_mean + y_mean, x_bound + y_bound


def _joint_bound(costs: BitCosts, errors: Disturbance) -> Array:
    """A union bound on the joint part's mean, from |x| + |y| = max(|x + y|, |x - y|)."""
    total = np.zeros(len(errors.bits))
    if len(total):  # Without entries, `joint_bound` need not be built.
        for diagonal in (1 + 1j, 1 - 1j):
            mean, bound = _along(diagonal, costs.joint_bound, 2.0, errors, _MAX_NODES)
            total += np.maximum(mean + bound, 0)
    return total


@cache
def _draws(samples: int, interferer: int) -> Array:
    """Random unit-energy points (16 sizes, samples), in a different order for each interferer.

    The seed is fixed, so that a prediction is a pure function of its arguments.
    """
    generator = np.random.default_rng([samples, interferer, 1])
    draws = np.zeros((MAX_BITS + 1, samples), np.complex64)
    for bits in range(1, MAX_BITS + 1):
        # Spreading the draws evenly over the points can only lower the error.
        labels = generator.permutation(max(samples, 1 << bits))[:samples] % (1 << bits)
        draws[bits] = grid_point(np.array(bits), labels, "standard") / GRID_SCALES[bits]
    return draws


def _sampled(costs: BitCosts, errors: Disturbance, samples: int) -> tuple[Array, Array]:
    """Sample means (2, entries) of the joint part and the whole cost, and their error bounds."""
    entries, interferers = errors.bits.shape
    mean, bound = np.zeros((2, entries)), np.zeros((2, entries))
    if not entries:
        return mean, bound
    normal = np.random.default_rng(samples).standard_normal((2, samples)).astype(np.complex64)
    # A trace of noise splits exact ties evenly, as the slicer does over the points sent.
    xx, yy, xy = errors.covariance + np.array([[1e-10], [1e-10], [0]])
    lean = xy / np.sqrt(xx)
    mixing = np.array([np.sqrt(xx) + 1j * lean, 1j * np.sqrt(np.maximum(yy - lean**2, 0))])
    mixing, gains = mixing.astype(np.complex64), errors.gains.astype(np.complex64)
    chunk = max(1, _CHUNK_SAMPLES // samples)
    for start in range(0, entries, chunk):
        part = slice(start, start + chunk)
        error = mixing[:, part].T @ normal
        for j in range(interferers):
            error += gains[part, j, None] * _draws(samples, j)[errors.bits[part, j]]
        x, y = error.real.copy(), error.imag.copy()
        whole = costs.total(x, y)
        joint = whole - costs.staircases(x, y) if costs.has_joint_part else 0 * whole[:, :1]
        for row, cost in enumerate((joint, whole)):
            mean[row, part] = cost.mean(axis=1)
            bound[row, part] = STANDARD_ERRORS * cost.std(axis=1) / np.sqrt(samples)
    # An event that the sample missed, or met only a few times, does not show in its spread.
    bound[0] += (
        MISSED_DRAWS / samples * (costs.joint_bound[:2].sum() if costs.has_joint_part else 0)
    )
    bound[1] += MISSED_DRAWS / samples * costs.steps[:, 0].sum()
    return mean, bound
