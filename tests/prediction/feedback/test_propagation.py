"""Predicted error propagation against the simulated block, and against formulas in the tails."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp, ndtr

from linksim.blocks.constellations import constellation
from linksim.blocks.feedback import DecisionFeedback
from linksim.blocks.qam import Qam
from linksim.errors import InputError
from linksim.prediction.feedback.first_errors import ErrorSampler, keyed_uniforms
from linksim.prediction.feedback.propagation import propagation_errors
from linksim.prediction.slicer.grid_points import (
    GRID_SCALES,
    TiltedPoints,
    grid_label,
    nearest_point,
)
from linksim.prediction.slicer.residual_errors import residual_error_rates


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def model(bits, direct, mirror, coupling, feedback, labels="standard"):
    """The arguments for z = direct @ w + mirror @ conj(w), with w white."""
    covariance = direct @ direct.conj().mT + mirror @ mirror.conj().mT
    pseudo = direct @ mirror.mT + mirror @ direct.mT
    own = np.einsum("kss->ks", covariance).real, np.einsum("kss->ks", pseudo)
    genie = bits * residual_error_rates(bits, *own, coupling, labels).rate
    return [bits, covariance, pseudo, coupling, feedback, genie, labels]


def mixed_link(rng, depth, strength):
    """Correlated, improper noise `depth` deviations short of a boundary, and interference."""
    bits = np.array([[1, 8, 3, 5], [2, 0, 10, 1], [7, 3, 4, 6], [3, 1, 1, 9]])
    scale = 1 / (depth * GRID_SCALES[bits][:, :, None])
    direct = (np.eye(4) + 0.4 * normal(rng, 4, 4, 4)) * scale
    mirror = 0.3 * normal(rng, 4, 4, 4) * scale
    coupling = 0.5 * np.triu(normal(rng, 4, 4, 4), 1) * scale
    return bits, direct, mirror, coupling, strength * np.tril(normal(rng, 4, 4, 4), -1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("depth", "strength", "labels", "gain_error"),
    [
        (1, 1, "standard", 0),
        (2.5, 0.1, "standard", 0),
        (2.5, 1, "gray", 0),
        (4, 1, "standard", 0.4),
        (8, 1, "gray", 0.6j),
        (4, 1, "standard", -3),
    ],
)
def test_cascades_match_the_simulated_block(depth, strength, labels, gain_error):
    rng, symbols = np.random.default_rng(1), 60_000
    bits, direct, mirror, coupling, feedback = link = mixed_link(rng, depth, strength)
    coupling += gain_error * np.tri(4) / GRID_SCALES[bits][:, :, None]
    arguments = model(*link, labels)
    extra, accuracy, burst = propagation_errors(*arguments)
    assert accuracy < 0.03

    qam, white = Qam(bits.T, labels), normal(rng, symbols, 4, 4)
    sent = rng.integers(1 << bits.T, size=white.shape)
    points = qam.map(sent, np.complex128)
    mixing = np.eye(4) + coupling + feedback
    soft = (mixing @ points.T + direct @ white.T + mirror @ white.conj().T).T
    wrong = np.bitwise_count(DecisionFeedback(feedback, qam).decide(soft) ^ sent).astype(float)
    predicted = arguments[5] + extra
    for part in slice(None), 0, 1, 2, 3:
        counts = wrong[:, part].reshape(symbols, -1).sum(axis=1)
        # A part of the sum is no less certain, in bits, than the whole.
        allowed = 3.3 * stats.sem(counts) + accuracy * predicted.sum()
        assert abs(predicted[:, part].sum() - counts.mean()) < allowed
    events = wrong.sum(axis=1)
    ratio = np.sum(events**2) / events.sum()
    spread = stats.sem((events**2 - ratio * events).sum(axis=1)) / events.sum(axis=1).mean()
    assert abs(burst - ratio) < 3.3 * spread + accuracy * ratio


@pytest.mark.parametrize("depth", [7, 30])
@pytest.mark.parametrize("leak", [0, 0.25])
def test_far_tails_match_an_integral(depth, leak):
    # Two 4-point streams with real couplings, so that the axes are alike and independent.
    correlation, gain, spread = 0.3, 0.55, (1 - leak) / depth
    rest = spread * (1 - correlation**2) ** 0.5
    direct = np.array([[[spread, 0], [correlation * spread, rest]]])
    coupling, feedback = np.array([[[0, leak], [0, 0]]]), np.array([[[0, 0], [gain, 0]]])
    arguments = model(np.array([[2, 2]]), direct, 0 * direct, coupling, feedback)
    extra, accuracy, _ = propagation_errors(*arguments)

    def added(noise, second):
        """Given that the first stream sent -1 and decided +1."""
        real, genie = (1 + second * (correlation * noise - miss) for miss in (2 * gain, 0))
        return stats.norm.pdf(noise, scale=spread) * (ndtr(-real / rest) - ndtr(-genie / rest))

    # A pair of signs has a chance of 1/4, and counts for its mirror image and for both axes.
    expected = sum(
        integrate.quad(added, 1 - leak * s, 1 - leak * s + 3 * spread, (s,), epsabs=0)[0]
        for s in (1, -1)
    )
    assert accuracy < 0.03
    assert extra[0, 0] == pytest.approx(0, abs=1e-12 * arguments[5].sum())
    assert abs(extra.sum() - expected) < accuracy * (expected + arguments[5].sum())


@pytest.mark.parametrize("others", [(1, 3), (5, 4), (7, 2)])
def test_weights_hold_where_bounded_interference_rules_the_tail(others):
    gains, spread, count = np.array([0.4 + 0.2j, 0.1 - 0.3j]), 0.03, 8000
    tables = [constellation(b) * GRID_SCALES[b] for b in others]
    offsets = np.add.outer(gains[0] * tables[0], gains[1] * tables[1])
    scale = 0.8 / max(offsets.real.max(), offsets.imag.max())
    # Both axes fail together far too seldom to count.
    expected = 2 * sum(ndtr((scale * x - 1) / spread).mean() for x in (offsets.real, offsets.imag))
    coupling, covariance = np.zeros((1, 3, 3), complex), 2 * spread**2 * np.eye(3)[None]
    coupling[0, 0, 1:] = scale * gains
    sampler = ErrorSampler(np.array([[4, *others]]), covariance, 0 * covariance, coupling, "gray")
    site = np.zeros(count, int)
    weights = np.exp(sampler.draw(site, site, np.arange(count))[2])
    # Points are discrete: the standard error misses any too rare to be drawn, at the same 99.9%.
    unseen = np.log(1000) / count * expected
    assert abs(weights.mean() - expected) < 3.3 * stats.sem(weights) + unseen < 0.2 * expected


def test_the_prediction_is_repeatable_and_smooth():
    def growth(depth):
        arguments = model(*mixed_link(np.random.default_rng(2), depth, 1))
        extra, accuracy, _ = propagation_errors(*arguments)
        return 1 + extra.sum() / arguments[5].sum(), accuracy

    first, accuracy = growth(8)
    assert growth(8)[0] == first
    # Independent draws would differ by 0.4 of the accuracy, rms.
    assert growth(8.0001)[0] == pytest.approx(first, rel=0.04 * accuracy)


def test_nothing_is_added_without_feedback_or_errors():
    for depth, strength in (3, 0), (1e3, 1):
        arguments = model(*mixed_link(np.random.default_rng(3), depth, strength))
        extra, accuracy, burst = propagation_errors(*arguments)
        assert not extra.any()
        assert accuracy < 1e-12
        assert burst >= 1


@pytest.mark.parametrize("bits", range(1, 16))
def test_the_private_slicer_and_tilted_draws(bits):
    rng, count = np.random.default_rng(bits), 4000
    sizes, values = np.full(count, bits), normal(rng, count)
    decided = grid_label(sizes, nearest_point(sizes, values * GRID_SCALES[bits]), "standard")
    assert np.array_equal(decided, Qam(sizes).slice(values))

    points, pull = constellation(bits) * GRID_SCALES[bits], (1.5 - 0.9j) / GRID_SCALES[bits]
    exponents = (pull.conjugate() * points).real
    chance = np.exp(exponents - logsumexp(exponents))
    tilted, mean = TiltedPoints(sizes, np.full(count, pull)), chance @ points
    assert tilted.log_mean[0] == pytest.approx(logsumexp(exponents, b=2.0**-bits))
    assert tilted.mean()[0] == pytest.approx(mean)
    drawn = tilted.draw(keyed_uniforms(np.arange(count), 3).T)
    assert np.array_equal(nearest_point(sizes, drawn), drawn)
    assert abs(drawn.mean() - mean) < 4 * np.sqrt(chance @ abs(points - mean) ** 2 / count)


def test_bad_input_is_refused():
    good = model(*mixed_link(np.random.default_rng(4), 3, 1))
    for place, bad, message in [
        (1, good[1][1:], "covariance must be"),
        (2, good[2] * np.nan, "finite"),
        (4, good[4].mT, "triangular"),
        (5, -good[5], "genie_errors"),
    ]:
        with pytest.raises(InputError, match=message):
            propagation_errors(*good[:place], bad, *good[place + 1 :])
