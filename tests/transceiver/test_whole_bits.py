"""`loading.directions = "whole-bits"`, from one tone to the paper's upstream."""

from itertools import product

import numpy as np
import pytest

import linksim
from linksim import InputError
from linksim.allocation import PowerLimits, solve
from linksim.allocation.bit_loading.directions import redirect

WHOLE = {"loading.directions": "whole-bits"}
NEEDED = 2.0 ** np.arange(16) - 1


def small(overrides=None):
    """Three lines under a mask that binds, beside two disturbers."""
    tables = {
        "dmt": {"fft_size": 128, "cyclic_prefix": 32, "bands_hz": [[20e3, 200e3]]},
        "binder": {"pairs": 6, "bonded": 3, "length_m": 1500, "crosstalk_boost_db": 25},
        "disturbers": [{"psd": -50, "pairs": [4, 5]}],
        "noise": {"awgn_dbm_hz": -110},
        "power": {"limit_dbm": 0, "mask": -65},
        "run": {"symbols": 1000, "noise_boost_db": 5},
    }
    return linksim.load_scenario(tables, overrides)


def searched(white, mask, line_price=0.0):
    """From no bits at all, under the mask alone: the bits of each tone, and its precoder."""
    tones, receivers, lines = white.shape
    limits, noise = (
        PowerLimits(np.full(lines, 1e9), mask=mask),
        np.tile(np.eye(receivers), (tones, 1, 1)),
    )
    start = np.zeros(tones, int), np.zeros((tones, lines)), solve(white, noise, limits).prices
    found = redirect(white, noise, NEEDED, limits, *start, np.full(lines, line_price))
    precoder = np.zeros((tones, lines, lines), complex)
    precoder[found.tones] = found.directions * np.sqrt(found.power)[:, None, :]
    gram = (white @ precoder).conj().mT @ white @ precoder
    bits = np.rint(np.log2(1 + np.einsum("kss->ks", gram).real))
    assert np.allclose(gram, (2**bits - 1)[:, None, :] * np.eye(lines), atol=1e-7)
    assert ((np.abs(precoder) ** 2).sum(axis=2) <= mask * (1 + 1e-12)).all()
    return bits.sum(axis=1), precoder


def gaussian(*shape):
    return np.random.default_rng(14).standard_normal((*shape, 2)).view(complex)[..., 0]


def test_one_receiver_gets_the_bits_of_every_line_at_its_mask_and_in_phase():
    white, mask = 3 * gaussian(200, 1, 3), np.tile([1.0, 0.3, 0], (200, 1))
    best = np.log2(1 + (np.abs(white[:, 0]) * np.sqrt(mask)).sum(axis=1) ** 2)
    assert np.array_equal(searched(white, mask)[0], np.floor(best))


def test_two_lines_come_near_a_search_over_all_prices_and_bits():
    white = 3 * gaussian(100, 2, 2)
    root = np.stack([np.ones(801), np.logspace(-2, 2, 801)], axis=1)[:, None, None, :]
    _, values, rows = np.linalg.svd(white * root)
    unit_load = np.abs(rows * root) ** 2 / values[..., None] ** 2
    best = np.zeros(100)
    for bits in product(range(9), repeat=2):
        fits = (NEEDED[list(bits)] @ unit_load).max(axis=2).min(axis=0) <= 1
        best = np.maximum(best, fits * sum(bits))
    assert searched(white, np.ones((100, 2)))[0].sum() >= 0.995 * best.sum()


def test_a_bit_must_be_worth_its_power():
    # On a gain of 100, bit b takes 2^(b − 1) / 100: the fourth is the last under 1 / 10.
    bits, _ = searched(np.full((1, 1, 1), 10.0 + 0j), np.ones((1, 1)), line_price=10)
    assert bits.tolist() == [4]


def test_the_upstream_gains_within_its_limits_and_keeps_its_continuous_optimum():
    plain, whole = (
        linksim.allocate(linksim.load_scenario("vdsl2-upstream", s)) for s in ({}, WHOLE)
    )
    assert plain.predicted.rate_loaded_bps == pytest.approx(31.86e6, abs=0.01e6)
    assert whole.predicted.rate_loaded_bps >= 33.1e6 and whole.predicted.within_limits
    assert whole.predicted.rate_continuous_bps == pytest.approx(plain.predicted.rate_continuous_bps)
    assert np.allclose(whole.allocation.phi, plain.allocation.phi, 1e-9, 1e-20)
    bits = whole.allocation.bits
    sinr = 10 ** (whole.streams.predicted_sinr_db[bits > 0] / 10)
    assert (sinr >= 10**1.08 * NEEDED[bits[bits > 0]] * (1 - 1e-6)).all()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"link.scheme": "svd", "run.engine": "tone", "power.solver": "annex"},
        {"power.limit_dbm": [-13, -14, 0], "power.notches_hz": [[50e3, 60e3]]},
        {"link.knowledge": "as-built", "dmt.cyclic_prefix": 8, "link.equalizer_taps": 3},
        {"binder.sensors": [6], "dmt.receive_window": 8, "disturbers.0.synchronous": False},
        pytest.param({"link.code": "trellis+rs"}, marks=pytest.mark.slow),
    ],
)
def test_it_gains_and_keeps_its_promise(settings):
    result = linksim.run(small(WHOLE | settings), workers=1)
    assert result.verdict == "agrees" and result.predicted.within_limits
    assert result.allocation.bits.sum() > linksim.allocate(small(settings)).allocation.bits.sum()


@pytest.mark.parametrize(
    "settings",
    [
        {"power.mask": "none", "power.constraint": "total"},
        {"power.limit_dbm": -16},
        {"loading.max_bits": 1},
        {"loading.margin_db": 90},
        {"binder.bonded": 1},
    ],
)
def test_it_loses_nothing_where_there_is_little_to_gain(settings):
    plain, whole = (linksim.allocate(small(each | settings)) for each in ({}, WHOLE))
    assert whole.allocation.bits.sum() >= plain.allocation.bits.sum()
    assert whole.predicted.within_limits


def test_a_target_rate_gets_more_margin():
    target = {"loading.target_rate_bps": 1e6}
    plain, whole = (linksim.allocate(small(each | target)).predicted for each in ({}, WHOLE))
    assert whole.loading_margin_db > plain.loading_margin_db + 0.1


def test_own_bits_go_on_the_new_directions_and_an_own_precoder_stays():
    own = linksim.allocate(small(WHOLE)).allocation
    again = linksim.allocate(small(WHOLE), loading={"bits": own.bits})
    assert again.predicted.within_limits
    assert not linksim.allocate(small(), loading={"bits": own.bits}).predicted.within_limits
    given = {"precoder": np.tile(np.eye(3), (len(own.bits), 1, 1))}
    kept = linksim.allocate(small(WHOLE), loading=given)
    assert not (kept.allocation.precoder * (1 - np.eye(3))).any()
    assert any("loading.directions has no effect" in note for note in kept.notes)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"link.scheme": "cholesky-dfe"}, "Cholesky factor"),
        ({"link.scheme": "thp"}, "cancel the crosstalk"),
        ({"link.scheme": "zf"}, "its own line"),
        ({"power.masking": "truncate"}, "fixes the directions"),
    ],
)
def test_fixed_directions_are_refused(settings, cause):
    with pytest.raises(InputError, match=f"loading.directions: .*{cause}"):
        small(WHOLE | settings)
