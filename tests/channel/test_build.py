import tomllib

import numpy as np
import pytest

from linksim.channel.binder.responses import binder_responses
from linksim.channel.build import build_channel
from linksim.channel.noise import StationaryNoise, SynchronousNoise, WhiteNoise
from linksim.channel.taps.timing import spill
from linksim.errors import InputError
from linksim.scenario.model import Scenario

SPACING = 4312.5
AWGN = 1e-17
DMT = {
    "fft_size": 2048,
    "cyclic_prefix": 160,
    "tone_spacing_hz": SPACING,
    "bands_hz": [[138e3, 3.5e6]],
}


def scenario(dmt=(), **sections):
    return Scenario.model_validate(
        {"dmt": DMT | dict(dmt), "power": {"limit_dbm": 14.5}} | sections
    )


@pytest.fixture
def from_file(tmp_path):
    def build(arrays, channel=(), **sections):
        np.savez(tmp_path / "line.npz", **arrays)
        channel = {"file": str(tmp_path / "line.npz"), **dict(channel)}
        return build_channel(scenario(channel=channel, **sections))

    return build


def test_taps_are_used_as_they_are(from_file):
    taps = np.random.default_rng(0).normal(size=(20, 2, 2))
    channel = from_file({"h": taps})
    np.testing.assert_array_equal(channel.taps, taps)
    assert (channel.timing, channel.cut) == (0, None)
    assert [type(source) for source in channel.noise] == [WhiteNoise]
    np.testing.assert_allclose(channel.noise_covariance()[0], AWGN * SPACING * np.eye(2))


def test_a_given_timing_is_kept(from_file):
    channel = from_file({"h": [0, 0, 0, 1]}, {"timing": 3})
    np.testing.assert_allclose(channel.response(), 1)


def test_alien_paths_and_their_psd_need_each_other(from_file):
    level = {"alien_psd_dbm_hz": -60}
    channel = from_file({"h": [1], "alien": [1e-3]}, noise=level)
    np.testing.assert_allclose(channel.noise_covariance(), (1e-15 + AWGN) * SPACING)
    with pytest.raises(InputError, match=r"line\.npz.*set noise\.alien_psd_dbm_hz"):
        from_file({"h": [1], "alien": [1e-3]})
    with pytest.raises(InputError, match=r"line\.npz.*no 'alien' paths"):
        from_file({"h": [1]}, noise=level)


def test_noise_per_tone_is_interpolated_and_must_cover_the_bands(from_file):
    channel = from_file({"f": [0, 4e6], "H": [1, 1], "R": [0, 4e-15]})
    wanted = (channel.grid.frequencies_hz * 1e-21 + AWGN) * SPACING
    np.testing.assert_allclose(channel.noise_covariance()[:, 0, 0], wanted)
    with pytest.raises(InputError, match=r"line\.npz: the file does not cover"):
        from_file({"f": [0, 1e6], "h": [1], "R": [0, 1]})


@pytest.mark.parametrize("f", [[0, 1, 2, 3, 4], [1, 2, 3]])
def test_the_textbook_channel(from_file, f):
    dmt = {"fft_size": 8, "cyclic_prefix": 1, "tone_spacing_hz": 1, "bands_hz": [[0, 4]]}
    channel = from_file({"f": f, "H": np.fft.rfft([1, 0.9], 8)[f]}, dmt=dmt)
    np.testing.assert_allclose(channel.taps.ravel(), [1, 0.9])


def test_a_real_line_keeps_its_rate_and_gains_no_echo(shared_data):
    sections = tomllib.loads((shared_data / "modem/comtrend_line.toml").read_text())
    sections["channel"]["file"] = str(shared_data / "modem/comtrend_line.npz")
    channel = build_channel(Scenario.model_validate(sections))
    floors = np.sort((channel.noise_covariance().real / np.abs(channel.response()) ** 2).ravel())
    floors *= 10**1.08
    levels = (10**1.43 / 1e3 + floors.cumsum()) / np.arange(1, floors.size + 1)
    bits = np.log2(np.maximum(levels[levels > floors][-1] / floors, 1)).sum()
    assert bits * channel.grid.symbol_rate_hz == pytest.approx(60.95e6, rel=5e-4)
    assert len(channel.taps) <= channel.grid.cyclic_prefix + 1
    assert any("roughness" in note for note in channel.notes)


@pytest.mark.parametrize("length_m", [100, 800, 4000, (200, 900, 1500)])
def test_a_binder_s_taps_follow_the_model(length_m):
    study = scenario(binder={"pairs": 3, "length_m": length_m})
    channel = build_channel(study)
    grid = channel.grid
    wanted = binder_responses(study).direct(grid.frequencies_hz)
    match = np.zeros(grid.fft_size, dtype=complex)
    match[grid.tones] = (grid.response(channel.taps) * wanted.conj()).sum(axis=(1, 2))
    built = grid.response(channel.taps, int(np.fft.ifft(match).real.argmax()))
    error, gain = ((np.abs(paths) ** 2).sum(axis=2) for paths in (built - wanted, wanted))
    psd = 10**1.45 / 1e3 / (grid.tones.size * SPACING)
    assert (psd * error <= np.maximum(AWGN / 10, psd * gain * 1e-6)).all()
    assert channel.cut.energy_db == pytest.approx(10 * np.log10(error.sum() / gain.sum()), abs=0.1)
    worst_db = 10 * np.log10(psd * error.max() / AWGN)
    assert channel.cut.over_noise_db == pytest.approx(worst_db, abs=0.1)


def test_the_tail_that_interferes_is_kept():
    study = scenario(binder={"pairs": 1, "length_m": 2500})
    channel = build_channel(study)
    grid, ones = channel.grid, np.ones(channel.grid.tones.size)
    f = np.linspace(0, grid.sample_rate_hz / 2, 2**15 + 1)
    endless = np.fft.irfft(binder_responses(study).direct(f)[:, 0, 0])[:4000]
    kept, true = (
        spill(taps[None, None, taps.argmax() + 140 :], grid, ones)
        for taps in (channel.taps[:, 0, 0], endless)
    )
    np.testing.assert_allclose(kept[:, :300], true[:, :300], rtol=0.1)


def test_a_binder_s_taps_do_not_depend_on_the_prefix():
    binder = {"pairs": 3, "bonded": 2, "length_m": 1200}
    short, long = (
        build_channel(scenario({"cyclic_prefix": prefix}, binder=binder, disturbers=[{}]))
        for prefix in (0, 400)
    )
    np.testing.assert_array_equal(short.taps, long.taps)


@pytest.mark.parametrize("max_taps", [1, 40])
def test_a_cap_that_cuts_the_tail_is_noted(max_taps):
    binder = {"pairs": 3, "bonded": 2, "length_m": 2000}
    channel = build_channel(
        scenario(binder=binder, disturbers=[{}], channel={"max_taps": max_taps})
    )
    assert max(len(channel.taps), len(channel.noise[1].taps)) <= max_taps
    assert channel.cut.over_noise_db > 0
    assert "max_taps" in channel.notes[-1]


def test_bands_up_to_nyquist_keep_their_magnitudes():
    study = scenario({"bands_hz": [[138e3, 9e6]]}, binder={"pairs": 2, "length_m": 300})
    channel = build_channel(study)
    wanted = binder_responses(study).direct(channel.grid.frequencies_hz)
    error = np.abs(channel.response()) - np.abs(wanted)
    assert (np.abs(error) < 1e-3 * np.abs(wanted[:, :1, :1])).all()


@pytest.mark.parametrize("synchronous", [True, False])
def test_disturbers_merge_and_have_the_model_s_covariance(synchronous):
    disturbers = [
        {"pairs": [3], "start_m": 700, "synchronous": synchronous},
        {"pairs": [4], "psd": "adsl2+", "synchronous": synchronous},
    ]
    study = scenario(binder={"pairs": 4, "bonded": 2, "length_m": 1000}, disturbers=disturbers)
    channel = build_channel(study)
    _, source = channel.noise
    assert isinstance(source, SynchronousNoise if synchronous else StationaryNoise)
    f = channel.grid.frequencies_hz
    wanted = AWGN * np.eye(2)
    for alien in binder_responses(study).aliens:
        wanted = wanted + alien.paths(f) * alien.psd_w_hz(f)[:, None] @ alien.paths(f).conj().mT
    error = np.linalg.norm(channel.noise_covariance() / SPACING - wanted, axis=(1, 2))
    off = error > (10**0.01 - 1) * np.linalg.norm(wanted, axis=(1, 2))
    assert off.mean() <= (0 if synchronous else 0.02)
    if synchronous:
        arrivals = (source.taps**2).sum(axis=1).argmax(axis=0)
        assert (arrivals == channel.taps[:, 0, 0].argmax()).all()


def test_an_unsynchronised_disturber_keeps_its_power_outside_our_bands():
    study = scenario(
        {"bands_hz": [[138e3, 1e6]]},
        binder={"pairs": 2, "bonded": 1, "length_m": 500},
        disturbers=[{"psd": -50, "synchronous": False}],
    )
    source = build_channel(study).noise[1]
    f = np.arange(300, 700) * SPACING
    wanted = np.abs(binder_responses(study).aliens[0].paths(f)) ** 2 * 1e-8
    built = np.abs(np.fft.rfft(source.taps, 2048, axis=0)[300:700]) ** 2 * source.psd_w_hz
    np.testing.assert_allclose(built, wanted, rtol=0.023)
