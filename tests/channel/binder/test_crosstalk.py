import numpy as np
from scipy import stats

from linksim.channel.binder.crosstalk import drawn_offsets

UPPER = np.triu_indices(128, 1)
LEVEL = 1e-3


def test_offsets_follow_the_beta_law_and_are_nearly_symmetric():
    offsets, _ = drawn_offsets(1, "fext", 128)
    law = stats.beta(11, 6.6, loc=-60, scale=70)
    assert stats.kstest(((offsets + offsets.T) / 2)[UPPER], law.cdf).pvalue > LEVEL
    assert 0 < abs(offsets - offsets.T).max() <= 1.5


def test_phases_are_uniform():
    _, phases = drawn_offsets(1, "fext", 128)
    assert stats.kstest(phases.ravel(), stats.uniform(0, 2 * np.pi).cdf).pvalue > LEVEL


def test_seeds_and_kinds_are_independent():
    first = drawn_offsets(1, "fext", 128)[0][UPPER]
    for other in (drawn_offsets(2, "fext", 128), drawn_offsets(1, "next", 128)):
        assert stats.pearsonr(first, other[0][UPPER]).pvalue > LEVEL


def test_adding_pairs_keeps_the_others():
    for small, large in zip(drawn_offsets(5, "next", 4), drawn_offsets(5, "next", 9), strict=True):
        assert np.array_equal(small, large[:4, :4])
