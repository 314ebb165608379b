"""Plots of results, traces and arrays.

Each draws on the Matplotlib axes `ax`, or on a new pyplot figure, and returns the axes, so
`ax.figure.savefig("plot.png")` keeps it. A result may come from `allocate`, `run` or `load_result`;
its channel file is not read again. Most legends stand beside the axes, so give your own figures
`layout="constrained"`.
"""

from linksim.report.figures.constellation_plot import constellation
from linksim.report.figures.curve_plots import ber_curve
from linksim.report.figures.margin_plot import margin_search
from linksim.report.figures.peak_plot import peaks
from linksim.report.figures.signal_plots import coupling, impulse_response, waveform
from linksim.report.figures.study_plot import paper_figure
from linksim.report.figures.sweep_plots import sweep_ber, sweep_rate
from linksim.report.figures.tone_plots import believed_sinr, bits, psd, sinr

__all__ = [
    "believed_sinr",
    "ber_curve",
    "bits",
    "constellation",
    "coupling",
    "impulse_response",
    "margin_search",
    "paper_figure",
    "peaks",
    "psd",
    "sinr",
    "sweep_ber",
    "sweep_rate",
    "waveform",
]
