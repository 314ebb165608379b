import tracemalloc

import numpy as np
import pytest
from scipy import signal, stats
from toys import SPACING_HZ, altered, observed, toy, toy_taps

import linksim
from linksim.blocks import Qam
from linksim.planning.plan import make_plan
from linksim.simulation.chain import Chain

ENGINES = ["time", "tone"]
SIGMAS = stats.norm.isf(1e-4 / 2)


def link_of(scenario):
    return make_plan(scenario).link(scenario.run)


@pytest.mark.parametrize("timing", [0, 5, 144, 200])
def test_batches_see_the_samples_of_one_unbroken_convolution(tmp_path, timing):
    h = np.pad(toy_taps(taps=400)["h"], ((timing, 0), (0, 0), (0, 0)))
    link = link_of(toy(tmp_path, {"channel.timing": timing, "run.noise_boost_db": 20}, {"h": h}))
    _, rx = Chain(link).waveforms(1200)
    windows = rx[:, timing : timing + 1190 * 144].reshape(3, 1190, 144)[..., 16:].swapaxes(0, 1)
    expected = np.fft.rfft(windows)[..., link.channel.grid.tones] / (128 * np.sqrt(50))
    for first, count in [(10, 1), (11, 1100), (517, 3)]:
        seen = observed(link, first, count)
        scale = np.abs(expected).max()
        np.testing.assert_allclose(seen, expected[first : first + count], atol=1e-5 * scale)


def test_saved_waveforms_are_the_convolution_plus_the_set_noise(tmp_path):
    h = toy_taps(taps=200)["h"]
    result = linksim.run(toy(tmp_path, {"run.save_waveforms": True}, {"h": h}), out=tmp_path / "o")
    with np.load(tmp_path / "o" / "waveforms.npz") as saved:
        tx, rx = saved["tx"].astype(float), saved["rx"]
    assert tx.shape == rx.shape == (3, 1000 * 144)
    np.testing.assert_array_equal(tx[:, :16], tx[:, 128:144])
    clean = [sum(map(np.convolve, tx, h[:, r].T))[: tx.shape[1]] for r in range(3)]
    noise_w = np.mean((rx - clean) ** 2) / 100
    assert noise_w == pytest.approx(1e-17 * 64 * SPACING_HZ, rel=SIGMAS * np.sqrt(2 / rx.size))
    sent_dbm = 10 * np.log10((tx**2).mean(axis=1) / 100) + 30
    np.testing.assert_allclose(sent_dbm, result.predicted.line_power_dbm, atol=0.1)


def test_a_silent_transmitter_still_sees_the_set_noise_on_every_tone(tmp_path):
    arrays = toy_taps()
    link = link_of(toy(tmp_path, arrays=arrays))
    _, rx = Chain(altered(link, precoder=0 * link.transceiver.precoder)).waveforms(4000)
    f, psd = signal.welch(rx[0] / 10, 128 * SPACING_HZ, nperseg=256, noverlap=0, detrend=False)
    gain = (np.abs(np.fft.rfft(arrays["alien"][:, 0], 256, axis=0)) ** 2).sum(axis=1)
    # DC and Nyquist have no mirror image to fold in, and half the degrees of freedom.
    edge = np.isin(f, f[[0, -1]])
    ratio = psd / ((1e-17 + 1e-8 * gain) / (1 + edge))
    assert (np.abs(ratio - 1) < stats.norm.isf(1e-4 / 258) * np.sqrt((1 + edge) / 2250)).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_counts_do_not_depend_on_the_workers(tmp_path, engine):
    run = {"engine": engine, "symbols": 9000, "noise_boost_db": 4}
    scenario = toy(tmp_path, {"run": run}, taps=40)
    first, *others = (linksim.run(scenario, workers=workers) for workers in (1, 2, 8))
    assert first.measured.symbols == 9000
    assert first.measured.bit_errors > 0
    assert all(other.measured == first.measured for other in others)
    assert linksim.run(linksim.load_scenario(scenario, {"run.seed": 2})).measured != first.measured


def test_a_tally_equals_its_slow_twin(tmp_path):
    link = link_of(toy(tmp_path, {"run.noise_boost_db": 8}))
    ((sent, _, detected),) = Chain(link).detected(0, 50)
    soft = detected.soft.array()
    wrong = np.bitwise_count(sent.labels.array() ^ Qam(link.bits.T).slice(soft)).astype(int)
    tally = Chain(link).measure(0, 50)
    np.testing.assert_array_equal(tally["bit_errors"], wrong.sum(axis=0).T)
    assert tally["squared_errors"] == (wrong.sum(axis=(1, 2)) ** 2).sum() > 0
    energy = (np.abs(soft - sent.points.array()) ** 2).sum(axis=0).T
    np.testing.assert_allclose(tally["error_energy"], energy, rtol=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_ber_runs_from_nothing_to_a_half_and_never_falls_with_noise(tmp_path, engine):
    loud = {"power.limit_dbm": 40, "run.engine": engine, "run.symbols": 300}
    results = [
        linksim.run(toy(tmp_path, loud | {"run.noise_boost_db": boost}))
        for boost in (-200, -10, 5, 10, 30, 120)
    ]
    rates = [result.measured.ber for result in results]
    assert results[0].allocation.bits.max() == 15
    assert rates[0] == rates[1] == 0
    assert rates == sorted(rates)
    assert rates[-1] == pytest.approx(0.5, abs=SIGMAS * 0.5 / np.sqrt(results[-1].measured.bits))
    assert all(abs(result.measured.sinr_error_db) < 0.1 for result in results)


@pytest.mark.parametrize("engine", ENGINES)
def test_scaling_channel_and_noise_together_changes_nothing(tmp_path, engine):
    run = {"run.engine": engine, "run.noise_boost_db": 5}
    plain = linksim.run(toy(tmp_path, run))
    arrays = {name: 1e-6 * value for name, value in toy_taps().items()}
    scaled = linksim.run(toy(tmp_path, run | {"noise.awgn_dbm_hz": -260}, arrays))
    np.testing.assert_array_equal(scaled.allocation.bits, plain.allocation.bits)
    np.testing.assert_array_equal(scaled.streams.bit_errors, plain.streams.bit_errors)


@pytest.mark.parametrize(("size", "prefix", "top_hz"), [(128, 16, 250e3), (512, 0, 90e3)])
def test_the_noise_on_a_tone_is_psd_times_spacing_on_any_grid(tmp_path, size, prefix, top_hz):
    dmt = {"fft_size": size, "cyclic_prefix": prefix, "bands_hz": [[20e3, top_hz]]}
    result = linksim.run(toy(tmp_path, {"dmt": dmt}, {"h": np.full((1, 1, 1), 1e-3)}))
    expected = 1e-6 * np.abs(result.allocation.precoder[:, 0]) ** 2 / (1e-17 * SPACING_HZ)
    ratio = expected / 10 ** (result.streams.measured_sinr_db / 10)
    assert ratio.mean() == pytest.approx(1, abs=SIGMAS / np.sqrt(1000 * ratio.size))
    symbol_rate = SPACING_HZ * size / (size + prefix)
    assert result.predicted.rate_loaded_bps == pytest.approx(
        result.allocation.bits.sum() * symbol_rate
    )


def test_memory_does_not_grow_with_the_run(tmp_path):
    def peak(symbols):
        scenario = toy(tmp_path, {"run.symbols": symbols}, lines=1, sources=0)
        tracemalloc.start()
        linksim.run(scenario, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(400_000) < 1.1 * peak(4000)
