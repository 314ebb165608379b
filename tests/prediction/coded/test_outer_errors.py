"""The coded prediction against closed forms, and against noise sent through the real blocks."""

from math import inf

import numpy as np
import pytest
from scipy.stats import binom, norm

from linksim.blocks.constellations import geometry
from linksim.blocks.interleaver import Interleaver
from linksim.blocks.qam import Qam
from linksim.blocks.reed_solomon import ReedSolomon
from linksim.blocks.scrambler import descramble, scramble
from linksim.errors import InputError
from linksim.prediction.coded.events import ErrorEvents
from linksim.prediction.coded.outer_errors import outer_errors
from linksim.prediction.coded.slicer_events import slicer_events

# Sorted, so that the weak 1- and 3-bit streams crowd into a few codewords.
LOADING = np.repeat([15, 12, 11, 8, 6, 5, 4, 3, 2, 1], [40, 60, 50, 40, 40, 30, 30, 41, 30, 50])


def simulate(length, checks, depth, scrambled, tail, labels="standard", symbols=2500):
    """Wrong bits a symbol by stream; then wrong payload share, failed and corrected by codeword."""
    rng = np.random.default_rng(1)
    qam = Qam(LOADING, labels)
    code, interleaver = ReedSolomon(length, checks), Interleaver(length, depth)
    words = symbols * qam.bits_per_symbol // (8 * length)
    payload = rng.integers(0, 256, (words + 1, length - checks), np.uint8)
    sent = code.encode(scramble(payload) if scrambled else payload)
    line = np.unpackbits(interleaver.interleave(sent.ravel()), bitorder="little")
    sent_labels = qam.pack(line[: symbols * qam.bits_per_symbol].reshape(symbols, -1))
    tails = tail * np.where(np.isin(LOADING, (1, 3)), 5, 1)
    halves = np.array([1 if b == 1 else geometry(b).energy ** -0.5 for b in LOADING])
    noise = rng.standard_normal((symbols, 2 * len(LOADING)), np.float32).view(np.complex64)
    decided = qam.slice(qam.map(sent_labels) + noise * (halves / norm.isf(tails)))
    stream = np.packbits(qam.unpack(decided), bitorder="little")[: words * length]
    words -= depth
    received = interleaver.deinterleave(stream)[interleaver.delay :][: words * length]
    received = received.reshape(words, length)
    messages, _ = code.decode(received)
    wrong = np.bitwise_count((descramble(messages) if scrambled else messages) ^ payload[:words])
    hits = np.sum(received != sent[:words], axis=1)
    failed = hits > checks // 2
    bit_errors = qam.count_errors(sent_labels, decided)[1] / symbols
    # Streams of one size are alike, and their mean is less noisy.
    means = np.bincount(LOADING, bit_errors)[LOADING] / np.bincount(LOADING)[LOADING]
    return means, wrong.mean(axis=1) / 8, failed, (hits > 0) & ~failed


def single_bits(frame, rate, accuracy=0.0):
    return ErrorEvents(frame, np.full(frame, rate), np.arange(frame)[:, None], accuracy)


@pytest.mark.parametrize(
    ("length", "checks", "depth", "scrambled", "tail", "labels"),
    [
        (255, 16, 1, True, 3e-3, "standard"),
        (255, 16, 8, True, 3e-3, "standard"),
        (255, 2, 1, True, 2e-4, "standard"),
        (255, 2, 16, False, 3e-4, "standard"),
        (64, 4, 1, False, 1e-3, "standard"),
        (63, 8, 2, True, 3e-3, "gray"),
        (32, 0, 1, True, 1e-3, "standard"),
    ],
)
def test_prediction_meets_the_real_chain(length, checks, depth, scrambled, tail, labels):
    bit_errors, *samples = simulate(length, checks, depth, scrambled, tail, labels)
    result = outer_errors(
        slicer_events(LOADING, bit_errors, labels), length, checks, depth, scrambled
    )
    # The stated accuracy is cautious, and alone would let a poor prediction pass.
    factor = 1 + min(result.accuracy, 0.05)
    predictions = result.ber, result.failure_rate, result.corrected_rate
    for predicted, sample in zip(predictions, samples, strict=True):
        spread = 3.3 * sample.std() / np.sqrt(len(sample))
        assert predicted / factor <= sample.mean() + spread
        assert predicted * factor >= sample.mean() - spread


@pytest.mark.parametrize("rate", [1e-3, 1e-6, 1e-14])
@pytest.mark.parametrize("depth", [1, 64])
def test_independent_bits_give_the_binomial_tail(rate, depth):
    result = outer_errors(single_bits(1001, rate), 255, 16, depth, False)
    byte = -np.expm1(-8 * rate)
    assert result.failure_rate == pytest.approx(binom.sf(8, 255, byte), rel=1e-6, abs=0)
    assert result.corrected_rate == pytest.approx(binom.pmf(range(1, 9), 255, byte).sum(), 1e-6, 0)
    # A wrong bit stays when 8 of the other bytes are wrong too; under 1/8! are miscorrected.
    assert result.ber == pytest.approx(rate * binom.sf(7, 254, byte), rel=1e-3, abs=0)


def test_one_event_over_two_bytes_fails_a_word_unless_interleaved():
    events = ErrorEvents(8 * 51, np.array([1e-20]), np.array([[87, 88]]), 0.0)
    assert outer_errors(events, 51, 2, 1, False).failure_rate == pytest.approx(1e-20, 1e-9, 0)
    assert outer_errors(events, 51, 2, 2, False).failure_rate < 1e-39


@pytest.mark.parametrize("pattern", [[0], [0, 1], [0, 5], [0, 18], [0, 5, 23], [0, 18, 23, 36]])
def test_descrambling_multiplies_a_pattern_by_the_polynomial(pattern):
    wrong = np.bincount(pattern)
    weight = np.sum(np.convolve(wrong, np.bincount([0, 18, 23])) % 2)
    events = ErrorEvents(101, np.array([1e-9]), np.array([pattern]), 0.0)
    # The ends of frames of 10,000 bytes lose 2e-4 of the copies.
    assert outer_errors(events, 10_000, 0, 1, True).ber == pytest.approx(
        1e-9 * weight / 101, 1e-3, 0
    )


@pytest.mark.parametrize("checks", [0, 2, 16])
def test_ber_rises_from_zero_to_a_half_at_most(checks):
    rates = [0, *np.geomspace(1e-12, 0.5, 30)]
    bers = [outer_errors(single_bits(17, rate), 255, checks, 1, True).ber for rate in rates]
    assert bers[0] == 0
    assert np.all(np.diff(bers) >= 0)
    assert 0.49 < bers[-1] <= 0.5


def test_an_error_in_the_rates_grows_by_the_power_of_the_code():
    sure, unsure, lost = (
        outer_errors(single_bits(17, 1e-9, accuracy), 255, 16, 2, True)
        for accuracy in (0, 0.1, inf)
    )
    assert (1 + unsure.accuracy) / (1 + sure.accuracy) == pytest.approx(1.1**9, rel=1e-3)
    assert lost.accuracy == inf


@pytest.mark.parametrize("code", [(256, 2, 1), (255, 3, 1), (255, 2, 5), (0, 0, 1)])
def test_impossible_codes_are_refused(code):
    with pytest.raises(InputError):
        outer_errors(single_bits(8, 1e-3), *code, True)
