"""Taps from a response that is known at every frequency, such as a cable model.

Every tap whose interference could matter is kept whole, whatever the prefix, and both ends are
faded. The response is rolled off above the bands, from three quarters of the Nyquist frequency at
the lowest. If the bands leave no room, each path keeps its magnitude, and its phase is turned over
the top eighth of the tones to be real at the Nyquist frequency.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.model import TapCut
from linksim.channel.taps.timing import spill
from linksim.channel.taps.tolerance import UNDER_SIGNAL, SignalLevels, shortest
from linksim.grid import ToneGrid, fold

Response = Callable[[Array], Array]
"""Complex voltage gains (f, rx, tx) at frequencies (f,) in Hz."""

# Shares of the Nyquist frequency.
_ROLL_OFF = 1 / 4
_MIN_ROLL_OFF = 1 / 8
# Lengths are searched on this many receivers and paths into each, to this share of themselves.
_RECEIVERS = 4
_PATHS = 8
_SLACK = 0.1
_VALUES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Window:
    """Samples before and after an arrival: kept as they are, and beyond those, faded out."""

    fade_in: int
    before: int
    after: int
    fade_out: int

    @property
    def lead(self) -> int:
        return self.fade_in + self.before

    @property
    def size(self) -> int:
        return self.lead + 1 + self.after + self.fade_out

    def shrunk(self, lead: int, size: int) -> "Window":
        """This window, within a `lead` and a `size` that may be too small for it."""
        front = min(1.0, lead / max(self.lead, 1), (size - 1) / max(self.size - 1, 1))
        window = replace(self, fade_in=int(self.fade_in * front), before=int(self.before * front))
        back = min(1.0, (size - 1 - window.lead) / max(self.after + self.fade_out, 1))
        return replace(window, after=int(self.after * back), fade_out=int(self.fade_out * back))

    def apply(self, impulse: Array) -> Array:
        """Taps (..., size) out of a periodic `impulse` (..., period) that arrives at sample 0."""
        rise = smooth_step(np.arange(1, self.fade_in + 1) / (self.fade_in + 1))
        fall = smooth_step(np.arange(self.fade_out, 0, -1) / (self.fade_out + 1))
        weights = np.concatenate([rise, np.ones(self.before + 1 + self.after), fall])
        return np.asarray(weights * impulse[..., np.arange(self.size) - self.lead])


def smooth_step(x: Array) -> Array:
    """From 0 at x = 0 to 1 at x = 1, with two continuous derivatives."""
    x = np.clip(x, 0, 1)
    return np.asarray(x - np.sin(2 * np.pi * x) / (2 * np.pi))


def untouched_tones(grid: ToneGrid) -> Array:
    """All tones, used or not, below the roll-off."""
    return np.arange(1, max(grid.tones[-1], int((1 - _ROLL_OFF) * grid.fft_size / 2)) + 1)


def _reaches_nyquist(grid: ToneGrid) -> bool:
    """Whether the bands leave no room to roll a response off above them."""
    return bool(grid.tones[-1] > (1 - _MIN_ROLL_OFF) * grid.fft_size / 2)


class SampledResponse:
    """A response made fit for sampling, with its bulk delay taken out.

    The delay is that of the earliest receiver, or with `align_sources` each transmitter's own.
    Receivers past the first `lines` are sensors, whose needs are searched beside the lines'.
    """

    def __init__(
        self,
        response: Response,
        grid: ToneGrid,
        max_taps: int,
        align_sources: bool = False,
        lines: int | None = None,
    ) -> None:
        self.grid = grid
        self._oversampling = 2 * -(-max_taps // grid.fft_size)
        self._period = self._oversampling * grid.fft_size
        self._spectra = _sample(response, grid, self._period)
        self._bins = grid.tones * self._oversampling

        rows, columns, _ = self._spectra.shape
        by_row, by_column = np.zeros((rows, self._period)), np.zeros((columns, self._period))
        for row in range(rows):
            energy = self._impulse(row) ** 2
            by_row[row] = energy.sum(axis=0)
            by_column += energy
        # Late samples of the period are early ones: a precursor may peak before time zero.
        early = self._period // 8
        live = np.flatnonzero(by_row.any(axis=1)) if by_row.any() else np.arange(1)
        arrivals = (by_row.argmax(axis=1)[live] + early) % self._period - early
        delays = by_column.argmax(axis=1) if align_sources else np.full(columns, arrivals.min())
        turns = np.outer(delays, np.arange(self._period // 2 + 1)) / self._period
        self._spectra *= np.exp(2j * np.pi * turns)
        self.spread = 0 if align_sources else int(np.ptp(arrivals))
        """Samples from the earliest receiver's arrival to the latest's."""
        ordered = live[np.argsort(arrivals, kind="stable")]
        self._probes = [
            row
            for kind in (ordered[ordered < (lines or rows)], ordered[ordered >= (lines or rows)])
            for row in kind[np.linspace(0, kind.size - 1, min(kind.size, _RECEIVERS)).astype(int)]
        ]

    def _impulse(self, row: int) -> Array:
        return np.asarray(fft.irfft(self._spectra[row].astype(complex), self._period))

    def _error(self, taps: Array, lead: int, wanted: Array) -> Array:
        size = self.grid.fft_size
        built = fft.rfft(fold(taps, size, lead)).take(self.grid.tones, axis=-1)
        return np.asarray(np.abs(built - wanted) ** 2)

    def window(
        self,
        levels: SignalLevels,
        under_signal: float = UNDER_SIGNAL,
        spare_tones: int = 0,
        symbols: bool = True,
    ) -> Window:
        """The shortest window whose error does not matter, but for `spare_tones` at a receiver.

        Where the paths carry `symbols`, it also keeps whole every tap that could cause
        interference which matters, whatever the prefix.
        """
        psd, half = levels.psd_w_hz, self._period // 2
        impulses, scales, signals = [], [], []
        for row in self._probes:
            gain = np.abs(self._spectra[row][:, self._bins].astype(complex)) ** 2
            order = np.argsort(-gain.sum(axis=1), kind="stable")
            impulses.append(self._impulse(row)[order[:_PATHS]])
            # The weaker paths that are searched stand in for those that are not.
            strength = gain.sum(axis=1)[order]
            searched = strength[1:_PATHS].sum()
            scales.append(strength[1:].sum() / searched if searched else 1.0)
            signals.append(psd * gain.sum(axis=0))
        impulse = np.array(impulses)
        impulse[:, 1:] *= np.sqrt(scales)[:, None, None]
        wanted = fft.rfft(impulse)[..., self._bins]
        allowed = levels.allowed(np.array(signals), under_signal)

        suspects = list(range(len(impulse)))

        def quiet(side: Array, kept: int) -> bool:
            outside = side[..., kept:]
            fade = smooth_step(np.linspace(2, 0, outside.shape[-1]))
            for row in suspects:
                spilt = spill(outside[row, None] * fade, self.grid, psd)
                if (spilt > allowed[row]).sum() > spare_tones:
                    # The receiver that failed is the likeliest to fail again.
                    suspects.sort(key=lambda each: each != row)
                    return False
            return True

        def close(window: Window, share: float) -> bool:
            error = self._error(window.apply(impulse), window.lead, wanted)
            harmful = psd * error.sum(axis=1) / share > allowed
            return bool(harmful.sum(axis=1).max() <= spare_tones)

        before, after = 0, min(self.spread, half - 1)
        if symbols:
            head, tail = impulse[:, :3, :half:-1], impulse[:, :3, 1:half]
            before = shortest(lambda n: quiet(head, n), half // 2, _SLACK)
            after = max(after, shortest(lambda n: quiet(tail, n), half // 2, _SLACK))
        most_in, most_out = half - 1 - before, half - 1 - after
        # The front leaves some of the allowance to the back.
        fade_in = shortest(
            lambda n: close(Window(n, before, after, most_out), 0.5), most_in, _SLACK
        )
        fade_out = shortest(lambda n: close(Window(fade_in, before, after, n), 1), most_out, _SLACK)
        return Window(fade_in, before, after, fade_out)

    def taps(self, window: Window) -> Array:
        """(taps, rx, tx), which arrive at tap `window.lead`."""
        taps = np.empty((window.size, *self._spectra.shape[:2]))
        for row in range(taps.shape[1]):
            taps[:, row] = window.apply(self._impulse(row)).T
        return taps

    def errors(self, taps: Array, lead: int) -> tuple[Array, Array]:
        """The power gains (rx, tones) of the error in `taps`, and of the response itself."""
        error, gain = np.empty((2, taps.shape[1], self._bins.size))
        for row in range(len(error)):
            wanted = self._spectra[row][:, self._bins].astype(complex)
            error[row] = self._error(taps[:, row].T, lead, wanted).sum(axis=0)
            gain[row] = (np.abs(wanted) ** 2).sum(axis=0)
        return error, gain


def _sample(response: Response, grid: ToneGrid, period: int) -> Array:
    """The spectra (rx, tx, period / 2 + 1), real at the Nyquist frequency and smooth through it."""
    x = np.linspace(0, 1, period // 2 + 1)
    f = x * grid.sample_rate_hz / 2
    last = response(f[-1:])[0]
    # Single precision is relative to each frequency's own gain, so it spares long loops.
    spectra = np.empty((*last.shape, f.size), dtype=np.complex64)
    edge = max(2 * grid.tones[-1] / grid.fft_size, 1 - _ROLL_OFF)
    twist = (np.angle(last) + np.pi / 2) % np.pi - np.pi / 2
    chunk = max(_VALUES_AT_ONCE // last.size, 1)
    for start in range(0, f.size, chunk):
        part = slice(start, start + chunk)
        if _reaches_nyquist(grid):
            ramp = 2 * smooth_step(0.5 - (1 - x[part]) / (2 * _MIN_ROLL_OFF))
            shape = np.exp(-1j * twist[..., None] * ramp) if ramp.any() else ramp + 1
        else:
            shape = smooth_step((1 - x[part]) / (1 - edge))
        spectra[..., part] = np.moveaxis(response(f[part]), 0, -1) * shape
    return spectra


@dataclass(frozen=True, eq=False)
class FittedTaps:
    taps: Array
    """(taps, rx, tx), real, at the sample rate."""
    cut: TapCut
    notes: tuple[Note, ...] = ()
    arrival: int = 0
    """The tap at which a modelled signal arrives, midway between the receivers' own."""


def taps_from_model(
    response: Response,
    grid: ToneGrid,
    levels: SignalLevels,
    max_taps: int | None = None,
    lines: int | None = None,
) -> FittedTaps:
    """The fewest taps that stand for `response` on the used tones, up to a pure delay."""
    max_taps = max_taps or grid.fft_size
    sampled = SampledResponse(response, grid, max_taps, lines=lines)
    wanted = sampled.window(levels)
    window = wanted.shrunk(max_taps // 2, max_taps) if wanted.size > max_taps else wanted
    taps = sampled.taps(window)
    error, gain = sampled.errors(taps, window.lead)
    cut = levels.cut(error, gain)
    notes = []
    matters = error * levels.psd_w_hz > levels.allowed(gain * levels.psd_w_hz)
    if window != wanted and matters.any():
        text = (
            f"The impulse response was truncated to {max_taps} taps (channel.max_taps). On the "
            f"worst tone, the error from this is {cut.over_noise_db:+.1f} dB relative to the noise."
        )
        notes.append(Note(text, "taps-truncated"))
    if _reaches_nyquist(grid):
        text = (
            "The bands end near the Nyquist frequency, where the gain must be real. So each path's "
            "phase was rotated by up to 90° over the top eighth of the tones, at the same loss."
        )
        notes.append(Note(text, "phase-rotated"))
    return FittedTaps(taps, cut, tuple(notes), window.lead + sampled.spread // 2)
