import csv
import math

import pytest
from matplotlib.figure import Figure
from toys import cli, cli_json

import linksim
from linksim.jobs.study import subsets
from linksim.report.layout import layout


def test_subsets_are_all_there_or_use_each_pair_equally():
    assert [len(subsets(8, n, every=True)) for n in (1, 4, 8)] == [8, math.comb(8, 4), 1]
    assert sorted(p for run in subsets(8, 3, every=False) for p in run) == sorted(
        [*range(1, 9)] * 3
    )


@pytest.mark.slow
def test_one_command_writes_the_six_figures_and_their_numbers(tmp_path):
    printed = cli_json("study", "--quick", "--set", "binder.pairs=3", "--out", tmp_path)
    points = {
        (p["direction"], p["disturber"], p["method"], p["pairs"]): p for p in printed["curves"]
    }
    for number, curves in zip(range(1, 7), (4, 4, 2, 2, 6, 6), strict=True):
        assert (tmp_path / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        with (tmp_path / f"figure{number}.csv").open() as file:
            flags = [row["backoff_unverified"].lower() for row in csv.DictReader(file)]
            assert flags == ["false"] * 3 * curves
    for (direction, disturber, method, pairs), point in points.items():
        assert point["least_bps"] <= point["mean_bps"] <= point["most_bps"]
        assert point["largest_duality_gap"] <= 1e-6
        # Each of these only adds a constraint to the one that bounds it.
        bound = {"svd": "svd-total", "svd-truncated": "svd-mask", "svd-total": "svd-total"}
        above = points[direction, disturber, bound.get(method, "svd"), pairs]
        assert point["mean_bps"] <= above["mean_bps"] * (1 + 1e-6)
        if pairs == 2:
            assert point["least_bps"] * 0.999 < point["simulated_continuous_bps"]
            assert point["simulated_continuous_bps"] < point["most_bps"] * 1.001
            assert 0 < point["simulated_throughput_bps"] < point["simulated_continuous_bps"]


@pytest.mark.parametrize("setting", ["link.scheme=zf", "binder.pairs=20"])
def test_the_study_refuses_what_it_cannot_honour(setting):
    done = cli("study", "--quick", "--set", setting)
    assert done.status == 2
    assert setting.partition("=")[0] in done.err


@pytest.mark.parametrize(
    ("keys", "figures"),
    [
        ({"binder.pairs": 1, "power.backoff": "etsi-a"}, [4, 6]),
        ({"binder.pairs": 2, "disturbers.0.backoff": "etsi-a", "run.symbols": 1}, [2, 4, 6]),
    ],
)
def test_an_unverified_back_off_is_told_wherever_it_counts(keys, figures):
    study = linksim.study(keys | {"channel.timing": 100}, quick=True, workers=1)
    ((_, note),) = layout(study).details
    assert "upstream" in note and "unverified" in note
    drawn = {n: linksim.plots.paper_figure(study, n, ax=Figure().subplots()) for n in range(1, 7)}
    assert [n for n, ax in drawn.items() if ax.texts] == figures
