"""The modulo receiver's predicted BER against integration over the blocks' own decisions."""

from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr, owens_t

from linksim.blocks.constellations import constellation, geometry
from linksim.blocks.modulo import TomlinsonHarashima
from linksim.blocks.qam import Qam
from linksim.errors import InputError
from linksim.prediction.slicer.modulo import MODULO_ACCURACY, modulo_bit_error_rate, modulo_rates

QUARTERS = np.array([1, 1j, -1, -1j])


@cache
def triangle_costs(bits, labels):
    """Mean wrong bits (side, side, 4) for errors in each quarter of each grid cell."""
    shape, qam = geometry(bits), Qam([[bits]], labels)
    block, steps = TomlinsonHarashima(np.zeros((1, 1, 1)), [[bits]]), 2 * np.arange(shape.side)
    errors = (steps[:, None] + 1j * steps)[..., None] + QUARTERS * (0.6 + 0.1j)
    soft = errors[..., None] / shape.energy**0.5 + constellation(bits, labels)
    decided = qam.slice(block.wrap(soft.reshape(-1, 1, 1))).reshape(soft.shape)
    return np.bitwise_count(decided ^ np.arange(1 << bits)).mean(axis=-1)


def integrated(bits, variance, pseudo, labels):
    """Cost times probability over every triangle in reach, the latter by Owen's T."""
    side, energy = geometry(bits).side, geometry(bits).energy
    covariance = [[variance + pseudo.real, pseudo.imag], [pseudo.imag, variance - pseudo.real]]
    whiten = np.array([1, 1j]) @ np.linalg.inv(np.linalg.cholesky(np.array(covariance) / 2))
    reach = int(3 * np.sqrt((variance + abs(pseudo)) * energy / 2)) + 2
    cells = np.arange(-reach, reach + 1)
    centres = 2 * (cells[:, None] + 1j * cells)[..., None, None] + 1e-11 + 3e-12j
    corners = (centres + QUARTERS[:, None] * np.array([0, 1 - 1j, 1 + 1j, 0])) / energy**0.5
    corners = corners.real * whiten[0] + corners.imag * whiten[1]
    heading = np.exp(-1j * np.angle(np.diff(corners)))
    start, end = corners[..., :-1] * heading, corners[..., 1:] * heading
    distance = abs(start.imag) + 1e-300
    behind = owens_t(distance, end.real / distance) - owens_t(distance, start.real / distance)
    chance = (np.sign(start.imag) * behind).sum(axis=-1)
    return np.sum(chance * triangle_costs(bits, labels)[np.ix_(cells % side, cells % side)]) / bits


@pytest.mark.parametrize("labels", ["standard", "gray"])
@pytest.mark.parametrize("bits", range(1, 10))
def test_rates_equal_the_integral(bits, labels):
    tolerance = MODULO_ACCURACY if bits % 2 and bits > 1 else 1e-7
    for spread in 0.2, 0.35, 0.6, 1.1, 2.0, 4.0:
        for improper in 0j, 0.9 * np.exp(1j * (bits + 10 * spread)):
            variance = 2 * spread**2 / geometry(bits).energy
            pseudo = improper * variance
            rate = modulo_bit_error_rate(bits, variance, pseudo_variance=pseudo, labels=labels)
            expected = integrated(bits, variance, pseudo, labels)
            assert rate == pytest.approx(expected, rel=tolerance, abs=0)


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 14])
def test_far_tails_of_gray_squares(bits):
    # Folding gives every point four neighbours, a bit away each; one bit has two such edges.
    depth = np.array([8, 20, 37])
    rate = modulo_bit_error_rate(bits, 2 / depth**2 / geometry(bits).energy, labels="gray")
    np.testing.assert_allclose(rate, (2 if bits == 1 else 4 / bits) * ndtr(-depth), rtol=1e-9)


@pytest.mark.parametrize("bits", [3, 5, 9])
def test_far_tails_of_other_sizes(bits):
    costs = triangle_costs(bits, "standard")
    nearest = costs[1, 0, 2] + costs[0, 1, 3] + costs[-1, 0, 0] + costs[0, -1, 1]
    rate = modulo_bit_error_rate(bits, 2 / 37**2 / geometry(bits).energy)
    assert rate == pytest.approx(nearest / bits * ndtr(-37), rel=MODULO_ACCURACY, abs=0)


def test_limits():
    bits = np.arange(16)
    assert not modulo_bit_error_rate(bits, 0).any()
    for variance in 30, 1e4, 1e30, np.inf:
        rates = modulo_bit_error_rate(bits, variance)
        np.testing.assert_allclose(rates, (bits > 0) / 2, rtol=MODULO_ACCURACY)
    with pytest.raises(InputError, match="negative"):
        modulo_bit_error_rate(2, -1)


@pytest.mark.parametrize("bits", [3, 5])
@pytest.mark.parametrize("improper", [0, 0.9, 0.9999])
def test_the_error_bound_covers_the_integral(bits, improper):
    generator = np.random.default_rng(bits)
    for spread in np.geomspace(0.25, 5, 12):
        variance = np.array([2 * spread**2 / geometry(bits).energy])
        pseudo = improper * variance * np.exp(0.25j * np.pi * generator.choice([0, 2, spread]))
        rate, bound = modulo_rates(np.array([bits]), variance, pseudo, "standard")
        assert abs(rate - integrated(bits, *variance, *pseudo, "standard")) <= bound < 0.1 * rate
