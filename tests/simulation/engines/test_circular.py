"""The shortcut against the plain engine, sample by sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toys import altered, observed, sender

from linksim.channel.impulses import ImpulseNoise, ImpulseTrain
from linksim.channel.model import Channel
from linksim.channel.noise import StationaryNoise, SynchronousNoise, ToneNoise, WhiteNoise
from linksim.grid import ToneGrid
from linksim.lanes.layout import Lanes
from linksim.montecarlo.tally import Counters
from linksim.simulation.engines.circular import CircularEngine, shortcut_applies
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.link import Line, Link, Settings
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.transceiver.transceiver import Transceiver


def link_with(size=32, prefix=4, timing=0, taps=3, aliens=3, double=False, edges=(), equalizer=1):
    grid = ToneGrid(size, prefix, 1.0, np.array([1, 2, 7, size // 2 - 1]), *edges)
    random, train = (
        np.random.default_rng(0),
        ImpulseTrain(psd_dbm_hz=30, duration_s=0.5, repeat_hz=0.3),
    )
    noise = (
        WhiteNoise(0.1),
        StationaryNoise(random.normal(size=(aliens, 3, 2)), 0.1),
        SynchronousNoise(random.normal(size=(aliens, 3, 1)), random.random((size // 2 + 1, 1))),
        ToneNoise(np.tile([[2, 1j, 0], [-1j, 1, 0], [0, 0, 1]], (4, 1, 1))),
        ImpulseNoise((train,), np.ones(3)),
    )
    channel = Channel(grid, random.normal(size=(taps, 3, 2)), timing, noise)
    precoder, filters = random.normal(size=(4, 2, 2)) + 0j, np.ones((4, 2, 3 * equalizer))
    bits = np.full((4, 2), 4)
    transceiver = Transceiver(bits, precoder, filters, pteq_taps=equalizer)
    return Link(Line(channel), transceiver, Settings(double_precision=double))


@st.composite
def links(draw):
    size = draw(st.sampled_from([32, 32, 24]))
    prefix, timing, suffix = (draw(st.integers(0, size - 1)) for _ in range(3))
    transmit = draw(st.integers(0, min(prefix, suffix)))
    edges = suffix, transmit, draw(st.integers(0, prefix - transmit))
    taps, aliens = (draw(st.integers(1, size)) for _ in range(2))
    edges, equalizer = edges * draw(st.booleans()), draw(st.integers(1, prefix + 1))
    return link_with(size, prefix, timing, taps, aliens, draw(st.booleans()), edges, equalizer)


def assert_close(found, expected, link):
    tolerance = (1e-13 if link.settings.double_precision else 1e-5) * np.abs(expected).max()
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@given(links(), st.sampled_from([1, 16, 37, 513]))
def test_windows_hold_the_samples_of_the_linear_convolution(link, symbols):
    assert shortcut_applies(link)
    engine, grid = CircularEngine(link), link.channel.grid
    period, start = grid.symbol_samples, grid.cyclic_prefix + link.channel.timing - engine.lead
    rx = LinearEngine(link).waveforms(sender(link), symbols + 8, BlockPass())[1][
        :, 3 * period + start :
    ]
    expected = rx[:, : symbols * period].reshape(3, symbols, period).swapaxes(0, 1)
    windows = []
    for arrival in engine.arrivals(sender(link), 3, symbols, Counters()):
        shape = 3, engine.lead + grid.fft_size
        volts = Lanes.empty(arrival.spectrum.symbols, shape, link.real_type)
        for line, rows in enumerate(engine.windows.lines(arrival, Counters())):
            volts.rows[line] = rows
        windows.append(volts.array())
    assert_close(np.concatenate(windows), expected[..., : engine.lead + grid.fft_size], link)


@given(links())
def test_both_engines_observe_the_same_tones_and_differences(link):
    quick, plain = (observed(altered(link, shortcut=each), -2, 21) for each in (True, False))
    assert quick.shape == (21, link.transceiver.equalizer.shape[2], 4)
    assert_close(quick, plain, link)


def test_a_difference_is_a_sample_of_the_prefix_less_its_copy():
    link = link_with(equalizer=3, double=True)
    rx = LinearEngine(link).waveforms(sender(link), 3, BlockPass())[1][:, 2 * 36 + 4 - 2 :]
    expected = np.concatenate([rx[:, 1] - rx[:, 33], rx[:, 0] - rx[:, 32]]) / np.sqrt(50 * 32)
    assert_close(observed(link, 2, 1)[0, 3:, 0], expected, link)


@pytest.mark.parametrize("change", [{"taps": 33}, {"aliens": 33}, {"timing": 40}])
def test_it_stands_aside_for_long_taps(change):
    assert not shortcut_applies(link_with(**change))
