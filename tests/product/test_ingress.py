"""Impulses, radio stations and notches."""

import numpy as np
import pytest
from scipy import signal
from toys import SPACING_HZ, toy

import linksim

RATE_HZ = 128 * SPACING_HZ
SILENT = {"h": np.zeros((1, 3, 3))}
TRAINS = [
    {"repeat_hz": 100, "duration_s": 1e-4},
    {"repeat_hz": 40, "duration_s": 6e-4, "random_times": True},
    {"start_s": 0.01, "duration_s": 2e-2},
]


@pytest.mark.parametrize("train", TRAINS)
def test_errors_under_impulses_meet_their_prediction(tmp_path, train):
    settings = {"impulses": [{"psd_dbm_hz": -115, **train}], "run.symbols": 20_000}
    result = linksim.run(toy(tmp_path, settings))
    # One burst is one event, however many errors it brings.
    assert result.verdict == ("agrees" if "repeat_hz" in train else "too few errors")
    assert result.measured.ber > 1e4 * result.predicted.ber_ideal
    assert result.measured.ber == pytest.approx(result.predicted.ber, rel=0.15)
    np.testing.assert_array_equal(
        result.allocation.bits, linksim.allocate(toy(tmp_path)).allocation.bits
    )


def test_a_burst_has_its_psd_on_all_lines_at_once(tmp_path):
    burst = {"psd_dbm_hz": -80, "start_s": 0.1, "duration_s": 0.1}
    rx = linksim.run(
        toy(tmp_path, {"impulses": [burst], "run.save_waveforms": True}, SILENT)
    ).waveforms.rx
    start, stop = round(0.1 * RATE_HZ), round(0.2 * RATE_HZ)
    assert np.mean(rx[:, start:stop] ** 2) / 100 == pytest.approx(
        1e-11 * RATE_HZ / 2, rel=4 * np.sqrt(2 / start)
    )
    assert np.abs(rx[:, :start]).max() < 1e-2 * rx[:, start:stop].std()
    assert np.abs(np.corrcoef(rx[:, start:stop])).min() > 0.999


def test_a_station_has_its_power_frequency_and_bandwidth_and_is_coherent(tmp_path):
    radio = {"frequency_hz": 100_777, "power_dbm": -50, "bandwidth_hz": 2000}
    run = {"save_waveforms": True, "symbols": 10_000}
    rx = linksim.run(toy(tmp_path, {"radio": [radio], "run": run}, SILENT)).waveforms.rx
    assert np.mean(rx**2) / 100 == pytest.approx(
        1e-8, rel=4 / np.sqrt(2000 * rx.shape[1] / RATE_HZ)
    )
    f, psd = signal.welch(rx[0], RATE_HZ, nperseg=4096)
    assert np.average(f, weights=psd) == pytest.approx(100_777, abs=50)
    assert np.ptp(f[psd > psd.max() / 2]) == pytest.approx(2000, abs=3 * f[1])
    assert signal.coherence(rx[0], rx[1], RATE_HZ, nperseg=4096)[1][psd.argmax()] > 0.99


def test_a_stations_leakage_meets_the_as_built_prediction(tmp_path):
    radio = {"frequency_hz": 100_777, "power_dbm": -60, "bandwidth_hz": 2000}
    settings = {"radio": [radio], "loading.against": "ideal", "run.symbols": 20_000}
    result = linksim.run(toy(tmp_path, settings))
    assert result.verdict == "agrees"
    assert result.measured.ber > 100 * result.predicted.ber_ideal
    assert abs(result.measured.sinr_error_db) < 0.05


@pytest.mark.parametrize("mask", ["none", "vdsl2"])
def test_amateur_bands_are_notched(mask):
    settings = {"power": {"notches_hz": "amateur", "mask": mask}, "binder.pairs": 2}
    allocation = linksim.allocate(linksim.load_scenario("bonded-8", settings)).allocation
    psd = (np.abs(allocation.precoder) ** 2).sum(axis=2).max(axis=1) / SPACING_HZ
    f = allocation.tones * SPACING_HZ
    assert 0 < psd[(f >= 1.8e6) & (f <= 2e6)].max() <= 1e-11 * (1 + 1e-9)
    assert psd[(f > 2e6) & (f < 3.5e6)].min() > 1e-9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"impulses": [{"psd_dbm_hz": -90, "duration_s": 1e-3}], "run.engine": "tone"},
            "impulses: the 'tone' engine has no samples",
        ),
        (
            {"impulses": [{"psd_dbm_hz": -90, "duration_s": 1e-3}], "run.estimator": "importance"},
            "Gaussian",
        ),
        ({"impulses": [{"psd_dbm_hz": -90, "duration_s": 0.1, "repeat_hz": 100}]}, "overlap"),
        ({"radio": [{"frequency_hz": 7e6, "power_dbm": -50}]}, "radio.0.frequency_hz"),
        ({"power.notches_hz": [[2e5, 1e5]]}, "low, high"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, settings, message):
    with pytest.raises(linksim.InputError, match=message):
        linksim.run(toy(tmp_path, settings))


def test_a_run_that_stops_early_is_compared_with_the_bursts_that_it_met(tmp_path):
    late = {"psd_dbm_hz": -90, "duration_s": 2e-3, "start_s": 10, "repeat_hz": 100}
    run = {"stop_errors": 50, "symbols": 100_000, "noise_boost_db": 5}
    assert linksim.run(toy(tmp_path, {"impulses": [late], "run": run})).verdict == "agrees"
    with pytest.raises(linksim.InputError, match="repeat from the start"):
        linksim.margin(toy(tmp_path, {"impulses": [late]}))


def test_bursts_keep_time_by_the_symbol_clock_on_a_link_that_shares_its_time(tmp_path):
    def scenario(**train):
        impulses = [{"psd_dbm_hz": -150, "duration_s": 1e-4, **train}]
        return toy(tmp_path, {"dmt.time_share": 0.5, "impulses": impulses, "run.symbols": 100})

    period_s = 144 / RATE_HZ
    for start, late in [(99, False), (101, True)]:
        notes = linksim.allocate(scenario(start_s=start * period_s)).notes
        assert any("after the run's last symbol" in note for note in notes) == late
    found = linksim.margin(scenario(repeat_hz=1 / (9.99 * period_s)), target_ber=1e-2)
    assert found.scenario.run.symbols == 500  # 50 bursts
