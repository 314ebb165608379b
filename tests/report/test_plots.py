"""What the plots draw, read back from their axes."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from toys import SPACING_HZ, toy

import linksim
from linksim import InputError, plots
from linksim.report.pictures import picture

BANDS = {"dmt.bands_hz": [[20e3, 100e3], [150e3, 250e3]], "run.symbols": 20}
OF_A_RESULT = [plots.psd, plots.bits, plots.sinr, plots.constellation, plots.impulse_response]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return linksim.run(toy(tmp_path_factory.mktemp("toy"), BANDS | {"power.mask": -50}))


def drawn(ax, name):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == name]


def by_tone(ax, name):
    """(tones, curves), from steps that have two points a tone."""
    return np.transpose([xy[np.isfinite(xy[:, 0]), 1][::2] for xy in drawn(ax, name)])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def varied(result, key, values):
    return [linksim.run(linksim.load_scenario(result.scenario, {key: v})) for v in values]


def test_the_psd_sums_to_the_line_power_and_keeps_under_the_mask(result, ax):
    plots.psd(result, ax=ax)
    milliwatts = np.nansum(10 ** (by_tone(ax, "loaded") / 10), axis=0) * SPACING_HZ
    assert 10 * np.log10(milliwatts) == pytest.approx(result.predicted.line_power_dbm)
    assert by_tone(ax, "mask") == pytest.approx(-50)
    assert np.nanmax(by_tone(ax, "continuous")) == pytest.approx(-50, abs=1e-3)


def test_the_pen_lifts_between_bands(result, ax):
    x = drawn(plots.psd(result, ax=ax), "mask")[0][:, 0]
    (gap,) = np.flatnonzero(np.isnan(x))
    assert x[[gap - 1, gap + 1]] == pytest.approx([0.1, 0.15], abs=SPACING_HZ / 1e6)


def test_the_area_of_each_layer_is_its_streams_bits(result, ax):
    layers = plots.bits(result, ax=ax).collections
    for layer, bits in zip(layers, result.allocation.bits.sum(axis=0), strict=True):
        outlines = [path.vertices.T for path in layer.get_paths()]
        area = sum(abs(np.trapezoid(y, x)) for x, y in outlines)
        assert len(outlines) == 2
        assert area * 1e6 / SPACING_HZ == pytest.approx(bits)


def test_sinr_shows_the_ideal_only_where_it_differs(result, ax, tmp_path):
    short = linksim.run(toy(tmp_path, BANDS | {"dmt.cyclic_prefix": 2}))
    plots.sinr(short, ax=ax)
    np.testing.assert_equal(by_tone(ax, "as built"), short.streams.predicted_sinr_db)
    np.testing.assert_equal(by_tone(ax, "ideal"), short.streams.ideal_sinr_db)
    np.testing.assert_equal(drawn(ax, "measured")[1][:, 1], short.streams.measured_sinr_db[:, 1])
    ax.clear()
    plots.sinr(linksim.allocate(toy(tmp_path, {"run.engine": "tone"})), ax=ax)
    assert not drawn(ax, "ideal") and not drawn(ax, "measured")


def test_many_streams_are_summarised(result, ax):
    levels = np.tile(np.arange(81.0), (result.channel.tones, 1))
    levels[:, 80] = levels[0] = np.nan
    streams = replace(result.streams, predicted_sinr_db=levels, ideal_sinr_db=levels)
    plots.sinr(replace(result, streams=streams), ax=ax)
    assert (by_tone(ax, "as built")[1:] == [79, 39.5, 0]).all()


def test_a_constellation_pools_the_streams_of_one_size(result, ax):
    row = result.by_constellation[-1]
    plots.constellation(result, row.bits, ax=ax)
    (seen,), (ideal,) = drawn(ax, "measured"), drawn(ax, "ideal")
    assert (len(seen), len(ideal)) == (20 * row.streams, 2**row.bits)
    distances = np.linalg.norm(seen[:50, None] - ideal, axis=2).min(axis=1)
    assert distances.mean() < 0.4 * np.abs(ideal).min()


def test_a_constellation_says_what_it_lacks(result, ax):
    with pytest.raises(InputError, match="use run"):
        plots.constellation(linksim.allocate(result.scenario), ax=ax)
    with pytest.raises(InputError, match="sizes in use"):
        plots.constellation(result, 16, ax=ax)


def test_taps_are_voltage_gains_and_the_prefix_starts_at_the_timing(ax, tmp_path):
    h = np.zeros((30, 2, 2))
    h[5], h[7, 0, 1], h[7, 1, 0] = 1e-2 * np.eye(2), 1e-4, -1e-3
    plots.impulse_response(linksim.allocate(toy(tmp_path, {"channel.timing": 3}, {"h": h})), ax=ax)
    assert drawn(ax, "direct")[1][5] == pytest.approx([5, -40])
    assert drawn(ax, "crosstalk")[0][7] == pytest.approx([7, -60])
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == (2.5, 17)


def test_a_ber_curve_has_intervals_bounds_and_usable_limits(result, ax):
    noisy, clean = results = varied(result, "run.noise_boost_db", [10, -30])
    plots.ber_curve(iter(results), ax=ax)
    assert drawn(ax, "measured")[0].tolist() == [[10, noisy.measured.ber]]
    assert tuple(ax.collections[0].get_segments()[0][:, 1]) == noisy.measured.ber_interval
    assert drawn(ax, "bound")[0].tolist() == [[-30, clean.measured.ber_interval[1]]]
    assert drawn(ax, "as built")[0][1].tolist() == [10, noisy.predicted.ber]
    assert drawn(ax, "ideal")[0][1].tolist() == [10, noisy.predicted.ber_ideal]
    assert 1e-13 < ax.get_ylim()[0] < noisy.measured.ber < ax.get_ylim()[1] <= 1
    assert ax.get_xlim()[0] < -30 and ax.get_xlim()[1] > 10
    assert ax.get_xlabel() == "run.noise_boost_db (dB)"


def test_curves_share_axes_and_hidden_predictions_are_declared(result, ax):
    quiet = varied(result, "run.noise_boost_db", [-30])
    plots.ber_curve(quiet, label=r"$\oops$", ax=ax)
    plots.ber_curve(quiet, label="second", ax=ax).figure.draw_without_rendering()
    assert legend(ax)[:2] == [r"\$\oops\$", "second"]
    assert "as built: under 3e-13" in legend(ax)
    assert len({line.get_color() for line in ax.lines}) == 2


@pytest.mark.parametrize(
    ("key", "values", "names"),
    [
        ("title", [r"$\oops$", "b"], [r"\$\oops\$", "b"]),
        ("power.limit_dbm", [[1, 2, 3], 4], ["[1, 2, 3]", "4"]),
    ],
)
def test_other_values_are_categories(result, ax, key, values, names):
    plots.ber_curve(varied(result, key, values), key, ax=ax).figure.draw_without_rendering()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == names


def test_a_waveform_shades_each_prefix(result, ax):
    grid = result.scenario.dmt.grid
    plots.waveform(np.arange(288).reshape(2, 144), grid, ax=ax)
    microseconds = 1e6 / (128 * SPACING_HZ)
    assert ax.lines[0].get_xydata()[200] == pytest.approx([200 * microseconds, 200])
    assert [span.get_x() for span in ax.patches] == pytest.approx([0, 144 * microseconds])


def test_couplings_are_relative_to_the_largest(ax):
    plots.coupling([[10j, 1], [0, -0.1]], ax=ax)
    np.testing.assert_allclose(ax.images[0].get_array(), [[0, -20], [-60, -40]])


def test_bad_arguments_are_input_errors(result, ax):
    for plot, arguments, message in [
        (plots.ber_curve, ([],), "at least one"),
        (plots.ber_curve, ([result], "run.sead"), "did you mean 'seed'"),
        (plots.ber_curve, ([result], "binder.length_m"), "no such key"),
        (plots.waveform, (np.ones((2, 3, 144)), result.scenario.dmt.grid), "one line"),
        (plots.coupling, (result.allocation.H,), "shape"),
    ]:
        with pytest.raises(InputError, match=message):
            plot(*arguments, ax=ax)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("lines", "awgn"), [(1, -140), (12, -140), (2, 0)])
def test_every_plot_renders_from_a_saved_result_alone(tmp_path, lines, awgn):
    scenario = toy(tmp_path, BANDS | {"noise.awgn_dbm_hz": awgn}, lines=lines)
    linksim.run(scenario, out=tmp_path / "out")
    (tmp_path / "toy.npz").unlink()
    saved = linksim.load_result(tmp_path / "out")
    assert saved.allocation.bits.any() == (awgn < 0)
    for plot in OF_A_RESULT:
        assert picture(plot, saved)
    assert picture(plots.ber_curve, [saved])


def test_without_axes_a_plot_makes_its_own_figure(result):
    pyplot.switch_backend("agg")
    ax = plots.bits(result)
    assert ax.figure is pyplot.gcf() and "MHz" in ax.get_xlabel()
    pyplot.close(ax.figure)
