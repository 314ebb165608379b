"""The scrambler against its recursion, bit by bit."""

import numpy as np
import pytest

from linksim.blocks.scrambler import descramble, scramble
from linksim.errors import InputError


def slow_scramble(frame):
    line = [1] * 23
    for bit in np.unpackbits(frame, bitorder="little"):
        line.append(bit ^ line[-18] ^ line[-23])
    return np.packbits(np.array(line[23:], np.uint8), bitorder="little")


def test_zeros_give_the_known_sequence():
    assert scramble(np.zeros((1, 8), np.uint8)).tobytes().hex() == "00007c00f03fc007"


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 239])
def test_equals_the_recursion_and_is_undone(size):
    frames = np.random.default_rng(0).integers(0, 256, (3, size), np.uint8)
    np.testing.assert_array_equal(scramble(frames), [slow_scramble(frame) for frame in frames])
    np.testing.assert_array_equal(descramble(scramble(frames)), frames)


def test_a_wrong_bit_comes_out_three_times_and_stays_in_its_frame():
    line = scramble(np.zeros((2, 8), np.uint8))
    line[0, [0, 7]] ^= 1
    wrong = np.flatnonzero(np.unpackbits(descramble(line), bitorder="little"))
    assert wrong.tolist() == [0, 18, 23, 56]


def test_a_flat_stream_is_refused():
    with pytest.raises(InputError, match=r"\(frames, bytes\)"):
        scramble([1, 2, 3])
