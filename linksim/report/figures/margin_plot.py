"""The probes of a margin search."""

import numpy as np
from matplotlib.axes import Axes

from linksim.report.figures.axes import caution, flag_prediction, prepared
from linksim.results.margin import Margin


def margin_search(margin: Margin, *, ax: Axes | None = None) -> Axes:
    """Measured and predicted BER at each noise rise that was tried, against the target.

    Args:
        margin: From `linksim.margin`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of the BER against dB.

    Examples:
        >>> import linksim
        >>> run = {"engine": "tone", "estimator": "count"}
        >>> link = {"binder": {"pairs": 1, "length_m": 600}, "run": run}
        >>> ax = linksim.plots.margin_search(linksim.margin(link, target_ber=1e-3))
    """
    ax = prepared(ax, "noise rise (dB)", "bit error ratio")
    flag_prediction(ax, margin)
    rows = [
        (p.noise_boost_db, p.predicted_ber, 0 if p.ber_is_bound else p.ber, *p.ber_interval)
        for p in margin.probes
    ]
    x, predicted, measured, low, high = np.array(rows).T
    floor, seen = margin.target_ber * 1e-5, measured > 0
    bounded = np.array([p.predicted_ber_accuracy is not None for p in margin.probes])
    predicted = np.maximum(predicted, floor / 10)
    if bounded.any():
        ax.plot(x, np.where(bounded, predicted, np.nan), "_-", color="C0", label="as built")
    if not bounded.all():
        unbounded = np.where(bounded, np.nan, predicted)
        ax.plot(x, unbounded, ":", marker="$?$", color="C0", label="as built: no error bound")
    ax.set_yscale("log")
    if any(p.ber_before_decoding for p in margin.probes):
        pairs = [
            (p.predicted_ber_before_decoding, p.ber_before_decoding or None) for p in margin.probes
        ]
        expected, counted = np.array(pairs, float).T
        ax.plot(x, expected, "-.", color="C0", linewidth=0.8, label="before decoding: as built")
        ax.plot(x, counted, "s", color="C1", mfc="none", label="before decoding: measured")
    bars = measured[seen] - low[seen], high[seen] - measured[seen]
    ax.errorbar(x[seen], measured[seen], np.abs(bars), fmt="o", color="C1", label="measured, 95%")
    if not seen.all():
        ax.plot(x[~seen], high[~seen], "v", color="C1", label="upper bound")
    ax.axhline(margin.target_ber, color="0.3", linestyle=":", label="target")
    if margin.margin_db is not None:
        ax.axvline(margin.margin_db, color="C2", label=f"margin {margin.margin_db:.2f} dB")
        if any(warning.code == "unseen-burst" for warning in margin.warnings):
            caution(ax, "error bursts too rare to show in these probes may put the margin lower")
    ax.set_ylim(max(ax.get_ylim()[0], floor), min(ax.get_ylim()[1], 1))
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
