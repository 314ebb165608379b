"""Caveats stand where they are seen, and users' text leaves a plot its room."""

from dataclasses import replace

import pytest
from matplotlib.figure import Figure
from toys import toy

import linksim
from linksim import plots
from linksim.report.figures.axes import OURS, caution
from linksim.report.figures.lettering import fitted
from linksim.report.layout import layout

pytestmark = pytest.mark.filterwarnings("error:Glyph", "error:constrained_layout")
CHINESE = "北京市海淀区中关村第一条很长的测试线路 $5"


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    link = toy(tmp_path_factory.mktemp("toy"), {"run.symbols": 20, "run.noise_boost_db": 6})
    return linksim.sweep(link, {"power.limit_dbm": [-7, -6.9, 2, 5]})


def axes(gid=None):
    return Figure(figsize=(7.2, 4.5), layout="constrained", gid=gid).subplots()


def titled(sweep, titles):
    points = tuple(
        replace(
            point,
            vary=point.vary | {"title": title},
            scenario=point.scenario.model_copy(update={"title": title}),
        )
        for title in titles
        for point in sweep.points[:2]
    )
    return replace(sweep, vary=sweep.vary | {"title": titles}, points=points)


def test_a_boost_stands_beside_every_ber(sweep):
    for result in sweep, sweep.points[0]:
        cells = [cell for rows in layout(result).tables.values() for row in rows for cell in row]
        named = [cell for cell in cells if "BER" in cell]
        assert named and all(cell.endswith("(noise +6 dB)") for cell in named)
    ax = plots.sweep_ber(sweep, ax=axes())
    assert ax.get_ylabel() == "bit error ratio, noise +6 dB"
    plain = linksim.allocate(linksim.load_scenario(sweep.scenario, {"run.noise_boost_db": 0}))
    assert "noise" not in str(layout(plain).tables)
    plots.ber_curve([plain], "power.limit_dbm", ax=ax)
    assert ax.get_ylabel() == "bit error ratio, noise 0 to +6 dB"


@pytest.mark.parametrize("plot", [plots.sweep_ber, plots.sweep_rate])
def test_each_swept_value_has_a_tick_and_labels_do_not_crowd(sweep, plot):
    ax = plot(sweep, ax=axes())
    assert ax.get_xticks().tolist() == [-7, 2, 5]
    assert ax.get_xticks(minor=True).tolist() == [-6.9]


def test_cautions_hide_neither_data_nor_labels_nor_each_other(sweep):
    ax = plots.sweep_rate(sweep, ax=axes())
    for words in "one", "two", "one":
        caution(ax, words)
    ax.figure.draw_without_rendering()
    first, second = (text.get_window_extent() for text in ax.texts)
    assert ax.xaxis.label.get_window_extent().y0 > first.y1 > first.y0 >= second.y1 > second.y0 > 0


@pytest.mark.parametrize(
    ("plot", "key", "gid"),
    [
        (plots.sweep_ber, None, OURS),
        (plots.sweep_rate, None, None),
        (plots.sweep_rate, "title", None),
    ],
)
def test_long_and_chinese_labels_leave_room_and_stay_apart(sweep, plot, key, gid):
    ax = plot(
        titled(sweep, [f"{CHINESE * 3}{n}{CHINESE * 3}" for n in range(9)]), key, ax=axes(gid)
    )
    ax.figure.draw_without_rendering()
    assert ax.get_position().width > 0.5 and ax.get_position().height > 0.5
    assert ax.get_legend().get_window_extent().y0 > 0
    labels = ax.get_xticklabels() if key else ax.get_legend().texts[:9]
    assert len({label.get_text() for label in labels}) == 9


def test_a_letter_gets_a_font_that_has_it_or_else_its_code():
    # Matplotlib brings STIX, which has the first letter; the second is no letter in any font.
    shown, families = fitted(["\u210a", "a\uffff"], 20, 1)
    assert shown == ["\u210a", r"a\uffff"] and len(families) == 2


@pytest.mark.parametrize(
    ("others", "label"),
    [
        (["run.noise_boost_db"], "noise_boost_db = 0"),
        (["noise.limit_dbm"], "noise.limit_dbm = 0"),
        (["radio.0.level", "radio.1.level"], "radio.0.level = 0, radio.1.level = 0"),
    ],
)
def test_a_legend_keeps_enough_of_a_key_to_tell_it_from_the_others(sweep, others, label):
    points = tuple(replace(p, vary=p.vary | dict.fromkeys(others, 0)) for p in sweep.points)
    wider = replace(sweep, vary=sweep.vary | {key: [0] for key in others}, points=points)
    first, *_ = plots.sweep_rate(wider, ax=axes()).get_legend().get_texts()
    assert first.get_text().split() == label.split()
