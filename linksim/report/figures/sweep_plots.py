"""A sweep against one of its keys, with a curve for each combination of the others."""

from collections.abc import Collection
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim.errors import InputError, suggestion
from linksim.report.figures.axes import (
    caution,
    flag_common_mode,
    legend_beside,
    prepared,
    tick_values,
)
from linksim.report.figures.curve_plots import axis_label, ber_curve, positions
from linksim.report.figures.lettering import literal
from linksim.report.text import assignments
from linksim.results.figures import UNUSABLE_BER
from linksim.results.sweep import Sweep, SweepPoint

# More curves than colours cannot be told apart in a legend.
_MAX_LABELS = 10


def sweep_ber(sweep: Sweep, key: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A sweep's BERs against one key, as `ber_curve` draws them.

    Args:
        sweep: From `linksim.sweep`.
        key: One of its keys; by default that with the most numbers. Each combination of the others
            gets a curve.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of the BER against the key.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
        >>> vary = {"run.noise_boost_db": [5, 7, 9], "loading.margin_db": [6, 8]}
        >>> ax = linksim.plots.sweep_ber(linksim.sweep(link, vary))
    """
    key, curves = _curves(sweep, key)
    ax = prepared(ax, "", "")
    for label, points in curves.items():
        ber_curve(points, key, label=label if len(curves) <= _MAX_LABELS else None, ax=ax)
    return ax


def sweep_rate(sweep: Sweep, key: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A sweep's continuous and loaded rates, and its measured throughput, against one key.

    Args:
        sweep: From `linksim.sweep`.
        key: One of its keys; by default that with the most numbers. Each combination of the others
            gets a curve.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of Mbit/s over all lines against the key.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
        >>> ax = linksim.plots.sweep_rate(linksim.sweep(link, {"binder.length_m": [400, 600, 800]}))
    """
    key, curves = _curves(sweep, key)
    ax, handles = prepared(ax, axis_label(key), "rate (Mbit/s)"), []
    for point in sweep.points:
        flag_common_mode(ax, point.scenario)
        if not point.predicted.within_limits:
            caution(ax, "the loading exceeds its limits at some points")
    for index, (label, points) in enumerate(curves.items()):
        x, ordered, numeric = positions(points, key)
        colour = f"C{index}"
        # A line between categories would suggest values in between.
        dashed: Any = "--" if numeric else ""
        solid: Any = "-" if numeric else ""
        continuous = [point.predicted.rate_continuous_bps / 1e6 for point in ordered]
        ax.plot(x, continuous, f"x{dashed}", color=colour, linewidth=1, markersize=4)
        loaded = [point.predicted.rate_loaded_bps / 1e6 for point in ordered]
        ax.plot(x, loaded, f"_{solid}", color=colour, markersize=6 if numeric else 18)
        measured = [p.measured.throughput_bps / 1e6 for p in ordered if p.measured]
        ax.plot(x, measured, "o", color=colour, markersize=4, gid="measured")
        dead = [i for i, p in enumerate(ordered) if p.measured and p.measured.ber > UNUSABLE_BER]
        if dead:
            ring = [x[i] for i in dead], [measured[i] for i in dead]
            ax.plot(*ring, "o", markersize=10, color="#b3261e", markerfacecolor="none")
            caution(ax, f"circled points are unusable: their BER is over {UNUSABLE_BER:g}")
        if label and len(curves) <= _MAX_LABELS:
            handles.append(Line2D([], [], color=colour, linewidth=5, label=literal(label)))
    handles += [
        Line2D([], [], color="0.3", linestyle=dashed, marker="x", label="continuous"),
        Line2D([], [], color="0.3", linestyle=solid, marker="_", label="loaded"),
        Line2D([], [], color="0.3", linestyle="", marker="o", label="measured throughput"),
    ]
    # With whatever the caller drew there and labelled, such as a rate to compare with.
    legend_beside(ax, [*handles, *ax.get_legend_handles_labels()[0]])
    tick_values(ax, "measured", numeric)
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    return ax


def _curves(sweep: Sweep, key: str | None) -> tuple[str, dict[str, list[SweepPoint]]]:
    if key is None:
        # A seed is a number, but no quantity.
        def rank(name: str) -> int:
            numbers = sum(type(value) in (int, float) for value in sweep.vary[name])
            return -1 if name.endswith("seed") else numbers

        key = max(sweep.vary, key=rank)
    if key not in sweep.vary:
        raise InputError(f"{key}: the sweep does not vary it; {suggestion(key, sweep.vary)}")
    curves: dict[str, list[SweepPoint]] = {}
    for point in sweep.points:
        others = {_short(name, sweep.vary): v for name, v in point.vary.items() if name != key}
        curves.setdefault(assignments(others), []).append(point)
    return key, curves


def _short(key: str, keys: Collection[str]) -> str:
    """The shortest end of `key` that starts with a name, and that no other of `keys` has."""
    parts = key.split(".")
    for start in range(len(parts) - 1, 0, -1):
        end = ".".join(parts[start:])
        if not parts[start].isdigit() and sum(f".{k}".endswith(f".{end}") for k in keys) == 1:
            return end
    return key
