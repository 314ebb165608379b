import numpy as np
import pytest
from toys import cli, toy, toy_taps

import linksim
from linksim.planning.plan import make_plan
from linksim.planning.problem import make_problem
from linksim.transceiver.design import continuous_bits
from linksim.transceiver.schemes.registry import SCHEMES

WORKING = [name for name in SCHEMES if name != "cholesky-literal"]
ONE_SIDED = ["zf", "mmse-dfe", "dp", "thp", "none"]
NO_GAP = {"loading": {"gap_db": 0, "margin_db": 0, "coding_gain_db": 0}}


def allocate(folder, scheme, settings=(), **shape):
    return linksim.allocate(toy(folder, {"link.scheme": scheme, **dict(settings)}, **shape))


@pytest.mark.parametrize("engine", ["time", "tone"])
@pytest.mark.parametrize("scheme", WORKING)
def test_every_scheme_meets_its_prediction_on_the_papers_binder(scheme, engine):
    run = {"engine": engine, "noise_boost_db": 4, "symbols": 400}
    settings = {"link.scheme": scheme, "run": run, "binder.bonded": 3}
    result = linksim.run(linksim.load_scenario("vdsl2-downstream", settings))
    assert result.verdict == "agrees"
    assert result.predicted.ber_accuracy < 0.1
    assert abs(result.measured.sinr_error_db) < 0.05


@pytest.mark.parametrize("scheme", WORKING)
def test_every_scheme_meets_its_prediction_under_strong_crosstalk_and_a_long_tail(tmp_path, scheme):
    settings = {"link.scheme": scheme, "run": {"noise_boost_db": 5, "symbols": 30_000}}
    result = linksim.run(toy(tmp_path, settings, taps=24, crosstalk=0.3))
    assert result.verdict == "agrees"
    assert result.predicted.ber_accuracy < 0.2
    assert abs(result.measured.sinr_error_db) < 0.05


@pytest.mark.parametrize("constraint", ["per-line", "total"])
@pytest.mark.parametrize("scheme", WORKING)
def test_loadings_respect_the_limits_and_the_gap(tmp_path, scheme, constraint):
    power = {"limit_dbm": [5, 0, 3], "mask": -49.5, "constraint": constraint}
    result = allocate(tmp_path, scheme, {"power": power}, crosstalk=0.3)
    bits, limits = result.allocation.bits, 10 ** (np.array([5, 0, 3]) / 10 - 3) * (1 + 1e-9)
    loaded = (np.abs(result.allocation.precoder) ** 2).sum(axis=2)
    for sent in (loaded, np.einsum("kii->ki", result.allocation.phi).real):
        assert sent.max() <= 10**-7.95 * 4312.5 * (1 + 1e-9)
        assert sent.sum() <= limits.sum()
        assert constraint == "total" or (sent.sum(axis=0) <= limits).all()
    needed = 10.8 + 10 * np.log10(2.0 ** bits[bits > 0] - 1)
    assert (result.streams.predicted_sinr_db[bits > 0] > needed - 1e-6).all()
    assert result.predicted.converged


@pytest.mark.parametrize("scheme", ONE_SIDED)
def test_one_sided_schemes_keep_to_their_side_and_report_each_line(tmp_path, scheme):
    scenario = toy(tmp_path, {"link.scheme": scheme, "run.noise_boost_db": 6})
    link, result = make_plan(scenario).link(scenario.run), linksim.run(scenario)
    across = 1 - np.eye(3)
    assert (link.transceiver.precoder * across).any() == (scheme in ("dp", "thp"))
    assert (link.transceiver.equalizer * across).any() == (scheme in ("zf", "mmse-dfe"))
    lines, predicted = result.by_line, result.predicted
    assert sum(line.bit_errors for line in lines) == result.measured.bit_errors
    assert sum(line.rate_loaded_bps for line in lines) == pytest.approx(predicted.rate_loaded_bps)
    svd = allocate(tmp_path, "svd")
    assert predicted.rate_continuous_bps < svd.predicted.rate_continuous_bps
    assert not svd.by_line
    if scheme == "thp":
        assert predicted.rate_loaded_bps < predicted.rate_continuous_bps
        assert predicted.rate_continuous_bps <= predicted.rate_dirty_paper_bps
        assert predicted.rate_dirty_paper_bps < svd.predicted.rate_continuous_bps


def test_cholesky_dfe_sends_a_triangle_and_loses_nothing_at_no_gap(tmp_path):
    scenario = toy(tmp_path, {"link.scheme": "cholesky-dfe", **NO_GAP})
    plan = make_plan(scenario)
    assert not np.triu(plan.transceiver.precoder, 1).any()
    design, problem = plan.design, make_problem(scenario, plan.truth.ideal, plan.truth.limits)
    filters = design.filters
    attained = continuous_bits(problem, design.directions, filters, design.power, "receiver")
    h, r = plan.truth.ideal.response, plan.truth.ideal.noise.covariance
    capacity = np.linalg.slogdet(np.eye(3) + np.linalg.solve(r, h @ design.phi @ h.conj().mT))[1]
    np.testing.assert_allclose(attained.sum(axis=1), capacity / np.log(2))


@pytest.mark.parametrize("scheme", ["mmse-dfe", "cholesky-dfe"])
def test_wrong_decisions_propagate_and_true_ones_do_not(tmp_path, scheme):
    settings = {"link.scheme": scheme, "run": {"noise_boost_db": 5, "symbols": 10_000}}
    real, true = (
        linksim.run(toy(tmp_path, settings | {"link.true_feedback": flag}, crosstalk=0.5))
        for flag in (False, True)
    )
    assert real.verdict == true.verdict == "agrees"
    assert real.measured.ber_interval[0] > true.measured.ber_interval[1]


@pytest.mark.parametrize("scheme", WORKING)
@pytest.mark.parametrize("kind", ["one dead line", "all dead", "rank one", "one line"])
def test_degenerate_channels(tmp_path, scheme, kind):
    h = toy_taps()["h"]
    alive = np.array([1, 0, 1])
    h = {
        "one dead line": h * alive * alive[:, None],
        "all dead": 0 * h,
        "rank one": np.full((1, 3, 3), 1e-3),
        "one line": h[:, :1, :1],
    }[kind]
    result = linksim.run(toy(tmp_path, {"link.scheme": scheme, "run.noise_boost_db": 5}, {"h": h}))
    assert result.verdict != "disagrees"
    assert result.predicted.rate_loaded_bps > 0 or kind in ("all dead", "rank one")
    assert result.to_json()


def test_the_annex_reaches_the_default_rate_and_truncation_does_not(tmp_path):
    masked = {"power.mask": [[20e3, -60], [250e3, -40]]}
    best, annex, cut = (
        allocate(tmp_path, "cholesky", masked | more).predicted
        for more in ({}, {"power.solver": "annex"}, {"power.masking": "truncate"})
    )
    assert annex.rate_continuous_bps == pytest.approx(best.rate_continuous_bps, rel=1e-5)
    assert cut.rate_loaded_bps < cut.rate_continuous_bps < 0.99 * best.rate_continuous_bps


@pytest.mark.parametrize("scheme", ["cholesky", "mmse-dfe", "thp"])
@pytest.mark.parametrize("target", [1e3, 1.5e6, 6e6])
def test_margin_adaptive_loading_finds_the_largest_margin(tmp_path, scheme, target):
    found = allocate(tmp_path, scheme, {"loading.target_rate_bps": target}).predicted
    assert found.rate_loaded_bps >= target
    greedy = allocate(tmp_path, scheme, {"loading.margin_db": found.loading_margin_db + 0.1})
    assert greedy.predicted.rate_loaded_bps < target


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["link.true_feedback=true"], "feeds no decisions back"),
        (["link.scheme=zf", "power.solver=annex"], "allocator of its own"),
        (["power.masking=truncate", "power.mask=none"], "needs a power.mask"),
        (["loading.target_rate_bps=1e12"], "more than"),
    ],
)
def test_options_that_cannot_go_together_are_refused(settings, message):
    done = cli("allocate", "bonded-8", *(part for s in settings for part in ("--set", s)))
    assert done.status == 2
    assert message in done.err
