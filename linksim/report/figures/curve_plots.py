"""Several results, against the scenario key that varies among them."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim._arrays import Array
from linksim.errors import InputError, suggestion
from linksim.report.figures.axes import flag_prediction, legend_beside, prepared, tick_values
from linksim.report.figures.lettering import literal
from linksim.report.text import noise_rise
from linksim.results.summary import Summary

# Predictions reach 1e-300; following them there would flatten all that was measured.
_FLOOR = 1e-12
_UNITS = {
    "_dbm_hz": "dBm/Hz",
    "_dbm": "dBm",
    "_db": "dB",
    "_hz": "Hz",
    "_bps": "bit/s",
    "_m": "m",
    "cyclic_prefix": "samples",
    "fft_size": "samples",
    "_window": "samples",
}
_STYLES: dict[str, dict[str, Any]] = {
    "measured": {"label": "measured, 95%", "linestyle": "", "marker": "o", "markersize": 4},
    "bound": {"label": "upper bound", "linestyle": "", "marker": "$↧$", "markersize": 9},
    "as built": {"label": "as built", "linestyle": "-", "marker": "_"},
    "ideal": {"label": "ideal", "linestyle": "--", "linewidth": 1, "marker": "x", "markersize": 4},
    "unbounded": {"label": "as built: no error bound", "linestyle": ":", "marker": "$?$"},
    "sliced as built": {"label": "before decoding: as built", "linestyle": "-.", "linewidth": 0.8},
    "sliced": {"label": "before decoding: measured", "linestyle": "", "marker": "s", "mfc": "none"},
}
# The noise boosts behind each curve, for later calls on the same axes.
_BOOSTS: WeakKeyDictionary[Line2D, set[float]] = WeakKeyDictionary()


def ber_curve(
    results: Iterable[Summary],
    key: str = "run.noise_boost_db",
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Measured BER with its 95% interval, and both predictions, against a scenario key.

    A run without errors, or importance sampling without evidence, is an arrow down from its upper
    bound. A coded link also shows its BER before decoding, and a prediction with no error bound
    is drawn with question marks. The axis follows predictions down to about 1e-12.

    Args:
        results: From `allocate` or `run`, or the points of a sweep.
        key: The dotted key that differs among them. Values that are not numbers become categories.
        label: The name of this curve. Each call on the same axes takes a new colour.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of the BER against the key.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
        >>> links = [linksim.load_scenario(link, {"run.noise_boost_db": db}) for db in (2, 4, 6)]
        >>> ax = linksim.plots.ber_curve(map(linksim.run, links), label="2 pairs")
    """
    x, ordered, numeric = positions(results, key)
    built, ideal, measured, low, high = np.array([_rates(result) for result in ordered]).T
    ax = prepared(ax, axis_label(key), "bit error ratio")
    for result in ordered:
        flag_prediction(ax, result)
    ax.set_yscale("log")
    ax.set_ylim(_FLOOR, 1)
    # Categories keep their places from one call to the next, and runs without a BER keep theirs.
    (places,) = ax.plot(x, np.full(x.size, np.nan), color="k")
    x = np.asarray(places.get_xdata(orig=False), float)
    places.remove()
    ax.update_datalim(np.column_stack([x, np.ones_like(x)]), updatey=False)
    colour = f"C{sum(line.get_gid() == 'as built' for line in ax.lines)}"

    def draw(name: str, where: Array, rates: Array, **changes: Any) -> None:
        # A line between categories would suggest values in between.
        style: dict[str, Any] = _STYLES[name] | ({} if numeric else {"linestyle": ""}) | changes
        ax.plot(where, rates, color=colour, gid=name, **style)

    bounded = np.array([result.predicted.ber_accuracy is not None for result in ordered])
    size = 5 if numeric else 18
    name = literal(label or "")
    draw("as built", x, np.where(bounded, built, np.nan), label=name, markersize=size)
    if key != "run.noise_boost_db":
        _BOOSTS[ax.lines[-1]] = {result.scenario.run.noise_boost_db for result in ordered}
    if any(boosts := [boost for line in ax.lines for boost in _BOOSTS.get(line, ())]):
        ax.set_ylabel(f"bit error ratio, {noise_rise(*boosts)}")
    draw("ideal", x, np.where(bounded, ideal, np.nan))
    if not bounded.all():
        draw("unbounded", x, np.where(bounded, np.nan, built))
    if any(result.predicted.coding for result in ordered):
        expected, counted = np.array([_before_decoding(result) for result in ordered]).T
        draw("sliced as built", x, expected, marker="" if numeric else "_")
        draw("sliced", x, counted)
    if (seen := measured > 0).any():
        draw("measured", x[seen], measured[seen])
        ax.vlines(x[seen], low[seen], high[seen], color=colour, linewidth=1.2, gid="interval")
    if (clean := measured == 0).any():
        draw("bound", x[clean], high[clean], marker="_")
        for where, bound in zip(x[clean], high[clean], strict=True):
            arrow = {"arrowstyle": "<-", "color": colour, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", (where, bound), (0, -16), textcoords="offset points", arrowprops=arrow)
    tick_values(ax, "as built", numeric)
    _fit_and_explain(ax)
    return ax


def positions(results: Iterable[Summary], key: str) -> tuple[Array, list[Summary], bool]:
    """The value of `key` in each result, the results in that order, and whether it is a number."""
    points = [(_value(result, key), result) for result in results]
    if not points:
        raise InputError("results: need at least one")
    numeric = all(type(value) in (int, float) for value, _ in points)
    if numeric:
        points.sort(key=lambda point: point[0])
    x = np.array([value if numeric else literal(_text(value)) for value, _ in points])
    return x, [result for _, result in points], numeric


def axis_label(key: str) -> str:
    return key + next((f" ({unit})" for end, unit in _UNITS.items() if key.endswith(end)), "")


def _value(result: Summary, key: str) -> Any:
    value: Any = result.scenario.model_dump(mode="json")
    for part in key.split("."):
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        if not isinstance(value, dict) or not value:
            raise InputError(f"{key}: the scenario has no such key")
        if part not in value:
            raise InputError(f"{key}: the scenario has no such key; {suggestion(part, value)}")
        value = value[part]
    return value


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _rates(result: Summary) -> tuple[float, ...]:
    """As built, ideal, measured and its interval. A link that sends nothing has no BER."""
    if not result.predicted.rate_loaded_bps:
        return (np.nan,) * 5
    predicted, measured = result.predicted, result.measured
    counted = (np.nan,) * 3
    if measured:
        counted = 0 if measured.ber_is_bound else measured.ber, *measured.ber_interval
    return max(predicted.ber, 1e-300), max(predicted.ber_ideal, 1e-300), *counted


def _before_decoding(result: Summary) -> tuple[float, float]:
    predicted, measured = result.predicted.coding, result.measured and result.measured.coding
    counted = measured.ber_before_decoding if measured else 0
    return (predicted.ber_before_decoding if predicted else 0) or np.nan, counted or np.nan


def _fit_and_explain(ax: Axes) -> None:
    """Limits and legend for every curve on the axes, those of earlier calls too."""
    drawn: dict[str, list[float]] = {name: [] for name in (*_STYLES, "interval")}
    for line in ax.lines:
        if (name := line.get_gid()) in drawn:
            drawn[name] += [y for y in np.asarray(line.get_ydata()) if y > 0]
    for bars in ax.collections:
        if bars.get_gid() == "interval":
            ends = np.array([path.vertices for path in bars.get_paths()])[..., 1]
            drawn["interval"] += list(ends[ends > 0])
    counted = drawn["measured"] + drawn["interval"] + [y / 3 for y in drawn["bound"]]
    rates = counted + [rate for some in drawn.values() for rate in some]
    bottom = max(min(rates, default=0), min([_FLOOR, *counted]), 1e-40) / 3
    ax.set_ylim(bottom, min(max(3 * max(rates, default=1), 10 * bottom), 1))
    key = [
        Line2D([], [], color=line.get_color(), linewidth=5, label=line.get_label())
        for line in ax.lines
        if line.get_gid() == "as built" and not str(line.get_label()).startswith("_child")
    ]
    for name, style in _STYLES.items():
        if drawn[name]:
            hidden = f": under {bottom:.0e}" if max(drawn[name]) < bottom else ""
            joined = any(ln.get_gid() == name and ln.get_linestyle() != "None" for ln in ax.lines)
            changes = {"label": style["label"] + hidden}
            changes["linestyle"] = style["linestyle"] if joined else ""
            key.append(Line2D([], [], color="0.3", **style | changes))
    if key:
        legend_beside(ax, key)
