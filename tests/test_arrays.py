import numpy as np
import pytest

from linksim._arrays import energy, in_blocks, is_diagonal


@pytest.mark.parametrize("count", [0, 1, 1024, 2500])
def test_blocks_give_what_the_whole_does(count):
    matrices = np.random.default_rng(0).normal(size=(count, 4, 4, 2)) @ [1, 1j]
    found = in_blocks(lambda m, k: energy(m, axis=1) + k, matrices, np.arange(count)[:, None])
    np.testing.assert_allclose(found, (abs(matrices) ** 2).sum(axis=1) + np.arange(count)[:, None])


@pytest.mark.parametrize("size", [1, 2, 3])
def test_any_entry_beside_the_diagonal_counts(size):
    for at in np.ndindex(2, size, size):
        matrices = np.tile(np.eye(size), (2, 1, 1))
        matrices[at] = 1e-300
        assert is_diagonal(matrices) == (at[1] == at[2])
