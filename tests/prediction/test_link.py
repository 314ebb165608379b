"""How `LinkPredictor` joins the error models, their warnings and the decoders."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from toys import bare, toy_taps

from linksim._note import Note
from linksim.jobs.inputs import Inputs, Planner
from linksim.prediction import link
from linksim.prediction.decoded import DecodedPredictor
from linksim.prediction.effects.base import ErrorModel, PowerTerm
from linksim.prediction.effects.registry import Effects
from linksim.verdict.tolerance import error_tolerance

LOUD_IMPULSES = [{"psd_dbm_hz": -60, "duration_s": 1e-4, "repeat_hz": 100}]


def predictor_of(settings):
    return Planner(bare(settings), Inputs.of(toy_taps(lines=2))).plan.predictor


def test_a_new_error_model_reaches_the_ber_the_tolerance_and_the_warnings(monkeypatch):
    class Doubling(ErrorModel):
        def correct(self, before, point, symbols):
            term = PowerTerm(before.error_power, before.error_power, memory=symbols)
            doubled = {"error_power": 2 * before.error_power, "bit_errors": 2 * before.bit_errors}
            return replace(before, terms=(term,), **doubled)

        def warnings(self, point):
            return [Note("It is too loud.", "loud", True)] if point.noise_gain > 5 else []

    class MoreEffects(Effects):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.models.append(Doubling())

    plain = predictor_of({})
    ber, accuracy = plain.user_ber(plain.as_built(4, 100))
    monkeypatch.setattr(link, "Effects", MoreEffects)
    extended = predictor_of({})
    assert extended.user_ber(extended.as_built(4, 100)) == pytest.approx((2 * ber, accuracy))
    assert extended.user_ber(extended.as_built(6, 100))[1] is None
    narrow, wide = (error_tolerance(each, 4, 100, False) for each in (plain, extended))
    assert narrow.mean_bounds(100, 1e-3)[1] < 2 < wide.mean_bounds(100, 1e-3)[1]


def test_a_prediction_is_decoded_only_once(monkeypatch):
    healthy, calls = DecodedPredictor.steady, []

    def counted(*arguments):
        calls.append(arguments)
        return healthy(*arguments)

    monkeypatch.setattr(DecodedPredictor, "steady", counted)
    predictor = predictor_of({"link.code": "rs"})
    first, second = (predictor.user_ber(predictor.as_built(4, 100)) for _ in range(2))
    assert first == second and len(calls) == 1


def test_a_code_without_a_predictor_gets_the_ber_before_decoding_and_no_error_bound():
    uncoded = predictor_of({})
    coded = replace(uncoded, code=SimpleNamespace(), _latest={})
    ber, accuracy = uncoded.user_ber(uncoded.as_built(4, 100))
    assert accuracy is not None and coded.user_ber(coded.as_built(4, 100)) == (ber, None)


def test_an_unmodelled_part_takes_the_error_bound_away():
    note = Note("A filter is not predicted.", "filter", True)
    predictor = replace(predictor_of({}), unmodelled=(note,))
    assert predictor.warnings(1.0) == [note]
    assert predictor.user_ber(predictor.as_built(1.0, 100))[1] is None


def test_impulses_that_start_after_the_run_change_nothing():
    late = {"impulses": [{"psd_dbm_hz": -60, "duration_s": 1e-4, "start_s": 10}]}
    short = {"dmt.cyclic_prefix": 4}
    quiet, spared = (predictor_of(short | more).as_built(4, 100) for more in ({}, late))
    np.testing.assert_array_equal(spared.bit_errors, quiet.bit_errors)
    assert spared.burst_errors == quiet.burst_errors > 0


@pytest.mark.parametrize(
    ("code", "front_end", "more", "noise_gain"),
    [
        ("sfo-untracked", {"clock_offset_ppm": 50, "clock_tracking": "none"}, {}, 1),
        ("timing-may-not-lock", {"clock_offset_ppm": 50}, {}, 1e4),
        ("quantisation-not-white", {"dac_bits": 2}, {"loading.margin_db": -8}, 1),
        ("adc-saturated", {"adc_headroom_db": 6}, {"noise.awgn_dbm_hz": -100}, 30),
        ("impulses-clipped", {"adc_headroom_db": 14}, {"impulses": LOUD_IMPULSES}, 1),
    ],
)
def test_each_validity_warning_has_its_code(code, front_end, more, noise_gain):
    warnings = predictor_of({"front_end": front_end} | more).warnings(noise_gain)
    assert [(each.code, each.warning) for each in warnings] == [(code, True)]
