"""The page as a real browser builds it, offline."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from scipy import io
from toys import cli, cli_json, toy, toy_file

import linksim

HOSTILE = "</title><script>document.title='run'</script><img src=x> & $(true) `x` \"'"
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
# The page allows no script, so a second page frames it and reports what the browser made of it.
PROBE = """<iframe src="report.html" width="400"></iframe><script>onload = () => {
  const page = frames[0].document;
  document.body.textContent = JSON.stringify({
    title: page.title, heading: page.querySelector("h1").textContent,
    first: page.body.firstElementChild.textContent, scripts: page.scripts.length,
    images: [...page.images].map(image => [image.src.slice(0, 5), image.naturalWidth]),
    hidden: [...page.querySelectorAll(".verdict")].filter(
      cell => cell.getBoundingClientRect().right > page.documentElement.clientWidth).length,
    captioned: [...page.images].every(image => image.previousElementSibling.textContent),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    fetched: frames[0].performance.getEntriesByType("resource").length});
}</script>"""


def in_browser(folder):
    (folder / "probe.html").write_text(PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    flags += [f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    command = [BROWSER, *flags, (folder / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    return json.loads(unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))


def block(folder, name):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return unescape(re.search(f'<pre id="{name}">(.*?)</pre>', page, re.DOTALL)[1])


@pytest.fixture(scope="module", params=["run", "sweep"])
def saved(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    settings = ["--set", f"title={json.dumps(HOSTILE)}", "--set", "run.noise_boost_db=6"]
    if request.param == "sweep":
        settings += ["--vary", "power.limit_dbm=3,[1,2,3]", "--vary", "link.scheme=svd,zf"]
    return folder / "out", cli_json(
        request.param, toy_file(folder), *settings, "--out", folder / "out"
    )


@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs Chromium on the PATH")
def test_the_page_shows_the_verdict_first_and_users_text_as_text(saved):
    seen = in_browser(saved[0])
    assert seen["title"] == seen["heading"] == HOSTILE
    assert seen["first"].startswith("Verdict: agrees")
    assert seen["scripts"] == seen["fetched"] == seen["overflow"] == seen["hidden"] == 0
    assert seen["captioned"]
    assert len(seen["images"]) >= 2
    assert all(scheme == "data:" and width > 500 for scheme, width in seen["images"])


def test_the_pages_command_reproduces_the_result(saved, tmp_path, monkeypatch):
    folder, printed = saved
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenario.toml").write_text(block(folder, "scenario"), encoding="utf-8")
    again = cli_json(*shlex.split(block(folder, "command"))[1:])
    before, after = ([p["measured"] for p in r.get("points", [r])] for r in (printed, again))
    assert before == after


def test_the_table_by_tone_and_the_mat_file_hold_the_arrays(tmp_path):
    result = linksim.run(toy(tmp_path, {"run.save_mat": True}), out=tmp_path / "out")
    with (tmp_path / "out" / "tones.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["bits"]) for row in rows] == result.allocation.bits.ravel().tolist()
    measured = [float(row["measured_sinr_db"] or "nan") for row in rows]
    np.testing.assert_array_equal(measured, result.streams.measured_sinr_db.ravel())
    np.testing.assert_array_equal(
        io.loadmat(tmp_path / "out" / "arrays.mat")["H"], result.allocation.H
    )


def test_init_writes_a_scenario_that_runs_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "mine").status == cli("init", "bonded-8").status == 0
    assert linksim.load_scenario(tmp_path / "bonded-8.toml") == linksim.load_scenario("bonded-8")
    assert cli_json("run", "mine.toml", "--set", "run.symbols=9")["measured"]["symbols"] == 9
    assert "exists already" in cli("init", "mine.toml").err
    assert cli("init", "no/such/folder").status == 2


def test_a_run_that_cannot_fit_in_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("linksim.montecarlo.executors.machine.memory_bytes", lambda: 16e9)
    done = cli("run", "vdsl2-35b-8", "--set", "binder.pairs=128")
    assert done.status == 2
    assert "GB of memory" in done.err
