"""The block against the sliding FFT that it stands for."""

import numpy as np
import pytest

from linksim import InputError
from linksim.blocks import PerToneEqualizer, ToneGrid

SIZE, PREFIX, TAPS = 32, 6, 5
GRID = ToneGrid(SIZE, PREFIX, 4312.5, np.array([1, 2, 7, 15]))


def test_it_can_do_what_any_time_domain_equaliser_does():
    random = np.random.default_rng(1)
    frames = random.standard_normal((3, 2, GRID.symbol_samples))
    fir = random.standard_normal((TAPS, 2))
    shortened = sum(fir[t] @ frames[:, :, PREFIX - t : PREFIX - t + SIZE] for t in range(TAPS))
    expected = np.fft.rfft(shortened)[:, GRID.tones] / (SIZE * 50**0.5)

    # A window that starts one sample earlier turns each tone, and gains one difference.
    turn = np.exp(-2j * np.pi * GRID.tones / SIZE)[:, None]
    columns = [sum(fir[u] * turn ** (u - t) for u in range(t, TAPS)) for t in range(TAPS)]
    coefficients = np.hstack([columns[0], *(each / SIZE**0.5 for each in columns[1:])])
    found = PerToneEqualizer(GRID, coefficients[:, None], TAPS).apply(frames)
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("columns", "taps", "frames", "message"),
    [
        (np.ones((4, 1, 8)), PREFIX + 2, None, "taps"),
        (np.ones((4, 1, 5)), 2, None, "rx × 2 columns"),
        (np.ones((3, 1, 4)), 2, None, "coefficients"),
        (np.full((4, 1, 4), np.nan), 2, None, "coefficients"),
        (np.ones((4, 1, 4)), 2, np.ones((1, 1, SIZE + PREFIX)), "frames"),
        (np.ones((4, 1, 4)), 2, np.ones((1, 2, SIZE + PREFIX), complex), "real volts"),
    ],
)
def test_bad_arguments_are_named(columns, taps, frames, message):
    with pytest.raises(InputError, match=message):
        PerToneEqualizer(GRID, columns, taps).apply(frames)
