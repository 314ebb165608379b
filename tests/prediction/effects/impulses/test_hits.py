"""What bursts leave in each window, against the gate sent through the real demodulator."""

import numpy as np
import pytest

from linksim.blocks.dmt import Dmt
from linksim.channel.impulses import ImpulseNoise, ImpulseTrain
from linksim.grid import ToneGrid
from linksim.prediction.effects.impulses import hits as module
from linksim.prediction.effects.impulses.hits import ImpulseHits
from linksim.units import IMPEDANCE_OHM

TIMING, SYMBOLS = 5, 400
TRAINS = [
    [{"repeat_hz": 100, "duration_s": 1e-4}],
    [{"repeat_hz": 3833, "duration_s": 2.6e-4, "start_s": 1e-3}],
    [{"repeat_hz": 3800, "duration_s": 4e-6, "random_times": True}],
    [
        {"start_s": 0.01, "duration_s": 2e-2},
        {"repeat_hz": 400, "duration_s": 6e-4, "random_times": True},
        {"start_s": 1, "duration_s": 1e-3},
    ],
]


def make(trains, window=0, symbols=SYMBOLS):
    grid = ToneGrid(128, 16, 4312.5, np.arange(3, 60), receive_window=window)
    made = (ImpulseTrain(psd_dbm_hz=30 - 3 * index, **train) for index, train in enumerate(trains))
    return ImpulseHits(ImpulseNoise(tuple(made), np.ones(1)), grid, TIMING, symbols)


def by_samples(hits):
    """The gate (symbols, samples) in W/Hz, and each sample's gain to the tones at that PSD."""
    grid = hits.grid
    gate = hits.source.psd_w_hz(grid, TIMING, SYMBOLS * 144).reshape(SYMBOLS, 144)
    gains = Dmt(grid).demodulate(np.eye(144)[:, None])[:, 0]
    return gate, gains * np.sqrt(IMPEDANCE_OHM * grid.fft_size / 2)


@pytest.mark.parametrize("window", [0, 11])
@pytest.mark.parametrize("trains", TRAINS)
def test_both_moments_are_those_behind_the_demodulator(trains, window):
    hits, every = make(trains, window), np.arange(SYMBOLS)
    gate, gains = by_samples(hits)
    levels = gate @ abs(gains[:, 0]) ** 2
    np.testing.assert_allclose(hits.levels_at(every), levels, atol=1e-12)
    np.testing.assert_allclose(hits.pseudo_levels(every), gate @ gains**2, atol=1e-12)
    assert hits.shares @ hits.levels == pytest.approx(levels.mean(), rel=1e-12)
    assert hits.shares.sum() == pytest.approx(np.mean(levels > 0), rel=1e-12)
    assert hits.deviation(hits.levels) == 0


def test_drawn_noise_has_the_bursts_correlation_between_tones():
    hits, draws = make(TRAINS[0], 11), 20_000
    (gate, gains), symbol = by_samples(hits), hits.symbols[-1]
    noise = hits.draw(np.full(draws, symbol), np.random.default_rng(1))
    expected = gains.T * gate[symbol] @ gains.conj()
    spread = hits.levels[-1] * np.sqrt(2 / draws)
    assert abs(expected[0, 1]) > 0.5 * hits.levels[-1]
    assert abs(noise.T @ noise.conj() / draws - expected).max() < 4 * spread


def test_a_long_run_is_sampled_to_its_end(monkeypatch):
    trains = [
        {"repeat_hz": 1000, "duration_s": 1e-5, "random_times": True},
        {"repeat_hz": 500, "duration_s": 1e-3, "start_s": 40},
        {"duration_s": 0.1, "start_s": 50},
    ]
    exact = make(trains, symbols=200_000)
    monkeypatch.setattr(module, "_HORIZON", 2000)
    sampled = make(trains, symbols=200_000)
    assert len(sampled.levels) < 0.1 * len(exact.levels)
    for power in (0, 1, 3):
        spread = sampled.deviation(sampled.levels**power)
        mean = exact.shares @ exact.levels**power
        assert abs(sampled.shares @ sampled.levels**power - mean) < 3.3 * spread < 0.15 * mean
