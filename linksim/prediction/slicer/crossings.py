"""Kernels that draw a slicer's input, given that it lies beyond a decision boundary.

This is importance sampling of a union of rare events (the estimator of Owen, Maximov and Chertkov),
with exponential tilting. For one boundary at a distance D, let u be how far the point sent and the
interfering points move the input toward it. A draw tilts those points by exp(λu), and then takes
the Gaussian noise from its tail beyond D − u. Its weight is

    E[exp(λu)] exp(-λu) Q((D − u) / σ) / (the number of boundaries crossed)

The division keeps an input that crosses several boundaries from counting several times, so weighted
means are unbiased for any λ. The points are assumed to be uniform and independent of the noise. For
independent points, no weight exceeds the boundary's Chernoff bound. The trellis code's parity
checks enter as a further factor in the weight.

A *pull* is a tilt with a direction: it weights a point p by exp(Re(conj(pull) p)). The CGF, or
cumulant-generating function, is the log of the mean of that weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel

# A probability under exp(-740) is zero, or nearly so, in double precision.
_UNDERFLOW_NEPERS = 740.0


class Model(NamedTuple):
    """Each entry's slicer sees r = gain(s) + n + Σ_j paths[j](p_j), in grid units.

    A gain or a path is a pair (a, b), which takes p to a p + b conj(p).
    """

    boundaries: Array
    """(bits, boundaries): the records of `boundary_table`."""
    shapes: Array
    """(sizes, rectangles, 5): each constellation's rectangles, as x, y, columns, rows and coset."""
    bits: Array
    """(entries,): the size of the point s."""
    gains: Array
    """(entries, 2)."""
    noise: Array
    """(entries, 3): the moments xx, yy and xy of the Gaussian n."""
    paths: Array
    """(entries, interferers, 2)."""
    sizes: Array
    """(entries, interferers): p_j is uniform on `shapes[sizes[j]]`."""
    checks: Array
    """(entries, 1 + interferers, 3), from `SentPoints.checks`; (entries, 0, 3) without a code."""


@helper
def _uniform(state: Array) -> float:
    """Draw a uniform number in (0, 1) with the SplitMix64 generator."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    word = (state[0] ^ state[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (int((word ^ word >> np.uint64(31)) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def _normal(state: Array) -> float:
    """Draw a standard Gaussian by the Box-Muller method."""
    return math.sqrt(-2 * math.log(_uniform(state))) * math.cos(2 * math.pi * _uniform(state))


@helper
def _normal_beyond(depth: float, state: Array) -> float:
    """Draw a standard Gaussian, given that it exceeds `depth`, by rejection sampling.

    Proposals come from the whole Gaussian if `depth` is negative, and otherwise from a shifted
    exponential (Robert's method).
    """
    rate, value = (depth + math.sqrt(depth * depth + 4)) / 2, -math.inf
    while value < depth:
        if depth < 0:
            value = _normal(state)
        else:
            excess = -math.log(_uniform(state)) / rate
            if _uniform(state) < math.exp(-((depth + excess - rate) ** 2) / 2):
                value = depth + excess
    return value


@lean_kernel
def _pam_cgf(pull: float, count: float) -> tuple[float, float]:
    """Return log E[exp(pull x)] and the tilted mean of x, for `count` centred levels 2 apart."""
    rate = abs(pull)
    if rate * count < 1e-3:
        return pull * pull * (count * count - 1) / 6, pull * (count * count - 1) / 3
    span, step = -math.expm1(-2 * rate * count), -math.expm1(-2 * rate)
    mean = count * (2 / span - 1) - (2 / step - 1)
    return rate * (count - 1) + math.log(span / (step * count)), math.copysign(mean, pull)


@helper
def _rectangle_cgf(pull: complex, centre: complex, wide: float, high: float) -> tuple[float, float]:
    """Return the CGF of a rectangle of points, and the tilted mean of Re(conj(pull) p)."""
    (x_log, x), (y_log, y) = _pam_cgf(pull.real, wide), _pam_cgf(pull.imag, high)
    middle = (pull.conjugate() * centre).real
    return middle + x_log + y_log, middle + pull.real * x + pull.imag * y


@lean_kernel
def _shape_cgf(pull: complex, shape: Array, shares: Array) -> tuple[float, float]:
    """Return the CGF of a whole constellation, and the tilted mean of Re(conj(pull) p).

    It leaves each rectangle's tilted probability in `shares`.
    """
    top, total, moment, points = -math.inf, 0.0, 0.0, 0.0
    for index in range(len(shape)):
        shares[index] = 0.0
    for index in range(len(shape)):
        x, y, columns, rows = shape[index, 0], shape[index, 1], shape[index, 2], shape[index, 3]
        if columns == 0:
            break
        log_mean, mean = _rectangle_cgf(pull, complex(x, y), columns, rows)
        mass = columns * rows
        points += mass
        if index == 0:
            top = log_mean
        elif log_mean > top:
            fall, top = math.exp(top - log_mean), log_mean
            total, moment = total * fall, moment * fall
            for earlier in range(index):
                shares[earlier] *= fall
        else:
            mass *= math.exp(log_mean - top)
        shares[index] = mass
        total, moment = total + mass, moment + mass * mean
    for index in range(len(shape)):
        shares[index] /= total
    return top + math.log(total / points), moment / total


@helper
def _draw_pam(pull: float, count: float, span: float, uniform: float) -> float:
    """Draw one of `count` tilted levels. The steps back from the favoured end are geometric."""
    back = -math.log(1 - uniform * span) / (2 * abs(pull)) if span > 1e-7 else uniform * count
    return math.copysign(1.0, pull) * (count - 1 - 2 * min(math.floor(back), count - 1))


@helper
def _span(pull: float, count: float) -> float:
    """The mass that an endless geometric distribution puts on the first `count` tilted levels."""
    return -math.expm1(-2 * abs(pull) * count)


@helper
def _pull(normal: complex, path: Array) -> complex:
    """The pull for which Re(conj(pull) p) is how far p, through `path`, moves r along `normal`."""
    return complex(normal * path[0].conjugate() + normal.conjugate() * path[1])


@helper
def _through(path: Array, point: complex) -> complex:
    return complex(path[0] * point + path[1] * point.conjugate())


@helper
def _variance(normal: complex, noise: Array) -> float:
    """The variance of the noise along `normal`."""
    a, b = normal.real, normal.imag
    return float(a * a * noise[0] + b * b * noise[1] + 2 * a * b * noise[2])


@helper
def _saddle(boundary: Any, model: Model, at: int, work: Array) -> tuple[float, float]:
    """Return a tilt λ near the saddle point, and the log of the Chernoff bound there.

    At the saddle point, the tilted mean of r lies on the boundary. Any other tilt is still valid,
    and only raises the variance of the estimate. The Gaussian's deviation σ sharpens the usual
    bound by a factor of λσ√(2π), where that is over 1.
    """
    shapes, paths, sizes = model.shapes, model.paths[at], model.sizes[at]
    own = _pull(boundary.normal, model.gains[at]) - boundary.anchor * boundary.normal
    variance = _variance(boundary.normal, model.noise[at])
    total = (own.real**2 * (boundary.columns**2 - 1) + own.imag**2 * (boundary.rows**2 - 1)) / 3
    for j in range(len(sizes)):
        # Under a faint tilt, the mean is the tilt times the variance.
        pull = _pull(boundary.normal, paths[j])
        if sizes[j] and pull != 0:
            faint = 1e-4 / (abs(pull) * shapes[sizes[j], 0, 3])
            total += _shape_cgf(faint * pull, shapes[sizes[j]], work)[1] / faint**2
    tilt = bound = 0.0
    gap = boundary.distance - (own.conjugate() * boundary.centre).real
    # A tilt moves bounded points less than a Gaussian, so secant steps near the root from below.
    step = gap / (variance + total)
    while step * gap > 0.05 and step > 0 and bound > -_UNDERFLOW_NEPERS:
        trial = tilt + step
        value, slope = _rectangle_cgf(trial * own, boundary.centre, boundary.columns, boundary.rows)
        for j in range(len(sizes)):
            if sizes[j]:
                more = _shape_cgf(trial * _pull(boundary.normal, paths[j]), shapes[sizes[j]], work)
                value, slope = value + more[0], slope + more[1]
        value += trial * (trial * variance / 2 - boundary.distance)
        if not value < bound:
            step /= 4
            continue
        left = boundary.distance - slope / trial - trial * variance
        step = min(step * left / (gap - left), 3 * trial) if left < gap else 3 * trial
        tilt, bound, gap = trial, value, left
    return tilt, bound - math.log(max(tilt * math.sqrt(2 * math.pi * variance), 1.0))


def saddle_points(model: Model) -> tuple[Array, Array]:
    """Return each boundary's tilt and Chernoff bound, both (entries, boundaries).

    The bound is on the probability of crossing that boundary or its mirror image.
    """
    tilts, chernoff = np.zeros((2, len(model.bits), model.boundaries.shape[1]))
    _saddle_points(model, tilts, chernoff, np.empty(model.shapes.shape[1]))
    return tilts, chernoff


@lean_kernel
def _saddle_points(model: Model, tilts: Array, chernoff: Array, work: Array) -> None:
    for at, bits in enumerate(model.bits):
        for index, boundary in enumerate(model.boundaries[bits]):
            if boundary.columns:
                tilts[at, index], bound = _saddle(boundary, model, at, work)
                if bound > -_UNDERFLOW_NEPERS:
                    share = 2 * boundary.columns * boundary.rows / (1 << bits)
                    chernoff[at, index] = share * math.exp(bound)


@helper
def _count_crossed(boundaries: Array, sent: complex, received: complex) -> int:
    """Count the boundaries of `sent`, and their mirror images, that `received` lies beyond."""
    count = 0
    for boundary in boundaries:
        for sign in (1.0, -1.0):
            offset = sign * sent - boundary.centre
            if abs(offset.real) < boundary.columns and abs(offset.imag) < boundary.rows:
                along = (boundary.normal.conjugate() * (received - boundary.anchor * sent)).real
                count += sign * along > boundary.distance
    return count


@helper
def _parities(checks: Array, coset: int) -> int:
    """The mask of the parity checks that a point of this coset flips."""
    return int(checks[0] * (coset & 1) ^ checks[1] * (coset >> 1))


@helper
def _checks_weight(checks: Array, syndrome: int) -> float:
    """The likelihood ratio of coded to independent points, for the checks that end here.

    Each check that holds doubles it, and any that fails makes it zero.
    """
    ending, weight = checks[2], 1.0
    while ending:
        ending, weight = ending & ending - 1, 2 * weight
    return 0.0 if syndrome & checks[2] else weight


@helper
def _allow(shape: Array, shares: Array, checks: Array, syndrome: int, allowed: Array) -> float:
    """Set `allowed` to the rectangles' `shares` times their `_checks_weight`; return the sum."""
    total = 0.0
    for part in range(len(shape)):
        after = syndrome ^ _parities(checks, int(shape[part, 4]))
        allowed[part] = shares[part] * _checks_weight(checks, after)
        total += allowed[part]
    return total


def draw(
    model: Model, tilts: Array, counts: Array, keys: Array, entries: Array
) -> tuple[Array, Array, Array]:
    """Make `counts` (entries, boundaries) draws for these `entries`, in that order.

    Returns s, r and the log weight of each draw. A boundary's weights average to its share of the
    probability of crossing any, mirror image included. The random numbers are a function of `keys`
    (entries,).
    """
    points, parts = model.sizes.shape[1], model.shapes.shape[1]
    sent, received = np.empty((2, counts[entries].sum()), np.complex128)
    results = sent, received, np.empty(len(sent))
    # A lean kernel cannot allocate, so its work space is made here.
    tilted = np.empty((points, parts)), np.empty((points, parts, 2)), np.empty(points, complex)
    work = *tilted, np.empty(parts), np.empty(points, np.intp), np.empty(1, np.uint64)
    rows, columns = np.nonzero(counts[entries])
    _draw(model, tilts, counts, keys, np.column_stack((entries[rows], columns)), results, work)
    return results


@lean_kernel
def _draw(
    model: Model, tilts: Array, counts: Array, keys: Array, strata: Array, results: Any, work: Any
) -> None:
    """Fill `results` for each row of `strata`, which names an entry and one of its boundaries."""
    boundaries, shapes, bits, gains, noise, paths, sizes, checks = model
    sent, received, log_weights = results
    shares, spans, pulls, allowed, places, state = work
    coded, done = checks.shape[1] > 0, 0
    for stratum in strata:
        at, index = stratum[0], stratum[1]
        boundary, tilt = boundaries[bits[at], index], tilts[at, index]
        normal = boundary.normal
        own = tilt * (_pull(normal, gains[at]) - boundary.anchor * normal)
        own_spans = _span(own.real, boundary.columns), _span(own.imag, boundary.rows)
        log_mean = _rectangle_cgf(own, boundary.centre, boundary.columns, boundary.rows)[0]
        log_mean += math.log(2 * boundary.columns * boundary.rows / (1 << bits[at]))
        found = 0
        for j in range(len(places)):
            places[found] = j
            found += sizes[at, j] != 0
        live = places[:found]
        for j in live:
            shape = shapes[sizes[at, j]]
            pulls[j] = tilt * _pull(normal, paths[at, j])
            log_mean += _shape_cgf(pulls[j], shape, shares[j])[0]
            for part in range(len(shape)):
                spans[j, part, 0] = _span(pulls[j].real, shape[part, 2])
                spans[j, part, 1] = _span(pulls[j].imag, shape[part, 3])
        # Split the Gaussian into its part along the normal, and its part across, given the first.
        spread, across = math.sqrt(_variance(normal, noise[at])), _variance(1j * normal, noise[at])
        lean = (_variance((1 + 1j) * normal, noise[at]) - spread**2 - across) / (2 * spread)
        rest = math.sqrt(max(across - lean**2, 1e-14))

        for rank in range(counts[at, index]):
            state[0] = ((keys[at] * 32 + index) << 22) + rank
            state[0] = _uniform(state) * 2.0**63
            x = _draw_pam(own.real, boundary.columns, own_spans[0], _uniform(state))
            y = _draw_pam(own.imag, boundary.rows, own_spans[1], _uniform(state))
            point = boundary.centre + complex(x, y)
            value, weight, syndrome = _through(gains[at], point), 1.0, 0
            # Half of the draws are for the mirror image, where both coset bits are flipped.
            flip = 3 if _uniform(state) < 0.5 else 0
            if coded:
                coset = int(point.real - 1) & 2 | int(point.imag - 1) >> 1 & 1
                syndrome = _parities(checks[at, 0], coset ^ flip)
                weight = _checks_weight(checks[at, 0], syndrome)
            for j in live:
                size, part, left = sizes[at, j], 0, _uniform(state) * (1 - 1e-12)
                if coded:
                    syndrome ^= _parities(checks[at, j + 1], flip)
                    mass = _allow(shapes[size], shares[j], checks[at, j + 1], syndrome, allowed)
                    weight, left = weight * mass, left * mass
                    while left > allowed[part]:
                        left, part = left - allowed[part], part + 1
                    syndrome ^= _parities(checks[at, j + 1], int(shapes[size, part, 4]))
                else:
                    while left > shares[j, part]:
                        left, part = left - shares[j, part], part + 1
                rectangle = shapes[size, part]
                x = _draw_pam(pulls[j].real, rectangle[2], spans[j, part, 0], _uniform(state))
                y = _draw_pam(pulls[j].imag, rectangle[3], spans[j, part, 1], _uniform(state))
                value += _through(paths[at, j], complex(rectangle[0] + x, rectangle[1] + y))
            # The Gaussian must cover the rest of the way to the boundary.
            along = (normal.conjugate() * (value - boundary.anchor * point)).real
            depth = min((boundary.distance - along) / spread, 40.0)
            beyond = _normal_beyond(depth, state)
            value += normal * complex(spread * beyond, lean * beyond + rest * _normal(state))
            tail = weight * math.erfc(depth / math.sqrt(2)) / 2
            tail /= max(_count_crossed(boundaries[bits[at]], point, value), 1)
            sign = -1.0 if flip else 1.0
            sent[done], received[done] = sign * point, sign * value
            log_weights[done] = log_mean - tilt * along + np.log(tail)
            done += 1
