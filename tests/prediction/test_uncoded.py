"""The as-built prediction where a few points make most of the error, so that it is no Gaussian."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import linksim
from linksim.blocks.modulo import modulo_side
from linksim.blocks.qam import Qam
from linksim.blocks.trellis import Trellis
from linksim.channel.model import Channel
from linksim.channel.noise import WhiteNoise
from linksim.grid import ToneGrid
from linksim.prediction.uncoded import Predictor
from linksim.tone_model.model import ToneModel
from linksim.transceiver.transceiver import Transceiver

CASES = Path(__file__).parent / "cases"
SIZE = 32
WINDOWS = {"cyclic_suffix": 3, "transmit_window": 2, "receive_window": 2}


def small_link(bits, edges, echo, gain_error, folded=False, depth=3.0, seed=0):
    """Low tones behind a tail that outlasts the prefix, with the noise `depth` deviations deep."""
    generator, bits = np.random.default_rng(seed), np.array(bits)
    tones, lines = bits.shape
    grid = ToneGrid(SIZE, 4, 1000.0, 1 + np.arange(tones), **edges)
    taps = echo * generator.normal(size=(1, lines, lines)) * 0.9 ** np.arange(24)[:, None, None]
    taps[0] = np.eye(lines)
    psd = 1 / (depth**2 * grid.tone_spacing_hz)
    channel = Channel(grid, taps, 0, (WhiteNoise(psd),))
    model = ToneModel.as_built(channel)
    precoder = np.sqrt((2.0**bits - 1) / 3)[:, None] * np.eye(lines) + 0j
    wrong = 1 + gain_error * generator.normal(size=(tones, lines, lines, 2)) @ [1, 1j]
    equalizer = np.linalg.pinv((model.response + wrong - 1) @ precoder)
    if folded:
        equalizer *= modulo_side(bits)[:, :, None] / 6**0.5
    loop = ("transmitter", np.zeros_like(precoder)) if folded else ()
    return channel, model, Transceiver(bits, precoder, equalizer, *loop)


def counted(channel, transceiver, trellis, symbols):
    """Wrong bits and squared errors (symbols, tones, streams), from samples, in plain NumPy."""
    generator, grid, bits = np.random.default_rng(1), channel.grid, transceiver.bits
    qam, lines, period = Qam(bits), bits.shape[1], grid.symbol_samples
    labels = generator.integers(2**bits, size=(symbols, *bits.shape))
    if trellis:
        code = Trellis(bits.T)
        labels = code.encode(generator.integers(2, size=(symbols, code.data_bits))).mT
    sent = points = qam.map(labels, np.complex128)
    if transceiver.feedback:
        sent = generator.uniform(-1, 1, (*labels.shape, 2)) @ [1, 1j] * 1.5**0.5

    times = np.arange(len(grid.transmit_shape)) - grid.cyclic_prefix
    carriers = np.exp(2j * np.pi * np.outer(grid.tones, times) / SIZE) * grid.transmit_shape
    frames = 2**0.5 * (np.einsum("kts,mks->tmk", transceiver.precoder, sent) @ carriers).real
    frames[:, 1:, : grid.transmit_window] += frames[:, :-1, period:]
    line = frames[:, :, :period].reshape(lines, -1)
    received = np.array([sum(map(np.convolve, line, row.T)) for row in channel.taps.swapaxes(0, 1)])
    received = received[:, : symbols * period].reshape(lines, symbols, period)
    level = channel.noise[0].psd_w_hz * grid.sample_rate_hz / 2
    received += level**0.5 * generator.normal(size=received.shape)
    times = np.arange(-grid.receive_window, SIZE)
    bins = np.exp(-2j * np.pi * np.outer(times, grid.tones) / SIZE) * 2**0.5 / SIZE
    tones = (received[:, :, grid.cyclic_prefix + times] * grid.receive_shape) @ bins
    error = np.einsum("ksr,rmk->mks", transceiver.equalizer, tones) - transceiver.wanted_gain * sent
    soft = points + error
    if transceiver.feedback:
        soft -= modulo_side(bits) * np.round(soft / modulo_side(bits))
    return np.bitwise_count(qam.slice(soft) ^ labels)[1:], abs(error[1:]) ** 2


def assert_meets_a_count(link, trellis=False, symbols=100_000, accuracy=0.03):
    channel, model, transceiver = link
    prediction = Predictor(transceiver, model, "standard", trellis=trellis).at(1.0)
    wrong, squares = counted(channel, transceiver, trellis, symbols)
    assert np.all(abs(squares.mean(axis=0) - prediction.error_power) < 4.5 * stats.sem(squares))
    total, expected = wrong.sum(axis=(1, 2)), prediction.bit_errors.sum()
    assert total.sum() > 500
    assert abs(total.mean() - expected) < 4 * stats.sem(total) + prediction.accuracy * expected
    assert prediction.accuracy < accuracy


@pytest.mark.parametrize("edges", [{}, WINDOWS], ids=["square", "windows"])
@pytest.mark.parametrize(
    ("bits", "echo", "gain_error", "folded"),
    [
        ([[1]] * 6, 0.3, 0, False),
        ([[2]] * 4, 0.3, 0, False),
        ([[1, 3], [1, 1], [5, 2]], 0.1, 0.1, False),
        ([[4], [7], [2]], 0.05, 0.05, False),
        ([[1, 3], [4, 1], [5, 2]], 0.05, 0.05, True),
    ],
)
def test_isi_and_gain_errors_meet_a_count(edges, bits, echo, gain_error, folded):
    assert_meets_a_count(small_link(bits, edges, echo, gain_error, folded))


@pytest.mark.slow
@pytest.mark.parametrize(
    "bits",
    [[[2]] * 4, [[2]] * 5, [[2]] * 8, [[3]] * 3 + [[2]] * 6, [[1]] * 14, [[1, 2], [4, 1], [2, 3]]],
)
@pytest.mark.parametrize("edges", [{}, WINDOWS], ids=["square", "windows"])
def test_trellis_coded_points_meet_a_count(bits, edges):
    assert_meets_a_count(small_link(bits, edges, 0.3, 0.03), trellis=True)


def test_streams_between_the_picks_are_within_the_accuracy(monkeypatch):
    _, model, transceiver = small_link(np.full((15, 4), 2), {}, 0.08, 0, depth=6)
    every = Predictor(transceiver, model, "standard").at(1.0)
    monkeypatch.setattr("linksim.prediction.slicer.listed_interference._PICKS", (12,) * 3)
    few = Predictor(transceiver, model, "standard").at(1.0)
    assert abs(few.bit_errors.sum() / every.bit_errors.sum() - 1) < few.accuracy < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "edges"),
    [
        ("one-bit-suffix", {}),
        ("one-bit-suffix", {"cyclic_prefix": 4, "transmit_window": 4}),
        ("one-bit-suffix", {"cyclic_prefix": 4, "receive_window": 4}),
        ("two-bit-no-prefix", {}),
        ("trellis-interference", {}),
    ],
)
def test_long_loops_with_few_tones(name, edges):
    overrides = {f"dmt.{key}": value for key, value in edges.items()} | {"run.symbols": 400_000}
    result = linksim.run(linksim.load_scenario(CASES / f"{name}.toml", overrides))
    predicted, measured = result.predicted, result.measured
    ber, accuracy, interval = predicted.ber, predicted.ber_accuracy, measured.ber_interval
    if predicted.coding:
        ber = predicted.coding.ber_before_decoding
        accuracy = predicted.coding.ber_before_decoding_accuracy
        interval = measured.coding.ber_before_decoding_interval
    # From 95% to 99.9%.
    reach = (interval[1] - interval[0]) / 2 * 3.29 / 1.96
    assert abs(np.mean(interval) - ber) < reach + accuracy * ber < 0.3 * ber
    assert accuracy < 0.02
    assert measured.sinr_error_rms_db < 3.3 * measured.sinr_error_rms_expected_db
