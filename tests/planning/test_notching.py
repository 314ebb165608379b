"""What a result says of its spectrum, and loading that keeps to the notches."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from toys import SPACING_HZ, bare, cli, toy, toy_file, toy_taps
from welch import unbroken, welch

import linksim
from linksim import InputError, plots
from linksim.units import watts_to_dbm

NOTCH = {"power.notches_hz": [[100e3, 120e3]], "power.notch_dbm_hz": -75}
KEPT = NOTCH | {"power.notching": "spectrum"}
WINDOW = {"dmt.cyclic_suffix": 8, "dmt.transmit_window": 8}


def allocated(settings, **keywords):
    return linksim.allocate(bare(settings), channel=toy_taps(), **keywords)


def test_the_worst_excess_is_where_the_psd_says():
    result = allocated(NOTCH | {"power.mask": [[15e3, -90], [20e3, -55], [260e3, -55]]})
    f, psd = result.transmit_psd()
    found = result.spectrum
    for worst in (found.in_bands, found.out_of_bands, found.in_notches):
        assert psd[f == worst.frequency_hz, worst.line - 1] == pytest.approx(worst.psd_dbm_hz)
    assert found.in_notches.excess_db == pytest.approx(psd[(f >= 100e3) & (f <= 120e3)].max() + 75)
    # A prefix makes flat tones ripple by twice its share of the symbol.
    assert 0 < found.in_bands.excess_db < 10 * np.log10(1 + 2 * 16 / 144)
    assert found.out_of_bands.frequency_hz < 20e3 and found.out_of_bands.excess_db > 10
    assert result.predicted.within_limits
    (warning,) = result.warnings
    assert f"by {found.in_notches.excess_db:.1f} dB" in warning and "power.notching" in warning


@pytest.mark.slow
def test_each_line_is_held_against_its_own_back_off():
    keys = {"binder.bonded": [1, 3], "dmt.fft_size": 512, "dmt.tone_spacing_hz": 16 * SPACING_HZ}
    result = linksim.allocate(linksim.load_scenario("near-far", keys | {"dmt.cyclic_prefix": 40}))
    worst = result.spectrum.in_bands
    # The short line's mask lies 40 dB under the other's.
    assert worst.line == 2 and worst.psd_dbm_hz - worst.excess_db < -85
    masks = [
        each for each in plots.psd(result, ax=Figure().subplots()).lines if each.get_gid() == "mask"
    ]
    assert len({each.get_color() for each in masks}) == 2


def test_there_is_no_figure_without_a_limit_or_a_signal():
    assert allocated({}).spectrum is None
    masked = allocated({"power.mask": -55})
    assert masked.spectrum.in_notches is None and not masked.warnings
    silent = allocated(KEPT | {"noise.awgn_dbm_hz": 0, "front_end.dac_bits": 12})
    assert set(dict(silent.spectrum).values()) == {None}
    beyond = allocated(KEPT | {"power.notches_hz": "amateur"})
    assert beyond.spectrum.in_notches is None
    assert beyond.predicted.rate_loaded_bps == allocated({}).predicted.rate_loaded_bps
    assert any("has no effect" in n for n in allocated({"power.notching": "spectrum"}).notes)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        WINDOW | {"power.mask": -52, "loading.directions": "whole-bits"},
        {"loading.max_bits": 1, "noise.awgn_dbm_hz": -125},
        {"link.scheme": "thp", "power.constraint": "total"},
        {"link.scheme": "zf", "power.limit_dbm": [5, -20, 0]},
        {"link.knowledge": "trained", "link.training_symbols": 32},
        pytest.param(
            {"link.code": "trellis", "loading.target_rate_bps": 2e6}, marks=pytest.mark.slow
        ),
        {"power.masking": "truncate", "run.engine": "tone"},
        {"power.notches_hz": [[0, 30e3], [107e3, 107e3], [240e3, 1e6]]},
        pytest.param({"front_end.dac_bits": 8, "front_end.clip_db": 10}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_notching_keeps_the_spectrum_with_any_other_option(settings):
    result = allocated(KEPT | settings)
    assert result.spectrum.in_notches.excess_db <= 0 < result.predicted.rate_loaded_bps
    assert result.predicted.within_limits and "notch" not in " ".join(result.warnings)


def test_a_loading_of_ones_own_is_told_the_lowered_masks():
    def filled(share):
        def loading(model):
            precoder = np.sqrt(share * model.limits.mask)[:, :, None] * np.eye(3)
            return {"bits": np.full(model.limits.mask.shape, 2), "precoder": precoder}

        return allocated(KEPT, loading=loading)

    assert filled(1).spectrum.in_notches.excess_db <= 0
    assert any("does not keep to the masks" in warning for warning in filled(3).warnings)


@pytest.mark.parametrize("front_end", [{"dac_bits": 5}, {"clip_db": 5}])
def test_a_dac_that_fills_the_notch_alone_is_refused(front_end):
    far = KEPT | WINDOW | {"dmt.bands_hz": [[20e3, 150e3]], "power.notches_hz": [[220e3, 230e3]]}
    with pytest.raises(
        InputError, match=r"power\.notching: the DAC's clipping and quantisation alone"
    ):
        allocated(far | {"front_end": front_end})
    told = allocated(far | {"front_end": front_end, "power.notching": "tones"})
    assert any("the DAC's noise fill it" in warning for warning in told.warnings)


@pytest.mark.slow
def test_room_is_left_for_the_clipping_of_a_loading_that_favours_the_low_tones():
    keys = {"power.notches_hz": "amateur", "power.notching": "spectrum", "front_end.clip_db": 8.9}
    keys |= {"dmt.cyclic_suffix": 128, "dmt.transmit_window": 128}
    result = linksim.allocate(linksim.load_scenario("vdsl2-downstream", keys))
    assert -3 < result.spectrum.in_notches.excess_db <= 0


def test_notches_too_wide_to_weigh_are_refused(monkeypatch):
    monkeypatch.setattr("linksim.planning.notching._MAX_WEIGHTS", 1000)
    with pytest.raises(InputError, match=r"power\.notching: 'spectrum' cannot weigh 53 tones"):
        allocated(KEPT)


@pytest.mark.parametrize(("settings", "kept"), [(NOTCH, False), (KEPT, True)])
def test_an_analyser_tells_the_two_kinds_of_notching_apart(settings, kept):
    scenario = bare(settings)
    volts = unbroken(linksim.trace(scenario, symbols=3000, channel=toy_taps()).tx)
    f, psd = welch(volts, scenario.dmt.grid.sample_rate_hz, 256)
    assert (watts_to_dbm(psd[:, (f >= 100e3) & (f <= 120e3)].max()) <= -75) == kept


@pytest.mark.slow
def test_the_figure_reaches_the_terminal_the_page_and_the_files(tmp_path):
    notch = "--set", "power.notches_hz=[[100e3,120e3]]", "--set", "run.symbols=5"
    done = cli("run", toy_file(tmp_path), *notch, "--out", tmp_path / "out")
    saved = linksim.load_result(tmp_path / "out")
    figure = f"{saved.spectrum.in_notches.excess_db:.1f} dB"
    for text in (" ".join(done.out.split()), (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert f"at worst {figure} over their limit" in text and f"exceeded by {figure}" in text
    vary = {"power.notching": ["tones", "spectrum"]}
    sweep = linksim.sweep(toy(tmp_path, NOTCH | {"run.symbols": 5}), vary, workers=1)
    assert (sweep.to_frame().predicted_notch_excess_db > 0).tolist() == [True, False]


def test_the_plot_shows_the_peaks_the_notch_and_its_fullest_place():
    result = allocated(NOTCH)
    ax = plots.psd(replace(result, functions={"stages.tx": "clip"}), ax=Figure().subplots())
    drawn, worst = (
        {line.get_gid(): line.get_xydata() for line in ax.lines},
        result.spectrum.in_notches,
    )
    assert drawn["sent"][:, 1].max() == pytest.approx(result.transmit_psd()[1].max())
    assert drawn["fullest"].tolist() == [[worst.frequency_hz / 1e6, worst.psd_dbm_hz]]
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == pytest.approx((0.1, 0.02))
    assert any("without stages" in text.get_text() for text in ax.get_legend().get_texts())


def test_notching_says_what_it_costs_and_refuses_edges_in_megahertz():
    assert any("transmit_window" in note for note in allocated(KEPT).notes)
    assert not any("transmit_window" in note for note in allocated(KEPT | WINDOW).notes)
    with pytest.raises(linksim.InputError, match="the edges are in Hz"):
        allocated(KEPT | {"power.notches_hz": [[1.8, 2.0]]})


def test_the_table_by_tone_marks_an_overfilled_notch():
    assert (allocated(NOTCH).to_frame().predicted_notch_excess_db > 0).all()
    assert "predicted_notch_excess_db" not in allocated(KEPT).to_frame()
