from pathlib import Path
from unittest import mock

import pytest

import linksim
from linksim.prediction.disturbance.ramped_edges import RampedEdges

CASE = Path(__file__).parents[1] / "cases" / "verdict" / "slow-target-rate.toml"


@pytest.mark.slow
def test_a_search_over_few_windowed_tones_sums_the_ramps_only_for_the_forecast():
    with mock.patch.object(
        RampedEdges, "moments", autospec=True, side_effect=RampedEdges.moments
    ) as spy:
        result = linksim.allocate(CASE)
    assert spy.call_count == 1
    assert 1 <= result.predicted.rate_loaded_bps / result.scenario.loading.target_rate_bps < 1.02
