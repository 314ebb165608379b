import numpy as np
import pytest

from linksim.prediction.effects.isi_bursts import isi_burst
from linksim.prediction.uncoded import Prediction


def burst(copies, leaked):
    """Of so many copies of three streams, whose error power is leakage by these shares."""
    bits, errors, leaked = (
        np.tile(each, (copies, 1)) for each in ([2, 7, 12], [1e-9, 1e-5, 1e-3], leaked)
    )
    return isi_burst(bits, Prediction(np.ones(bits.shape), errors, 0.0), 1 - leaked)


@pytest.mark.parametrize("copies", [2, 171, 1000])
def test_a_burst_grows_in_proportion_to_the_streams_that_one_leak_hits(copies):
    leaked = [0.9, 0.5, 0.1]
    assert burst(copies, leaked) == pytest.approx(copies * burst(1, leaked), rel=1e-9)


def test_a_burst_grows_with_the_leakage_from_nothing():
    sizes = [burst(10, [share] * 3) for share in (0.0, 0.01, 0.1, 0.5)]
    assert sizes[0] == 0
    assert (np.diff(sizes) > 0).all()
