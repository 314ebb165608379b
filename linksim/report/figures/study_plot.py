"""The paper's six figures."""

from itertools import groupby
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim.report.figures.axes import caution, prepared
from linksim.results.study import FIGURES, Study, figure_points

_COLOURS = {"adsl2+": "C0", "vdsl2": "C3"}
_NAMES = {
    "svd": "SVD, per-line power",
    "dp": "diagonalising precoder",
    "zf": "zero-forcing receiver",
    "svd-total": "SVD, total power",
    "svd-mask": "SVD, per-line power and mask",
    "svd-truncated": "SVD, truncated by the mask",
}
_STYLES: tuple[tuple[Any, str], ...] = (("-", "o"), ("--", "s"), (":", "^"))


def paper_figure(study: Study, number: int, *, ax: Axes | None = None) -> Axes:
    """One of the paper's figures: lines are continuous rates, and marks simulated throughput.

    Args:
        study: From `linksim.study`.
        number: From 1 to 6. Odd figures are of the downstream, and even ones of the upstream.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of Mbit/s per line against the number of bonded pairs.

    References:
        Le Nir et al., Figures 1 to 6.

    Examples:
        Three pairs, where the paper has eight. A fixed timing saves the search for one.

        >>> import linksim
        >>> small = {"binder.pairs": 3, "run.symbols": 10, "channel.timing": 100}
        >>> ax = linksim.plots.paper_figure(linksim.study(small, quick=True), 1)
    """
    points = sorted(figure_points(study, number), key=lambda p: (p.disturber, p.method, p.pairs))
    ax = prepared(ax, "coordinated pairs", "rate per line (Mbit/s)")
    if any(point.backoff_unverified for point in points):
        caution(ax, "the upstream power back-off is unverified")
    direction, methods = FIGURES[number]
    styles = dict(zip(methods, _STYLES, strict=False))
    for (disturber, method), group in groupby(points, lambda p: (p.disturber, p.method)):
        curve, colour, (line, marker) = list(group), _COLOURS[disturber], styles[method]
        pairs = [p.pairs for p in curve]
        ax.plot(pairs, [p.mean_bps / 1e6 for p in curve], line, color=colour)
        if len(methods) == 1:
            least, most = [p.least_bps / 1e6 for p in curve], [p.most_bps / 1e6 for p in curve]
            ax.fill_between(pairs, least, most, color=colour, alpha=0.15, linewidth=0)
        marks = [(p.pairs, t / 1e6) for p in curve if (t := p.simulated_throughput_bps) is not None]
        if marks:
            ax.plot(*zip(*marks, strict=True), marker, color=colour, fillstyle="none")
    key = [Line2D([], [], color=c, label=f"{d.upper()} disturbers") for d, c in _COLOURS.items()]
    key += [
        Line2D([], [], color="k", linestyle=line, marker=marker, fillstyle="none", label=_NAMES[m])
        for m, (line, marker) in styles.items()
    ]
    ax.legend(handles=key, fontsize="small", loc="lower right")
    shading = "; shaded: min to max" if len(methods) == 1 else ""
    ax.set_title(
        f"Figure {number}, {direction}{' (quick)' if study.quick else ''}\n"
        f"lines: mean continuous rate{shading}; marks: simulated throughput",
        fontsize="medium",
    )
    ax.set_xticks(sorted({p.pairs for p in points}))
    ax.set_ylim(bottom=0)
    return ax
