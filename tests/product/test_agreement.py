"""Measurement against prediction, on the built-in scenarios and on real data."""

import numpy as np
import pytest
from toys import toy

import linksim
from linksim.scenario.loader import builtin_files

LARGE = ("gfast-106a-16", "vdsl2-17a-24", "vdsl2-35b-8")
# The coded one has no errors after decoding, and no `tone` engine: see test_converters.py.
UNCODED = [name for name in builtin_files() if name != "real-modem"]


def assert_agreement(result):
    assert 1e-6 < result.measured.ber < 1e-3
    assert result.verdict == "agrees"
    assert abs(result.measured.sinr_error_db) < 0.05
    assert result.predicted.duality_gap <= 1e-6


@pytest.mark.parametrize("engine", ["time", "tone"])
@pytest.mark.parametrize("name", UNCODED)
def test_every_builtin_scenario_meets_its_prediction(name, engine):
    overrides = {"run.engine": engine, "run.noise_boost_db": 3}
    if name in LARGE:
        # The full binder once is all that the suite has time for.
        overrides |= {"run.symbols": 200} | ({"binder.pairs": 4} if engine == "tone" else {})
    result = linksim.run(linksim.load_scenario(name, overrides))
    assert_agreement(result)
    assert result.measured.sinr_error_rms_db < 1.1 * result.measured.sinr_error_rms_expected_db
    if engine == "tone":
        assert result.predicted.ber == result.predicted.ber_ideal
    elif name in ("short-prefix", "unsynchronised"):
        assert result.measured.ber_interval[0] > 3 * result.predicted.ber_ideal
        assert any("per-tone model" in note for note in result.notes)


@pytest.mark.parametrize("name", ["short-prefix", "unsynchronised"])
def test_loading_as_built_keeps_every_stream_at_the_gap(name):
    trusting = linksim.allocate(name)
    careful = linksim.allocate(linksim.load_scenario(name, {"loading.against": "as-built"}))

    def spare_db(result):
        bits = result.allocation.bits
        needed = 10.8 + 10 * np.log10(2.0 ** bits[bits > 0] - 1)
        return (result.streams.predicted_sinr_db[bits > 0] - needed).min()

    assert spare_db(trusting) < -1
    assert spare_db(careful) > -1e-6
    assert careful.predicted.rate_loaded_bps < trusting.predicted.rate_loaded_bps


@pytest.mark.parametrize("labels", ["standard", "gray"])
def test_cholesky_equals_svd_and_the_literal_scheme_fails_as_predicted(tmp_path, labels):
    settings = {"link.labels": labels, "run.noise_boost_db": 4, "run.symbols": 5000}
    svd, cholesky, literal = (
        linksim.run(toy(tmp_path, settings | {"link.scheme": scheme}))
        for scheme in ("svd", "cholesky", "cholesky-literal")
    )
    np.testing.assert_allclose(cholesky.streams.predicted_sinr_db, svd.streams.predicted_sinr_db)
    assert_agreement(cholesky)
    lower, full = literal.allocation.precoder, svd.allocation.precoder
    assert not np.triu(lower, 1).any()
    np.testing.assert_allclose(lower @ lower.conj().mT, full @ full.conj().mT, atol=1e-18)
    assert literal.measured.ber > 0.2
    assert literal.verdict == "agrees"


@pytest.mark.parametrize("scheme", ["cholesky", "cholesky-literal"])
@pytest.mark.parametrize("dead", [[1], [0, 1, 2]])
def test_dead_lines_get_no_bits(tmp_path, dead, scheme):
    h = np.zeros((1, 3, 3))
    h[0] = 1e-3 * np.diag(~np.isin(np.arange(3), dead))
    result = linksim.run(toy(tmp_path, {"link.scheme": scheme}, {"h": h}))
    assert (result.allocation.bits > 0).sum(axis=1).max() == 3 - len(dead)
    assert [result.predicted.line_power_dbm[line] for line in dead] == [None] * len(dead)
    assert result.verdict != "disagrees"
    assert "NaN" not in result.to_json()


def test_a_real_measured_line(shared_data):
    result = linksim.run(shared_data / "modem" / "comtrend_line.toml")
    assert result.predicted.rate_continuous_bps == pytest.approx(60.95e6, abs=0.005e6)
    assert_agreement(result)


def test_a_real_bundles_crosstalk(shared_data):
    offsets = shared_data / "binder" / "fext_offsets_8x8_db.csv"
    overrides = {"binder.fext_offsets": offsets, "run.noise_boost_db": 4, "run.symbols": 300}
    assert_agreement(linksim.run(linksim.load_scenario("bonded-8", overrides)))


@pytest.mark.parametrize("engine", ["time", "tone"])
def test_alien_noise_135_db_over_the_floor_is_whitened(tmp_path, engine):
    arrays = {"h": 1e-3 * np.eye(2)[None], "alien": np.array([[[1], [0.7]]])}
    settings = {"noise.awgn_dbm_hz": -185, "power.limit_dbm": -45}
    settings["run"] = {"engine": engine, "noise_boost_db": 4, "symbols": 5000}
    assert_agreement(linksim.run(toy(tmp_path, settings, arrays)))
    with pytest.raises(linksim.InputError, match=r"noise\.awgn_dbm_hz"):
        linksim.run(toy(tmp_path, {"noise.awgn_dbm_hz": -230}, arrays))


@pytest.mark.slow
def test_runs_too_short_to_meet_a_burst_raise_no_false_alarm(tmp_path):
    h = 1e-3 * np.exp(-np.arange(64) / 12)
    settings = {"dmt.cyclic_prefix": 0, "loading.against": "ideal", "run.symbols": 1}
    runs = (linksim.run(toy(tmp_path, settings | {"run.seed": s}, {"h": h})) for s in range(30))
    assert sum(result.verdict == "disagrees" for result in runs) <= 1  # 30 tries at 0.1%


@pytest.mark.slow
@pytest.mark.parametrize("max_bits", [1, 2, 4])
@pytest.mark.parametrize("taps", [2, 64])
def test_links_that_drown_in_their_own_interference(tmp_path, taps, max_bits):
    h = 1e-3 * np.random.default_rng(1).normal(size=taps)
    loading = {"gap_db": 0, "margin_db": 0, "coding_gain_db": 0, "max_bits": max_bits}
    dmt = {"fft_size": 64, "cyclic_prefix": 0, "bands_hz": [[15e3, 125e3]]}
    settings = {"dmt": dmt, "loading": loading, "run.symbols": 50_000}
    result = linksim.run(toy(tmp_path, settings, {"h": h}))
    assert result.verdict == "agrees"
    assert abs(result.measured.sinr_error_db) < 0.05


@pytest.mark.parametrize("kind", ["complex", "magnitude", "notch"])
def test_a_response_that_jumps_from_tone_to_tone_is_not_smoothed_away(tmp_path, kind):
    rough = 1e-3 * np.random.default_rng(0).normal(size=(65, 2, 2, 2)) @ [1, 1j]
    notch = np.where(np.arange(65) == 30, 1e-6, 1e-3)[:, None, None]
    given = {"complex": rough, "magnitude": np.abs(rough), "notch": notch}[kind]
    result = linksim.allocate(toy(tmp_path, arrays={"f": 4312.5 * np.arange(65), "H": given}))
    used = np.abs(given[result.allocation.tones])
    np.testing.assert_allclose(
        np.abs(result.allocation.H), used, rtol=0.2 * (kind == "notch") + 1e-9
    )
