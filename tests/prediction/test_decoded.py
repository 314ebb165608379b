"""Decoded predictions against the simulated chain, and when they have no error bound."""

from pathlib import Path

import numpy as np
import pytest
from toys import bare, toy_taps

import linksim

CASES = Path(__file__).parents[1] / "verdict" / "cases"
CLEAN = toy_taps(sources=0)


def link(code, settings, job=linksim.run, **arguments):
    scenario = bare({"link.code": code, **settings}, alien=False)
    return job(scenario, channel=CLEAN, **arguments)


def hit(code, psd_dbm_hz, duration_s, depth, scrambler=True, job=linksim.run, repeat_hz=100):
    train = {
        "psd_dbm_hz": psd_dbm_hz,
        "duration_s": duration_s,
        "repeat_hz": repeat_hz,
        "random_times": True,
    }
    coding = {"interleaver_depth": depth, "scrambler": scrambler}
    return link(code, {"impulses": [train], "coding": coding, "run.symbols": 20_000}, job)


def assert_within_accuracy(result):
    """The verdict holds the decoded count against the stated accuracy."""
    assert result.predicted.ber_accuracy is not None
    assert result.verdict != "disagrees"
    assert 0.5 < result.measured.ber / result.predicted.ber < 2


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("code", "psd_dbm_hz", "duration_s", "depth", "scrambler"),
    [
        ("rs", -122, 3e-4, 4, True),
        ("trellis+rs", -80, 3e-4, 16, False),
        slow("rs", -126, 3e-4, 1, False),
        slow("rs", -118, 3e-4, 8, False),
        slow("rs", -80, 3e-4, 32, True),
        slow("rs", -108, 2e-5, 4, True),
        slow("trellis", -126, 3e-4, 1, True),
        slow("trellis", -116, 2e-5, 1, False),
        slow("trellis", -80, 3e-4, 1, True),
        slow("trellis+rs", -122, 3e-4, 1, True),
        slow("trellis+rs", -108, 2e-5, 4, True),
    ],
)
def test_the_decoded_ber_under_impulses(code, psd_dbm_hz, duration_s, depth, scrambler):
    assert_within_accuracy(hit(code, psd_dbm_hz, duration_s, depth, scrambler))


@pytest.mark.slow
def test_short_weak_bursts_defeat_the_trellis_code_far_sooner_than_white_noise():
    train = {"psd_dbm_hz": -123, "duration_s": 1e-5, "repeat_hz": 1500, "random_times": True}
    tables = {"binder": {"pairs": 1, "length_m": 800}, "link": {"code": "trellis"}}
    result = linksim.run(
        linksim.load_scenario(tables | {"impulses": [train]}, {"run.symbols": 8000})
    )
    assert 0.5 < result.measured.ber / result.predicted.ber < 2


def test_the_prediction_finds_the_depth_that_protects():
    # A burst of 100 µs hits two symbols at most.
    results = [
        hit("rs", -60, 1e-4, depth, job=linksim.allocate, repeat_hz=2) for depth in (8, 28, 64)
    ]
    shallow, middle, deep = (result.predicted for result in results)
    protection = [each.coding.impulse_protection_symbols for each in (shallow, middle, deep)]
    assert protection[0] < 1 < protection[1] < 2 < protection[2]
    assert shallow.ber > middle.ber > 1e-4
    assert deep.ber < 1e-12


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        ("rs", {"run.noise_boost_db": 7}),
        ("rs", {"run.noise_boost_db": 7, "link.scheme": "thp", "loading.max_bits": 4}),
        slow("trellis", {"run.noise_boost_db": 8}),
        slow("trellis+rs", {"run.noise_boost_db": 9.6, "coding.interleaver_depth": 8}),
    ],
)
def test_the_decoded_ber_in_steady_noise(code, settings):
    assert_within_accuracy(link(code, {"run.symbols": 30_000, **settings}))


@pytest.mark.parametrize("code", ["rs", "trellis"])
def test_there_is_no_error_bound_for_a_gain_error(code):
    settings = {"run.noise_boost_db": 5}
    healthy = link(code, settings, linksim.allocate)
    own = {key: getattr(healthy.allocation, key) for key in ("bits", "precoder", "equalizer")}
    own["equalizer"] = own["equalizer"] * np.exp(0.03j)
    assert healthy.predicted.ber_accuracy < 1
    assert link(code, settings, linksim.allocate, loading=own).predicted.ber_accuracy is None


@pytest.mark.parametrize(("code", "scheme"), [("trellis", "none"), ("rs", "mmse-dfe")])
def test_there_is_no_error_bound_for_crosstalk_or_of_decision_feedback(code, scheme):
    result = link(code, {"link.scheme": scheme, "run.noise_boost_db": 5}, linksim.allocate)
    assert result.predicted.ber_accuracy is None


def test_there_is_no_error_bound_where_a_codewords_streams_share_their_noise():
    arrays = {"h": 1e-3 * np.eye(2)[None], "alien": 1e-4 * np.ones((1, 2, 1))}
    settings = {
        "link": {"code": "rs", "scheme": "zf"},
        "run": {"engine": "tone", "noise_boost_db": 4},
    }
    assert linksim.allocate(bare(settings), channel=arrays).predicted.ber_accuracy is None


def test_there_is_no_error_bound_under_interference():
    assert linksim.allocate(CASES / "coded-interference.toml").predicted.ber_accuracy is None


@pytest.mark.slow
def test_a_real_link_under_impulses():
    assert_within_accuracy(linksim.run(CASES / "coded-impulses.toml", workers=1))


@pytest.mark.slow
def test_the_margin_under_impulses_is_predicted():
    train = {"psd_dbm_hz": -126, "duration_s": 3e-4, "repeat_hz": 100, "random_times": True}
    settings = {"impulses": [train], "coding.interleaver_depth": 4, "run.symbols": 10_000}
    found = link("rs", settings, linksim.margin, target_ber=2e-3)
    assert found.verdict == "agrees"
    assert found.predicted_margin_db == pytest.approx(found.margin_db, abs=0.5)


@pytest.mark.slow
def test_impulses_lend_no_error_bound_to_steady_errors_that_have_none():
    # With no prefix most of the error is interference, which the decoder's model takes for noise.
    dmt = {"profile": "adsl2+", "fft_size": 64, "cyclic_prefix": 0, "cyclic_suffix": 1}
    train = {"psd_dbm_hz": -125, "duration_s": 1e-4, "repeat_hz": 30, "random_times": True}
    tables = {
        "dmt": dmt | {"bands_hz": [[25e3, 138e3]]},
        "power": {"limit_dbm": 0, "constraint": "total"},
        "loading": {"against": "ideal", "max_bits": 1},
        "link": {"scheme": "cholesky-literal", "code": "trellis+rs", "labels": "standard"},
        "coding": {"codeword_bytes": 31, "check_bytes": 2, "interleaver_depth": 1},
        "noise": {"awgn_dbm_hz": -105},
        "binder": {"pairs": 2, "bonded": 2, "seed": 340, "length_m": 2500},
        "disturbers": [],
        "impulses": [train | {"seed": 340}],
        "run": {"noise_boost_db": -9.7, "symbols": 20_000},
    }
    result = linksim.run(linksim.load_scenario(tables))
    assert result.predicted.ber > 1e-3 and result.predicted.ber_accuracy is None
    assert result.verdict != "disagrees"
