from pathlib import Path
from unittest import mock

import pytest

import linksim
from linksim.jobs.inputs import Inputs, Planner
from linksim.tone_model.ramped_edges import RampedEdges

CASE = Path(__file__).parents[1] / "verdict" / "cases" / "slow-target-rate.toml"


@pytest.mark.slow
def test_a_search_over_few_windowed_tones_does_not_sum_the_ramps_in_its_rounds():
    with mock.patch.object(
        RampedEdges, "moments", autospec=True, side_effect=RampedEdges.moments
    ) as spy:
        assert Planner(linksim.load_scenario(CASE), Inputs.of()).plan.transceiver.bits.any()
        assert spy.call_count == 0
        result = linksim.allocate(CASE)
    # Once for the prediction, and once for the note on what as-built filters would gain.
    assert spy.call_count == 2
    assert 1 <= result.predicted.rate_loaded_bps / result.scenario.loading.target_rate_bps < 1.02
