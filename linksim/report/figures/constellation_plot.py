"""Points in the complex plane: at the slicer of a run, or anywhere in a trace."""

import numpy as np
from matplotlib.axes import Axes

from linksim import blocks
from linksim._checks import checked_count
from linksim.errors import InputError, suggestion
from linksim.report.figures.axes import flag_common_mode, prepared
from linksim.results.run import Result
from linksim.results.trace import Trace

_LEGIBLE_BITS = 6
_WHOLE_BITS = 9
_MAX_LABELS = 8
# For each point of a trace: what its second axis counts, and its unit.
_POINTS = {
    "qam": ("stream", "unit mean energy"),
    "rotated": ("input", "unit mean energy"),
    "precoded": ("line", "√W"),
    "fft": ("receiver", "√W"),
    "whitened": ("output", "σ of the noise"),
    "detected": ("stream", "unit mean energy"),
}


def constellation(
    result: Result | Trace,
    bits: int | str | None = None,
    tone: int | None = None,
    *,
    point: str | None = None,
    index: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A scatter of complex points: `constellation(result, bits)` or `(trace, point, tone)`.

    Args:
        result: A run's result, for what the slicer saw in its first symbols on all streams of one
            size; or a trace, for one tone.
        bits: For a result, that size: by default the commonest up to 6, or else the smallest.
            Above 9 bits the view is of the central 16 by 16 points.
        tone: For a trace, one of `trace.tones`; by default the middle loaded one.
        point: For a trace, the point of the chain, by default "detected". It may stand second.
        index: For a trace, the one line or stream to show, from 1; by default all.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of the quadrature part against the in-phase part.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 900}, "run": {"symbols": 20}}
        >>> ax = linksim.plots.constellation(linksim.run(link), bits=6)
    """
    if isinstance(result, Trace):
        if bits is not None and (point is not None or not isinstance(bits, str)):
            raise InputError(f"a trace is shown by one point and a tone, not by bits={bits!r}")
        return _of_trace(result, bits or point or "detected", tone, index, ax)
    if isinstance(bits, str) or (point, tone, index) != (None, None, None):
        raise InputError("point, tone and index need a trace: use linksim.trace")
    return _of_result(result, bits, ax)


def _of_trace(
    trace: Trace, point: str, tone: int | None, index: int | None, ax: Axes | None
) -> Axes:
    if point in ("tx", "rx"):
        raise InputError(f"point: {point!r} holds real samples; draw them with plots.waveform")
    if point not in _POINTS:
        raise InputError(f"point: {point!r} is no point of the chain; {suggestion(point, _POINTS)}")
    if (signal := getattr(trace, point)) is None:
        raise InputError(f"point: only the Cholesky schemes have {point!r}")
    tones = trace.tones
    if tone is None:
        loaded = tones[trace.bits.any(axis=1)] if trace.bits.any() else tones
        tone = int(loaded[loaded.size // 2])
    if tone not in tones.tolist():
        raise InputError(
            f"tone: {tone!r} is not one of trace.tones, which run from {tones[0]} to {tones[-1]}"
        )
    at, (noun, unit) = int(np.searchsorted(tones, tone)), _POINTS[point]
    values, sliced = signal[:, :, at].T, noun == "stream"
    shown = [j for j in range(len(values)) if not sliced or trace.bits[at, j]]
    if index is not None:
        shown = [checked_count(index, "index", 1, len(values)) - 1]
    ax = prepared(ax, f"in phase ({unit})", f"quadrature ({unit})")
    flag_common_mode(ax, trace.scenario)
    size = float(np.clip(60 / np.sqrt(values.shape[1]), 2.5, 7))
    for j in shown:
        label = f"{noun} {j + 1}" + (f", {trace.bits[at, j]} bits" if sliced else "")
        points = values[j]
        ax.plot(points.real, points.imag, f"C{j}.", ms=size, mew=0, label=label, gid="measured")
    if point == "detected" and len(shown) == 1 and 0 < trace.bits[at, shown[0]] <= _WHOLE_BITS:
        ideal = blocks.constellation(int(trace.bits[at, shown[0]]), trace.scenario.link.labels)
        ax.plot(ideal.real, ideal.imag, "k+", ms=4, mew=0.6, gid="ideal")
    reach = 1.1 * max(np.abs(ax.dataLim.extents).max() if shown else 0, 1.3 * sliced) or 1
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.ticklabel_format(scilimits=(-2, 4))
    megahertz = tone * trace.scenario.dmt.tone_spacing_hz / 1e6
    ax.set_title(f"{point}, tone {tone} ({megahertz:.3g} MHz)", fontsize="medium", pad=14)
    if 1 < len(shown) <= _MAX_LABELS:
        ax.legend(fontsize="small", markerscale=8 / size, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _of_result(result: Result, bits: int | None, ax: Axes | None) -> Axes:
    seen, loading = result.streams.slicer_input, result.allocation.bits
    if seen is None:
        raise InputError("a constellation needs simulated points: use run, not allocate")
    sizes, counts = np.unique(loading[loading > 0], return_counts=True)
    if bits is not None and bits not in sizes.tolist():
        present = ", ".join(map(str, sizes)) or "none"
        raise InputError(f"bits: no stream carries {bits!r}; the sizes in use are: {present}")
    ax = prepared(ax, "in phase (unit mean energy)", "quadrature (unit mean energy)")
    flag_common_mode(ax, result.scenario)
    ax.set_aspect("equal")
    if not sizes.size:
        ax.text(0.5, 0.5, "nothing is loaded", ha="center", transform=ax.transAxes)
        return ax
    size = int(sizes[np.argmax(counts * (sizes <= _LEGIBLE_BITS))] if bits is None else bits)
    points = seen[:, loading == size].ravel()
    ideal = blocks.constellation(size, result.scenario.link.labels)
    zoomed = size > _WHOLE_BITS
    alpha = 0.8 if zoomed else float(np.clip(30 / np.sqrt(points.size), 0.2, 0.8))
    ax.plot(points.real, points.imag, "C0.", ms=3.5, mew=0, alpha=alpha, gid="measured")
    cross_size = 6 if size <= _LEGIBLE_BITS else 3
    ax.plot(ideal.real, ideal.imag, "k+", ms=cross_size, mew=0.8, gid="ideal")
    if zoomed:
        reach = 16 * np.abs(ideal.real).min()
    else:
        reach = 1.05 * max(1.5, np.abs([points.real, points.imag]).max())
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    ax.grid(False)
    shown = "the centre" if zoomed else f"{points.size:,} points"
    ax.set_title(f"{size}-bit streams, {shown} (+ ideal)", fontsize="medium")
    return ax
