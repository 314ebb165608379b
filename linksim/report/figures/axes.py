"""What all plots share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.category import StrCategoryConverter
from matplotlib.font_manager import FontProperties

from linksim.report.figures.lettering import fitted, literal
from linksim.report.text import learned_stages
from linksim.results.document import Document
from linksim.scenario.model import Scenario

OURS = "linksim"
"""The gid of a figure that we made, and may therefore resize."""

_LEGEND_COLUMNS, _LABEL_LINES = 28, 3
_AXIS_COLUMNS = 56
_MAX_UPRIGHT = 6
_MARGINS_PT = 65


def prepared(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """`ax`, or the axes of a new pyplot figure, labelled and with a light grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(7.2, 4.2), layout="constrained", gid=OURS).add_subplot()
    ax.set_xlabel(literal(x_label))
    ax.set_ylabel(literal(y_label))
    ax.grid(alpha=0.3)
    return ax


def legend_beside(ax: Axes, handles: Sequence[Artist]) -> None:
    """Of bounded width. Our own figure grows to its height; in another, labels get shorter."""
    labels = [str(handle.get_label()) for handle in handles]
    font, figure = FontProperties(size="small"), ax.figure.figure
    spec = ax.get_subplotspec()
    share = len(spec.rowspan) / spec.get_gridspec().nrows if spec else 1
    for lines in range(_LABEL_LINES, 0, -1):
        shown, families = fitted(labels, _LEGEND_COLUMNS, lines)
        ems = sum(1.55 + 1.25 * label.count("\n") for label in shown)
        inches = (ems * font.get_size_in_points() + _MARGINS_PT) / 72
        if figure.get_gid() == OURS:
            figure.set_figheight(max(figure.get_figheight(), inches))
        if inches <= share * figure.get_figheight():
            break
    font.set_family(families)
    ax.legend(handles, shown, prop=font, loc="upper left", bbox_to_anchor=(1, 1))


def tick_values(ax: Axes, gid: str, numeric: bool) -> None:
    """A tick at each x of the lines with this `gid`, labelled wherever there is room."""
    lines = [line.get_xdata(orig=False) for line in ax.lines if line.get_gid() == gid]
    x = np.unique(np.concatenate(lines))
    if numeric:
        room = np.ptp(x) * (max(len(f"{value:.4g}") for value in x) + 1.5) / _AXIS_COLUMNS
        labelled = [x[0]]
        for value in x[1:]:
            labelled += [value] if value - labelled[-1] >= room else []
        ax.set_xticks(labelled)
        ax.set_xticks(x, minor=True)
        return
    # From the axis's own record, which holds the whole names that earlier calls gave.
    x = np.arange(x[-1] + 1)
    record = StrCategoryConverter.axisinfo(ax.xaxis.units, ax.xaxis)  # type: ignore[no-untyped-call]
    names = record.majfmt.format_ticks(x)
    upright = x.size <= _MAX_UPRIGHT
    box = (_AXIS_COLUMNS // (x.size + 1), _LABEL_LINES) if upright else (18, 1)
    shown, families = fitted(names, *box)
    ax.set_xticks(x, shown, family=families, rotation=0 if upright else 90)
    ax.set_xlim(-0.5, x.size - 0.5)


def flag_prediction(ax: Axes, document: Document) -> None:
    """The cautions for a plot that sets a prediction beside a measurement."""
    if learned_stages(document):
        caution(ax, "the modem was trained through stages, so predictions do not hold")
    elif document.staged:
        caution(ax, "predictions are for the link without its stages")
    flag_common_mode(ax, document.scenario)


def flag_common_mode(ax: Axes, scenario: Scenario) -> None:
    if scenario.models_common_mode:
        caution(ax, "the model of the common mode is unverified")


def caution(ax: Axes, words: str) -> None:
    """A line under the axes, where it hides no point and no title replaces it. Each stands once."""
    shown = [text.get_text() for text in ax.texts if text.get_gid() == "caution"]
    if words not in shown:
        ax.annotate(
            words,
            (0.5, 0),
            (0, -4 - 11 * len(shown)),
            xycoords=ax.xaxis.label,
            textcoords="offset points",
            ha="center",
            va="top",
            size="small",
            color="#b3261e",
            gid="caution",
        )
