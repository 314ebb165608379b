"""Files that a release saved open, whole, in every later one. They are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

import linksim

RELEASED = Path(__file__).resolve().parents[1] / "released"


def named(pattern):
    paths = sorted(RELEASED.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=lambda p: str(p.relative_to(RELEASED)))


def holds(now, saved):
    """Whether everything that was saved is still there. Later releases may add keys."""
    if isinstance(saved, dict):
        return all(key in now and holds(now[key], value) for key, value in saved.items())
    if isinstance(saved, list):
        return len(now) == len(saved) and all(map(holds, now, saved))
    return now == saved


@named("*/*/result.json")
def test_results_open_whole(path):
    saved = json.loads(path.read_text())
    del saved["format"]
    assert holds(linksim.load_result(path.parent).to_dict(), saved)


@named("*/scenario.toml")
def test_scenarios_mean_what_they_meant(path):
    saved = linksim.load_result(path.with_name("count"))
    assert linksim.load_scenario(path) == saved.scenario


@named("*/*/checkpoint.npz")
def test_checkpoints_go_on(tmp_path, path):
    out, seen = shutil.copytree(path.parent, tmp_path / "out"), []
    saved = linksim.load_result(out)
    longer = linksim.load_scenario(saved.scenario, {"run.symbols": 5000})
    result = linksim.run(longer, out=out, progress=lambda symbols, _: seen.append(symbols))
    assert seen[0] > saved.measured.symbols
    assert (result.measured.symbols, result.verdict) == (5000, "agrees")
