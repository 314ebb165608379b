"""Kernels that draw a slicer's input, given that it lies beyond one of the `faces`.

A draw picks a face, tilts the point sent and the interfering points toward it, and takes the
Gaussian from beyond what is left of the way. Its weight is the true density over the one drawn
from, shared among all the faces that it crossed (Owen, Maximov and Chertkov's union estimator).
No weight exceeds the sum of the faces' *ceilings*, which are Chernoff bounds.

Per entry, in grid units: r = gain(s) + n + Σ_j paths[j](p_j), where a pair (a, b) takes p to
a p + b conj(p). s is a point of `bits`, and n has the moments xx, yy, xy of `noise`. p_j is uniform
on the rectangles `shapes[sizes[j]]`, each a row of x, y, columns, rows and coset. The `checks` of
s and of each p_j, if there are any, are those of `SentPoints.checks`.
"""

import math
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel

_UNDERFLOW_NEPERS = 740.0


@helper
def _uniform(state: Array) -> float:
    """SplitMix64, in (0, 1)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    word = (state[0] ^ state[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (int((word ^ word >> np.uint64(31)) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def _normal(state: Array) -> float:
    return math.sqrt(-2 * math.log(_uniform(state))) * math.cos(2 * math.pi * _uniform(state))


@helper
def _normal_beyond(depth: float, state: Array) -> float:
    """By rejection: from the whole Gaussian, or from Robert's exponential."""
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
def _levels(pull: float, count: float) -> tuple[float, float]:
    """log E[exp(pull x)] and the tilted mean of x, for `count` centred levels 2 apart."""
    rate = abs(pull)
    if rate * count < 1e-3:
        return pull * pull * (count * count - 1) / 6, pull * (count * count - 1) / 3
    span, step = -math.expm1(-2 * rate * count), -math.expm1(-2 * rate)
    mean = count * (2 / span - 1) - (2 / step - 1)
    return rate * (count - 1) + math.log(span / (step * count)), math.copysign(mean, pull)


@helper
def _rectangle(pull: complex, centre: complex, columns: float, rows: float) -> tuple[float, float]:
    """log E[exp(Re(conj(pull) p))] over a rectangle, and the tilted mean of that exponent."""
    (x_log, x), (y_log, y) = _levels(pull.real, columns), _levels(pull.imag, rows)
    middle = (pull.conjugate() * centre).real
    return middle + x_log + y_log, middle + pull.real * x + pull.imag * y


@lean_kernel
def _shape(pull: complex, shape: Array, shares: Array) -> tuple[float, float]:
    """The same over all of a `shape`. Leaves each rectangle's tilted chance in `shares`."""
    top, total, moment, points = -math.inf, 0.0, 0.0, 0.0
    for index in range(len(shape)):
        shares[index] = 0.0
    for index in range(len(shape)):
        x, y, columns, rows = shape[index, 0], shape[index, 1], shape[index, 2], shape[index, 3]
        if columns == 0:
            break
        log_mean, mean = _rectangle(pull, complex(x, y), columns, rows)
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
def _level(pull: float, count: float, span: float, uniform: float) -> float:
    """A tilted draw: steps back from the favoured end are geometric."""
    back = -math.log(1 - uniform * span) / (2 * abs(pull)) if span > 1e-7 else uniform * count
    return math.copysign(1.0, pull) * (count - 1 - 2 * min(math.floor(back), count - 1))


@helper
def _span(pull: float, count: float) -> float:
    return -math.expm1(-2 * abs(pull) * count)


@helper
def _pull(normal: complex, path: Array) -> complex:
    """Re(conj(pull) p) is how far p moves r along `normal`."""
    return complex(normal * path[0].conjugate() + normal.conjugate() * path[1])


@helper
def _carried(path: Array, point: complex) -> complex:
    return complex(path[0] * point + path[1] * point.conjugate())


@helper
def _variance(normal: complex, noise: Array) -> float:
    a, b = normal.real, normal.imag
    return float(a * a * noise[0] + b * b * noise[1] + 2 * a * b * noise[2])


@helper
def _saddle(
    face: Any, gain: Array, noise: Array, paths: Array, sizes: Array, shapes: Array, work: Array
) -> tuple[float, float]:
    """A tilt near the saddle point, and the log of the face's ceiling. A miss costs variance."""
    own, variance = (
        _pull(face.normal, gain) - face.anchor * face.normal,
        _variance(face.normal, noise),
    )
    total = (own.real**2 * (face.columns**2 - 1) + own.imag**2 * (face.rows**2 - 1)) / 3
    for j in range(len(sizes)):
        # The variance, from the mean that a faint tilt gives.
        pull = _pull(face.normal, paths[j])
        if sizes[j] and pull != 0:
            faint = 1e-4 / (abs(pull) * shapes[sizes[j], 0, 3])
            total += _shape(faint * pull, shapes[sizes[j]], work)[1] / faint**2
    tilt, bound, gap = 0.0, 0.0, face.distance - (own.conjugate() * face.centre).real
    # Bounded points yield less than a Gaussian does, so secant steps rise to the root.
    step = gap / (variance + total)
    while step * gap > 0.05 and step > 0 and bound > -_UNDERFLOW_NEPERS:
        trial = tilt + step
        value, slope = _rectangle(trial * own, face.centre, face.columns, face.rows)
        for j in range(len(sizes)):
            if sizes[j]:
                more = _shape(trial * _pull(face.normal, paths[j]), shapes[sizes[j]], work)
                value, slope = value + more[0], slope + more[1]
        value += trial * (trial * variance / 2 - face.distance)
        if not value < bound:
            step /= 4
            continue
        left = face.distance - slope / trial - trial * variance
        step = min(step * left / (gap - left), 3 * trial) if left < gap else 3 * trial
        tilt, bound, gap = trial, value, left
    return tilt, bound - math.log(max(tilt * math.sqrt(2 * math.pi * variance), 1.0))


def aim(
    faces: Array,
    shapes: Array,
    bits: Array,
    gains: Array,
    noise: Array,
    paths: Array,
    sizes: Array,
) -> tuple[Array, Array]:
    """The tilt and the ceiling of each face and its mirror image together: (entries, faces)."""
    tilts, ceilings = np.zeros((2, len(bits), faces.shape[1]))
    _aim(
        faces, shapes, bits, gains, noise, paths, sizes, tilts, ceilings, np.empty(shapes.shape[1])
    )
    return tilts, ceilings


@lean_kernel
def _aim(
    faces: Array,
    shapes: Array,
    bits: Array,
    gains: Array,
    noise: Array,
    paths: Array,
    sizes: Array,
    tilts: Array,
    ceilings: Array,
    work: Array,
) -> None:
    for at in range(len(bits)):
        for index, face in enumerate(faces[bits[at]]):
            if face.columns:
                tilt, bound = _saddle(
                    face, gains[at], noise[at], paths[at], sizes[at], shapes, work
                )
                tilts[at, index] = tilt
                if bound > -_UNDERFLOW_NEPERS:
                    share = 2 * face.columns * face.rows / (1 << bits[at])
                    ceilings[at, index] = share * math.exp(bound)


@helper
def _crossed(faces: Array, sent: complex, received: complex) -> int:
    count = 0
    for face in faces:
        for sign in (1.0, -1.0):
            offset = sign * sent - face.centre
            if abs(offset.real) < face.columns and abs(offset.imag) < face.rows:
                along = (face.normal.conjugate() * (received - face.anchor * sent)).real
                count += sign * along > face.distance
    return count


@helper
def _parities(checks: Array, coset: int) -> int:
    return int(checks[0] * (coset & 1) ^ checks[1] * (coset >> 1))


@helper
def _checks_weight(checks: Array, syndrome: int) -> float:
    """The code's density over that of independent points, for the checks that end at a point."""
    ending, weight = checks[2], 1.0
    while ending:
        ending, weight = ending & ending - 1, 2 * weight
    return 0.0 if syndrome & checks[2] else weight


@helper
def _allow(shape: Array, shares: Array, checks: Array, syndrome: int, allowed: Array) -> float:
    """Weight the `shares` by the checks, into `allowed`, and return their sum."""
    total = 0.0
    for part in range(len(shape)):
        after = syndrome ^ _parities(checks, int(shape[part, 4]))
        allowed[part] = shares[part] * _checks_weight(checks, after)
        total += allowed[part]
    return total


def draw(
    faces: Array,
    shapes: Array,
    bits: Array,
    gains: Array,
    noise: Array,
    paths: Array,
    sizes: Array,
    checks: Array,
    tilts: Array,
    counts: Array,
    keys: Array,
) -> tuple[Array, Array, Array]:
    """`counts` (entries, faces) draws, in that order: s, r and the log weight of each.

    A face's weights average to its share of the chance of crossing any, mirror image included.
    The random numbers are a function of `keys` (entries,).
    """
    points, parts = sizes.shape[1], shapes.shape[1]
    sent, received = np.empty((2, counts.sum()), np.complex128)
    results = sent, received, np.empty(len(sent))
    room = np.empty((points, parts)), np.empty((points, parts, 2)), np.empty(points, complex)
    more = np.empty(parts), np.empty(points, np.intp), np.empty(1, np.uint64)
    arguments = faces, shapes, bits, gains, noise, paths, sizes, checks, tilts, counts, keys
    _draw(*arguments, np.flatnonzero(counts), *results, *room, *more)
    return results


@lean_kernel
def _draw(
    faces: Array,
    shapes: Array,
    bits: Array,
    gains: Array,
    noise: Array,
    paths: Array,
    sizes: Array,
    checks: Array,
    tilts: Array,
    counts: Array,
    keys: Array,
    wanted: Array,
    sent: Array,
    received: Array,
    log_weights: Array,
    shares: Array,
    spans: Array,
    pulls: Array,
    allowed: Array,
    places: Array,
    state: Array,
) -> None:
    coded, done = checks.shape[1] > 0, 0
    for flat in wanted:
        at, index = flat // counts.shape[1], flat % counts.shape[1]
        face, tilt = faces[bits[at], index], tilts[at, index]
        normal, own = (
            face.normal,
            tilt * (_pull(face.normal, gains[at]) - face.anchor * face.normal),
        )
        own_spans = _span(own.real, face.columns), _span(own.imag, face.rows)
        log_mean = _rectangle(own, face.centre, face.columns, face.rows)[0]
        log_mean += math.log(2 * face.columns * face.rows / (1 << bits[at]))
        found = 0
        for j in range(len(places)):
            places[found] = j
            found += sizes[at, j] != 0
        live = places[:found]
        for j in live:
            shape, pulls[j] = shapes[sizes[at, j]], tilt * _pull(normal, paths[at, j])
            log_mean += _shape(pulls[j], shape, shares[j])[0]
            for part in range(len(shape)):
                spans[j, part, 0] = _span(pulls[j].real, shape[part, 2])
                spans[j, part, 1] = _span(pulls[j].imag, shape[part, 3])
        # The Gaussian along the normal, and across it given that.
        spread, across = math.sqrt(_variance(normal, noise[at])), _variance(1j * normal, noise[at])
        lean = (_variance((1 + 1j) * normal, noise[at]) - spread**2 - across) / (2 * spread)
        rest = math.sqrt(max(across - lean**2, 1e-14))

        for rank in range(counts[at, index]):
            state[0] = ((keys[at] * 32 + index) << 22) + rank
            state[0] = _uniform(state) * 2.0**63
            x = _level(own.real, face.columns, own_spans[0], _uniform(state))
            y = _level(own.imag, face.rows, own_spans[1], _uniform(state))
            point = face.centre + complex(x, y)
            value, weight, syndrome = _carried(gains[at], point), 1.0, 0
            # Half of the draws are for the face's mirror image, where both coset bits are flipped.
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
                x = _level(pulls[j].real, shapes[size, part, 2], spans[j, part, 0], _uniform(state))
                y = _level(pulls[j].imag, shapes[size, part, 3], spans[j, part, 1], _uniform(state))
                other = complex(shapes[size, part, 0] + x, shapes[size, part, 1] + y)
                value += _carried(paths[at, j], other)
            along = (normal.conjugate() * (value - face.anchor * point)).real
            depth = min((face.distance - along) / spread, 40.0)
            beyond = _normal_beyond(depth, state)
            value += normal * complex(spread * beyond, lean * beyond + rest * _normal(state))
            tail = weight * math.erfc(depth / math.sqrt(2)) / 2
            tail /= max(_crossed(faces[bits[at]], point, value), 1)
            sign = -1.0 if flip else 1.0
            sent[done], received[done] = sign * point, sign * value
            log_weights[done] = log_mean - tilt * along + np.log(tail)
            done += 1
