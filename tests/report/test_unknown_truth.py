"""A modem that trained through a user's stage believes a SINR, and no model has the true one."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure
from toys import toy

import linksim

TRAINED = {"link.knowledge": "trained", "run.symbols": 20}
STAGES = {"tx": lambda volts: 0.95 * volts}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    linksim.run(toy(folder, TRAINED), stages=STAGES, out=folder / "out")
    return folder / "out"


def test_the_page_and_the_terminal_give_only_what_the_modem_believes(folder):
    result, page = linksim.load_result(folder), (folder / "report.html").read_text("utf-8")
    assert "<figcaption>The modem&#x27;s SINR estimate" in page
    for shown in (page, str(result), result._repr_html_()):
        assert f"{result.training.believed_sinr_db:.2f} dB" in shown
        assert "True SINR" not in shown and "Error of" not in shown


def test_the_plot_shows_the_believed_sinr_alone(folder):
    result = linksim.load_result(folder)
    ax = linksim.plots.believed_sinr(result, ax=Figure().subplots())
    (dots,) = ax.lines
    np.testing.assert_array_equal(dots.get_ydata(), result.streams.believed_sinr_db.ravel())
    assert ax.get_ylabel() == "estimated SINR (dB)"


def test_the_table_by_tone_has_no_column_for_the_true_sinr(folder):
    table = linksim.load_result(folder).to_frame()
    assert "believed_sinr_db" in table and "true_sinr_db" not in table


def test_a_sweeps_table_leaves_the_true_sinr_empty(tmp_path):
    vary = {"link.knowledge": ["trained", "as-built"]}
    sweep = linksim.sweep(toy(tmp_path, TRAINED), vary, stages=STAGES, out=tmp_path / "out")
    with (tmp_path / "out" / "sweep.csv").open(encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    assert float(row["training_believed_sinr_db"]) == sweep.points[0].training.believed_sinr_db
    assert row["training_true_sinr_db"] == row["training_response_error_db"] == ""
    assert sweep.to_frame().training_true_sinr_db.isna().all()
