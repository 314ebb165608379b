"""The interleaver against its definition, and the bursts that it lets the code correct."""

import numpy as np
import pytest

from linksim.blocks.interleaver import Interleaver
from linksim.blocks.reed_solomon import ReedSolomon
from linksim.errors import InputError


def delayed(stream, delay_of):
    result = np.zeros_like(stream)
    for place, byte in enumerate(stream):
        if place + delay_of(place) < len(stream):
            result[place + delay_of(place)] = byte
    return result


@pytest.mark.parametrize(("block", "depth"), [(1, 5), (5, 1), (5, 2), (4, 9), (255, 8)])
@pytest.mark.parametrize("size", [0, 3, 20, 2501])
def test_equals_the_definition_and_the_chain_is_a_delay(block, depth, size):
    stream = np.random.default_rng(0).integers(1, 256, size, np.uint8)
    interleaver = Interleaver(block, depth)
    spread = interleaver.interleave(stream)
    np.testing.assert_array_equal(spread, delayed(stream, lambda n: (depth - 1) * (n % block)))
    assert interleaver.delay == (depth - 1) * (block - 1)
    np.testing.assert_array_equal(
        interleaver.deinterleave(spread), delayed(stream, lambda _: interleaver.delay)
    )


@pytest.mark.parametrize(("length", "checks", "depth"), [(33, 4, 8), (255, 16, 7)])
def test_a_burst_of_depth_times_half_the_check_bytes_is_the_longest_safe_one(length, checks, depth):
    code, interleaver = ReedSolomon(length, checks), Interleaver(length, depth)
    messages = np.random.default_rng(0).integers(0, 256, (4 * depth, length - checks), np.uint8)
    line = interleaver.interleave(code.encode(messages).ravel())

    def survives(start, burst):
        hit = line.copy()
        hit[start : start + burst] ^= 0xFF
        words = interleaver.deinterleave(hit)[interleaver.delay :][: 3 * depth * length]
        return np.array_equal(code.decode(words.reshape(-1, length))[0], messages[: 3 * depth])

    starts = range(depth * length, (depth + 1) * length, 5)
    assert all(survives(start, depth * checks // 2) for start in starts)
    assert not all(survives(start, depth * checks // 2 + 1) for start in starts)


@pytest.mark.parametrize("sizes", [(255, 5), (0, 1), (3, 0), (3, 2.0)])
def test_impossible_sizes_are_refused(sizes):
    with pytest.raises(InputError):
        Interleaver(*sizes)
