"""Results as DataFrames and as Jupyter's tables, and progress in a real kernel."""

import csv
import io
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from toys import cli, toy, toy_file

import linksim
from linksim.report.layout import layout

RELEASED = sorted((Path(__file__).parents[1] / "released").glob("*/*/result.json"))
MARKUP = "<b onclick='x'>&amp; $a$ 线</b><script>"
SHORT = {"run.symbols": 40, "run.noise_boost_db": 6}
UNMODELLED = {"run.symbols": 20, "front_end.dac_bits": 2, "loading.margin_db": -8}


class Shown(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.text, self.tags = "", set()
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *dict(attributes)}

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("linksim.report.page.pictures", lambda document: [])
    monkeypatch.setattr("linksim.report.pictures.picture", lambda *arguments: b"")


def assert_is_the_file(frame, path):
    with path.open(encoding="utf-8") as file:
        assert next(csv.reader(file)) == list(frame.columns)
    saved = pd.read_csv(path)
    numbers = saved.select_dtypes("number").dropna(axis=1, how="all").columns
    assert len(numbers) > 5
    pd.testing.assert_frame_equal(frame[numbers], saved[numbers], check_dtype=False, rtol=1e-12)


def assert_all_is_shown(result):
    page, shown = layout(result), Shown(result)
    cells = [cell for rows in (*page.tables.values(), page.details) for row in rows for cell in row]
    for words in (page.title, page.subtitle, page.meaning, *page.warnings, *cells):
        assert words in shown.text
    assert "table" in shown.tags and not {"script", "onclick"} & shown.tags


def test_a_runs_frame_is_its_table_by_tone_with_its_caveats(tmp_path):
    result = linksim.run(toy(tmp_path, SHORT | {"title": MARKUP}), out=tmp_path / "out")
    frame = result.to_frame()
    assert_is_the_file(frame, tmp_path / "out" / "tones.csv")
    assert frame.bit_errors.sum() == result.measured.bit_errors > 0
    assert (frame.noise_boost_db == 6).all() and frame.attrs["notes"] == result.notes
    assert (frame.attrs["verdict"], frame.attrs["verdict_basis"]) == (result.verdict, "ber")
    pd.testing.assert_frame_equal(linksim.load_result(tmp_path / "out").to_frame(), frame)
    assert_all_is_shown(result)


def test_printing_a_result_shows_what_its_command_prints(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    shown = cli("run", toy_file(tmp_path), "--set", "run.symbols=40", "--out", tmp_path / "out").out
    printed = str(linksim.load_result(tmp_path / "out"))
    assert "Verdict: " in printed and "\x1b" not in printed
    assert " ".join(printed.split()) in " ".join(shown.replace("─", "-").split())


def test_a_result_prints_in_any_encoding(tmp_path, monkeypatch):
    result = linksim.allocate(toy(tmp_path, {"title": MARKUP}))
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii"))
    out.write(str(result))
    out.flush()
    assert b"Loaded rate" in out.buffer.getvalue()


def test_stages_and_broken_limits_are_marked(tmp_path):
    plan = linksim.allocate(toy(tmp_path, SHORT))
    assert "measured_sinr_db" not in plan.to_frame() and "within_limits" not in plan.to_frame()
    loud = {"bits": plan.allocation.bits, "precoder": 2 * plan.allocation.precoder}
    own = {"loading": loud, "stages": {"tx": np.negative}}
    for result in (
        linksim.run(plan.scenario, **own),
        linksim.sweep(plan.scenario, {"run.seed": [1]}, **own),
    ):
        frame = result.to_frame()
        assert "predicted_ber_without_stages" in frame and "predicted_ber" not in frame
        assert not frame.within_limits.any()


def test_a_prediction_that_does_not_hold_says_so_in_every_table(tmp_path):
    link = toy(tmp_path, UNMODELLED)
    result = linksim.run(link, out=tmp_path / "out")
    assert_is_the_file(result.to_frame(), tmp_path / "out" / "tones.csv")
    assert not result.to_frame().predicted_ber_promised.any()
    assert "no error bound" in layout(result).tables["By constellation"][0][2]
    assert not linksim.margin(link, target_ber=0.1).to_frame().predicted_ber_promised.any()


def test_a_dead_links_throughput_is_marked_everywhere(tmp_path):
    sweep = linksim.sweep(toy(tmp_path, SHORT), {"run.noise_boost_db": [0, 40]})
    for point, dead in zip(sweep.points, (False, True), strict=True):
        row = next(
            row for row in layout(point).tables["Rates and errors"] if row[0] == "Throughput"
        )
        assert ["unusable" in cell for cell in row[1:]] == [dead, dead]
    assert sweep.to_frame().notes.str.contains("unusable").tolist() == [False, True]
    assert any("unusable" in text.get_text() for text in linksim.plots.sweep_rate(sweep).texts)


def test_a_disagreement_is_in_the_table_by_tone_which_is_still_a_loading(tmp_path):
    result = linksim.run(toy(tmp_path, SHORT))
    assert not {"verdict", "predicted_ber_promised"} & {*result.to_frame()}
    unpromised = result.predicted.model_copy(update={"ber_accuracy": None})
    frame = replace(result, verdict="disagrees", predicted=unpromised).to_frame()
    assert set(frame.verdict) == {"disagrees"}
    frame.to_csv(path := tmp_path / "tones.csv", index=False)
    again = linksim.allocate(linksim.load_scenario(result.scenario, {"loading.file": str(path)}))
    np.testing.assert_array_equal(again.allocation.bits, result.allocation.bits)


def test_a_line_that_is_not_predicted_is_shown(tmp_path):
    path = tmp_path / "snr.csv"
    path.write_text("tone,snr\n" + "".join(f"{tone},40\n" for tone in range(100, 200)))
    assert "Verdict: not predicted" in Shown(linksim.line(path, UNMODELLED)).text


def test_a_sweeps_frame_keeps_its_types_beside_a_failed_point(tmp_path):
    vary = {"link.scheme": ["svd", MARKUP], "run.shortcut": [True, False]}
    sweep = linksim.sweep(toy(tmp_path, SHORT), vary, out=tmp_path / "out")
    frame = sweep.to_frame()
    assert_is_the_file(frame, tmp_path / "out" / "sweep.csv")
    assert frame.error.notna().tolist() == [False, False, True, True]
    assert frame[frame["run.shortcut"] & frame.within_limits].ber.item() == frame.ber[0] > 0
    assert frame.noise_boost_db[0] == 6
    assert_all_is_shown(sweep)
    long = replace(sweep, points=sweep.points * 150)
    assert "100 more rows" in Shown(long).text and len(long.to_frame()) == 302


def test_a_bound_is_no_ber_and_no_promise_is_no_accuracy(tmp_path):
    sweep = linksim.sweep(toy(tmp_path, SHORT), {"run.seed": [1]})
    (point,) = sweep.points
    point = replace(
        point,
        measured=point.measured.model_copy(update={"ber_is_bound": True}),
        predicted=point.predicted.model_copy(update={"ber_accuracy": None}),
    )
    frame = replace(sweep, points=(point,)).to_frame()
    empty = frame[["ber", "ber_low", "predicted_ber_accuracy"]]
    assert empty.isna().all(axis=None) and (empty.dtypes == "float64").all()
    assert frame.ber_is_bound[0] and frame.ber_high[0] > 0 and not frame.predicted_ber_promised[0]
    assert not frame.error.str.contains("x").any()


def test_a_margins_frame_has_its_probes_and_its_answer(tmp_path):
    margin = linksim.margin(toy(tmp_path, {"run.symbols": 100}), target_ber=1e-3)
    frame = margin.to_frame()
    assert frame.noise_boost_db.tolist() == [probe.noise_boost_db for probe in margin.probes]
    assert frame.ber_high.tolist() == [probe.ber_interval[1] for probe in margin.probes]
    assert set(frame.margin_db) == {margin.margin_db} and set(frame.verdict) == {margin.verdict}
    assert_all_is_shown(margin)


def test_a_lines_frame_has_a_row_for_each_direction(tmp_path):
    path = tmp_path / "a&b.csv"
    path.write_text("tone,snr\n" + "".join(f"{tone},40\n" for tone in range(40, 200)))
    report = linksim.line(path, {"run.symbols": 20}, out=tmp_path / "out")
    frame = report.to_frame()
    entries = dict(report.lines[0].directions())
    assert frame.direction.tolist() == list(entries)
    assert frame.rate_net_bps.tolist() == [e.predicted.rate_net_bps for e in entries.values()]
    assert frame.modem_rate_bps.dtype == "float64"
    saved = linksim.load_result(tmp_path / "out")
    pd.testing.assert_frame_equal(saved.to_frame(), frame)
    assert_all_is_shown(saved)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: "-".join(path.parts[-3:-1]))
def test_released_results_have_frames_and_tables(path):
    result = linksim.load_result(path)
    column = "predicted_ber_without_stages" if result.staged else "predicted_ber"
    assert result.to_frame()[column].max() > 0
    assert_all_is_shown(result)


def test_without_pandas_the_table_shows_and_the_frame_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    result = linksim.load_result(RELEASED[0])
    assert "Verdict" in Shown(result).text
    with pytest.raises(linksim.InputError, match=r"pip install 'linksim\[pandas\]'"):
        result.to_frame()


def test_a_script_sees_no_progress(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("linksim._progress._QUIET_S", 0)
    linksim.sweep(toy(tmp_path, SHORT), {"run.seed": [1, 2]})
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_notebook_sees_progress_which_then_goes(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    cells = {
        "setup": f"""
import time, linksim, linksim._progress as progress
progress._QUIET_S, progress._REFRESH_S = 0, 0.002
link = linksim.load_scenario({str(toy_file(tmp_path))!r}, {{"run.symbols": 2000}})
slow = {{"tx": lambda volts: time.sleep(0.01) or volts}}""",
        "bit errors": "print('kept')\nfor _ in 1, 2: linksim.run(link, stages=slow)",
        "of 2 points": "_ = linksim.sweep(link, {'run.seed': [1, 2]}, stages=slow)",
        " dB, ": "_ = linksim.margin(link, target_ber=1e-2)",
        "Allocating": "_ = linksim.allocate(link)",
        "own": "_ = linksim.run(link, progress=lambda *state: None)",
        "short": "progress._QUIET_S = 600\n_ = linksim.run(link)",
    }
    seen = {name: [] for name in cells}

    class Client(NotebookClient):
        def process_message(self, message, cell, index):
            seen[list(cells)[index]].append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, cell, index)

    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells.values())])
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    Client(notebook, km=manager).execute(cleanup_kc=True)
    saved = {name: cell.outputs for name, cell in zip(cells, notebook.cells, strict=True)}
    assert saved["bit errors"].pop(0).text == "kept\n"
    for words in ("bit errors", "of 2 points", " dB, ", "Allocating"):
        assert any("<progress" in html and words in html for html in seen[words])
        assert [output.data for output in saved[words]] == [{"text/html": "", "text/plain": ""}]
    assert saved["own"] == saved["short"] == []
