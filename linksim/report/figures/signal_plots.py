"""Signals and channels: taps, samples, and the matrix of one tone."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.report.figures.axes import flag_common_mode, prepared
from linksim.report.figures.lettering import literal
from linksim.results.run import Result
from linksim.units import to_db

_MAX_CURVES = 4
_MAX_NUMBERS = 8
_TAP_RANGE_DB = 120
_COUPLING_RANGE_DB = 60


def impulse_response(result: Result, *, ax: Axes | None = None) -> Axes:
    """The direct taps, the strongest crosstalk at each delay, and the span that the prefix covers.

    More than four direct paths are shown by the strongest at each delay.

    Args:
        result: From `allocate` or `run`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of gain in dB against the delay in samples.

    Examples:
        >>> import linksim
        >>> result = linksim.allocate({"binder": {"pairs": 2, "length_m": 600}})
        >>> ax = linksim.plots.impulse_response(result)
    """
    dmt, taps, timing = result.scenario.dmt, result.allocation.taps, result.channel.timing
    delay = f"delay (samples at {dmt.fft_size * dmt.tone_spacing_hz / 1e6:.4g} MHz)"
    ax, lines = prepared(ax, delay, "tap gain (dB)"), taps.shape[2]
    direct = np.abs(np.einsum("tii->it", taps[:, :lines]))
    curves = {f"direct, line {line + 1}": gains for line, gains in enumerate(direct)}
    if lines > _MAX_CURVES:
        curves = {f"direct, strongest of {lines}": direct.max(axis=0)}
    crosstalk, sensed = np.zeros((2, len(taps)))
    # A row at a time: a large binder's taps are too many to copy.
    for row in range(taps.shape[1]):
        others = np.abs(taps[:, row, np.arange(lines) != row])
        strongest = crosstalk if row < lines else sensed
        np.maximum(strongest, others.max(axis=1, initial=0), out=strongest)
    marker = "." if len(taps) <= 100 or np.count_nonzero(direct) < direct.size / 2 else ""
    for index, (name, gains) in enumerate(curves.items()):
        ax.plot(_gain_db(gains), f"C{index}", marker=marker, lw=1, label=name, gid="direct")
    if crosstalk.any():
        name, levels = "crosstalk, strongest", _gain_db(crosstalk)
        ax.plot(levels, "C7", marker=marker, lw=0.8, zorder=1.9, label=name, gid="crosstalk")
    if sensed.any():
        name, levels = "into sensors, strongest", _gain_db(sensed)
        ax.plot(levels, "C9", marker=marker, lw=0.8, zorder=1.8, label=name, gid="sensors")
    flag_common_mode(ax, result.scenario)
    grid = dmt.grid
    covered = (timing + grid.guard[0] - 0.5, timing + grid.guard[1] + 0.5)
    label = "guard interval" if grid.windowed else "cyclic prefix"
    ax.axvspan(*covered, color="C8", alpha=0.2, lw=0, label=label, gid="prefix")
    if (peak := max(direct.max(), crosstalk.max(), sensed.max())) > 0:
        top = 20 * np.log10(peak) + 5
        ax.set_ylim(max(ax.get_ylim()[0], top - _TAP_RANGE_DB), top)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def waveform(frames: ArrayLike, grid: ToneGrid, *, ax: Axes | None = None) -> Axes:
    """The volts of one line, from the start of a symbol, with each prefix shaded.

    Args:
        frames: (samples,), or (symbols, grid.symbol_samples): volts, such as `trace.tx[:, 0]`.
        grid: The symbols' layout, such as `scenario.dmt.grid`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of volts against µs.

    Examples:
        Three symbols on one tone. The phase jumps where a prefix begins, and not where it ends.

        >>> import numpy as np
        >>> from linksim import blocks, plots
        >>> grid = blocks.ToneGrid(256, 40, 4312.5, np.array([3]))
        >>> frames = blocks.Dmt(grid).modulate([[[0.1]], [[0.1j]], [[0.1j]]])
        >>> ax = plots.waveform(frames[:, 0], grid)
    """
    volts = np.asarray(frames)
    framed = volts.ndim == 1 or volts.shape[1:] == (grid.symbol_samples,)
    if not framed or not volts.size or volts.dtype.kind not in "iuf":
        raise InputError(
            f"frames: need one line's real samples, (samples,) or (symbols, "
            f"{grid.symbol_samples}), not {volts.dtype} {volts.shape}"
        )
    ax, step = prepared(ax, "time (µs)", "voltage (V)"), 1e6 / grid.sample_rate_hz
    ax.plot(step * np.arange(volts.size), volts.ravel(), linewidth=0.6)
    spans = [
        ax.axvspan(start * step, (start + grid.cyclic_prefix) * step, color="C8", alpha=0.2, lw=0)
        for start in range(0, volts.size, grid.symbol_samples)
    ]
    ax.legend(spans[:1], ["prefix"], fontsize="small", loc="upper right")
    ax.set_xlim(0, volts.size * step)
    return ax


def coupling(matrix: ArrayLike, *, title: str = "", ax: Axes | None = None) -> Axes:
    """The voltage gains of one tone's matrix, in dB under the largest, down to −60 dB.

    Args:
        matrix: (out, in): complex gains in any unit, such as `result.allocation.H[k]`.
        title: Text to stand above it.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, with a row for each output and a column for each input.

    Examples:
        >>> import linksim
        >>> H = linksim.allocate({"binder": {"pairs": 4, "length_m": 600}}).allocation.H
        >>> ax = linksim.plots.coupling(H[-1], title="Crosstalk on the highest tone")
    """
    values = np.asarray(matrix)
    numbers = values.dtype.kind in "iufc" and np.isfinite(values).all()
    if values.ndim != 2 or not values.size or not numbers:
        raise InputError(f"matrix: need finite numbers of shape (out, in), not {values.shape}")
    ax, (rows, columns) = prepared(ax, "input", "output"), values.shape
    gains = np.abs(values) / (np.abs(values).max() or 1)
    levels = np.maximum(2 * to_db(gains), -_COUPLING_RANGE_DB)
    extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
    image = ax.imshow(levels, cmap="Blues", vmin=-_COUPLING_RANGE_DB, vmax=0, extent=extent)
    if max(rows, columns) > _MAX_NUMBERS:
        ax.figure.colorbar(image, ax=ax, label="gain (dB under the largest)", extend="min")
    else:
        for (row, column), level in np.ndenumerate(levels):
            text = f"{round(level)} dB".replace("-", "−") if level > -_COUPLING_RANGE_DB else ""
            colour = "w" if level > -_COUPLING_RANGE_DB / 3 else "k"
            ax.text(column + 1, row + 1, text, color=colour, ha="center", va="center", size=8)
    ax.locator_params(integer=True, min_n_ticks=1)
    ax.grid(False)
    ax.set_title(literal(title), fontsize="medium")
    return ax


def _gain_db(gains: Array) -> Array:
    return 2 * to_db(np.where(gains > 0, gains, np.nan))
