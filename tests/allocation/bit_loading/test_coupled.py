from itertools import product

import numpy as np
import pytest

from linksim.allocation import PowerLimits, load_bits
from linksim.allocation.bit_loading.coupled import load_coupled

NEEDED = 2.0 ** np.arange(6) - 1


def least_power(bits, gain, crosstalk):
    target = NEEDED[bits] / gain
    return np.linalg.solve(np.eye(2) - target[:, :, None] * crosstalk, target[:, :, None])[:, :, 0]


@pytest.mark.parametrize("seed", range(10))
def test_powers_are_the_least_and_no_further_bit_fits(seed):
    random = np.random.default_rng(seed)
    gain, crosstalk = 40 * random.random((5, 2)), 3 * random.random((5, 2, 2)) * (1 - np.eye(2))
    limits = PowerLimits(np.array([3.0, 2.0]), mask=np.full((5, 2), 0.8))
    cost = np.tile(np.eye(2), (5, 1, 1))
    loading = load_coupled(gain, crosstalk, cost, limits, NEEDED, np.full((5, 2), 0.4))

    def fits(bits):
        power = least_power(bits, gain, crosstalk)
        within = (power > -1e-12).all() and (power <= 0.8).all()
        return within and (power.sum(axis=0) <= limits.line_power).all()

    np.testing.assert_allclose(
        loading.power, least_power(loading.bits, gain, crosstalk), atol=1e-12
    )
    assert fits(loading.bits)
    for at in product(range(5), range(2)):
        more = loading.bits.copy()
        more[at] += 1
        assert more[at] == len(NEEDED) or not fits(more)


def test_without_crosstalk_it_is_as_good_as_levin_campello():
    gain = 10 ** np.random.default_rng(0).uniform(0, 1.5, (400, 2))
    cost, limits = np.tile(np.eye(2), (400, 1, 1)), PowerLimits(np.array([400.0, 400.0]))
    ours = load_coupled(gain, 0 * cost, cost, limits, NEEDED, np.full((400, 2), 0.5))
    assert ours.bits.sum() >= 0.995 * load_bits(gain, cost, limits, max_bits=5).bits.sum()
