"""One result, tone by tone. Each tone is a step as wide as its spacing."""

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from linksim._arrays import Array
from linksim.channel.psd import mask_w_hz, notches_hz
from linksim.errors import InputError
from linksim.report.figures.axes import flag_common_mode, flag_prediction, prepared
from linksim.results.run import Result
from linksim.units import watts_to_dbm

_FREQUENCY = "frequency (MHz)"
_MAX_CURVES = 8
_PSD_RANGE_DB = 66
_SKIRT = 1.05
_BACKOFF_DB = 30
_VISIBLE_DB = 0.1


def psd(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each line's transmit PSD against its mask: continuous, as loaded, and as really sent.

    What is sent has sidelobes and the DAC's errors, and is drawn by its peak around each tone.
    More than eight lines are shown by their highest, median and lowest on each tone.

    Args:
        result: From `allocate` or `run`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of dBm/Hz against MHz.

    Examples:
        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 900}, "power": {"mask": "vdsl2"}}
        >>> ax = linksim.plots.psd(linksim.allocate(link))
    """
    ax = prepared(ax, _FREQUENCY, "transmit PSD (dBm/Hz)")
    allocation, dmt = result.allocation, result.scenario.dmt
    loaded_w = (np.abs(allocation.precoder) ** 2).sum(axis=2)
    powers = np.array([loaded_w, np.einsum("kii->ki", allocation.phi).real])
    loaded, continuous = watts_to_dbm(np.where(powers > 0, powers, np.nan) / dmt.tone_spacing_hz)
    key = _colour_key(loaded, "line")
    bold, faint = (1.6, 1.0), (0.7, 0.45)  # line width and opacity
    of_loaded, of_continuous = (bold, faint) if result.own_loading else (faint, bold)
    key.append(_draw(ax, result, loaded, "loaded", *of_loaded))
    key.append(_draw(ax, result, continuous, "continuous", *of_continuous))
    key += _draw_masks(ax, result)
    on_tones = [line.get_ydata() for line in ax.lines if line.get_gid() != "skirts"]
    levels = np.concatenate(on_tones, dtype=float)
    key += _draw_sent(ax, result)
    if (levels := levels[np.isfinite(levels)]).size:
        # A short line that backs off would fall below the usual range.
        range_db = _PSD_RANGE_DB + (_BACKOFF_DB if result.channel.electrical_length_db else 0)
        bottom = max(min(levels.min(), levels.max() - _PSD_RANGE_DB), levels.max() - range_db)
        if notches_hz(result.scenario):
            bottom = min(bottom, result.scenario.power.notch_dbm_hz - 10)
        ax.set_ylim(bottom - 2, levels.max() + 2)
    _finished(ax, result, key)
    # Far enough for the last band's skirt, and for any notch that is overfilled.
    right, worst = _SKIRT * ax.get_xlim()[1], result.spectrum and result.spectrum.in_notches
    if worst and worst.excess_db > 0:
        right = max(right, 1.02 * worst.frequency_hz / 1e6)
    ax.set_xlim(0, min(right, dmt.grid.sample_rate_hz / 2e6))
    return ax


def _draw_masks(ax: Axes, result: Result) -> list[Artist]:
    """On the used tones, and between and beside the bands. A line's own mask has its colour."""
    scenario, lengths = result.scenario, result.channel.electrical_length_db
    if (on_tones := mask_w_hz(scenario, lengths)) is None:
        return []
    dmt, used = scenario.dmt, result.allocation.tones
    shared = bool((on_tones == on_tones[:, :1]).all())
    for index, limit in enumerate(_curves(watts_to_dbm(on_tones[:, :1] if shared else on_tones))):
        darker = tuple(0.55 * part for part in to_rgb(f"C{index}"))
        colour = "k" if shared else darker
        ax.plot(*_steps(result, limit), "--", color=colour, lw=1, zorder=3, gid="mask")
    # With each band's outermost tones, so that the curves join.
    inner = used[np.isin(used - 1, used) & np.isin(used + 1, used)]
    others = np.setdiff1d(np.arange(dmt.fft_size // 2 + 1), inner)
    beside = mask_w_hz(scenario, lengths, others * dmt.tone_spacing_hz)
    assert beside is not None
    ax.plot(*_steps(result, watts_to_dbm(beside.max(axis=1)), others), "k--", lw=1, gid="skirts")
    name = "mask" if shared else "each line's mask"
    return [Line2D([], [], color="k", ls="--", lw=1, label=name)]


def _draw_sent(ax: Axes, result: Result) -> list[Artist]:
    """The highest line, as an area behind the tones, and the worst place of the notches."""
    frequencies, levels = result.transmit_psd()
    nearest_tone = (frequencies / result.scenario.dmt.tone_spacing_hz).round()
    _, starts = np.unique(nearest_tone, return_index=True)
    peaks = np.maximum.reduceat(levels.max(axis=1), starts)
    if not np.isfinite(peaks).all():
        return []
    x, y = _steps(result, peaks, np.arange(peaks.size))
    name = "really sent,\nhighest line" if levels.shape[1] > 1 else "really sent"
    name += ",\nwithout stages" if result.staged else ""
    ax.plot(x, y, color="0.35", lw=0.7, zorder=1.8, gid="sent")
    ax.fill_between(x, y.min() - 100, y, color="0.88", lw=0, zorder=0.4)
    key: list[Artist] = [Patch(facecolor="0.88", edgecolor="0.35", label=name)]
    spans = [
        ax.axvspan(low / 1e6, high / 1e6, color="C8", alpha=0.3, lw=0.5, zorder=0.5, label="notch")
        for low, high in notches_hz(result.scenario)
    ]
    key += spans[:1]
    if worst := result.spectrum and result.spectrum.in_notches:
        name = f"worst notch:\n{worst.excess_db:+.1f} dB".replace("-", "−")
        place = worst.frequency_hz / 1e6, worst.psd_dbm_hz
        key += ax.plot(*place, "ko", mfc="none", ms=8, zorder=4, label=name, gid="fullest")
    return key


def bits(result: Result, *, ax: Axes | None = None) -> Axes:
    """The bits of each stream, stacked, so that the top is what the tone carries.

    Args:
        result: From `allocate` or `run`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of bits against MHz.

    Examples:
        >>> import linksim
        >>> ax = linksim.plots.bits(linksim.allocate({"binder": {"pairs": 2, "length_m": 900}}))
    """
    ax = prepared(ax, _FREQUENCY, "bits per tone, streams stacked")
    stack = np.cumsum(np.pad(result.allocation.bits, ((0, 0), (1, 0))), axis=1)
    count = stack.shape[1] - 1
    few = count <= _MAX_CURVES
    named = np.linspace(0, count - 1, count if few else 5).round()
    key: list[Artist] = []
    for index in range(count):
        colour = f"C{index}" if few else colormaps["viridis"](index / (count - 1))
        (x, low), (_, high) = _steps(result, stack[:, index]), _steps(result, stack[:, index + 1])
        ax.fill_between(x, low, high, color=colour, linewidth=0, antialiased=False)
        if count > 1 and index in named:
            key.append(Patch(color=colour, label=f"{_noun(result)} {index + 1}"))
    ax.set_ylim(0, 1.05 * max(stack.max(), 1))
    ax.locator_params(axis="y", integer=True)
    return _finished(ax, result, key[::-1])


def sinr(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each loaded stream's SINR: as built, ideal, and measured after a run.

    The ideal one is drawn only if it differs somewhere by over 0.1 dB. More than eight streams are
    shown by their highest, median and lowest on each tone.

    Args:
        result: From `allocate` or `run`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of dB against MHz.

    Examples:
        Under a prefix that is too short, the measurement follows the as-built prediction.

        >>> import linksim
        >>> link = linksim.load_scenario("short-prefix", {"binder.pairs": 1, "run.symbols": 100})
        >>> ax = linksim.plots.sinr(linksim.run(link))
    """
    ax = prepared(ax, _FREQUENCY, "SINR (dB)")
    flag_prediction(ax, result)
    streams = result.streams
    built, ideal = streams.predicted_sinr_db, streams.ideal_sinr_db
    key = _colour_key(built, _noun(result))
    key.append(_draw(ax, result, built, "as built", linewidth=1.1))
    if (~np.isclose(ideal, built, rtol=0, atol=_VISIBLE_DB, equal_nan=True)).any():
        key.append(_draw(ax, result, ideal, "ideal", linewidth=0.8, dashed=True))
    if streams.measured_sinr_db is not None:
        x = result.allocation.tones * result.scenario.dmt.tone_spacing_hz / 1e6
        size, alpha = (2.5, 0.35) if x.size > 300 else (5, 0.6)
        for index, curve in enumerate(_curves(streams.measured_sinr_db)):
            (dots,) = ax.plot(x, curve, f"C{index}.", ms=size, mew=0, alpha=alpha, zorder=1.9)
            dots.set_gid("measured")
        key.append(Line2D([], [], color="0.3", linestyle="", marker=".", label="measured"))
    return _finished(ax, result, key)


def believed_sinr(result: Result, *, ax: Axes | None = None) -> Axes:
    """A trained modem's estimate of each loaded stream's SINR, minus the true SINR.

    A modem that trained through a user's stages has no known true SINR. Its estimate is then drawn
    alone.

    Args:
        result: Of a scenario with `link.knowledge = "trained"`.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes, of dB against MHz.

    Examples:
        >>> import linksim
        >>> modem = {"knowledge": "trained", "training_symbols": 32}
        >>> result = linksim.allocate({"binder": {"pairs": 1, "length_m": 600}, "link": modem})
        >>> ax = linksim.plots.believed_sinr(result)
    """
    believed, true = result.streams.believed_sinr_db, result.streams.true_sinr_db
    if believed is None:
        raise InputError("believed_sinr: needs a result with link.knowledge = 'trained'")
    label = "estimated SINR (dB)" if true is None else "estimated minus true SINR (dB)"
    ax = prepared(ax, _FREQUENCY, label)
    x = result.allocation.tones * result.scenario.dmt.tone_spacing_hz / 1e6
    levels = believed if true is None else believed - true
    size = 2.5 if levels.size > 1000 else 5
    dots = np.repeat(x, levels.shape[1]), levels.ravel()
    key: list[Artist] = [*ax.plot(*dots, ".", ms=size, mew=0, alpha=0.5, label="one stream")]
    if true is not None and result.training and (allowance := result.training.allowance_db):
        key.append(ax.axhline(allowance, color="C1", ls="--", label="mean allowance"))
    return _finished(ax, result, key)


def _noun(result: Result) -> str:
    return "line" if result.by_line else "stream"


def _steps(result: Result, values: Array, tones: Array | None = None) -> tuple[Array, Array]:
    """Both edges of every tone, in MHz, and its value; NaN lifts the pen between bands."""
    tones = result.allocation.tones if tones is None else tones
    edges = np.add.outer(tones, [-0.5, 0.5]).ravel() * result.scenario.dmt.tone_spacing_hz / 1e6
    gaps = 2 * (np.flatnonzero(np.diff(tones) > 1) + 1)
    levels = np.repeat(np.where(np.isfinite(values), values, np.nan), 2)
    return np.insert(edges, gaps, np.nan), np.insert(levels, gaps, np.nan)


def _curves(values: Array) -> Array:
    """(curves, tones) from (tones, n): the columns, or the highest, median and lowest of many."""
    if values.shape[1] <= _MAX_CURVES:
        return values.T
    summary, used = np.full((3, len(values)), np.nan), ~np.isnan(values).all(axis=1)
    summary[:, used] = [of(values[used], axis=1) for of in (np.nanmax, np.nanmedian, np.nanmin)]
    return summary


def _colour_key(values: Array, noun: str) -> list[Artist]:
    count = values.shape[1]
    names = [f"{noun} {index + 1}" for index in range(count) if count > 1]
    if count > _MAX_CURVES:
        names = [f"highest of {count} {noun}s", "median", "lowest"]
    return [Patch(color=f"C{index}", label=name) for index, name in enumerate(names)]


def _draw(
    ax: Axes,
    result: Result,
    values: Array,
    name: str,
    linewidth: float,
    alpha: float = 1,
    dashed: bool = False,
) -> Line2D:
    """Draws the curves of `values` in one style, and returns that style's entry in the key."""
    style = "--" if dashed else "-"
    for index, curve in enumerate(_curves(values)):
        ax.plot(*_steps(result, curve), f"C{index}{style}", lw=linewidth, alpha=alpha, gid=name)
    return Line2D([], [], color="0.3", ls=style, lw=linewidth, alpha=alpha, label=name)


def _finished(ax: Axes, result: Result, key: list[Artist]) -> Axes:
    flag_common_mode(ax, result.scenario)
    last_tone = result.allocation.tones[-1]
    ax.set_xlim(0, 1.02 * (last_tone + 1) * result.scenario.dmt.tone_spacing_hz / 1e6)
    if key:
        # Beside the axes: a spectrum has no corner that is always free.
        ax.legend(handles=key, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    if not result.allocation.bits.any():
        ax.text(0.5, 0.5, "nothing is loaded", ha="center", transform=ax.transAxes)
    return ax
