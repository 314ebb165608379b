"""The closed forms against the explicit linear map from every input to every tone."""

from dataclasses import replace

import numpy as np
import pytest
from toys import toy

import linksim
from linksim.channel.model import Channel
from linksim.channel.noise import StationaryNoise, SynchronousNoise, WhiteNoise
from linksim.grid import ToneGrid
from linksim.tone_model.isi import Isi
from linksim.tone_model.noise import noise_moments

SIZE, PREFIX, SPAN = 32, 4, 4
GRID = ToneGrid(SIZE, PREFIX, 1000.0, np.array([1, 2, 3, 4, 8, 9, 14, 15]))
SHAPES = [(3, 0), (12, 0), (12, 5), (12, 11), (36, 2), (100, 0), (100, 45), (5, 40)]
# Prefix, suffix, transmit window and receive window.
EDGES = [
    (PREFIX, 0, 0, 0),
    (4, 3, 0, 0),
    (4, 3, 3, 0),
    (4, 0, 0, 4),
    (9, 5, 3, 4),
    (32, 20, 20, 12),
]


@pytest.fixture(params=EDGES, ids=str)
def grid(request):
    keys = "cyclic_prefix", "cyclic_suffix", "transmit_window", "receive_window"
    return replace(GRID, **dict(zip(keys, request.param, strict=True)))


def period(grid):
    return SIZE + grid.cyclic_prefix + grid.cyclic_suffix - grid.transmit_window


def tapered(length, slope):
    gains = np.ones(length)
    for n in range(slope):
        gains[n] = gains[-1 - n] = (1 - np.cos(np.pi * (n + 0.5) / slope)) / 2
    return gains


def window(grid, taps, timing, signal):
    """The tones (tones, rx) of symbol SPAN's window, in the units of the amplitudes."""
    received = np.array(
        [sum(map(np.convolve, signal, path.T)) for path in taps.swapaxes(0, 1)]
    )  # fmt: skip
    times = np.arange(-grid.receive_window, SIZE)
    taken = received[:, SPAN * period(grid) + grid.cyclic_prefix + timing + times]
    taken *= tapered(times.size, grid.receive_window)
    return np.exp(-2j * np.pi * np.outer(grid.tones, times) / SIZE) @ taken.T * np.sqrt(2) / SIZE


def responses(grid, taps, timing, precoder, tones):
    """To each point 1 and j: (symbols, sent tones, streams, 2, tones, rx)."""
    shape = (2 * SPAN + 1, len(tones), precoder.shape[2], 2)
    result = np.zeros((*shape, GRID.tones.size, taps.shape[1]), complex)
    times = np.arange(-grid.cyclic_prefix, SIZE + grid.cyclic_suffix)
    gains = np.sqrt(2) * tapered(times.size, grid.transmit_window)
    for m, k, stream, part in np.ndindex(shape):
        carrier = np.exp(2j * np.pi * tones[k] * times / SIZE)
        signal = np.zeros((taps.shape[2], (shape[0] + 1) * period(grid)))
        symbol = gains * np.outer(precoder[k, :, stream] * 1j**part, carrier).real
        signal[:, m * period(grid) :][:, : times.size] = symbol
        result[m, k, stream, part] = window(grid, taps, timing, signal)
    return result


def assert_moments(moments, columns, variance):
    columns = columns.reshape(-1, *columns.shape[-2:])
    covariance = variance * np.einsum("nki,nkj->kij", columns, columns.conj())
    pseudo = variance * np.einsum("nki,nkj->kij", columns, columns)
    np.testing.assert_allclose(moments.covariance, covariance, atol=1e-10)
    np.testing.assert_allclose(moments.pseudo, pseudo, atol=1e-10)


@pytest.mark.parametrize(("length", "timing"), SHAPES)
def test_tabled_powers_equal_those_of_the_moments(grid, length, timing):
    random = np.random.default_rng(length)
    isi = Isi(grid, random.standard_normal((length, 3, 2)), timing)
    precoder, filters = (random.standard_normal((8, 2, size, 2)) @ [1, 1j] for size in (2, 3))
    for squares in (None, 1j * random.integers(0, 2, (8, 2))):
        expected = isi.moments(precoder, squares).through(filters)[0]
        np.testing.assert_allclose(isi.powers(precoder, squares, filters), expected, atol=1e-9)


@pytest.mark.parametrize(("length", "timing"), SHAPES)
def test_interference_equals_the_explicit_map(grid, length, timing):
    random = np.random.default_rng(length)
    taps = random.standard_normal((length, 2, 2))
    precoder = random.standard_normal((GRID.tones.size, 2, 2, 2)) @ [1, 1j]
    isi = Isi(grid, taps, timing)
    columns = responses(grid, taps, timing, precoder, GRID.tones)
    for k in range(GRID.tones.size):
        own = columns[SPAN, k, :, :, k]
        linear = (own[:, 0] - 1j * own[:, 1]) / 2
        np.testing.assert_allclose(linear.T, isi.response[k] @ precoder[k], atol=1e-11)
        image = (own[:, 0] + 1j * own[:, 1]) / 2
        np.testing.assert_allclose(image.T, isi.own_image(precoder)[k], atol=1e-11)
        own -= linear[:, None] * np.array([[1], [1j]])
    assert_moments(isi.moments(precoder), columns, 0.5)
    assert isi.interferes == (np.abs(columns).max() > 1e-11)

    bits = random.integers(1, 3, (GRID.tones.size, 2))
    diagonal = columns.sum(axis=3, keepdims=True) / np.sqrt(2)
    single = (bits == 1)[None, :, :, None, None, None]
    mixed = np.where(single, diagonal, columns)
    assert_moments(isi.moments(precoder, 1j * (bits == 1)), mixed, 0.5)

    spread, reached = isi.spread(2, 1j * precoder[2, :, 1]), columns[:, 2, 1, 1]
    np.testing.assert_allclose(spread[0], reached[SPAN], atol=1e-10)
    np.testing.assert_allclose((spread**2).sum(axis=0), (reached**2).sum(axis=0), atol=1e-10)

    row = np.array([1 + 2j, -0.5j])
    ((plain, image),) = isi.weights(precoder, np.array([3]), row[None])
    np.testing.assert_allclose(image[0, 3], row @ isi.own_image(precoder)[3], atol=1e-11)
    weights = plain + image.conj(), -1j * (plain - image.conj())
    error = columns[..., 3, :] @ row
    for axis, expected in zip(weights, (error.real, error.imag), strict=True):
        listed = np.concatenate([axis.real.ravel(), axis.imag.ravel()])
        assert (listed**2).sum() == pytest.approx((expected**2).sum(), rel=1e-12, abs=1e-10)
        assert (listed**4).sum() == pytest.approx((expected**4).sum(), rel=1e-12, abs=1e-10)


@pytest.mark.parametrize(("length", "timing"), SHAPES[::2])
def test_synchronous_disturbers_equal_the_explicit_map(grid, length, timing):
    random = np.random.default_rng(length)
    taps, psd = random.standard_normal((length, 2, 3)), random.random((17, 3)) / 1000
    channel = Channel(grid, np.ones((1, 2, 2)), timing, ())
    precoder = np.sqrt(1000 * psd[1:16, None, :]) * np.eye(3)
    columns = responses(grid, taps, timing, precoder, np.arange(1, 16))
    assert_moments(noise_moments(SynchronousNoise(taps, psd), channel), columns, 0.5)


@pytest.mark.parametrize("length", [1, 7, 32, 90])
def test_leakage_equals_the_explicit_map(grid, length):
    taps = np.random.default_rng(length).standard_normal((length, 2, 3))
    impulses = np.eye(3 * (SPAN + 1) * period(grid)).reshape(-1, 3, (SPAN + 1) * period(grid))
    columns = np.array([window(grid, taps, 0, impulse) for impulse in impulses])
    moments = noise_moments(StationaryNoise(taps, 1e-3), Channel(grid, np.ones((1, 2, 2)), 0, ()))
    assert_moments(moments, columns, 1e-3 * GRID.sample_rate_hz / 2)


def test_white_noise_equals_the_explicit_map(grid):
    impulses = np.eye(2 * (SPAN + 1) * period(grid)).reshape(-1, 2, (SPAN + 1) * period(grid))
    columns = np.array([window(grid, np.eye(2)[None], 0, impulse) for impulse in impulses])
    moments = noise_moments(WhiteNoise(1e-3), Channel(grid, np.ones((1, 2, 2)), 0, ()))
    assert_moments(moments, columns, 1e-3 * GRID.sample_rate_hz / 2)


def test_interference_from_a_few_tones_is_not_taken_for_gaussian(tmp_path, monkeypatch):
    taps = np.zeros((60, 1, 1))
    taps[0], taps[59] = 1e-2, 1.3e-3
    settings = {
        "dmt.bands_hz": [[40e3, 66e3]],
        "loading": {"against": "ideal", "max_bits": 4, "margin_db": 30},
        "run": {"symbols": 300_000, "noise_boost_db": 24},
    }
    scenario = toy(tmp_path, settings, {"h": taps})
    result = linksim.run(scenario)
    assert result.verdict == "agrees"
    monkeypatch.setattr("linksim.prediction.slicer.listed_interference._NEGLIGIBLE", np.inf)
    assert linksim.allocate(scenario).predicted.ber > result.measured.ber_interval[1]
