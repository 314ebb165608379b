import numpy as np
import pytest
from scipy.spatial import KDTree

from linksim.blocks.constellations import constellation
from linksim.errors import InputError

SIZES = range(1, 16)


def energy(bits):
    if bits in (1, 3):
        return 2 * bits
    return 2 * (2**bits * (31 / 32 if bits % 2 else 1) - 1) / 3


def on_grid(bits, labels="standard"):
    points = constellation(bits, labels) * np.sqrt(energy(bits))
    np.testing.assert_allclose(points, np.round(points), atol=1e-9)
    return np.round(points)


def neighbour_distances(bits):
    points = on_grid(bits, "gray")
    pairs = KDTree(np.column_stack([points.real, points.imag])).query_pairs(
        2.1, output_type="ndarray"
    )
    return np.bitwise_count(pairs[:, 0] ^ pairs[:, 1])


@pytest.mark.parametrize("labels", ["standard", "gray"])
@pytest.mark.parametrize("bits", SIZES)
def test_points_are_distinct_and_have_unit_energy(bits, labels):
    points = constellation(bits, labels)
    assert np.mean(abs(points) ** 2) == pytest.approx(1, rel=1e-12)
    assert len(set(points)) == 2**bits
    assert set(points) == set(constellation(bits))


@pytest.mark.parametrize("bits", [2, *range(4, 16)])
def test_points_fill_the_square_or_the_cross(bits):
    side = round(np.sqrt(2**bits * (9 / 8 if bits % 2 else 1)))
    shoulder = 2 * side / 3 if bits % 2 else side
    axis = range(1 - side, side, 2)
    expected = {complex(x, y) for x in axis for y in axis if min(abs(x), abs(y)) < shoulder}
    assert set(on_grid(bits)) == expected


@pytest.mark.parametrize("bits", range(2, 16))
def test_the_two_low_bits_name_the_coset(bits):
    points, label = on_grid(bits), np.arange(2**bits)
    np.testing.assert_array_equal(points.real % 4, 1 + (label & 2))
    np.testing.assert_array_equal(points.imag % 4, 1 + 2 * (label & 1))


@pytest.mark.parametrize("bits", [3, *range(2, 16, 2)])
def test_gray_neighbours_differ_in_one_bit(bits):
    assert set(neighbour_distances(bits)) == {1}


@pytest.mark.parametrize("bits", range(5, 16, 2))
def test_gray_crosses_are_imperfect_only_along_two_seams(bits):
    # The moved blocks meet the rectangle along two thirds of the top, and of the bottom.
    side = 6 * 2 ** ((bits - 5) // 2)
    distances = neighbour_distances(bits)
    assert distances.max() == 2
    assert np.sum(distances == 2) <= 2 * (2 * side // 3)


@pytest.mark.parametrize("arguments", [(0,), (16,), (2.0,), ([2],), (4, "grey")])
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        constellation(*arguments)
