"""The Reed-Solomon code against galois and against its minimum distance."""

import numpy as np
import pytest

from linksim.blocks.reed_solomon import ReedSolomon
from linksim.errors import InputError


def spoil(rng, words, counts):
    """`counts` (words,) wrong bytes in each word, at random places."""
    ranks = rng.random(words.shape).argsort(axis=1)
    return words ^ rng.integers(1, 256, words.shape, np.uint8) * (ranks < counts[:, None])


@pytest.mark.parametrize(("length", "checks"), [(255, 16), (40, 6)])
def test_codewords_equal_those_of_galois(length, checks):
    galois = pytest.importorskip("galois")
    field = galois.GF(256, irreducible_poly=0x11D, compile="python-calculate")
    generator = galois.Poly.Roots(field(2) ** np.arange(checks))
    messages = np.random.default_rng(0).integers(0, 256, (5, length - checks), np.uint8)
    for message, word in zip(messages, ReedSolomon(length, checks).encode(messages), strict=True):
        shifted = galois.Poly(field([*message, *[0] * checks]))
        assert word.tolist() == (shifted + shifted % generator).coefficients(length).tolist()


@pytest.mark.parametrize(
    "generator",
    [
        [1, 3, 2],
        [1, 15, 54, 120, 64],
        [1, 59, 13, 104, 189, 68, 209, 30, 8, 163, 65, 41, 229, 98, 50, 36, 59],
    ],
)
def test_the_message_one_gives_the_generator(generator):
    assert ReedSolomon(len(generator), len(generator) - 1).encode([[1]]).tolist() == [generator]


def test_known_check_bytes():
    assert ReedSolomon(32, 4).encode([range(1, 29)])[0, 28:].tolist() == [113, 60, 138, 219]


@pytest.mark.parametrize("length", [17, 100, 255])
@pytest.mark.parametrize("checks", range(0, 17, 2))
def test_corrects_up_to_half_the_check_bytes_and_no_more(length, checks):
    rng, code = np.random.default_rng(0), ReedSolomon(length, checks)
    counts = np.arange(101) % (checks // 2 + 4)
    messages = rng.integers(0, 256, (len(counts), length - checks), np.uint8)
    received = spoil(rng, code.encode(messages), counts)
    decoded, corrected = code.decode(received)
    within, failed = counts <= checks // 2, corrected == -1
    np.testing.assert_array_equal(corrected[within], counts[within])
    np.testing.assert_array_equal(decoded[within], messages[within])
    np.testing.assert_array_equal(decoded[failed], received[failed, : length - checks])
    # Whatever is accepted is a codeword at just the claimed distance.
    distances = np.sum(code.encode(decoded) != received, axis=1)
    np.testing.assert_array_equal(corrected[~failed], distances[~failed])
    assert corrected.max() == checks // 2


def test_no_words():
    code = ReedSolomon(32, 4)
    messages, corrected = code.decode(code.encode(np.zeros((0, 28), np.uint8)))
    assert (messages.shape, corrected.shape) == ((0, 28), (0,))


@pytest.mark.parametrize("code", [(256, 2), (255, 3), (255, 18), (4, 4), (32.0, 2), (32, -2)])
def test_impossible_codes_are_refused(code):
    with pytest.raises(InputError):
        ReedSolomon(*code)


@pytest.mark.parametrize("messages", [[1, 2], [[1, 2, 3]], [[1, 256]], [[-1, 0]], [[0.5, 1]]])
def test_bad_messages_are_refused(messages):
    with pytest.raises(InputError, match="messages"):
        ReedSolomon(4, 2).encode(messages)
