"""The search, on curves that are known exactly."""

import pytest
from scipy import optimize, stats

from linksim.montecarlo.crossing import Probe, find_crossing

TARGET = 1e-7


def search(floor, rough, fine, steepness=1, burst=0.0):
    """The crossing found and the true one. Probes are exact, in intervals of these factors."""

    def ber(boost_db):
        return floor + stats.norm.sf(5.2 * 10 ** (-steepness * boost_db / 20))

    def probe(boost_db, finely):
        value, factor = ber(boost_db), fine if finely else rough
        ends = [(value / factor**power, value * factor**power) for power in (1, 1.7)]
        return Probe(boost_db, value, *ends, tuple(high + burst for _, high in ends))

    true = optimize.brentq(lambda db: ber(db) / TARGET - 1, -30, 30)
    return find_crossing(probe, TARGET, steepness), true


@pytest.mark.parametrize("floor", [0, 3e-8, 6.5e-8, 9e-8])
@pytest.mark.parametrize("rough", [1.2, 3, 16])
@pytest.mark.parametrize("fine", [1.02, 1.1])
def test_a_floor_under_the_target_does_not_move_the_crossing(floor, rough, fine):
    found, true = search(floor, rough, fine)
    if found.settled:
        assert found.interval[0] < true < found.interval[1]
    else:
        assert floor * fine**2 > TARGET  # Hardly a probe can be told from the target.


def test_probes_that_cannot_tell_a_floor_from_the_target_do_not_settle():
    assert not search(6.5e-8, 16, 2)[0].settled


@pytest.mark.parametrize("floor", [3e-8, 5e-8, 7e-8])
@pytest.mark.parametrize("rough", [1.6, 3])
def test_nor_does_a_floor_under_a_waterfall(floor, rough):
    found, true = search(floor, rough, 1.1, steepness=4)
    assert found.settled
    assert found.interval[0] < true < found.interval[1]


def test_an_unseen_burst_stays_out_of_the_figures():
    plain, wary = (search(0, 3, 1.1, burst=burst)[0] for burst in (0, TARGET / 10))
    assert (wary.estimate, wary.interval) == (plain.estimate, plain.interval)
    assert wary.earliest < plain.earliest == plain.strict_interval[0]


def test_an_unseen_burst_can_withhold_the_figure():
    assert not search(0, 3, 1.1, burst=TARGET)[0].settled
