"""The model of clips, against formulas and against plain draws."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from linksim.blocks import DecisionFeedback, Dmt, Qam, constellation
from linksim.blocks.dmt import VOLTS
from linksim.channel.converters import Agc
from linksim.channel.front_end import ConverterSpec, FrontEnd
from linksim.channel.model import Channel
from linksim.channel.noise import StationaryNoise, WhiteNoise
from linksim.grid import ToneGrid
from linksim.prediction.effects.clipping.arrival import Arrival, split_narrow
from linksim.prediction.effects.clipping.clips import ClipSampler
from linksim.prediction.effects.clipping.waveforms import Waveform
from linksim.prediction.sampling import mean_error_bound
from linksim.prediction.slicer.decisions import wrong_labels
from linksim.simulation.chain import Chain
from linksim.simulation.link import Line, Link, Settings
from linksim.transceiver.transceiver import Transceiver

GRID = ToneGrid(256, 8, 1.0, np.arange(5, 45))
PLAIN = Channel(GRID, np.ones((1, 1, 1)), 0, (WhiteNoise(1e-9),))


def waveform(sigmas, fourth=2.0):
    channel = replace(PLAIN, front_end=FrontEnd(ConverterSpec(20 * np.log10(sigmas), None)))
    precoder, ones = np.ones((40, 1, 1), complex), np.ones((40, 1))
    return Waveform(Agc(channel)(precoder).dac, 256, GRID.tones, precoder, fourth * ones, 0 * ones)


def sampler_of(model):
    return ClipSampler(PLAIN, {"dac": model}, *[np.ones((40, 1, 1), complex)] * 3)


def clip_rate(model):
    return sampler_of(model).clip_rate("dac")


@pytest.mark.parametrize("sigmas", [1.5, 3.5, 6])
def test_gaussian_points_clip_at_the_gaussian_rate(sigmas):
    assert clip_rate(waveform(sigmas)) == pytest.approx(2 * stats.norm.sf(sigmas), rel=1e-3)


def test_bounded_points_clip_less_often():
    random, count = np.random.default_rng(1), 400_000
    samples = np.cos(random.uniform(0, 2 * np.pi, (count, 40)).astype("f")).sum(axis=1) / 20**0.5
    seen, expected = (abs(samples) > 3).sum(), count * clip_rate(waveform(3, fourth=1.0))[0]
    # The saddlepoint's own error is of the order of 1 / 40, far under the count's.
    assert abs(seen - expected) < 3.3 * expected**0.5
    assert clip_rate(waveform(5, fourth=1.0)) < 0.4 * 2 * stats.norm.sf(5)
    assert clip_rate(waveform(9, fourth=1.0)) == 0


@pytest.mark.parametrize("sigmas", [2, 3.3])
def test_weighted_draws_have_the_rate_and_the_power_of_plain_ones(sigmas):
    """At 2 deviations each symbol holds several clips, and each clip spans samples."""
    sampler, random = sampler_of(model := waveform(sigmas)), np.random.default_rng(2)
    rounds = [sampler.draw(128, random) for _ in range(24)]
    drawn = np.array(
        [
            (each.weights.sum(), each.weights @ (abs(each.errors) ** 2).sum((1, 2)))
            for each in rounds
        ]
    )
    spectrum = np.zeros((20_000, 129), complex)
    spectrum[:, GRID.tones] = random.normal(0, 0.5**0.5, (20_000, 40, 2)) @ [1, 1j]
    volts, peak = np.fft.irfft(VOLTS * spectrum, norm="forward"), model.converter.peak_v
    errors = np.fft.rfft(volts.clip(-peak, peak) - volts, norm="forward")[:, GRID.tones] / VOLTS
    plain = np.column_stack((errors.any(axis=1), (abs(errors) ** 2).sum(axis=1)))
    for ours, theirs in zip(drawn.T, plain.T, strict=True):
        bound = np.hypot(mean_error_bound(ours), mean_error_bound(theirs))
        assert abs(ours.mean() - theirs.mean()) < bound < 0.3 * theirs.mean()


def test_a_station_between_two_bins_keeps_its_power():
    taps = np.hanning(4000) * np.cos(2 * np.pi * 20.5 / 256 * np.arange(4000))
    covariance = PLAIN.wideband_covariance((StationaryNoise(taps[:, None, None], 2.0),))
    assert covariance.sum().real == pytest.approx(2.0 * 128 * (taps**2).sum(), rel=1e-6)
    assert covariance[19:21].sum().real == pytest.approx(covariance.sum().real, rel=1e-3)


@pytest.mark.parametrize("length", [40, 3000])
@pytest.mark.parametrize("sign", [1, -1])
def test_noise_at_either_end_of_the_spectrum_keeps_its_power(length, sign):
    taps = signal.windows.blackmanharris(length) * sign ** np.arange(length)
    channel = replace(PLAIN, noise=(StationaryNoise(taps[:, None, None], 2.0),))
    power = 2.0 * 128 * (taps**2).sum()
    assert channel.wideband_covariance(channel.noise).sum().real == pytest.approx(power)
    carriers, broad = split_narrow(channel)
    assert not broad and (abs(carriers.volts / VOLTS) ** 2).sum() == pytest.approx(power)


def station(receivers):
    time = np.arange(3000)[:, None]
    taps = signal.windows.blackmanharris(3000)[:, None] * np.cos(0.7 * time + np.arange(receivers))
    return StationaryNoise(taps[:, :, None], 2.0)


def arrival_of(channel, precoder):
    carriers, broad = split_narrow(channel)
    return Arrival(channel, precoder, channel.wideband_covariance(broad), carriers, lead=3)


def test_a_stations_carriers_have_its_correlation_over_a_whole_symbol():
    narrow, broad = station(2), StationaryNoise(np.ones((3, 2, 1)), 1.0)
    carriers, left = split_narrow(Channel(GRID, np.ones((1, 2, 1)), 0, (narrow, broad)))
    assert [each.taps.shape for each in left] == [broad.taps.shape]
    lags = np.arange(GRID.symbol_samples)
    turns = np.exp(2j * np.pi * np.outer(carriers.cycles, lags))
    found = 2 * ((carriers.volts[:, 0] * carriers.volts[:, 1].conj()) @ turns).real
    power = narrow.psd_w_hz * GRID.sample_rate_hz / 2 * 100
    expected = power * np.correlate(*narrow.taps[:, :, 0].T, "full")[2999 + lags]
    np.testing.assert_allclose(found, expected, atol=1e-6 * expected.max())


def test_the_adcs_range_and_the_transient_are_those_of_the_waveform():
    """The line passes the sidelobes near DC far better than the tones."""
    taps = np.exp(-np.arange(120) / 25)[:, None, None] * [[[1, 0.2], [-0.3, 0.5]]]
    grid = replace(GRID, tones=np.arange(40, 80), cyclic_suffix=2, transmit_window=2)
    channel = Channel(
        grid, taps, 1, (WhiteNoise(1e-3),), front_end=FrontEnd(adc=ConverterSpec(40, None))
    )
    precoder = np.random.default_rng(3).normal(size=(40, 2, 2, 2)) @ [1, 1j]
    link = Link(Line(channel), Transceiver(np.full((40, 2), 4), precoder, precoder), Settings())
    symbols, unit = 3000, 2 * VOLTS**2
    volts = Chain(link).waveforms(symbols)[1].reshape(2, symbols, -1) ** 2.0
    for mean, rms in zip(volts.mean(axis=2), Agc(channel)(precoder).adc.rms_v, strict=True):
        assert abs(mean.mean() - rms**2) < mean_error_bound(mean)
    steady = (abs(channel.response() @ precoder) ** 2).sum(axis=(0, 2)) + 1e-3 * 128
    arrival = arrival_of(channel, precoder)
    first = arrival.signal_variances(0).sum(axis=(0, 1, 3)) + unit * 1e-3 * 128
    assert (first > 1.3 * unit * steady).all()
    np.testing.assert_allclose(volts[:, :, 9].mean(axis=1), first, rtol=3.3 * (2 / symbols) ** 0.5)


@pytest.mark.parametrize("time", [-3, 0, 100, 255])
def test_the_rows_of_a_sample_give_what_the_convolution_does(time):
    random = np.random.default_rng(5)
    grid = replace(GRID, cyclic_suffix=2, transmit_window=2)
    noise = WhiteNoise(1.0), StationaryNoise(random.normal(size=(9, 3, 1)), 1.0), station(3)
    channel = Channel(grid, random.normal(size=(300, 3, 2)), 20, noise)
    precoder = random.normal(size=(40, 2, 2, 2)) @ [1, 1j]
    arrival = arrival_of(channel, precoder)
    assert arrival.symbols[0] == 0 and sorted(arrival.symbols) == [-2, -1, 0, 1]
    points = random.normal(size=(4, 2, 40, 2)) @ [1, 1j]
    white = random.normal(size=(*arrival.noise_shape, 2)) @ [1, 1j]
    bodies = Dmt(grid).bodies(np.einsum("kts,msk->mtk", precoder, points))
    amplitudes = random.normal(size=(arrival.carriers, 2)) @ [1, 1j]
    sent, row, carriers = arrival.rows(2, time)
    expected = 2 * (row * white).real.sum() + 2 * (carriers * amplitudes).real.sum()
    expected += sum(2 * (each * points[index]).real.sum() for index, each in sent.items())
    volts = arrival.samples(bodies[None], white[None], amplitudes[None])
    assert volts[0, 2, 3 + time] == pytest.approx(expected, abs=1e-4 * float(volts.std()))


@pytest.mark.parametrize("fed_back", [False, True])
def test_wrong_labels_are_those_of_the_blocks(fed_back):
    random, bits = np.random.default_rng(4), np.array([[1, 2, 3, 5, 0], [4, 7, 2, 0, 6]])
    errors = (random.normal(0, 0.3, (200, 2, 5, 2)) @ [1, 1j]).astype(np.complex64)
    sent, qam = random.integers(1 << 16, size=errors.shape, dtype=np.uint16), Qam(bits)
    labels = (sent & ((1 << bits) - 1)).astype(np.uint16)
    feedback = fed_back * np.tile([[0, 0], [0.4 - 0.3j, 0]], (5, 1, 1))
    points = qam.map(labels)
    soft = points + np.einsum("kij,njk->nik", feedback, points) + errors
    expected = labels ^ DecisionFeedback(feedback, qam).decide(soft)
    found = wrong_labels(bits, "standard", errors, sent, feedback=feedback if fed_back else None)
    assert expected.any() and np.array_equal(found, expected)


def test_behind_a_modulo_a_whole_period_is_no_error():
    period = 4 * abs(constellation(2)[0].real)
    errors, sent = (
        np.full((4, 1, 1), period * (1 - 1j), np.complex64),
        np.arange(4).reshape(4, 1, 1),
    )
    assert wrong_labels(np.array([[2]]), "standard", errors, sent).any()
    assert not wrong_labels(np.array([[2]]), "standard", errors, sent, folded=True).any()
