import numpy as np
import pytest

from linksim.blocks.timing_loop import BLOCK, SETTLING_SYMBOLS, TimingLoop, locks
from linksim.tone_model.timing_jitter import DRIFT_VARIANCE, JITTER_VARIANCE, MEMORY_SYMBOLS

FREQUENCIES, CLOCKS = np.array([0.5, 2.0]), 1500
WEIGHTS = FREQUENCIES**2 / (FREQUENCIES**2).sum()


def followed(deviation, blocks, burst_at=None):
    """Many loops, each on its own clock: the errors (symbols, clocks) of timing, and of drift."""
    random = np.random.default_rng(3)
    start, drift = random.uniform(-0.5, 0.5, CLOCKS), random.uniform(-1.8, 1.8, CLOCKS)
    loop, errors = TimingLoop(FREQUENCIES, np.tile(WEIGHTS, (CLOCKS, 1)), 3), []
    for block in range(blocks):
        late = loop.delays() - start - drift * (BLOCK * block + np.arange(BLOCK)[:, None])
        noise = random.standard_normal((BLOCK, CLOCKS, 2, 2)) @ [1, 1j] * deviation
        noise[3] *= 1000 if block == burst_at else 1
        loop.update(np.exp(1j * FREQUENCIES * late[:, :, None]) + noise)
        errors.append(late)
    return np.concatenate(errors), loop.drift - drift


@pytest.mark.parametrize("deviation", [1e-6, 0.1])
def test_it_locks_in_its_lead_in_and_then_jitters_as_loop_theory_says(deviation):
    late, drift = followed(deviation, SETTLING_SYMBOLS // BLOCK + 4)
    measurement = deviation**2 / (FREQUENCIES**2).sum()
    each_block = (late[SETTLING_SYMBOLS:] ** 2).reshape(4, -1).mean(axis=1)
    tolerance = 4.5 * np.sqrt(2 / CLOCKS)
    assert each_block / measurement == pytest.approx(JITTER_VARIANCE, rel=tolerance)
    assert np.mean(drift**2) / measurement == pytest.approx(DRIFT_VARIANCE, rel=tolerance)


def test_the_jitter_forgets_as_soon_as_the_verdict_takes_it_to():
    late = followed(1e-3, SETTLING_SYMBOLS // BLOCK + 16)[0][SETTLING_SYMBOLS:]
    spectrum = (abs(np.fft.fft(late, axis=0)) ** 2).mean(axis=1)
    assert MEMORY_SYMBOLS / 2 < spectrum.max() / spectrum.mean() < MEMORY_SYMBOLS


@pytest.mark.parametrize(("snr", "sure"), [(33, True), (4, False)])
def test_it_locks_where_it_says_that_it_does(snr, sure):
    late = followed((2 * snr) ** -0.5, SETTLING_SYMBOLS // BLOCK + 1)[0][-1]
    assert locks(FREQUENCIES, np.full((1, 2), 1 / snr), 3) == sure == (abs(late).max() < 1)


def test_a_burst_on_the_pilots_does_not_move_it():
    blocks = SETTLING_SYMBOLS // BLOCK
    calm, hit = (followed(1e-3, blocks + 2, at)[0][-BLOCK:] for at in (None, blocks))
    assert np.mean(hit**2) < 1.3 * np.mean(calm**2)
