"""Time division scales rates, and nothing that is sent."""

import numpy as np
import pytest
from toys import toy

import linksim


def test_the_profile_supplies_the_share_and_the_bit_cap():
    down = linksim.load_scenario("gfast-106a-16")
    up = linksim.load_scenario(down, {"dmt.direction": "upstream"})
    vdsl = linksim.load_scenario(down, {"dmt.profile": "17a"})
    own = linksim.load_scenario(down, {"dmt.time_share": 0.5, "loading.max_bits": 14})
    found = [(each.dmt.time_share, each.loading.max_bits) for each in (down, up, vdsl, own)]
    assert found == [(28 / 36, 12), (7 / 36, 12), (1, 15), (0.5, 14)]
    assert (own.dmt.grid.symbol_clock_hz, own.dmt.grid.symbol_rate_hz) == (48_000, 24_000)


@pytest.mark.parametrize("share", [0, -0.5, 1.1, "half"])
def test_a_share_outside_the_frame_is_refused(share):
    with pytest.raises(linksim.InputError, match=r"dmt\.time_share"):
        linksim.load_scenario("gfast-106a-16", {"dmt.time_share": share})


def rates(result):
    records = (result.predicted, result.measured, *result.by_line)
    return [v for record in records for key, v in record if key.endswith("_bps") and v is not None]


@pytest.mark.parametrize("more", [{"link.scheme": "thp"}, {"link.code": "rs"}])
def test_every_rate_scales_and_no_count_does(tmp_path, more):
    settings = more | {"run.noise_boost_db": 6, "run.symbols": 200}
    whole, quarter = (
        linksim.run(toy(tmp_path, settings | {"dmt.time_share": share})) for share in (1, 0.25)
    )
    np.testing.assert_allclose(rates(quarter), np.array(rates(whole)) / 4, rtol=1e-12)
    assert whole.streams.bit_errors.any()
    assert np.array_equal(quarter.streams.bit_errors, whole.streams.bit_errors)


def test_a_target_rate_is_met_within_the_share(tmp_path):
    whole, half = (
        linksim.allocate(toy(tmp_path, {"dmt.time_share": s, "loading.target_rate_bps": s * 2e6}))
        for s in (1, 0.5)
    )
    assert np.array_equal(half.allocation.bits, whole.allocation.bits)
    assert half.predicted.rate_loaded_bps == pytest.approx(1e6, rel=0.01)
