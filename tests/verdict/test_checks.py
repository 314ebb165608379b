"""What a verdict needs, and how it reaches the user."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from false_alarms import verdicts
from matplotlib.figure import Figure
from scipy import stats
from search import run as searched
from toys import cli, toy

import linksim
from linksim import plots
from linksim.report.layout import layout
from linksim.simulation.link import Link

CASES = Path(__file__).parent / "cases"
BURSTS = [{"psd_dbm_hz": -110, "duration_s": 1e-4, "repeat_hz": 100}]


@pytest.mark.parametrize("seed", [3, 5])
def test_a_few_symbols_of_bursty_errors_prove_nothing(seed):
    result = linksim.run(
        linksim.load_scenario("unsynchronised", {"run.symbols": 30, "run.seed": seed})
    )
    assert (result.verdict, result.measured.bit_errors) == ("too few errors", {3: 159, 5: 7}[seed])


@pytest.mark.parametrize(
    "settings", [{"run.noise_boost_db": 2}, {"impulses": BURSTS}, {"run.estimator": "importance"}]
)
def test_the_symbols_that_the_note_asks_for_bring_a_verdict(tmp_path, settings):
    short = linksim.run(toy(tmp_path, settings | {"run.symbols": 60}))
    assert short.verdict == "too few errors"
    needed = int(re.search(r"about ([\d,]+) symbols", short.warnings[0])[1].replace(",", ""))
    assert linksim.run(toy(tmp_path, settings | {"run.symbols": needed})).verdict == "agrees"
    assert linksim.run(toy(tmp_path, settings | {"run.symbols": needed // 10})).verdict != "agrees"


def test_without_evidence_importance_sampling_shows_only_its_bound(tmp_path):
    sweep = linksim.sweep(CASES / "importance-no-evidence.toml", {"run.seed": [1]}, out=tmp_path)
    (point,) = sweep.points
    assert point.measured.ber_is_bound and point.verdict == "too few errors"
    assert point.measured.ber < 1e-20 < point.predicted.ber < point.measured.ber_interval[1]
    shown = str(layout(point).tables) + (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "below " in shown and f"{point.measured.ber:.2e}" not in shown
    (row,) = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert (row["ber"], float(row["ber_high"])) == ("", point.measured.ber_interval[1])
    drawn = {line.get_gid() for line in plots.sweep_ber(sweep, ax=Figure().subplots()).lines}
    assert "bound" in drawn and "measured" not in drawn


def test_a_coded_link_shows_the_pair_that_was_judged_and_what_has_no_error_bound(tmp_path):
    sweep = linksim.sweep(CASES / "coded-interference.toml", {"run.seed": [1]}, out=tmp_path)
    (point,) = sweep.points
    assert (point.verdict, point.verdict_basis) == ("agrees", "ber before decoding")
    assert any("no error bound" in note for note in point.notes)
    _, before, after = layout(sweep).tables["Points"]
    assert (before[2], before[-1], after[-1]) == ("before decoding", "agrees", "")
    assert f"{point.predicted.coding.ber_before_decoding:.2e}" in before[3]
    assert "no error bound" in after[3]
    (row,) = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert (row["verdict_basis"], row["predicted_ber_promised"]) == (point.verdict_basis, "False")
    assert float(row["ber_before_decoding"]) == point.measured.coding.ber_before_decoding
    legend = plots.sweep_ber(sweep, ax=Figure().subplots()).get_legend()
    labels = {text.get_text().split(": under")[0] for text in legend.texts}
    assert {"as built: no error bound", "before decoding: measured"} <= labels


@pytest.mark.slow
def test_a_coded_margin_that_promises_nothing_says_so_and_is_judged_before_decoding():
    done = cli("margin", CASES / "coded-interference.toml", "--target-ber", "1e-2")
    assert re.search(r"Margin at BER.*no error bound", done.out)
    assert "agrees (the measured BER before decoding" in done.out


@pytest.mark.parametrize(
    ("boosts", "verdict"), [([-3, -2, 6], "too few errors"), ([-3, 5, 6], "agrees")]
)
def test_a_sweeps_banner_counts_its_verdicts(tmp_path, boosts, verdict):
    page = layout(linksim.sweep(toy(tmp_path), {"run.noise_boost_db": boosts}))
    assert page.verdict == verdict
    assert page.meaning.startswith(f"of 3 points, {verdict}: 2, ")


def test_errors_folded_by_a_modulo_are_left_out_of_the_sinr_check(tmp_path):
    result = linksim.run(toy(tmp_path, {"link.scheme": "thp", "run.noise_boost_db": 15}))
    assert np.nanmax(result.streams.measured_sinr_db - result.streams.predicted_sinr_db) > 0.5
    assert result.verdict == "agrees"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_mixes_of_options_meet_their_prediction(seed):
    result = searched(seed)
    assert result is None or result.verdict == "agrees", result.notes


@pytest.mark.slow
def test_pilots_that_rule_the_tail_are_in_the_stated_accuracy():
    # Bounded crosstalk is most of the error power on this link, but the pilots cause its errors.
    result = searched(340)
    assert result.clock.pilot_tones and result.verdict == "agrees"


@pytest.mark.slow
def test_healthy_links_are_flagged_at_no_more_than_the_stated_rate():
    found = [point.verdict for _, point in verdicts(range(8, 14))]
    assert found.count("disagrees") <= stats.binom.isf(1e-3, len(found), 0.0025)
    assert found.count("agrees") > 20 < found.count("too few errors")


@pytest.mark.slow
def test_a_search_that_finds_no_margin_does_not_claim_that_one_agrees(tmp_path):
    margin = linksim.margin(toy(tmp_path, {"loading.against": "ideal"}, taps=60), workers=1)
    assert (margin.margin_db, margin.verdict) == (None, "agrees")
    assert "no margin was found" in layout(margin).meaning


@pytest.mark.slow
def test_a_checkpoint_of_shorter_trials_keeps_an_honest_interval(tmp_path, monkeypatch):
    radio = [{"frequency_hz": 1.2e5, "power_dbm": -75, "bandwidth_hz": 100}]
    scenario = toy(tmp_path, {"radio": radio, "run.noise_boost_db": 6, "run.symbols": 4096})
    with monkeypatch.context() as patch:
        patch.setattr(Link, "trial_symbols", 1)
        linksim.run(scenario, out=tmp_path / "out")
    resumed, fresh = linksim.run(scenario, out=tmp_path / "out"), linksim.run(scenario)
    assert resumed.measured.bit_errors == fresh.measured.bit_errors
    assert np.ptp(resumed.measured.ber_interval) >= np.ptp(fresh.measured.ber_interval)


@pytest.mark.slow
def test_importance_sampling_flags_no_healthy_link_that_interference_rules():
    tables = {
        "dmt": {"profile": "adsl2+", "direction": "upstream"},
        "binder": {"pairs": 1, "length_m": 2000},
    }
    vary = {"run.seed": range(1, 9), "run.symbols": [20, 1000]}
    for point in linksim.sweep(
        tables | {"run": {"estimator": "importance"}}, vary, workers=1
    ).points:
        assert point.verdict == "too few errors"
        assert point.measured.ber_is_bound and point.measured.ber_interval[1] > point.predicted.ber
        assert {row.measured_ber for row in point.by_constellation} == {None}


def test_the_note_knows_of_late_impulses_and_of_stop_rules(tmp_path):
    late = toy(tmp_path, {"impulses": [BURSTS[0] | {"start_s": 1}], "run.symbols": 100})
    assert "about 5,000 symbols" in linksim.run(late).warnings[0]
    rare = toy(tmp_path, {"impulses": [BURSTS[0] | {"repeat_hz": 5, "start_s": 0.01}]})
    stopped = linksim.run(linksim.load_scenario(rare, {"run.symbols": 10**5, "run.stop_errors": 1}))
    assert "run.stop_errors ended the run" in stopped.warnings[1]
