import math
from dataclasses import replace

import numpy as np
import pytest
from toys import SPACING_HZ, cli, toy, toy_file

import linksim
from linksim.planning.plan import make_plan
from linksim.simulation.chain import Chain
from linksim.simulation.codec import Decoded

CODES = ["rs", "trellis", "trellis+rs"]
FAILING_DB = {"rs": 6.7, "trellis": 8, "trellis+rs": 8.5}


@pytest.mark.parametrize("engine", ["time", "tone"])
@pytest.mark.parametrize("code", CODES)
def test_decoding_helps_and_both_error_rates_meet_their_predictions(tmp_path, code, engine):
    run = {"engine": engine, "noise_boost_db": FAILING_DB[code], "symbols": 6000}
    result = linksim.run(toy(tmp_path, {"link.code": code, "run": run}))
    measured, predicted = result.measured, result.predicted
    assert result.verdict == "agrees"
    assert 0 < measured.ber < measured.coding.ber_before_decoding
    assert (measured.coding.corrected_codewords > 0) == ("rs" in code)
    assert 0 < measured.coding.failed_codewords < measured.coding.codewords
    assert measured.throughput_bps == pytest.approx(predicted.rate_net_bps * (1 - measured.ber))

    bits = result.allocation.bits
    entries = np.count_nonzero(bits) - np.count_nonzero(bits == 1) / 2
    frame = bits.sum() - ("trellis" in code) * (math.ceil(entries / 2) + 4)
    net = frame * (239 / 255 if "rs" in code else 1)
    assert predicted.rate_net_bps == pytest.approx(net * result.channel.symbol_rate_hz)
    assert measured.bits == pytest.approx(net * 6000, abs=8 * 255)


@pytest.mark.parametrize("scheme", ["svd", "zf", "dp", "none", "thp", "mmse-dfe"])
def test_codes_clean_up_after_every_scheme(tmp_path, scheme):
    code = "rs" if scheme in ("thp", "mmse-dfe") else "trellis+rs"
    settings = {"link": {"scheme": scheme, "code": code}, "coding.interleaver_depth": 8}
    measured = linksim.run(toy(tmp_path, settings | {"run.noise_boost_db": 4.5})).measured
    assert measured.bit_errors == 0 < measured.coding.bit_errors_before_decoding
    assert measured.ber_interval[1] > 30 / measured.bits  # a failure is a burst of errors


@pytest.mark.slow
@pytest.mark.parametrize(("code", "boost_db"), [("rs", 8.2), ("trellis+rs", 10.7)])
def test_the_interleavers_state_is_right_however_a_run_is_cut(tmp_path, code, boost_db):
    settings = {"link.code": code, "coding": {"interleaver_depth": 31, "codeword_bytes": 100}}
    scenario = toy(
        tmp_path, settings | {"run": {"noise_boost_db": boost_db, "symbols": 5000}}, taps=40
    )
    chain = Chain(make_plan(scenario).link(scenario.run))
    whole = chain.measure(0, 300)
    pieces = chain.measure(0, 1) + chain.measure(1, 140) + chain.measure(141, 159)
    assert whole["decoded.failed"] > 0 < whole["decoded.corrected"]
    ours, theirs = (
        vars(replace(t.group("decoded", Decoded), squared_errors=0)) for t in (whole, pieces)
    )
    assert ours == theirs
    np.testing.assert_array_equal(whole["bit_errors"], pieces["bit_errors"])

    unbroken = linksim.run(scenario, workers=1).measured
    linksim.run(linksim.load_scenario(scenario, {"run.symbols": 2500}), out=tmp_path / "out")
    assert linksim.run(scenario, out=tmp_path / "out", workers=3).measured == unbroken


@pytest.mark.parametrize("code", ["rs", "trellis+rs"])
def test_a_burst_within_the_protection_leaves_no_errors_and_a_longer_one_does(tmp_path, code):
    period_s = 144 / 128 / SPACING_HZ

    def struck(symbols):
        burst = {"psd_dbm_hz": -60, "duration_s": symbols * period_s, "start_s": 7 * period_s}
        burst["repeat_hz"] = 1 / (301 * period_s)
        settings = {"link.code": code, "coding.interleaver_depth": 32, "impulses": [burst]}
        return linksim.run(toy(tmp_path, settings | {"run.symbols": 12_000}))

    protection = struck(1).predicted.coding.impulse_protection_symbols
    assert protection > 3
    within, beyond = struck(math.floor(protection)), struck(math.floor(protection) + 1)
    assert within.measured.bit_errors == 0 < within.measured.coding.corrected_codewords
    assert beyond.measured.bit_errors > 0
    assert within.verdict == beyond.verdict == "agrees"
    assert within.predicted.ber_accuracy is None


@pytest.mark.slow
def test_the_margin_of_a_coded_link_is_counted(tmp_path):
    uncoded = linksim.margin(toy(tmp_path), target_ber=1e-4)
    coded = linksim.margin(toy(tmp_path, {"link.code": "trellis"}), target_ber=1e-4)
    assert coded.scenario.run.estimator == "count"
    assert coded.margin_interval_db[0] > uncoded.margin_db + 1
    assert coded.verdict != "disagrees"


@pytest.mark.parametrize("code", CODES)
def test_a_link_too_weak_for_the_code_carries_nothing(tmp_path, code):
    result = linksim.run(toy(tmp_path, {"link.code": code, "power.limit_dbm": -90}))
    assert result.predicted.rate_net_bps == result.measured.bits == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["link.code=trellis", "link.scheme=thp"], "linear scheme"),
        (["link.code=trellis", "link.labels=gray"], "cosets"),
        (["link.code=rs", "run.estimator=importance"], "decoder"),
        (["link.code=rs", "coding.interleaver_depth=5"], "try 7"),
        (["link.code=rs", "coding.codeword_bytes=16"], "fewer than"),
        (["link.code=rs", "coding.check_bytes=3"], "multiple of 2"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, settings, message):
    done = cli("run", toy_file(tmp_path), *(part for s in settings for part in ("--set", s)))
    assert done.status == 2
    assert message in done.err


def test_a_run_too_short_for_a_codeword_claims_nothing(tmp_path):
    result = linksim.run(toy(tmp_path, {"link.code": "rs", "run.symbols": 1}))
    assert (result.measured.throughput_bps, result.verdict) == (0, "too few errors")
