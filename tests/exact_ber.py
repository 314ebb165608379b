"""Bit error rates from the decision polygons, by Owen's T function: slow and independent."""

from functools import cache
from itertools import product

import numpy as np
from scipy.spatial import Voronoi
from scipy.special import owens_t

from linksim.blocks.constellations import constellation


@cache
def _boundaries(bits, labels):
    """The labels (edges, 2) left and right of each boundary, and its two ends."""
    points = constellation(bits, labels)
    # A far ring of extra points closes the outer regions.
    fenced = np.concatenate([points, 400 * np.exp(2j * np.pi * (np.arange(8) + 0.3) / 8)])
    diagram = Voronoi(np.column_stack([fenced.real, fenced.imag]))
    real = (diagram.ridge_points < len(points)).all(axis=1)
    pairs = diagram.ridge_points[real].astype(np.int64)
    ends = (diagram.vertices @ [1, 1j])[np.array(diagram.ridge_vertices)[real]]
    flipped = ((points[pairs[:, 0]] - ends[:, 0]) * (ends[:, 1] - ends[:, 0]).conj()).imag < 0
    ends[flipped] = ends[flipped, ::-1]
    keep = abs(ends[:, 0] - ends[:, 1]) > 1e-9
    return pairs[keep], ends[keep]


def polygon_ber(bits, variance, pseudo=0j, labels="standard", offset=0j, gain=1):
    """The BER under a Gaussian error of mean `offset`, for 2 bits or more and |pseudo| < variance.

    Moving out from the mean, the cost jumps at each boundary by a known amount, and the chance of
    ending behind a straight edge is a difference of two values of Owen's T.
    """
    points = constellation(bits, labels)
    pairs, ends = _boundaries(bits, labels)
    pseudo = complex(pseudo)
    covariance = [[variance + pseudo.real, pseudo.imag], [pseudo.imag, variance - pseudo.real]]
    whiten = np.array([1, 1j]) @ np.linalg.inv(np.linalg.cholesky(np.array(covariance) / 2))
    total = 0.0
    # The nudge keeps the mean off the boundaries, where its own region would be a toss-up.
    for sent, centre in enumerate(gain * points + offset + (1e-10 + 3.7e-11j)):
        white = (ends - centre).real * whiten[0] + (ends - centre).imag * whiten[1]
        edge = white[:, 1] - white[:, 0]
        turned = white * (edge.conj() / abs(edge))[:, None]
        distance = abs(turned[:, 0].imag) + 1e-300
        with np.errstate(over="ignore"):
            behind = np.diff(owens_t(distance[:, None], turned.real / distance[:, None]))[:, 0]
        wrong = np.bitwise_count(pairs ^ sent).astype(int)
        total += np.sum(np.sign(turned[:, 0].imag) * (wrong[:, 0] - wrong[:, 1]) * behind)
        total += (int(np.argmin(abs(points - centre))) ^ sent).bit_count()
    return total / (bits * len(points))


def enumerated_ber(bits, variance, pseudo, gains, other_bits, labels="standard"):
    """The same, averaged over every combination of the interferers' points."""
    choices = [
        gain * constellation(b, labels) for gain, b in zip(gains, other_bits, strict=True) if b
    ]
    offsets = [sum(points) for points in product(*choices)]
    return np.mean([polygon_ber(bits, variance, pseudo, labels, offset) for offset in offsets])
