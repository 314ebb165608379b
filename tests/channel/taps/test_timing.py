import numpy as np
import pytest

from linksim.channel.taps.timing import choose_timing, spill
from linksim.grid import ToneGrid

GRID = ToneGrid.from_bands(128, 8, 1.0, [(10, 25), (35, 50)])


def interference(taps, timing):
    """By brute force: each tone's cosine and sine sent in one symbol, received in three."""
    size, period, tones = GRID.fft_size, GRID.symbol_samples, GRID.tones
    ideal = GRID.response(taps[:, None, None], timing)[:, 0, 0]
    total = np.zeros(tones.size)
    for index, tone in enumerate(tones):
        for symbol in (1, 1j):
            sent = np.zeros(4 * period)
            turns = tone * np.arange(-GRID.cyclic_prefix, size) / size
            sent[period : 2 * period] = 2 * (symbol * np.exp(2j * np.pi * turns)).real / size
            received = np.convolve(sent, taps)[timing + GRID.cyclic_prefix :]
            heard = np.fft.rfft(received[: 3 * period].reshape(3, period)[:, :size])[:, tones]
            heard[1, index] -= symbol * ideal[index]
            total += (np.abs(heard) ** 2).sum(axis=0) / 2
    return total


def test_spill_equals_brute_force():
    taps = np.random.default_rng(0).normal(size=30)
    ones = np.ones(GRID.tones.size)
    late = spill(taps[None, None, 9:], GRID, ones)[0]
    np.testing.assert_allclose(late, interference(taps, 0), rtol=1e-9)
    early = spill(taps[None, None, 20::-1], GRID, ones)[0]
    np.testing.assert_allclose(early, interference(taps, 21), rtol=1e-9)


@pytest.mark.parametrize(("delay", "timing"), [(0, 0), (6, 0), (7, 1), (300, 294)])
def test_taps_that_the_prefix_can_cover_get_the_smallest_offset_that_does(delay, timing):
    taps = np.concatenate([np.zeros(delay), [1, 0.5, 0.2], np.zeros(50)])
    assert choose_timing(taps[:, None, None], GRID) == timing


def test_a_dead_channel_has_no_offset():
    assert choose_timing(np.zeros((99, 2, 2)), GRID) == 0


def test_the_offset_minimises_the_interference():
    n = np.arange(40) - 14
    taps = np.where(n < 0, 0.4 ** np.abs(n), 0.7 ** np.abs(n))
    best = np.argmin([interference(taps, timing).sum() for timing in range(20)])
    assert choose_timing(taps[:, None, None], GRID, 1e-3) == best


def test_a_strong_echo_outside_the_bands_does_not_draw_the_window():
    taps = np.zeros(100)
    taps[2] = 1
    taps[40:] = 0.6 * np.hanning(60) * (-1) ** np.arange(60)
    assert choose_timing(taps[:, None, None], GRID) <= 2
