"""A line's measurements and its bits, for the HTML page."""

from matplotlib.axes import Axes

from linksim._arrays import Array
from linksim.report.figures.axes import prepared
from linksim.results.line import Spectrum


def levels(spectrum: Spectrum, values: Array, label: str, *, ax: Axes) -> Axes:
    ax = prepared(ax, "Frequency (MHz)", label)
    ax.plot(spectrum.frequencies_hz / 1e6, values, linewidth=0.8)
    return ax


def loaded_bits(spectrum: Spectrum, *, ax: Axes) -> Axes:
    ax = prepared(ax, "Frequency (MHz)", "Bits per tone")
    megahertz = spectrum.frequencies_hz / 1e6
    ax.fill_between(megahertz, spectrum.bits, step="mid", alpha=0.5, linewidth=0, label="linksim")
    if (spectrum.reported_bits > 0).any():
        label = "modem, at its own margin"
        ax.step(megahertz, spectrum.reported_bits, "C1", where="mid", linewidth=0.8, label=label)
    ax.set_ylim(0, 17)
    ax.set_yticks(range(0, 16, 3))
    ax.legend(loc="upper right", ncols=2)
    return ax
