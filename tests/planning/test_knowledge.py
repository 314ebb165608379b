"""`link.knowledge = "as-built"`, and the note that points to it."""

import re

import numpy as np
import pytest
from toys import bare, toy_taps

import linksim
from linksim.allocation import PowerLimits
from linksim.transceiver.flat_signal import flat_power

STATION = {"radio": [{"frequency_hz": 101e3, "power_dbm": -45, "bandwidth_hz": 3e3}]}
AS_BUILT = {"link.knowledge": "as-built"}


def allocated(settings, **keywords):
    return linksim.allocate(bare(settings, alien=False), channel=toy_taps(sources=0), **keywords)


def promised_gain(result):
    found = re.search(r"some (\d+)% more: set link.knowledge", " ".join(result.notes))
    return found and int(found[1]) / 100


@pytest.mark.parametrize("scheme", ["cholesky", "mmse-dfe"])
def test_knowing_the_leakage_gains_what_the_note_says(scheme):
    settings = STATION | {"link.scheme": scheme}
    ideal, built = allocated(settings), allocated(settings | AS_BUILT)
    gain = built.predicted.rate_loaded_bps / ideal.predicted.rate_loaded_bps - 1
    assert gain > 0.1
    assert promised_gain(ideal) == pytest.approx(gain, rel=0.5)
    assert promised_gain(built) is None


@pytest.mark.parametrize("settings", [{}, STATION | {"link.scheme": "dp"}])
def test_no_note_where_other_filters_gain_nothing(settings):
    assert promised_gain(allocated(settings)) is None


def test_the_known_noise_is_what_the_fft_puts_out():
    scenario = bare(STATION | AS_BUILT | {"dmt.cyclic_prefix": 2}, alien=False)
    channel, symbols = toy_taps(sources=0), 3000
    known = linksim.allocate(scenario, channel=channel).allocation
    trace = linksim.trace(scenario, channel=channel, symbols=symbols)
    error = trace.fft.T - known.known_H @ trace.precoded.T
    white = linksim.allocation.whitener(known.known_R) @ error
    seen = white @ white.conj().mT / symbols
    # Five deviations of real-valued noise, and the last round's change of interference.
    assert abs(seen - np.eye(3)).max() < 5 * np.sqrt(2 / symbols) + 0.05
    assert abs(known.known_R - known.R).max() > abs(known.R).max() / 10


def test_a_loading_function_is_told_what_the_modem_knows():
    told = []

    def loading(model):
        told.append(model.R)
        return {"precoder": np.tile(np.eye(3), (len(model.R), 1, 1))}

    result = allocated(STATION | AS_BUILT, loading=loading)
    np.testing.assert_array_equal(told[0], result.allocation.known_R)


def test_the_tone_engine_is_built_as_the_ideal_model():
    ideal, built = (allocated({"run.engine": "tone"} | more) for more in ({}, AS_BUILT))
    np.testing.assert_array_equal(ideal.allocation.precoder, built.allocation.precoder)


def test_it_does_not_load_against_the_ideal_model():
    with pytest.raises(linksim.InputError, match=r"loading\.against"):
        bare(AS_BUILT | {"loading.against": "ideal"})


def test_flat_power_fills_the_limit_under_the_mask():
    mask = np.array([[1.0, 1], [9, 2], [2, 1], [9, 1]])
    power = flat_power(PowerLimits(np.array([11.0, 11]), mask=mask), 4)
    np.testing.assert_allclose(power, [[1, 1], [4, 2], [2, 1], [4, 1]])
