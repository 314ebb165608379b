"""What all plots share."""

from matplotlib.axes import Axes

from linksim.results.document import Document
from linksim.scenario.model import Scenario


def prepared(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """`ax`, or the axes of a new pyplot figure, labelled and with a light grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(7.2, 4.2), layout="constrained").add_subplot()
    ax.set_xlabel(literal(x_label))
    ax.set_ylabel(literal(y_label))
    ax.grid(alpha=0.3)
    return ax


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's reading of $...$ as mathematics."""
    return text.replace("$", r"\$")


def flag_stages(ax: Axes, document: Document) -> None:
    """For a plot that sets a prediction beside a measurement."""
    if document.staged:
        caution(ax, "predictions are for the link without its stages")


def flag_common_mode(ax: Axes, scenario: Scenario) -> None:
    if scenario.models_common_mode:
        caution(ax, "the model of the common mode is unverified")


def caution(ax: Axes, words: str) -> None:
    """A line inside the axes, where no title replaces it. Each stands once."""
    shown = [text.get_text() for text in ax.texts if text.get_gid() == "caution"]
    if words not in shown:
        place, box = 0.02 + 0.06 * len(shown), {"color": "w", "alpha": 0.8, "pad": 1}
        ax.text(
            0.01,
            place,
            words,
            transform=ax.transAxes,
            size="small",
            color="#b3261e",
            bbox=box,
            gid="caution",
        )
