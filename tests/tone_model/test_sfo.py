import numpy as np
import pytest

from linksim.grid import ToneGrid
from linksim.tone_model.sfo import SfoIci, SfoIsi


def slow_gains(grid, stretch, sent):
    """(received, sent): exact sinusoids through the receiver's window."""
    times = np.arange(-grid.receive_window, grid.fft_size)
    instants = times + stretch * (times - times.mean())
    arriving = np.exp(2j * np.pi * np.outer(instants, sent) / grid.fft_size)
    received = np.exp(-2j * np.pi * np.outer(grid.tones, times) / grid.fft_size)
    return received * grid.receive_shape @ arriving / grid.fft_size


@pytest.mark.parametrize(("size", "window"), [(16, 0), (128, 0), (128, 10)])
@pytest.mark.parametrize("stretch", [1e-8, -2e-3])
def test_leakage_is_that_of_exact_sinusoids(size, window, stretch):
    tones = np.delete(np.arange(1, size // 2), [3, 4])
    grid, random = ToneGrid(size, 12, 1.0, tones, receive_window=window), np.random.default_rng(1)
    ici = SfoIci(grid, stretch)
    plain, image = (slow_gains(grid, stretch, sign * tones) for sign in (1, -1))
    assert abs(ici.gains(tones[:, None], tones) - plain).max() < 1e-13
    assert abs(ici.gains(tones[:, None], -tones) - image).max() < 1e-13
    paths = random.standard_normal((tones.size, 2, 1, 2)) @ [1, 1j]
    covariance = paths @ paths.conj().mT
    np.fill_diagonal(plain, 0)
    expected = np.tensordot(abs(plain) ** 2, covariance, 1)
    expected += np.tensordot(abs(image) ** 2, covariance.conj(), 1)
    miss = np.linalg.norm(ici.interference(covariance) - expected, axis=(1, 2))
    assert (miss < 2e-3 * np.linalg.norm(expected, axis=(1, 2))).all()


def test_a_flat_signal_leaks_the_textbook_share():
    grid = ToneGrid(8192, 0, 1.0, np.arange(1, 2000))
    found = SfoIci(grid, 1e-5).interference(np.ones((1999, 1, 1)))[999, 0, 0]
    assert found == pytest.approx((np.pi * 1000 * 1e-5) ** 2 / 3, rel=5e-3)


def test_the_listed_points_are_those_that_spread():
    grid, random = ToneGrid(32, 2, 1.0, np.arange(2, 14)), np.random.default_rng(2)
    isi = SfoIsi(grid, random.standard_normal((3, 6, 2, 2)), 1, 1e-2)
    precoder = random.standard_normal((12, 2, 1, 2)) @ [1, 1j]
    row, point = np.array([1, 0.5j]), np.exp(0.7j)
    weights = next(isi.weights(precoder, np.array([5]), row[None]))[:, 0, :, 0]
    spread = [row @ isi.spread(k, precoder[k, :, 0] * point)[0, 5] for k in range(12)]
    assert np.allclose(point * weights[0] + point.conjugate() * weights[1], spread, atol=1e-12)
