"""The BER and the error power under impulses, against a sum over every symbol."""

from pathlib import Path

import numpy as np
import pytest
from toys import bare, toy_taps

import linksim
from linksim.planning.plan import make_plan
from linksim.prediction.effects.impulses.hits import ImpulseHits
from linksim.prediction.error_rate import bit_error_rate

CASES = Path(__file__).parents[3] / "verdict" / "cases"


def train(psd_dbm_hz, duration_s, repeat_hz, **more):
    return {"psd_dbm_hz": psd_dbm_hz, "duration_s": duration_s, "repeat_hz": repeat_hz, **more}


@pytest.mark.parametrize(
    ("trains", "window"),
    [
        ([train(-125, 1e-4, 700, random_times=True)], 0),
        ([train(-100, 3e-4, 301)], 8),
        ([train(-113, 2e-6, 1000, random_times=True)], 0),
        ([train(-113, 4e-6, 1000)], 8),
        ([train(-140, 1e-4, 1000), train(-90, 1e-4, 20, start_s=0.0101)], 0),
        ([train(-128, 5e-3, 50), train(-118, 2e-5, 900, random_times=True)], 0),
    ],
)
def test_the_mean_is_within_its_accuracy_of_every_symbols_own_rate(tmp_path, trains, window):
    np.savez(tmp_path / "h.npz", **toy_taps(lines=2, taps=4, sources=0))
    settings = {
        "impulses": trains,
        "dmt.receive_window": window,
        "channel.file": tmp_path / "h.npz",
    }
    plan, symbols = make_plan(bare(settings, alien=False)), 600
    prediction, bits = plan.predictor.as_built(1.3, symbols), plan.transceiver.bits
    channel, every = plan.channel, np.arange(symbols)
    hits = ImpulseHits(channel.impulses, channel.grid, channel.timing, symbols)
    steady, pseudo = (1.3 * m for m in plan.truth.built.noise.through(plan.transceiver.equalizer))
    received = 1.3 * 4312.5 * (plan.transceiver.equalizer @ plan.channel.impulses.gains) ** 2
    power = steady + hits.levels_at(every)[:, None, None] * abs(received)
    pseudo = pseudo + hits.pseudo_levels(every)[:, :, None] * received
    exact = np.sum(bits * bit_error_rate(bits, power, pseudo_variance=pseudo)) / symbols
    assert exact == pytest.approx(prediction.bit_errors.sum(), rel=prediction.accuracy)
    assert prediction.accuracy < 0.1
    np.testing.assert_allclose(prediction.error_power[bits > 0], power.mean(axis=0)[bits > 0], 1e-9)


def test_bursts_of_one_sample_err_more_than_circular_noise_would():
    impulses = [train(-116, 2e-6, 3000, random_times=True)]
    scenario = bare({"impulses": impulses, "run.symbols": 60_000}, alien=False)
    result = linksim.run(scenario, channel=toy_taps(lines=2, taps=4, sources=0))
    streams, bits = result.streams, result.allocation.bits
    mean, quiet = (
        10 ** (-db[bits > 0] / 10) for db in (streams.predicted_sinr_db, streams.ideal_sinr_db)
    )
    share, sizes = 3000 / 4312.5, bits[bits > 0]
    circular = share * sizes @ bit_error_rate(sizes, quiet + (mean - quiet) / share) / sizes.sum()
    assert result.measured.ber > 1.5 * circular
    assert result.measured.ber == pytest.approx(result.predicted.ber, rel=0.1)
    assert result.verdict == "agrees"


@pytest.mark.slow
def test_a_rare_strong_train_is_not_averaged_with_a_frequent_weak_one():
    result = linksim.run(CASES / "two-impulse-trains.toml", workers=1)
    assert result.verdict != "disagrees"
    assert result.predicted.ber_accuracy < 0.01
    assert result.measured.ber == pytest.approx(result.predicted.ber, rel=0.03)
