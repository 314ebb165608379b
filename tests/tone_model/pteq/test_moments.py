"""The moments of a PTEQ's inputs against the explicit map from every input to every entry."""

import numpy as np
import pytest

from linksim.channel.impulses import ImpulseNoise, ImpulseTrain
from linksim.channel.model import Channel
from linksim.channel.noise import StationaryNoise, SynchronousNoise, ToneNoise, WhiteNoise
from linksim.grid import ToneGrid
from linksim.prediction.effects.impulses.hits import ImpulseHits, burst_gains
from linksim.tone_model.model import ToneModel
from linksim.tone_model.pteq.isi import PteqIsi

SIZE, SPAN, TAPS = 32, 4, 5
TONES = np.array([1, 2, 3, 8, 9, 15])
SHAPES = [(1, 0), (3, 0), (12, 5), (100, 45), (5, 40)]
# Prefix, suffix, transmit window and receive window.
EDGES = [(4, 0, 0, 0), (4, 3, 3, 0), (5, 0, 0, 2), (9, 5, 3, 6), (32, 20, 20, 12)]


@pytest.fixture(params=EDGES, ids=str)
def grid(request):
    return ToneGrid(SIZE, request.param[0], 1000.0, TONES, *request.param[1:])


def gaussian(random, *shape):
    return random.standard_normal((*shape, 2)) @ [1, 1j]


def from_samples(grid, taps, timing):
    """From each sample that is sent to symbol SPAN's observation: (samples, tx, tones, rx T)."""
    start = SPAN * grid.symbol_samples + grid.cyclic_prefix + timing
    samples = np.arange((2 * SPAN + 2) * grid.symbol_samples)

    def received(times):
        delays = start + times[:, None] - samples
        inside = (delays >= 0) & (delays < len(taps))
        return taps[delays % len(taps)] * inside[:, :, None, None]

    times, back = np.arange(-grid.receive_window, SIZE), np.arange(1, TAPS)
    carriers = np.exp(-2j * np.pi * np.outer(TONES, times) / SIZE) * grid.receive_shape / SIZE
    outputs = np.einsum("kn,nurx->uxkr", carriers, received(times))
    differences = (received(-back) - received(SIZE - back)) / np.sqrt(SIZE)
    differences = differences.transpose(1, 3, 0, 2).reshape(*outputs.shape[:2], 1, -1)
    return np.concatenate((outputs, differences.repeat(len(TONES), axis=2)), axis=3)


def from_points(grid, taps, timing, precoder, tones=TONES):
    """From each point and from its conjugate: (2, symbols, sent tones, streams, tones, rx T)."""
    columns, times = from_samples(grid, taps, timing), np.arange(len(grid.transmit_shape))
    carriers = np.exp(2j * np.pi * np.outer(tones, times - grid.cyclic_prefix) / SIZE)
    sent = np.einsum("ln,lxs->lsnx", carriers * grid.transmit_shape, precoder)
    symbols = [columns[m * grid.symbol_samples + times] for m in range(2 * SPAN + 1)]
    return np.array([[np.tensordot(x, each) for each in symbols] for x in (sent, sent.conj())])


def assert_moments(moments, plain, image, squares=0):
    """For errors Σ plain s + image conj(s), each (..., tones, rx T), with E[s²] = `squares`."""

    def outer(left, right):
        left, right = (each.reshape(-1, *each.shape[-2:]) for each in (left, right))
        return np.einsum("nki,nkj->kij", left, right)

    half = outer(plain * squares, image.conj())
    covariance = outer(plain, plain.conj()) + outer(image, image.conj()) + half + half.conj().mT
    pseudo = outer(plain, plain * squares + image) + outer(image, image * np.conj(squares) + plain)
    filters = gaussian(np.random.default_rng(0), len(TONES), plain.shape[-1], plain.shape[-1])
    behind = moments.between(filters)
    close = {"atol": 1e-11 * max(abs(covariance).max(), 1), "rtol": 1e-9}
    np.testing.assert_allclose(moments.whole_covariance(np.s_[1:]), covariance[1:], **close)
    np.testing.assert_allclose(behind.covariance, filters @ covariance @ filters.conj().mT, **close)
    np.testing.assert_allclose(behind.pseudo, filters @ pseudo @ filters.mT, **close)


def noise_of(grid, source, timing=0):
    return ToneModel.as_built(Channel(grid, np.ones((1, 2, 2)), timing, (source,)), TAPS).noise


@pytest.mark.parametrize(("length", "timing"), SHAPES)
def test_interference_equals_the_explicit_map(grid, length, timing):
    random, own = np.random.default_rng(length), np.arange(len(TONES))
    taps, precoder = random.standard_normal((length, 3, 2)), gaussian(random, len(TONES), 2, 2)
    isi = PteqIsi(Channel(grid, taps, timing, ()), TAPS)
    plain, image = from_points(grid, taps, timing, precoder)
    for given, expected in (
        (isi.response @ precoder, plain),
        (
            isi.own_image(precoder),
            image,
        ),
    ):
        np.testing.assert_allclose(given, expected[SPAN, own, :, own].mT, atol=1e-11)
    plain[SPAN, own, :, own] = 0
    assert isi.interferes == (abs(plain).max() > 1e-11)
    assert_moments(isi.moments(precoder), plain, image)
    squares = random.choice([0, 1j, 0.4], (len(TONES), 2))
    assert_moments(isi.moments(precoder, squares), plain, image, squares[:, :, None, None])

    spread, reached = isi.spread(2, 1j * precoder[2, :, 1]), 1j * (plain - image)[:, 2, 1]
    np.testing.assert_allclose(spread[0], reached[SPAN], atol=1e-10)
    row = gaussian(random, 3 * TAPS)
    np.testing.assert_allclose(
        ((spread @ row) ** 2).sum(axis=0), ((reached @ row) ** 2).sum(axis=0), atol=1e-9
    )

    (weights,) = isi.weights(precoder, np.array([3]), row[None])
    expected = np.array([plain, image])[..., 3, :] @ row
    np.testing.assert_allclose(weights[:, 0], expected[:, SPAN], atol=1e-10)
    # The other symbols may come in any order.
    for power in 1, 2, 3:
        np.testing.assert_allclose((weights**power).sum(1), (expected**power).sum(1), atol=1e-8)


@pytest.mark.parametrize(("length", "timing"), SHAPES[1:4])
def test_synchronous_disturbers_equal_the_explicit_map(grid, length, timing):
    random = np.random.default_rng(length)
    taps, psd = random.standard_normal((length, 2, 3)), random.random((17, 3)) / 1000
    precoder = np.sqrt(1000 * psd[1:16, None, :]) * np.eye(3)
    columns = from_points(grid, taps, timing, precoder, np.arange(1, 16))
    assert_moments(noise_of(grid, SynchronousNoise(taps, psd), timing), *columns)


def test_noise_given_per_tone_equals_the_explicit_map(grid):
    colour = np.tril(gaussian(np.random.default_rng(1), len(TONES), 2, 2))
    source = ToneNoise(colour @ colour.conj().mT / 1000)
    assert_moments(noise_of(grid, source, 7), *from_points(grid, np.eye(2)[None], 0, colour))


@pytest.mark.parametrize("length", [0, 1, 7, 90])
def test_stationary_noise_equals_the_explicit_map(grid, length):
    taps = np.random.default_rng(1).standard_normal((length, 2, 3)) if length else np.eye(2)[None]
    source = StationaryNoise(taps, 1e-3) if length else WhiteNoise(1e-3)
    columns = from_samples(grid, taps, 0) * np.sqrt(1e-3 * grid.sample_rate_hz)
    assert_moments(noise_of(grid, source), columns, 0 * columns, 1)


def test_every_struck_symbol_has_the_moments_of_the_explicit_map(grid):
    period, symbols = grid.symbol_samples, 60
    trains = (
        ImpulseTrain(30, 3 / grid.sample_rate_hz, 0, 170, True),
        ImpulseTrain(27, 45 / grid.sample_rate_hz, 0.002, 90),
    )
    source = ImpulseNoise(trains, np.array([1.2, -0.7]))
    equalizer = gaussian(np.random.default_rng(2), len(TONES), 2, 2 * TAPS)
    columns = from_samples(grid, source.gains[None, :, None], 3)[:, 0]
    columns = np.einsum("ksr,ukr->ksu", equalizer, columns) * np.sqrt(grid.sample_rate_hz)
    psd = np.array(
        [source.psd_w_hz(grid, (m - SPAN) * period, columns.shape[2]) for m in range(symbols)]
    )
    variance, pseudo = np.inner(psd, abs(columns) ** 2), np.inner(psd, columns**2)

    strikes, (plain, edges) = (
        ImpulseHits(source, grid, 3, symbols, TAPS),
        burst_gains(grid, equalizer, source.gains),
    )
    shares = np.bincount(strikes.symbols, strikes.shares, symbols)
    np.testing.assert_allclose(shares * symbols, variance.any(axis=(1, 2)), atol=1e-12)
    assert len(strikes.edges) > 4
    np.testing.assert_array_equal(strikes.patterns_at(strikes.symbols), strikes.patterns)
    on_edges = strikes.edges[strikes.patterns]
    np.testing.assert_allclose(
        strikes.levels[:, None, None] * abs(plain) ** 2 + np.inner(on_edges, abs(edges) ** 2),
        variance[strikes.symbols],
    )
    np.testing.assert_allclose(
        strikes.pseudo_levels(strikes.symbols)[:, :, None] * plain**2
        + np.inner(on_edges, edges**2),
        pseudo[strikes.symbols],
        atol=1e-8,
    )
