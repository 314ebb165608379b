"""The slicer's error patterns against those of the real slicer in noise."""

from collections import Counter
from math import inf

import numpy as np
import pytest
from scipy.stats import binom

from linksim.blocks.constellations import LABELLINGS, safe_squares
from linksim.blocks.qam import Qam
from linksim.errors import InputError
from linksim.prediction.coded.slicer_events import slicer_events


@pytest.mark.parametrize("labels", LABELLINGS)
def test_wrong_bits_add_up_within_each_stream(labels):
    rng = np.random.default_rng(0)
    bits = rng.permutation(16).reshape(8, 2)
    expected = 10 ** rng.uniform(-100, -2, bits.shape) * (bits > 0)
    events = slicer_events(bits, expected, labels)
    assert events.frame_bits == 120
    event, column = np.nonzero(events.positions >= 0)
    owners = np.repeat(np.arange(16), bits.ravel())[events.positions[event, column]]
    np.testing.assert_allclose(np.bincount(owners, events.rates[event], 16), expected.ravel())
    assert np.all((np.diff(events.positions) > 0) | (events.positions[:, 1:] == -1))


@pytest.mark.parametrize("labels", LABELLINGS)
@pytest.mark.parametrize("width", [1, 2, 3, 5, 8, 11])
def test_patterns_are_as_frequent_as_in_noise(width, labels):
    rng, symbols = np.random.default_rng(0), 300_000
    qam = Qam([width], labels)
    sent = rng.integers(0, 1 << width, (symbols, 1))
    half = safe_squares(np.array(width), labels=labels)[0]
    decided = qam.slice(qam.map(sent) + rng.normal(0, half / 2.8, (symbols, 2)).view(complex))
    flips = (sent ^ decided)[sent != decided]
    events = slicer_events([width], [np.bitwise_count(flips).sum() / symbols], labels)
    seen = Counter(flips.tolist())
    for rate, places in zip(events.rates, events.positions, strict=True):
        count = seen.pop(int(np.sum(1 << places[places >= 0])), 0)
        assert binom.ppf(1e-5, symbols, rate / (1 + events.accuracy)) <= count
        assert binom.isf(1e-5, symbols, rate * (1 + events.accuracy)) >= count
    assert seen.total() <= binom.isf(1e-5, len(flips), events.accuracy)


def test_there_is_no_error_bound_when_most_decisions_are_wrong():
    assert slicer_events([4], [1e-9], "gray").accuracy < 1e-8
    assert slicer_events([4], [1.0], "gray").accuracy == inf
    assert len(slicer_events([0], [0.0], "gray").rates) == 0


@pytest.mark.parametrize("bit_errors", [[0.1], [0.1, -0.1], [0.1, np.nan]])
def test_bad_error_rates_are_refused(bit_errors):
    with pytest.raises(InputError, match="bit_errors"):
        slicer_events([2, 4], bit_errors, "standard")


def test_a_modulo_makes_opposite_edges_neighbours():
    # Along an axis of 16-QAM, the steps change 1, 2 and 1 bits, and the one round the edge 2.
    plain, folded = (slicer_events([4], [1e-6], "standard", fold) for fold in (False, True))
    assert plain.rates.sum() == pytest.approx(1e-6 / (4 / 3))
    assert folded.rates.sum() == pytest.approx(1e-6 / 1.5)
