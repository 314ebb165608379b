import numpy as np
import pytest
from scipy import stats
from toys import altered, cli, toy, toy_file

import linksim
from linksim.montecarlo.executors.base import ThreadExecutor
from linksim.montecarlo.runner import simulate
from linksim.montecarlo.sampler import StopRules
from linksim.planning.plan import make_plan
from linksim.simulation.chain import Chain
from linksim.simulation.importance.mean_shift import MeanShift

IMPORTANCE = {"run.estimator": "importance"}


def test_the_tilt_equals_the_ratio_of_gaussian_densities():
    random = np.random.default_rng(0)
    turn, variance, pseudo, margin = np.exp(0.3j), 0.2, 0.05 + 0.08j, 1.0
    offset, noise = 0.3 * random.standard_normal((2, 50, 1, 2)) @ [1, 1j]
    sides = random.integers(4, size=(50, 1))
    tilt = MeanShift(*(np.array([value]) for value in (margin, turn, variance, pseudo)))
    shifts, weights, squares, _ = tilt.apply(offset, noise, sides)

    def plane(z):
        return np.array([z.real, z.imag])

    cov = (
        np.array([[variance + pseudo.real, pseudo.imag], [pseudo.imag, variance - pseudo.real]]) / 2
    )
    normals = [plane(turn * unit) for unit in (1, -1, 1j, -1j)]
    for e, z, side, shift, weight in zip(
        *(a[:, 0] for a in (offset, noise, sides, shifts, weights)), strict=True
    ):
        means = [cov @ n * max(margin - plane(e) @ n, 0) / (n @ cov @ n) for n in normals]
        np.testing.assert_allclose(plane(shift), means[side], atol=1e-12)
        true, *tilted = (
            stats.multivariate_normal(m, cov).pdf(plane(z + shift)) for m in [0 * means[0], *means]
        )
        assert weight == pytest.approx(true / np.mean(tilted))
    np.testing.assert_allclose(squares[:, 0], (plane(offset / turn) ** 2).sum(axis=(1, 2)))


@pytest.mark.parametrize("engine", ["time", "tone"])
@pytest.mark.parametrize("boost_db", [0, -2.4])
def test_the_papers_scenario_to_five_percent_at_rare_errors(engine, boost_db):
    run = {"engine": engine, "estimator": "importance", "noise_boost_db": boost_db, "symbols": 400}
    result = linksim.run(linksim.load_scenario("vdsl2-downstream", {"run": run}))
    assert result.measured.ber < (2e-12 if boost_db else 2e-8)
    np.testing.assert_allclose(result.measured.ber_interval, result.measured.ber, rtol=0.05)
    assert result.verdict == "agrees"


@pytest.mark.parametrize(
    ("settings", "taps"),
    [
        ({}, 12),
        ({"loading.against": "ideal", "run.noise_boost_db": 2}, 20),
        ({"link.labels": "gray", "run.engine": "tone"}, 12),
        ({"link.scheme": "none"}, 12),
        ({"radio": [{"frequency_hz": 1e5, "power_dbm": -90, "bandwidth_hz": 2e3}]}, 12),
        ({"link.scheme": "thp"}, 24),
        ({"link.scheme": "cholesky-literal"}, 12),
        ({"link.scheme": "mmse-dfe", "link.true_feedback": True}, 24),
    ],
)
def test_weighing_agrees_with_counting(tmp_path, settings, taps):
    base = toy(tmp_path, {"run.noise_boost_db": 4} | settings, taps=taps)
    counted = linksim.run(linksim.load_scenario(base, {"run.symbols": 40_000, "run.seed": 2}))
    weighed = linksim.run(linksim.load_scenario(base, IMPORTANCE | {"run.symbols": 8000}))
    spread = np.hypot(*(np.ptp(r.measured.ber_interval) / 3.92 for r in (counted, weighed)))
    assert abs(counted.measured.ber - weighed.measured.ber) < 3.9 * spread < counted.measured.ber
    assert weighed.verdict == "agrees"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_interval_admits_that_rare_interference_was_not_met(tmp_path, seed):
    h = np.zeros(40)
    h[0], h[39] = 1e-2, 3e-5
    run = {"estimator": "importance", "noise_boost_db": -15, "symbols": 300, "seed": seed}
    result = linksim.run(toy(tmp_path, {"run": run}, {"h": h}))
    assert result.measured.ber_interval[1] > result.predicted.ber
    assert result.verdict == "too few errors"
    assert any("Rare peaks" in note for note in result.notes)


@pytest.mark.parametrize(
    ("setting", "reason"),
    [("link.scheme=mmse-dfe", "decision feedback"), ("run.stop_errors=5", "stop_precision")],
)
def test_where_it_would_be_biased_it_is_refused(tmp_path, setting, reason):
    done = cli("run", toy_file(tmp_path), "--set", "run.estimator=importance", "--set", setting)
    assert done.status == 2
    assert reason in done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "boost_db", "rules"),
    [
        ("count", 4, StopRules(3000)),
        ("count", 4, StopRules(10**6, errors=50)),
        ("count", 4, StopRules(10**6, precision=0.2)),
        ("importance", -2, StopRules(200)),
        ("importance", -2, StopRules(10**6, precision=0.04)),
    ],
)
def test_intervals_cover_the_exact_value_over_200_seeds(tmp_path, estimator, boost_db, rules):
    # Flat, 16-QAM with Gray labels on every tone: the BER has a closed form.
    settings = {
        "dmt": {"fft_size": 32, "cyclic_prefix": 0, "bands_hz": [[1e3, 68e3]]},
        "loading.max_bits": 4,
        "link.labels": "gray",
        "run": {"estimator": estimator, "noise_boost_db": boost_db + 1},
    }
    scenario = toy(tmp_path, settings, {"h": np.array([1e-2])})
    link = make_plan(scenario).link(scenario.run)
    assert (link.bits == 4).all()
    depth = np.sqrt(15 * 10 ** ((10.8 - boost_db - 1) / 10) / 5)
    exact = np.dot([3, 2, -1], stats.norm.sf(depth * np.array([1, 3, 5]))) / 4
    covered = 0
    for seed in range(200):
        chain = Chain(altered(link, seed=seed))
        tally = simulate(chain, rules, ThreadExecutor(1))[0].tally
        low, high = chain.estimate(tally).interval()
        covered += low <= exact <= high
    assert stats.binom.ppf(1e-3, 200, 0.95) <= covered < 200
