"""The shortcut against the plain engine, sample by sample."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.channel.impulses import ImpulseNoise, ImpulseTrain
from linksim.channel.model import Channel
from linksim.channel.noise import StationaryNoise, SynchronousNoise, ToneNoise, WhiteNoise
from linksim.grid import ToneGrid
from linksim.simulation.engines.circular import CircularEngine, shortcut_applies
from linksim.simulation.engines.linear import LinearEngine
from linksim.simulation.link import Link
from linksim.simulation.transmitter import random_data

SIZE = 32
lengths = st.integers(1, SIZE)


def link_with(prefix, timing, taps, alien_taps, double):
    random, grid = np.random.default_rng(0), ToneGrid(SIZE, prefix, 1.0, np.array([1, 2, 7, 15]))
    noise = (
        WhiteNoise(0.1),
        StationaryNoise(random.normal(size=(alien_taps, 2, 3)), 0.1),
        SynchronousNoise(random.normal(size=(alien_taps, 2, 1)), random.random((17, 1))),
        ToneNoise(np.tile([[2, 1j], [-1j, 1]], (4, 1, 1))),
        ImpulseNoise((ImpulseTrain(psd_dbm_hz=30, duration_s=0.5, repeat_hz=0.3),), np.ones(2)),
    )
    channel = Channel(grid, random.normal(size=(taps, 2, 2)), timing, noise)
    mixing = random.normal(size=(4, 2, 2)) + 0j
    return Link(
        channel, np.full((4, 2), 4), mixing, mixing, "standard", "time", 1, 1.0, False, double
    )


@given(st.integers(0, SIZE), st.integers(0, SIZE - 1), lengths, lengths, st.booleans())
def test_windows_hold_the_samples_of_the_linear_convolution(prefix, timing, taps, aliens, double):
    link = link_with(prefix, timing, taps, aliens, double)
    assert shortcut_applies(link)
    data, period, symbols = random_data(link), SIZE + prefix, 2 * link.chunk_symbols + 1
    rx = LinearEngine(link).waveforms(data, symbols + 5)[1][:, 3 * period + prefix + timing :]
    expected = rx[:, : symbols * period].reshape(2, symbols, period)[..., :SIZE].swapaxes(0, 1)
    sent, windows = zip(*CircularEngine(link).windows(data, 3, symbols), strict=True)
    tolerance = (1e-13 if double else 1e-5) * np.abs(expected).max()
    np.testing.assert_allclose(np.concatenate(windows), expected, rtol=0, atol=tolerance)
    np.testing.assert_array_equal(np.concatenate([s.labels for s in sent]), data(3, symbols))


@pytest.mark.parametrize("change", [{"taps": SIZE + 1}, {"alien_taps": SIZE + 1}, {"timing": 40}])
def test_it_stands_aside_for_long_taps_and_windows(change):
    usual = {"prefix": 4, "timing": 0, "taps": 3, "alien_taps": 3, "double": False}
    assert not shortcut_applies(link_with(**usual | change))
    link = link_with(**usual)
    grid = replace(link.channel.grid, receive_window=2)
    assert not shortcut_applies(replace(link, channel=replace(link.channel, grid=grid)))
