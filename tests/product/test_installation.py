"""The product in a fresh process, as a user meets it."""

import json
import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import scenario_keys
from toys import toy_file

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
API = ROOT / "docs" / "reference" / "api"


def python(folder, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_help_imports_nothing_heavy(tmp_path):
    imports = python(tmp_path, "-X", "importtime", "-m", "linksim", "--help").stderr
    assert "linksim.cli" in imports
    assert not re.search(r"\b(numba|matplotlib|scipy)\b", imports)


@pytest.mark.slow
def test_a_wheel_runs_elsewhere_with_no_writable_cache_and_bounds_checked(tmp_path):
    python(ROOT, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    # Permissions do not stop root, but a file where a folder should be does.
    blocked = tmp_path / "blocked"
    for path in (blocked, *(p.with_name("__pycache__") for p in site.rglob("__init__.py"))):
        path.touch()
    environment = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    environment |= {"PYTHONPATH": str(site), "NUMBA_BOUNDSCHECK": "1"}
    script = (
        "import linksim; print(linksim.__file__);"
        "s = linksim.load_scenario('vdsl2-downstream', {'run.symbols': 9});"
        "print(linksim.run(s).measured.symbols)"
    )
    home, symbols = python(tmp_path, "-c", script, **environment).stdout.splitlines()
    assert Path(home).is_relative_to(site)
    assert symbols == "9"
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_uncompiled_kernels_count_the_same_and_a_second_start_compiles_nothing(tmp_path):
    settings = ["--set", "run.symbols=20", "--set", "run.noise_boost_db=9"]
    command = ["-m", "linksim", "run", toy_file(tmp_path), *settings]
    compiled = json.loads(python(tmp_path, *command, "--json").stdout)
    plain = json.loads(python(tmp_path, *command, "--json", NUMBA_DISABLE_JIT="1").stdout)
    assert plain["measured"]["bit_errors"] == compiled["measured"]["bit_errors"] > 0
    log = python(tmp_path, *command, NUMBA_DEBUG_CACHE="1").stdout
    assert "data loaded" in log
    assert "data saved" not in log


def examples(page):
    return "\n".join(
        re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    )


def test_the_readmes_example_runs_as_a_plain_script(tmp_path):
    (tmp_path / "example.py").write_text(examples(ROOT / "README.md"), encoding="utf-8")
    assert "agrees" in python(tmp_path, "example.py").stdout


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.stem)
def test_the_manuals_examples_run(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(examples(page), names)
    assert len(names) > 1


def test_every_page_is_listed_and_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *PAGES):
        index = API.with_suffix(".md") if page.parent == API else ROOT / "README.md"
        listing = index.read_text(encoding="utf-8")
        assert page.name in f"README.md index.md {listing}"
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_page_of_keys_is_that_of_the_models():
    assert scenario_keys.PAGE.read_text(encoding="utf-8") == scenario_keys.page(), "run `make docs`"


@pytest.mark.parametrize("name", ["threads", "stages"])
def test_a_benchmark_gives_help_and_does_not_start(name, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setattr(sys, "argv", [name, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(ROOT / "benchmarks" / f"{name}.py", run_name="__main__")
    assert capsys.readouterr().out.startswith("usage:")
