"""An echo just outside the prefix: rare symbols fail, on many tones at once."""

import numpy as np
import pytest
from toys import bare

import linksim
from linksim.jobs.inputs import Inputs, Planner
from linksim.jobs.probes import Prober
from linksim.montecarlo.executors import open_executor
from linksim.simulation.chain import Chain

ECHO = {"h": np.array([1e-2, *[0] * 16, 2.2e-4])}


def link(**run):
    settings = {"dmt.bands_hz": [[20e3, 256e3]], "loading.against": "ideal", "run": run}
    return bare(settings, alien=False)


def planned(scenario):
    return Planner(scenario, Inputs.of(ECHO, None, None)).plan


@pytest.mark.parametrize(
    ("boost_db", "symbols", "count"),
    [(-3, 2048, 25), (2, 256, 100)],
    ids=["no burst met", "short runs just above the floor"],
)
def test_weights_that_are_short_of_bursts_do_not_disagree(boost_db, symbols, count):
    scenario = link(estimator="importance", noise_boost_db=boost_db)
    plan = planned(scenario)
    chain = Chain(plan.link(scenario.run))
    built = plan.predictor.as_built(10 ** (boost_db / 10), symbols)
    ber = built.bit_errors.sum() / plan.transceiver.bits.sum()
    runs = [chain.estimate(chain.measure(symbols * index, symbols)) for index in range(count)]
    fooled = [run for run in runs if run.interval(0.999)[1] < ber]
    assert len(fooled) > 2
    assert all(run.too_short_for(built.burst_errors) for run in fooled)
    assert all(run.interval(0.999, built.burst_errors)[1] > ber for run in runs)


def test_a_probe_allows_for_a_burst_that_it_has_not_met():
    scenario = link(estimator="count", stop_seconds=1e-9)
    with open_executor(1, None, None) as pool:
        prober = Prober(scenario, planned(scenario), 1e-6, pool, None)
        probe = prober(-10, True)
    assert prober.too_short
    assert probe.interval == prober.points[0].ber_interval
    assert probe.upper > 3 * probe.interval[1]


@pytest.mark.slow
def test_a_search_among_rare_bursts_says_that_it_has_no_margin():
    found = linksim.margin(link(seed=2), channel=ECHO, target_ber=2e-6, workers=1)
    assert (found.margin_db, found.verdict) == (None, "too few errors")
    assert "bursts too rare" in found.notes[0]


@pytest.mark.slow
def test_a_margin_that_a_burst_could_lower_says_so_in_its_plot_too():
    found = linksim.margin(link(), channel=ECHO, target_ber=8e-6, workers=1)
    assert found.margin_db is not None and "unseen burst" in " ".join(found.warnings)
    assert "margin lower" in linksim.plots.margin_search(found).texts[0].get_text()
