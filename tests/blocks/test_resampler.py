import numpy as np
import pytest

from linksim.blocks import Resampler
from linksim.errors import InputError


def slow(resampler, signal, instants):
    padded = np.pad(signal, ((0, 0), (400, 400)))
    columns = []
    for instant in instants:
        nearest = int(np.floor(instant + 0.5))
        near = padded[:, 400 + nearest - resampler.reach :][:, : resampler.taps]
        columns.append(near @ resampler.weights(instant - nearest))
    return np.array(columns).T


def test_the_kernel_meets_its_twin_in_runs_at_random_and_beyond_the_ends():
    random, resampler = np.random.default_rng(1), Resampler(0.7, 21)
    signal = random.standard_normal((3, 700))
    runs = -30.2 + 1.003 * np.arange(760), 690 - 0.99 * np.arange(50)
    instants = np.concatenate((*runs, random.uniform(-100, 800, 200)))
    assert abs(resampler.apply(signal, instants) - slow(resampler, signal, instants)).max() < 1e-13


@pytest.mark.parametrize(
    ("band", "taps", "error_db"),
    [(0.1, 13, -140), (0.5, 21, -130), (0.9, 65, -90), (0.9, 129, -155), (0.99, 641, -90)],
)
def test_it_returns_exact_sinusoids_as_closely_as_it_says(band, taps, error_db):
    resampler, shares = Resampler(band, taps), np.linspace(0, band, 12)[1:]

    def tones(times):
        return np.cos(np.pi * shares[:, None] * times + 1)

    signal, instants = tones(np.arange(4000)), 400.1 + 1.0004 * np.arange(3000)
    found = 2 * ((resampler.apply(signal, instants) - tones(instants)) ** 2).mean(axis=1)
    assert found.max() < 10 ** (error_db / 10)
    halves = 400.4 + np.arange(3000)
    found = 2 * ((resampler.apply(signal, halves) - tones(halves)) ** 2).mean(axis=1)
    assert found == pytest.approx(resampler.error(shares, 0.4), rel=0.05, abs=1e-22)


def test_on_a_sample_it_returns_that_sample_in_the_precision_given():
    signal = np.random.default_rng(2).standard_normal((2, 50)).astype(np.float32)
    found = Resampler().apply(signal, np.arange(50))
    assert found.dtype == np.float32 and np.array_equal(found, signal)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Resampler(1.0), "band must lie under 1"),
        (lambda: Resampler(taps=20), "taps must be odd"),
        (lambda: Resampler(taps=9999), "taps must lie in"),
        (lambda: Resampler().apply(np.ones(9), [1.0]), "signal: need real"),
        (lambda: Resampler().apply([[1j]], [1.0]), "signal: need real"),
        (lambda: Resampler().apply([[1.0]], [np.nan]), "instants: need"),
        (lambda: Resampler().weights(0.9), "fraction must be a number from -0.5 to 0.5, not 0.9"),
        (lambda: Resampler().weights(np.nan), "fraction must be"),
        (lambda: Resampler().weights([0.1, 0.2]), "fraction must be"),
        (lambda: Resampler().error(0.5, -0.6), "fraction must be"),
        (lambda: Resampler().error(1.5), "frequencies must lie from 0 to 1.* not 1.5"),
        (lambda: Resampler().error([[0.5, -0.1]]), "frequencies must lie from 0 to 1.* not -0.1"),
        (lambda: Resampler().error(np.nan), "frequencies must lie"),
        (lambda: Resampler().error("high"), "frequencies must be real"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
