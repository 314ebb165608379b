"""The cyclic suffix and both windows, from the scenario's keys to the counted errors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats
from toys import SPACING_HZ, altered, observed, toy, toy_taps

import linksim
from linksim.blocks.dmt import Dmt
from linksim.channel.noise import SynchronousNoise, ToneNoise
from linksim.channel.taps.timing import choose_timing
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.planning.plan import make_plan
from linksim.simulation.chain import Chain
from linksim.tone_model.isi import Isi

SIGMAS = stats.norm.isf(1e-4 / 2)
SUFFIX = {"dmt.cyclic_suffix": 6}
TRANSMIT = SUFFIX | {"dmt.transmit_window": 6}
RECEIVE = {"dmt.receive_window": 8}
BOTH = {"dmt.cyclic_suffix": 7, "dmt.transmit_window": 4, "dmt.receive_window": 8}
EDGES = [SUFFIX, TRANSMIT, RECEIVE, BOTH]
NAMES = ["suffix", "transmit", "receive", "both"]


def link_of(scenario):
    return make_plan(scenario).link(scenario.run)


def assert_agreement(result):
    measured = result.measured
    assert measured.bit_errors > 300
    assert result.verdict == "agrees"
    assert abs(measured.sinr_error_db) < 0.05
    assert measured.sinr_error_rms_db < 1.3 * measured.sinr_error_rms_expected_db


@pytest.mark.parametrize("edges", EDGES, ids=NAMES)
@pytest.mark.parametrize("taps", [4, 60])
def test_measurement_meets_the_prediction(tmp_path, edges, taps):
    run = {"run": {"symbols": 6000, "noise_boost_db": 5 if taps == 4 else 10}}
    arrays = toy_taps(taps=taps)
    arrays["h"][12:] *= 0.03
    assert_agreement(linksim.run(toy(tmp_path, edges | run, arrays)))


def test_synchronous_disturbers_meet_the_prediction():
    settings = {
        "dmt": {
            "fft_size": 256,
            "cyclic_prefix": 24,
            "cyclic_suffix": 10,
            "transmit_window": 8,
            "receive_window": 12,
            "bands_hz": [[140e3, 500e3]],
        },
        "run": {"symbols": 3000, "noise_boost_db": 6},
    }
    scenario = linksim.load_scenario("vdsl2-downstream", settings)
    assert any(isinstance(each, SynchronousNoise) for each in make_plan(scenario).channel.noise)
    assert_agreement(linksim.run(scenario))


def test_the_receive_window_cuts_the_leakage_of_unsynchronised_noise(tmp_path):
    arrays = toy_taps(taps=4, sources=0)
    # A strong disturber below the band reaches the used tones by leakage alone.
    below = signal.firwin(201, 15e3, window=("kaiser", 10), fs=128 * SPACING_HZ)
    arrays["alien"] = 3e-3 * below[:, None, None] * np.ones((1, 3, 1))
    settings = {
        "dmt.bands_hz": [[100e3, 250e3]],
        "loading.against": "ideal",
        "run": {"symbols": 15_000, "noise_boost_db": 4},
    }
    square, ramped = (
        linksim.run(toy(tmp_path, settings | {"dmt.receive_window": samples}, arrays))
        for samples in (0, 12)
    )
    assert_agreement(ramped)
    assert ramped.measured.ber_interval[1] < square.measured.ber_interval[0] / 10


@pytest.mark.parametrize("length", [1, 146, 148, 400])
@pytest.mark.parametrize("timing", [0, 100])
def test_samples_are_the_same_however_the_run_is_cut(tmp_path, length, timing):
    random = np.random.default_rng(length)
    h = 1e-3 * random.standard_normal((length, 2, 2))
    link = link_of(toy(tmp_path, BOTH, lines=2))
    alien = SynchronousNoise(h, np.full((65, 2), 1e-8))
    channel = replace(link.channel, taps=h, timing=timing, noise=(*link.channel.noise, alien))
    link = altered(link, channel=channel)
    count = link.chunk_symbols + 20
    whole = observed(link, 0, count)
    cuts = [(0, 1), (1, 6), (7, count - 7)]
    pieces = np.concatenate([observed(link, *cut) for cut in cuts])
    np.testing.assert_allclose(pieces, whole, atol=1e-5 * np.abs(whole).max())


def test_counts_do_not_depend_on_the_workers(tmp_path):
    scenario = toy(tmp_path, BOTH | {"run": {"symbols": 9000, "noise_boost_db": 8}}, taps=40)
    one, three = (linksim.run(scenario, workers=workers).measured for workers in (1, 3))
    assert one == three
    assert one.bit_errors > 0


def test_noise_given_per_tone_arrives_as_given(tmp_path):
    link = link_of(toy(tmp_path, BOTH, lines=2))
    covariance = 1e-12 * np.array([[2, 1j], [-1j, 1]])
    noise = ToneNoise(np.tile(covariance / SPACING_HZ, (link.channel.grid.tones.size, 1, 1)))
    channel = replace(link.channel, timing=5, noise=(noise,))
    seen = observed(altered(link, channel=channel, precoder=0 * link.transceiver.precoder), 0, 2000)
    samples = seen[:, 0].size
    found = np.einsum("mik,mjk->ij", seen, seen.conj()) / samples
    np.testing.assert_allclose(found, covariance, atol=SIGMAS * 2e-12 / np.sqrt(samples))


def test_the_transmit_window_lowers_the_psd_outside_the_band(tmp_path):
    def outside(edges):
        link = link_of(toy(tmp_path, edges | {"dmt.bands_hz": [[20e3, 80e3]]}, lines=1, taps=4))
        tx, _ = Chain(link).waveforms(500)
        f, psd = signal.welch(tx[0], 128 * SPACING_HZ, "blackmanharris", 1024)
        return psd[f > 200e3].mean()

    # The ramp's slope is half a sine, whose spectrum is 23 dB down or more beyond its main lobe.
    # That ends 1.5 / 12 of the sample rate, or 69 kHz, from the band.
    ramped = outside({"dmt.cyclic_suffix": 12, "dmt.transmit_window": 12})
    assert ramped < outside({}) / 10**2.3


def test_the_symbol_rate_counts_the_suffix_less_the_overlap(tmp_path):
    result = linksim.allocate(toy(tmp_path, BOTH))
    symbol_rate = SPACING_HZ * 128 / (128 + 16 + 7 - 4)
    assert result.channel.symbol_rate_hz == pytest.approx(symbol_rate)
    assert result.predicted.rate_loaded_bps == pytest.approx(
        result.allocation.bits.sum() * symbol_rate
    )


@pytest.mark.parametrize("delay", [0, 2, 30])
def test_automatic_timing_finds_the_whole_guard_interval(delay):
    grid = ToneGrid(128, 16, SPACING_HZ, np.arange(5, 58), 7, 4, 8)
    # The guard interval is 16 + 7 − 2 · 4 − 8 samples, three of them ahead of the timing.
    for spread, clean in ((7, True), (8, False)):
        taps = np.zeros((delay + spread + 1, 1, 1))
        taps[delay:] = 1
        assert Isi(grid, taps, choose_timing(taps, grid)).interferes != clean


@pytest.mark.parametrize(
    ("edges", "key"),
    [
        ({"cyclic_suffix": 129}, "cyclic_suffix"),
        ({"transmit_window": 1}, "transmit_window"),
        ({"cyclic_suffix": 20, "transmit_window": 17}, "transmit_window"),
        ({"receive_window": 17}, "receive_window"),
        ({"cyclic_suffix": 8, "transmit_window": 8, "receive_window": 9}, "receive_window"),
    ],
)
def test_edges_that_do_not_fit_are_refused(tmp_path, edges, key):
    with pytest.raises(InputError, match=f"dmt.{key}: "):
        toy(tmp_path, {f"dmt.{name}": samples for name, samples in edges.items()})
    with pytest.raises(InputError, match=f"{key}: "):
        Dmt(ToneGrid(128, 16, SPACING_HZ, np.arange(5, 58), **edges))
