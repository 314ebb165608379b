import numpy as np
import pytest

from linksim.channel.taps.from_data import taps_from_tones
from linksim.channel.taps.minimum_phase import minimum_phase
from linksim.channel.taps.sparse import interpolated
from linksim.channel.taps.tolerance import SignalLevels
from linksim.errors import InputError
from linksim.grid import ToneGrid

GRID = ToneGrid.from_bands(1024, 80, 1.0, [(16, 150), (200, 330)])
USED = GRID.frequencies_hz
DRIVE = SignalLevels(np.ones(USED.size), np.full(USED.size, 1e-9))
GRIDS = {
    "whole": np.arange(513.0),
    "used": USED,
    "fine": np.arange(10, 340, 0.37),
    "coarse": np.arange(10, 340, 3.3),
    "logarithmic": np.geomspace(1, 900, 700),
}


def dft(taps, f, delay=0):
    turns = np.outer(f, delay + np.arange(len(taps))) / GRID.fft_size
    return np.tensordot(np.exp(-2j * np.pi * turns), taps, 1)


def cable(f):
    """Skin effect alone. Its impulse response is Lévy's density."""
    return np.exp(-np.sqrt(2j * np.pi * f / GRID.fft_size * 8))[:, None, None]


def undelayed(taps, wanted):
    """The response of `taps` at the whole delay that matches `wanted` best."""
    built = GRID.response(taps)
    match = np.zeros(GRID.fft_size, dtype=complex)
    match[GRID.tones] = (built * wanted.conj()).sum(axis=(1, 2))
    return GRID.response(taps, int(np.fft.ifft(match).real.argmax()))


def short_taps(length=60, decay=15):
    taps = np.random.default_rng(0).normal(size=(length, 2, 2))
    return taps * np.exp(-np.arange(length) / decay)[:, None, None] * [[1, 0.01], [0, 0.3]]


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(("length", "decay"), [(2, 9), (60, 15), (81, np.inf)])
def test_a_short_filter_comes_back_inside_the_prefix(name, length, decay):
    taps, f = short_taps(length, decay), GRIDS[name]
    made = taps_from_tones(f, dft(taps, f, delay=45), GRID, DRIVE)
    wanted = dft(taps, USED)
    assert len(made.taps) <= GRID.cyclic_prefix + 1
    assert np.abs(undelayed(made.taps, wanted) - wanted).max() < 1e-5 * np.abs(wanted).max()
    assert not made.taps[:, 1, 0].any()
    assert made.notes == ()


@pytest.mark.parametrize("name", GRIDS)
def test_a_pure_delay_is_one_tap(name):
    f = GRIDS[name]
    made = taps_from_tones(f, dft(np.ones((1, 1, 1)), f, delay=100), GRID, DRIVE)
    np.testing.assert_allclose(made.taps, [[[1]]], rtol=1e-9)


@pytest.mark.parametrize("name", ["whole", "used", "fine"])
def test_an_echo_beyond_the_prefix_is_kept(name):
    taps, f = np.zeros((201, 1, 1)), GRIDS[name]
    taps[0], taps[200] = 1, 0.02
    made = taps_from_tones(f, dft(taps, f), GRID, DRIVE)
    wanted = dft(taps, USED)
    assert np.abs(undelayed(made.taps, wanted) - wanted).max() < 1e-3
    assert made.notes == ()


def test_a_cable_keeps_its_tail():
    f = GRIDS["whole"]
    taps = taps_from_tones(f, cable(f), GRID, DRIVE).taps[:, 0, 0]
    wanted = cable(USED)
    np.testing.assert_allclose(undelayed(taps[:, None, None], wanted), wanted, rtol=2e-3)
    t = np.arange(80, 120)
    levy = np.sqrt(2 / np.pi) * t**-1.5 * np.exp(-2 / t)
    assert taps[taps.argmax() - 1 + t].sum() == pytest.approx(levy.sum(), rel=0.2)


def test_too_few_taps_are_reported():
    taps, f = np.zeros((201, 1, 1)), GRIDS["used"]
    taps[0], taps[200] = 1, 0.02
    made = taps_from_tones(f, dft(taps, f), GRID, DRIVE, max_taps=50)
    assert len(made.taps) <= 50
    assert "max_taps" in made.notes[-1]
    assert made.cut.energy_db == pytest.approx(20 * np.log10(0.02), abs=3)


def test_minimum_phase_reflects_a_zero_into_the_unit_circle():
    f = GRIDS["whole"]
    magnitudes = np.abs(dft(np.array([[0.9, 0], [1, 0]]), f))
    gains = minimum_phase(f / 1024, magnitudes, 1024)
    np.testing.assert_allclose(gains, dft(np.array([[1, 0], [0.9, 0]]), f), atol=1e-6)


@pytest.mark.parametrize("name", GRIDS)
def test_a_magnitude_is_matched_inside_the_prefix(name):
    taps = np.array([1, 0.9, 0.3])[:, None, None] * [[1, 0], [0.01, 0.5]]
    made = taps_from_tones(GRIDS[name], np.abs(dft(taps, GRIDS[name])), GRID, DRIVE)
    np.testing.assert_allclose(np.abs(GRID.response(made.taps)), np.abs(dft(taps, USED)), 2e-3)
    assert len(made.taps) <= GRID.cyclic_prefix + 1
    assert "minimum phase" in made.notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_noise_in_the_data_is_no_tail(seed):
    noise = np.random.default_rng(seed).normal(size=(USED.size, 1, 2)).view(complex)
    made = taps_from_tones(USED, cable(USED) * (1 + 0.01 * noise), GRID, DRIVE)
    error = undelayed(made.taps, cable(USED)) / cable(USED) - 1
    assert len(made.taps) <= GRID.cyclic_prefix + 1
    assert np.sqrt(np.mean(np.abs(error) ** 2)) < 0.01 * np.sqrt(2)
    assert "roughness" in made.notes[0]


def test_stairs_in_the_data_are_no_echo():
    level_db = 20 * np.log10(np.abs(cable(USED // 4 * 4 + 1.5)))
    made = taps_from_tones(USED, 10 ** (level_db.round(1) / 20), GRID, DRIVE)
    assert len(made.taps) <= GRID.cyclic_prefix + 1
    np.testing.assert_allclose(np.abs(GRID.response(made.taps)), np.abs(cable(USED)), rtol=0.02)


@pytest.mark.parametrize("view", [np.asarray, np.abs])
def test_the_unit_of_gain_does_not_matter(view):
    response = view(cable(USED))
    plain = taps_from_tones(USED, response, GRID, DRIVE).taps
    faint = SignalLevels(DRIVE.psd_w_hz, DRIVE.noise_w_hz * 1e-12)
    scaled = taps_from_tones(USED, response * 1e-6, GRID, faint).taps
    np.testing.assert_allclose(scaled * 1e6, plain, atol=1e-4 * plain.max())


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (USED[3:], r"runs from 20 to 329 Hz.*tone 17 "),
        (USED / 1e3, "does not cover the bands"),
        (USED[(USED < 60) | (USED > 80)], r"gap from 59 to 81 Hz.*21 of the used tones.*tone 60 "),
    ],
)
def test_data_must_cover_the_bands(f, message):
    with pytest.raises(InputError, match=message):
        taps_from_tones(f, cable(f), GRID, DRIVE)


@pytest.mark.parametrize("f", [[0, 512], [0, 1e6], [0, 100, 400], GRIDS["used"]])
@pytest.mark.parametrize("gain", [0, 0.5])
def test_a_flat_response_is_one_tap(f, gain):
    made = taps_from_tones(np.array(f, float), np.full((len(f), 1, 1), gain), GRID, DRIVE)
    np.testing.assert_allclose(made.taps, [[[gain]]], rtol=1e-9)


def steep(f, loss=0.35, delay=20):
    """A cable that loses `loss` nepers times the root of the tone."""
    return np.exp(-loss * (1 + 1j) * f**0.5 - 2j * np.pi * f * delay / GRID.fft_size)[:, None, None]


def error_db(made, wanted):
    return np.abs(20 * np.log10(np.abs(GRID.response(made.taps) / wanted)))


@pytest.mark.parametrize("view", [np.asarray, np.abs])
@pytest.mark.parametrize(
    "f",
    [
        *(np.linspace(10, 340, points) for points in (2, 4, 14)),
        np.geomspace(10, 340, 6),
        np.array([0.0, 100, 200, 300, 600]),
        np.append(np.arange(10.0, 60), [62, 70, 90, 140, 230, 330]),
    ],
    ids=len,
)
def test_a_cable_is_followed_between_sparse_points(f, view):
    made = taps_from_tones(f, view(steep(f)), GRID, DRIVE)
    assert error_db(made, steep(USED)).max() < 0.05
    assert "interpolated" in made.notes[0]
    assert not any("scatters" in note for note in made.notes)


def test_sparse_crosstalk_keeps_its_phase_against_the_line():
    def binder(f):
        return steep(f, delay=150) * (np.eye(2) + 1e-4j * f[:, None, None] * [[0, 1], [-2, 0]])

    f = np.array([10.0, 20, 50, 110, 200, 340])
    built = GRID.response(taps_from_tones(f, binder(f), GRID, DRIVE).taps)
    np.testing.assert_allclose(built[:, 0, 1] / built[:, 0, 0], 1e-4j * USED, rtol=0.05)


def test_a_short_filter_at_few_points_is_still_exact():
    taps, f = short_taps(5), np.linspace(0, 512, 12)
    made = taps_from_tones(f, dft(taps, f), GRID, DRIVE)
    np.testing.assert_allclose(made.taps, taps, atol=1e-6)
    assert made.notes == ()


def test_sparse_points_of_no_gain_are_approached_linearly():
    f, gains = np.array([0.0, 100, 400]), np.array([[0, 0], [1, 0], [1, 0.0]])[:, None]
    found = interpolated(f, gains, np.array([0.0, 25, 200]))[:, 0]
    np.testing.assert_allclose(found, [[0, 0], [0.25, 0], [1, 0]])


@pytest.mark.parametrize(("points", "scatter"), [(30, 0.02), (60, 0)])
def test_a_steep_loss_is_not_taken_for_scatter(points, scatter):
    f = np.linspace(4, 340, points)
    given = steep(f, 1.2) * (1 + scatter * np.random.default_rng(0).normal(size=(points, 1, 1)))
    made = taps_from_tones(f, given, GRID, DRIVE)
    assert error_db(made, steep(USED, 1.2))[USED < 35].max() < 0.7


def test_scatter_in_a_coarse_sweep_is_still_smoothed():
    f = GRIDS["coarse"]
    noise = np.random.default_rng(0).normal(size=(f.size, 1, 2)).view(complex)
    made = taps_from_tones(f, cable(f) * (1 + 0.05 * noise), GRID, DRIVE)
    assert len(made.taps) <= GRID.cyclic_prefix + 1
    assert "roughness" in made.notes[0]


def test_an_uneven_step_narrower_than_a_tone_is_no_gap():
    f = np.union1d(np.arange(10.5, 340), [99.7, 99.72, 99.74, 99.76, 100.2, 100.22, 100.24, 100.26])
    made = taps_from_tones(f, cable(f), GRID, DRIVE)
    np.testing.assert_allclose(undelayed(made.taps, cable(USED)), cable(USED), rtol=5e-3)


def test_several_points_may_lie_just_past_the_nyquist_frequency():
    f = np.append(np.arange(10.0, 513), [512.1, 512.2])
    assert error_db(taps_from_tones(f, cable(f), GRID, DRIVE), cable(USED)).max() < 0.05
