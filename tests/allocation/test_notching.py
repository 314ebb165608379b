"""Masks that keep sidelobes out of notches: that they do, and what they cost."""

import numpy as np
import pytest

from linksim.allocation.notching import Demand, Leakage, notched_mask
from linksim.grid import ToneGrid
from linksim.prediction.spectrum.sent import SentSpectrum

NOTCHES = [(40.3e3, 47.1e3), (90e3, 90e3)]
GRIDS = [ToneGrid(256, 20, 1e3, np.arange(4, 110), slope, slope) for slope in (0, 16)]
ROOM, MASK, BUDGET = 3e-6, 4.0, 106.0


def lowered(grid, improper=0):
    gain = 10 ** (np.linspace([5, 3], [2, -2], grid.tones.size))
    leakage, mask = Leakage(grid, NOTCHES), np.full(gain.shape, MASK)
    room = np.full((leakage.frequencies_hz.size, 2), ROOM)
    demand = Demand(np.full(2, BUDGET), gain, np.inf * mask, improper * mask)
    return gain, notched_mask(leakage, room, mask, demand)


def in_notches(grid, power, pseudo):
    spectrum = SentSpectrum(grid, None, np.linspace(*np.transpose(NOTCHES), 60).ravel())
    f = spectrum.frequencies_hz
    inside = np.any([(low <= f) & (f <= high) for low, high in NOTCHES], axis=0)
    return spectrum.psd_w_hz(power, pseudo)[inside]


@pytest.mark.parametrize("grid", GRIDS)
def test_all_tones_at_their_masks_just_fill_the_notches(grid):
    _, mask = lowered(grid)
    assert (mask > 0).all() and (mask <= MASK).all()
    fullest = in_notches(grid, mask, 0 * mask).max(axis=0)
    assert (fullest > 0.95 * ROOM).all() and (fullest <= ROOM).all()


@pytest.mark.parametrize("grid", GRIDS)
def test_one_bit_points_keep_out_in_any_phase(grid):
    _, mask = lowered(grid, improper=1)
    for delay in range(-60, 60, 3):
        square = np.exp(2j * np.pi * delay * grid.tones / grid.fft_size)[:, None] * [1, -1]
        assert in_notches(grid, mask, square * mask).max() <= ROOM


def test_behind_a_window_far_tones_keep_their_mask():
    grid = ToneGrid(1024, 80, 1e3, np.arange(4, 500), 64, 64)
    assert lowered(grid)[1][200:] == pytest.approx(MASK)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("grid", GRIDS)
def test_they_leave_nearly_the_rate_of_a_convex_solver(grid):
    import cvxpy as cp

    gain, mask = lowered(grid)
    alone = np.eye(grid.tones.size)
    weights = in_notches(grid, alone, 0 * alone) / ROOM

    def best(gain, cap, notched):
        p = cp.Variable(gain.size, nonneg=True)
        limits = [p <= cap, cp.sum(p) <= BUDGET]
        if notched:
            limits.append(weights @ p <= 1)
        rate = cp.sum(cp.log(1 / gain + p)) + np.log(gain).sum()
        return cp.Problem(cp.Maximize(rate), limits).solve("CLARABEL")

    for line in range(2):
        bound, ours = best(gain[:, line], MASK, True), best(gain[:, line], mask[:, line], False)
        assert 0.99 * bound < ours <= bound
