"""The mean over the positions of a sliding window."""

import numpy as np
import pytest
from scipy import stats
from toys import bare, toy_taps

from linksim.jobs.inputs import Inputs, Planner
from linksim.prediction.effects.clock.stacked import stacked_view, unstacked
from linksim.simulation.chain import Chain


def rotor_plan(ppm, settings, channel):
    front_end = {"front_end": {"clock_tracking": "rotor", "clock_offset_ppm": ppm}}
    return Planner(bare(front_end | settings, "alien" in channel), Inputs.of(channel)).plan


@pytest.mark.parametrize(
    "scheme", [{}, pytest.param({"link.scheme": "mmse-dfe"}, marks=pytest.mark.slow)]
)
def test_positions_that_share_their_draws_meet_those_that_have_their_own(scheme):
    plan = rotor_plan(100, {"loading.max_bits": 10} | scheme, toy_taps())
    views = [each.view(10**0.5) for each in plan.predictor.tracked.positions]
    weights = np.arange(1.0, len(views) + 1)
    together = stacked_view(views).predict(lambda errors: np.resize(weights, len(errors))[:, None])
    counts = unstacked(together.bit_errors, len(views))
    powers = unstacked(together.error_power, len(views))
    for place in 0, 4:
        alone = views[place].predict()
        assert np.allclose(powers[place], alone.error_power, 1e-12, 0)
        assert counts[place].sum() == pytest.approx(
            alone.bit_errors.sum(), rel=alone.accuracy + together.accuracy
        )
    assert together.accuracy < 0.05


def test_the_error_bound_holds_windows_that_jitter_makes_slip_early():
    # The main tap is at the edge of the prefix, so only a late window makes errors. The run ends
    # just before its window would slip from half a sample early to half a sample late.
    taps, symbols = np.zeros((17, 1, 1)), 6000
    taps[[0, 16], 0, 0] = 1e-3, 1e-5
    settings = {
        "noise.awgn_dbm_hz": -145,
        "dmt.bands_hz": [[20e3, 120e3]],
        "loading": {"against": "ideal", "max_bits": 9},
    }
    plan = rotor_plan(1e6 * 0.4995 / (144 * symbols), settings, {"h": taps})
    prediction = plan.predictor.as_built(1.0, symbols)
    counted = Chain(plan.link(plan.scenario.run)).measure(0, symbols)["bit_errors"].sum()
    expected = symbols * prediction.bit_errors.sum()
    assert stats.poisson.isf(1e-6, 10 * expected) < counted < expected * (1 + prediction.accuracy)
