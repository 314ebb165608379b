"""`link.equalizer_taps`, from the key to the counted errors."""

import numpy as np
import pytest
from toys import bare, toy_taps

import linksim
from linksim.blocks import PerToneEqualizer
from linksim.transceiver.schemes.registry import SCHEMES

TAPS, LINES = 4, 3
CHANNEL = toy_taps(taps=30, sources=0)
LEAKY = {
    "radio": [{"frequency_hz": 101e3, "power_dbm": -45, "bandwidth_hz": 3e3}],
    "link.knowledge": "as-built",
    "link.equalizer_taps": TAPS,
}
NOISY = {"run.noise_boost_db": 6, "run.symbols": 2000}
ONE_TAP = {"link.equalizer_taps": 1}


def link(settings=None):
    return bare(LEAKY | (settings or {}), alien=False)


def allocated(settings=None, **keywords):
    return linksim.allocate(link(settings), channel=CHANNEL, **keywords)


def ran(settings=None, **keywords):
    return linksim.run(link(NOISY | (settings or {})), channel=CHANNEL, workers=1, **keywords)


def rate(result):
    return result.predicted.rate_loaded_bps


@pytest.mark.slow
@pytest.mark.parametrize("scheme", sorted(set(SCHEMES) - {"cholesky-literal"}))
def test_every_scheme_gains_and_meets_its_prediction(scheme):
    result = ran({"link.scheme": scheme})
    assert result.verdict == "agrees"
    assert rate(result) > rate(allocated({"link.scheme": scheme} | ONE_TAP))


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"link.code": "trellis+rs"},
        {"run.estimator": "importance", "run.noise_boost_db": 0, "run.symbols": 6000},
        {"dmt.receive_window": 6, "dmt.cyclic_suffix": 4, "dmt.transmit_window": 3},
        {"impulses": [{"psd_dbm_hz": -105, "duration_s": 1e-4, "repeat_hz": 333}]},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_other_options_meet_their_prediction(settings):
    assert ran(settings).verdict == "agrees"


@pytest.mark.slow
def test_weak_and_strong_impulses_on_the_differences_are_predicted_closely():
    weak = {"psd_dbm_hz": -125, "duration_s": 1e-4, "repeat_hz": 333, "random_times": True}
    strong = {"psd_dbm_hz": -105, "duration_s": 1e-4, "repeat_hz": 30}
    settings = {"impulses": [weak, strong], "link.equalizer_taps": 2, "run.symbols": 10_000}
    scenario = link(NOISY | settings | {"radio": []})
    result = linksim.run(scenario, channel=toy_taps(sources=0), workers=1)
    assert result.verdict == "agrees"
    assert result.predicted.ber_accuracy < 0.03


def test_the_filters_are_those_that_least_squares_finds_in_a_trace():
    scenario, symbols = link({"link.scheme": "svd"}), 2000
    trace = linksim.trace(scenario, channel=CHANNEL, symbols=symbols)
    block = PerToneEqualizer(
        scenario.dmt.grid, allocated({"link.scheme": "svd"}).allocation.equalizer, TAPS
    )
    np.testing.assert_allclose(block.apply(trace.rx), trace.detected, atol=1e-3)

    differences, ratios = block.differences(trace.rx), []
    for tone, stream in np.argwhere(trace.bits >= 4):
        seen, sent = np.hstack((trace.fft[:, :, tone], differences)), trace.qam[:, stream, tone]
        least = np.linalg.lstsq(seen, sent.astype(complex))[1][0] / (symbols - LINES * TAPS)
        ours = np.mean(abs(trace.detected[:, stream, tone] - sent) ** 2)
        # An unbiased filter's error e is e / (1 + e) at the MMSE gain.
        ratios.append(ours / (1 + ours) / least)
    assert len(ratios) > 100
    # The fit takes a share of 12 in 2,000 out of the error, which scatters by 0.2%.
    assert np.mean(ratios) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("scheme", ["dp", "thp", "none"])
def test_receivers_that_do_not_cooperate_weigh_only_their_own_samples(scheme):
    scenario = link({"link.scheme": scheme, "channel.sensor_lines": [2]})
    two_sensors = {"h": toy_taps(lines=4, sources=0)["h"][:, :, :2]}
    weights = abs(linksim.allocate(scenario, channel=two_sensors).allocation.equalizer).sum(axis=0)
    np.testing.assert_array_equal(weights > 0, np.tile([[1, 0, 0, 0], [0, 1, 1, 0]], TAPS))


@pytest.mark.slow
def test_a_saved_allocation_repeats_the_counts_and_a_run_goes_on(tmp_path):
    whole = ran()
    ran({"run.symbols": 700}, out=tmp_path)
    saved = {"loading.file": str(tmp_path / "allocation.npz")}
    for again in ran(saved), ran(out=tmp_path), ran(stages={"whitened": lambda signal: signal}):
        assert again.measured.bit_errors == pytest.approx(whole.measured.bit_errors, abs=2)
    for other in {"link.equalizer_taps": 2}, {"run.engine": "tone"}:
        with pytest.raises(linksim.InputError, match=r"link\.equalizer_taps = 4, on the 'time'"):
            allocated(saved | other)


@pytest.mark.slow
def test_an_equaliser_for_the_told_model_stands_behind_the_cancellation():
    own, told = allocated({"link.scheme": "zf"}).allocation, []

    def loading(model):
        inverse = np.linalg.pinv(model.H @ own.precoder)
        told.append(np.einsum("ksr,krq,ksq->ks", inverse, model.R, inverse.conj()).real)
        return {"bits": own.bits, "precoder": own.precoder, "equalizer": inverse}

    result, loaded = ran({"link.scheme": "zf"}, loading=loading), own.bits > 0
    assert result.verdict == "agrees"
    assert any("stands behind" in note for note in result.notes)
    sinr_db = allocated({"link.scheme": "zf"}, loading=loading).streams.predicted_sinr_db
    assert np.median(sinr_db[loaded] + 10 * np.log10(told[0][loaded])) == pytest.approx(0, abs=0.5)


@pytest.mark.slow
def test_the_margin_is_found():
    assert linksim.margin(link(), channel=CHANNEL, workers=1).verdict == "agrees"


def test_notes_point_to_the_taps_and_say_where_they_play_no_part():
    def notes(settings):
        return " ".join(allocated(settings).notes)

    assert "equalizer_taps = 4 and link.knowledge" in notes(ONE_TAP | {"link.knowledge": "ideal"})
    assert "try link.equalizer_taps = 4." in notes(ONE_TAP)
    assert "equalizer_taps" not in notes({})
    assert "equalizer_taps" not in notes(ONE_TAP | {"radio": [], "dmt.cyclic_prefix": 32})
    assert "equalizer_taps has no effect" in notes({"run.engine": "tone"})


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"link.knowledge": "ideal"}, "no leakage"), ({"dmt.cyclic_prefix": 2}, "at most 3")],
)
def test_taps_that_cannot_work_are_refused(settings, reason):
    with pytest.raises(linksim.InputError, match=rf"link\.equalizer_taps: .*{reason}"):
        link(settings)


@pytest.mark.parametrize("length_m", [3000, 4000])
def test_a_long_adsl_line_reaches_the_rate_of_one_without_a_tail(length_m):
    settings = {"binder.length_m": length_m, "run.noise_boost_db": 4}
    scenario = linksim.load_scenario("adsl-long", settings)
    result = linksim.run(scenario)
    assert result.verdict == "agrees"
    tailless = linksim.allocate(linksim.load_scenario(scenario, {"run.engine": "tone"}))
    assert rate(result) > 0.97 * rate(tailless)


@pytest.mark.slow
def test_two_stations_cost_the_bonded_pairs_little():
    assert rate(linksim.allocate("radio")) > 0.95 * rate(linksim.allocate("bonded-8"))
