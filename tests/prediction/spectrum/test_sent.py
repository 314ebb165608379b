"""The predicted PSD against its definition, and against what an analyser reads."""

import numpy as np
import pytest
from scipy import stats
from toys import bare, toy_taps
from welch import deviations, expected_reading, unbroken, welch

import linksim
from linksim.blocks import Converter, Dmt
from linksim.channel.front_end import ConverterSpec
from linksim.grid import ToneGrid
from linksim.prediction.spectrum.distortion import distortion
from linksim.prediction.spectrum.sent import SentSpectrum
from linksim.units import IMPEDANCE_OHM, dbm_to_watts

WINDOW = {"dmt.cyclic_suffix": 8, "dmt.transmit_window": 8}
BANDS = {"dmt.bands_hz": [[4e3, 60e3], [110e3, 180e3]]}
SEGMENT = 512


@pytest.mark.parametrize("edges", [(0, 0, 0), (5, 0, 0), (6, 3, 3), (7, 4, 1), (32, 32, 32)])
def test_it_is_the_energy_spectrum_of_the_modulators_symbols(edges):
    grid = ToneGrid(32, edges[0], 1e3, np.array([1, 2, 3, 7, 14, 15]), *edges[1:])
    # Each tone sends a u + b v, for independent real u and v of unit variance.
    a, b = np.random.default_rng(1).standard_normal((2, 6, 2)).view(complex)[..., 0]
    amplitudes = np.array([np.vstack((np.diag(a), np.diag(b))), np.zeros((12, 6))])
    pulses = unbroken(Dmt(grid).modulate(amplitudes))
    spectrum = SentSpectrum(grid, None, [1234.5, 2000, 1e9])
    turns = np.outer(np.arange(pulses.shape[1]), spectrum.frequencies_hz / grid.sample_rate_hz)
    energy = (abs(pulses @ np.exp(-2j * np.pi * turns)) ** 2).sum(axis=0) / IMPEDANCE_OHM
    found = spectrum.psd_w_hz((abs(a) ** 2 + abs(b) ** 2)[:, None], (a**2 + b**2)[:, None])
    expected = 2 * energy / (grid.symbol_samples * grid.sample_rate_hz)
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-9, atol=1e-13 * expected.max())
    assert 1234.5 in spectrum.frequencies_hz and (np.diff(spectrum.frequencies_hz) > 0).all()


@pytest.mark.parametrize("spec", [(6, None), (12, None), (16, 2), (9, 4), (9, 5), (9, 6), (16, 8)])
def test_the_error_of_a_dac_has_the_correlation_of_its_hermite_series(spec):
    x, step = np.linspace(-9, 9, 400_001, retstep=True)
    weight, found = stats.norm.pdf(x) * step, distortion(ConverterSpec(*spec))
    y = Converter(10 ** (spec[0] / 20), spec[1]).apply(x[None, None])[0, 0]
    gain = weight @ (x * y)
    error, terms, before, hermite = y - gain * x, [0], np.ones(x.size), x
    for n in range(1, 60):
        terms.append((weight @ (error * hermite)) ** 2)
        before, hermite = hermite, (x * hermite - n**0.5 * before) / (n + 1) ** 0.5
    rho, power = np.array([-0.8, 0, 0.3, 0.7, 0.85]), weight @ error**2
    assert found.power_gain == pytest.approx(gain**2, rel=1e-4)
    assert found.between(np.ones(1)) == pytest.approx(power, rel=0.03)
    assert found.between(rho) == pytest.approx(np.polyval(terms[::-1], rho), abs=3e-3 * power)


def measured(settings, symbols, stages=None):
    """How the simulated waveform of a toy deviates from its predicted PSD."""
    scenario, channel = bare(BANDS | settings), toy_taps(lines=2)
    frequencies, psd_dbm_hz = linksim.allocate(scenario, channel=channel).transmit_psd()
    volts = unbroken(linksim.trace(scenario, symbols=symbols, channel=channel, stages=stages).tx)
    runs = np.array(np.split(volts, 40, axis=1))
    _, readings = welch(runs, scenario.dmt.grid.sample_rate_hz, SEGMENT)
    return deviations(readings, expected_reading(frequencies, dbm_to_watts(psd_dbm_hz), SEGMENT))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        pytest.param(WINDOW | {"link.code": "trellis"}, marks=pytest.mark.slow),
        {"loading.max_bits": 1},
        WINDOW | {"loading.max_bits": 1, "link.scheme": "thp"},
        WINDOW | {"front_end.dac_bits": 8},
        pytest.param({"front_end.dac_bits": 3, "front_end.clip_db": 12}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_welch_reads_what_is_predicted(settings):
    worst, resolution = measured(settings, 4000)
    assert worst < 1 and resolution < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"front_end.clip_db": 6},
        WINDOW | {"front_end.clip_db": 8},
        {"dmt.cyclic_prefix": 200, "dmt.cyclic_suffix": 128, "dmt.transmit_window": 128}
        | {"front_end.clip_db": 9, "front_end.dac_bits": 9},
    ],
    ids=str,
)
def test_welch_reads_the_clipping_of_many_tones(settings):
    """Few tones are not Gaussian enough."""
    finer = {"dmt.fft_size": 1024, "dmt.tone_spacing_hz": 4312.5 / 8, "noise.awgn_dbm_hz": -150}
    worst, resolution = measured(finer | settings, 2000)
    assert worst < 1 and resolution < 0.15


def test_a_fault_that_widens_the_spectrum_shows():
    """Clipping, of which the prediction knows nothing."""
    assert measured(WINDOW, 4000, {"tx": lambda volts: volts.clip(-1.5, 1.5)})[0] > 1
