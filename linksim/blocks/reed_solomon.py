"""The Reed-Solomon code of DSL, and the arithmetic of GF(256) behind it."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_bytes, checked_count
from linksim._jit import kernel
from linksim.errors import InputError

MAX_LENGTH = 255
MAX_CHECK_BYTES = 16


class ReedSolomon:
    """The Reed-Solomon code of DSL: R check bytes correct R / 2 wrong bytes in a codeword.

    Bytes are elements of GF(256), with the field polynomial x⁸ + x⁴ + x³ + x² + 1. A message M(D),
    whose first byte is its highest power, is followed by the check bytes

        M(D) D^R mod G(D),  where  G(D) = (D + α⁰)(D + α¹) … (D + α^(R−1))

    Args:
        length: N, the bytes in a codeword: more than R, and at most 255.
        check_bytes: R: even, from 0 to 16.

    Attributes:
        message_bytes: N − R.

    References:
        ITU-T G.9701, as reprinted in ITU's "5G Basics" (2017), page 737.

    Examples:
        >>> import numpy as np
        >>> from linksim.blocks import ReedSolomon
        >>> code = ReedSolomon(length=11, check_bytes=4)
        >>> words = code.encode([list(b"linksim")])
        >>> words[0, [1, 5]] = ord("?")
        >>> print(words[0, :7].tobytes(), code.decode(words)[0].tobytes())
        b'l?nks?m' b'linksim'
    """

    def __init__(self, length: int, check_bytes: int) -> None:
        self.check_bytes = checked_count(check_bytes, "check_bytes", 0, MAX_CHECK_BYTES)
        if self.check_bytes % 2:
            raise InputError(f"check_bytes must be even, not {check_bytes}")
        self.length = checked_count(length, "length", self.check_bytes + 1, MAX_LENGTH)
        self.message_bytes = self.length - self.check_bytes

    def encode(self, messages: ArrayLike) -> Array:
        """Append the check bytes to each message.

        Args:
            messages: (words, message_bytes): whole numbers from 0 to 255.

        Returns:
            The codewords (words, length): uint8.

        Examples:
            The message 1 gives the coefficients of G(D).

            >>> from linksim.blocks import ReedSolomon
            >>> print(ReedSolomon(length=6, check_bytes=4).encode([[0, 1]]))
            [[  0   1  15  54 120  64]]
        """
        rows = checked_bytes(messages, "messages", ("words", self.message_bytes))
        return np.concatenate([rows, self._checks(rows)], axis=1)

    def decode(self, words: ArrayLike) -> tuple[Array, Array]:
        """Correct each word, by the methods of Berlekamp and Massey, Chien, and Forney.

        A word with more than R / 2 wrong bytes is either detected as a failure, or taken for
        another codeword. At length 255 the second befalls about 1/(R/2)! of them: most for R = 2,
        and under 1 in 40,000 for R = 16.

        Args:
            words: (words, length): whole numbers from 0 to 255.

        Returns:
            messages: (words, message_bytes), uint8. That of a detected failure passes unchanged.
            corrected: (words,): the bytes corrected in each word, or −1 for a detected failure.

        Examples:
            Sixteen check bytes mend eight wrong bytes, but not nine.

            >>> import numpy as np
            >>> from linksim.blocks import ReedSolomon
            >>> code = ReedSolomon(length=255, check_bytes=16)
            >>> words = code.encode(np.zeros((2, 239), np.uint8))
            >>> words[0, :8] = words[1, :9] = 1
            >>> code.decode(words)[1]
            array([ 8, -1])
        """
        rows = checked_bytes(words, "words", ("words", self.length))
        messages = rows[:, : self.message_bytes].copy()
        remainders = self._checks(messages) ^ rows[:, self.message_bytes :]
        corrected = np.zeros(len(rows), np.int64)
        work = np.empty((6, self.check_bytes + 1), np.uint8)
        _correct(remainders, *_field(), work, messages, corrected)
        return messages, corrected

    def _checks(self, messages: Array) -> Array:
        """M(D) D^R mod G(D), highest power first: (words, check_bytes)."""
        registers = np.zeros((len(messages), 2), np.uint64)
        if self.check_bytes:
            _divide(messages, _feedback(self.check_bytes), registers)
        return registers.astype(">u8").view(np.uint8)[:, : self.check_bytes]


@cache
def _field() -> tuple[Array, Array, Array]:
    """Products (256, 256), inverses (256,) and the powers of α (255,), all uint8."""
    values = [1]
    for _ in range(254):
        values.append(values[-1] << 1 ^ (0x11D if values[-1] & 0x80 else 0))
    powers = np.array(values, np.uint8)
    logs = np.argsort(powers)
    products = np.zeros((256, 256), np.uint8)
    products[1:, 1:] = powers[(logs[:, None] + logs) % 255]
    return products, np.insert(powers[-logs], 0, 0), powers


@cache
def _feedback(check_bytes: int) -> Array:
    """What each of eight bytes in a row leaves in the register's 128 bits: (8, 256, 2).

    The last one leaves itself times the generator less its leading one, left-aligned.
    """
    products, _, powers = _field()
    generator = np.zeros(MAX_CHECK_BYTES + 1, np.uint8)
    generator[0] = 1
    for root in powers[:check_bytes]:
        generator[1:] ^= products[root, generator[:-1]]
    tables = [products[:, generator[1:]]]
    for _ in range(7):
        tables.insert(0, np.pad(tables[0][:, 1:], ((0, 0), (0, 1))) ^ tables[-1][tables[0][:, 0]])
    return np.array(tables, order="C").view(">u8").astype(np.uint64)


@kernel
def _divide(messages: Array, feedback: Array, registers: Array) -> None:
    """Eight bytes a step, so that their look-ups do not wait for each other. Zeros go in front."""
    length = messages.shape[1]
    for word in range(len(messages)):
        high = low = np.uint64(0)
        for start in range(-(-length % 8), length, 8):
            top, high, low = high, low, np.uint64(0)
            for j in range(8):
                byte = messages[word, np.uint64(start + j)] if start + j >= 0 else np.uint8(0)
                byte ^= np.uint8(top >> np.uint64(56 - 8 * j) & np.uint64(255))
                high, low = high ^ feedback[j, byte, 0], low ^ feedback[j, byte, 1]
        registers[word, 0], registers[word, 1] = high, low


@kernel
def _correct(
    remainders: Array,
    times: Array,
    inverses: Array,
    powers: Array,
    work: Array,
    messages: Array,
    corrected: Array,
) -> None:
    checks = remainders.shape[1]
    length = messages.shape[1] + checks
    syndromes, locator, earlier, spare = work[0], work[1], work[2], work[3]
    evaluator, degrees = work[4], work[5]
    for word in range(messages.shape[0]):
        dirty = False
        for i in range(checks):
            dirty |= remainders[word, i] != 0
        if not dirty:
            continue
        # The remainder equals the word at every root of the generator, and is much shorter.
        for i in range(checks):
            value = np.uint8(0)
            for j in range(checks):
                value = np.uint8(times[powers[i], value] ^ remainders[word, j])
            syndromes[i] = value

        # Berlekamp-Massey: the shortest recursion that yields the syndromes.
        for i in range(checks + 1):
            locator[i] = earlier[i] = i == 0
        errors, shift, last = 0, 1, np.uint8(1)
        for step in range(checks):
            miss = np.uint8(0)
            for i in range(errors + 1):
                miss = np.uint8(miss ^ times[locator[i], syndromes[step - i]])
            scale = times[miss, inverses[last]]
            for i in range(checks + 1):
                spare[i] = locator[i]
                if i >= shift:
                    locator[i] ^= times[scale, earlier[i - shift]]
            shift += 1
            if miss != 0 and 2 * errors <= step:
                errors, shift, last = step + 1 - errors, 1, miss
                for i in range(checks + 1):
                    earlier[i] = spare[i]
        corrected[word] = -1
        if 2 * errors > checks:
            continue

        # Chien: a root in the part that shortening removed is not found, and so is a failure.
        found = 0
        for degree in range(length):
            value = np.uint8(0)
            for i in range(errors + 1):
                value = np.uint8(times[powers[degree], value] ^ locator[i])
            if value == 0:
                degrees[found] = degree
                found += 1
                if found == errors:
                    break
        if found < errors:
            continue
        corrected[word] = errors

        # Forney: with a first root of α⁰, the error is the evaluator over the locator's odd part.
        for i in range(errors):
            evaluator[i] = 0
            for j in range(i + 1):
                evaluator[i] ^= times[locator[j], syndromes[i - j]]
        for error in range(errors):
            place = length - 1 - np.int64(degrees[error])
            if place < messages.shape[1]:
                root = inverses[powers[degrees[error]]]
                power, above, below = np.uint8(1), np.uint8(0), np.uint8(0)
                for i in range(errors):
                    above = np.uint8(above ^ times[power, evaluator[i]])
                    power = times[root, power]
                    if i % 2 == 0:
                        below = np.uint8(below ^ times[power, locator[i + 1]])
                messages[word, place] ^= times[above, inverses[below]]
