"""The probes of a margin search."""

import numpy as np
from matplotlib.axes import Axes

from linksim.report.figures.axes import flag_stages, prepared
from linksim.results.margin import Margin


def margin_search(margin: Margin, *, ax: Axes | None = None) -> Axes:
    """Measured and predicted BER at each noise rise that was tried, against the target."""
    ax = prepared(ax, "noise rise (dB)", "bit error ratio")
    flag_stages(ax, margin)
    rows = [(p.noise_boost_db, p.predicted_ber, p.ber, *p.ber_interval) for p in margin.probes]
    x, predicted, measured, low, high = np.array(rows).T
    floor, seen = margin.target_ber * 1e-5, measured > 0
    ax.semilogy(x, np.maximum(predicted, floor / 10), "_-", color="C0", label="as built")
    bars = measured[seen] - low[seen], high[seen] - measured[seen]
    ax.errorbar(x[seen], measured[seen], np.abs(bars), fmt="o", color="C1", label="measured, 95%")
    if not seen.all():
        ax.plot(x[~seen], high[~seen], "v", color="C1", label="no errors: upper bound")
    ax.axhline(margin.target_ber, color="0.3", linestyle=":", label="target")
    if margin.margin_db is not None:
        ax.axvline(margin.margin_db, color="C2", label=f"margin {margin.margin_db:.2f} dB")
    ax.set_ylim(max(ax.get_ylim()[0], floor), min(ax.get_ylim()[1], 1))
    ax.legend(fontsize="small", loc="lower right")
    return ax
