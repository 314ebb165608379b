"""How high the symbols' peaks reach at the converters."""

import math
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim.errors import InputError
from linksim.report.figures.axes import legend_beside, prepared
from linksim.results.summary import Summary

_MAX_NAMED = 8
_STYLES: dict[str, Literal["-", "--"]] = {"dac": "-", "adc": "--"}


def peaks(result: Summary, *, ax: Axes | None = None) -> Axes:
    """The CCDF of the peak-to-average power ratio (PAPR) at each converter, and its full scale.

    Args:
        result: Of a run with `front_end.clip_db`, `front_end.adc_headroom_db` or converter bits.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes: for each PAPR in dB, the share of the symbols whose peak lies above it.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "front_end": {"clip_db": 14}}
        >>> ax = linksim.plots.peaks(linksim.run(linksim.load_scenario(link, {"run.symbols": 200})))
    """
    if not any(row.measured for row in result.converters):
        raise InputError("plots.peaks: needs a run with converters; set front_end.clip_db")
    ax = prepared(ax, "PAPR (dB)", "share of symbols with a higher PAPR")
    rows = [row for row in result.converters if row.rms_v]
    lines = sorted({row.line for row in rows})
    named = len(lines) <= _MAX_NAMED
    for row in rows:
        assert row.measured is not None
        above = np.array(row.measured.symbols_above, float)
        share = np.where(above > 0, above / above[0], np.nan)
        colour = f"C{lines.index(row.line) if named else list(_STYLES).index(row.end)}"
        ax.plot(row.measured.peak_db, share, _STYLES[row.end], color=colour, linewidth=1.1)
    key = [Line2D([], [], color=f"C{i}", label=f"line {n}") for i, n in enumerate(lines) if named]
    for end, row in {row.end: row for row in rows}.items():
        colour = "k" if named else f"C{list(_STYLES).index(end)}"
        key.append(Line2D([], [], color=colour, ls=_STYLES[end], label=f"at the {end.upper()}"))
        level_db = 20 * math.log10(row.full_scale_v / row.rms_v)
        label = f"{end.upper()} full scale, {level_db:.1f} dB"
        key.append(ax.axvline(level_db, color="0.6", linestyle=_STYLES[end], lw=2.5, label=label))
    ax.set_yscale("log")
    legend_beside(ax, key)
    return ax
