"""A user's channel file, in any format, as checked arrays."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import quoted
from linksim._note import Note
from linksim.errors import InputError
from linksim.readers.channel_csv import read_channel_csv
from linksim.readers.contents import LARGEST, Contents, Request, assumed
from linksim.readers.matlab import read_mat
from linksim.readers.npz import read_npz
from linksim.readers.plausibility import channel_notes
from linksim.readers.touchstone import read_touchstone
from linksim.readers.variables import read_variables
from linksim.scenario.channel_sections import FORMAT_KEYS, WORKBOOK_SUFFIXES, ChannelSection
from linksim.scenario.fields import MAX_LINES, MAX_TAPS


@dataclass(frozen=True)
class Format:
    read: Callable[[Path, Request], Contents]
    keys: tuple[str, ...]
    """The keys of [channel] that the reader heeds."""


_UNITS = ("frequency_unit", "gain_unit", "phase_unit")
_ARRAY_KEYS = ("variables", "tone_axis", *_UNITS)
_TABLE = Format(read_channel_csv, _UNITS)
_TOUCHSTONE = Format(read_touchstone, ("tx_ports", "rx_ports"))
FORMATS = {
    ".npz": Format(partial(read_variables, read_npz, "first"), _ARRAY_KEYS),
    ".mat": Format(partial(read_variables, read_mat, None), _ARRAY_KEYS),
    ".csv": _TABLE,
    ".tsv": _TABLE,
    ".txt": _TABLE,
    ".sNp": _TOUCHSTONE,
    ".ts": _TOUCHSTONE,
}

_AXES = {
    "h": ("tap", "rx", "tx"),
    "alien": ("tap", "rx", "source"),
    "f": ("tone",),
    "H": ("tone", "rx", "tx"),
    "R": ("tone", "rx", "rx"),
}


@dataclass(frozen=True, eq=False)
class ChannelFile:
    """Exactly one of `taps` and `response` is set. All arrays are in double precision."""

    path: Path
    taps: Array | None
    """`h`: (taps, rx, tx), real."""
    alien_taps: Array | None
    """`alien`: (taps, rx, sources), real."""
    frequencies_hz: Array | None
    """`f`: (points,), ascending. Set exactly when `response` or `noise_psd_w_hz` is."""
    response: Array | None
    """`H`: (points, rx, tx). Complex, or real for a magnitude."""
    noise_psd_w_hz: Array | None
    """`R`: (points, rx, rx), Hermitian and positive semidefinite."""
    notes: tuple[Note, ...] = ()
    unit_assumed: bool = False
    """Whether neither the file nor the scenario said that `f` is in Hz."""
    sample_rate: float | None = None
    """Of the taps, if the file gives it; in the file's own unit."""


def read_channel_file(
    path: Path,
    keys: ChannelSection | None = None,
    check_reach: Callable[[Array], None] = lambda f_hz: None,
) -> ChannelFile:
    """Read and check a file; its suffix picks the format. The arguments are those of `Request`."""
    keys = keys or ChannelSection()
    try:
        found = path.is_file()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if not found:
        raise InputError(f"{path}: there is no such channel file")
    form = FORMATS.get(re.sub(r"^\.s\d+p$", ".sNp", path.suffix.lower()))
    if form is None:
        hint = "; save it as CSV" if path.suffix.lower() in WORKBOOK_SUFFIXES else ""
        raise InputError(f"{path}: a channel file's name must end in {', '.join(FORMATS)}{hint}")
    return _read(form, path, Request(keys, check_reach))


def read_channel_arrays(arrays: Mapping[str, Array], keys: ChannelSection) -> ChannelFile:
    """As if they were an .npz file, which messages call "channel"."""

    def load(_: Path, wanted: Collection[str]) -> tuple[dict[str, Array], list[str]]:
        found = {name: array.copy() for name, array in arrays.items() if name in wanted}
        return found, [name for name in arrays if name not in wanted]

    form = Format(partial(read_variables, load, "first"), _ARRAY_KEYS)
    return _read(form, Path("channel"), Request(keys, lambda f_hz: None))


def _read(form: Format, path: Path, request: Request) -> ChannelFile:
    for key in FORMAT_KEYS:
        if getattr(request.keys, key) is not None and key not in form.keys:
            raise InputError(
                f"channel.{key} does not apply to {path}; a {path.suffix or '.npz'} file takes "
                + ", ".join(form.keys)
            )
    contents = form.read(path, request)
    try:
        return _checked(path, contents)
    except InputError as error:
        names = [(role, name) for role, name in contents.names.items() if repr(role) in str(error)]
        aside = "".join(f" ({role!r} is the file's {name!r})" for role, name in names)
        raise InputError(f"{path}: {error}{aside}") from None


def _checked(path: Path, contents: Contents) -> ChannelFile:
    raw, others = contents.arrays, contents.ignored
    if "h" in raw and "H" in raw:
        raise InputError(
            "it holds both 'h' (taps) and 'H' (per tone); name one in channel.variables"
        )
    if "h" not in raw and "H" not in raw:
        raise InputError(
            f"it holds neither 'h' (taps) nor 'H' (per tone), but {quoted([*raw, *others])}; "
            "name the channel in channel.variables.H or .h, and a struct's field as 'name.field'"
        )
    per_tone = [name for name in ("H", "R") if name in raw]
    if per_tone and "f" not in raw:
        raise InputError(
            f"array {per_tone[0]!r} needs 'f', its frequencies in Hz; under another name, set "
            "channel.variables.f"
        )
    if "f" in raw and not per_tone:
        if raw["f"].size == len(np.atleast_1d(raw["h"])) > 1 and "h" not in contents.names:
            raise InputError(
                "'h' means taps, but 'f' is as long as it; set channel.variables.H = 'h' if it is "
                "a frequency response, or channel.variables.h = 'h' if it is taps"
            )
        others = [*others, "f"]

    arrays = {name: _shaped(name, raw[name]) for name in raw if name != "f" or per_tone}
    lines = arrays["h" if "h" in raw else "H"].shape[1]
    for name, array in arrays.items():
        if name != "f" and array.shape[1] != lines:
            raise InputError(f"array {name!r} has {array.shape[1]} receivers, not {lines}")
        if name in per_tone and len(array) != len(arrays["f"]):
            raise InputError(
                f"array {name!r} has {len(array)} tones on its first axis, "
                f"but 'f' has {len(arrays['f'])}"
            )
        _check_finite(name, array)
    if per_tone:
        _check_frequencies(arrays["f"])
    if "H" in arrays and np.isrealobj(arrays["H"]) and (arrays["H"] < 0).any():
        raise InputError(
            f"array 'H' is real, so a magnitude, but is negative at {_first('H', arrays['H'] < 0)}"
            "; give voltage gains, not dB, or set channel.gain_unit = 'dB'. Where the sign "
            "matters, give a complex array"
        )
    if "R" in arrays:
        arrays["R"] = _semidefinite(arrays["R"], arrays["f"], raw["R"])

    ignored = [f"linksim ignored {quoted(others)}."] if others else []
    found = *map(assumed, ignored + contents.notes), *channel_notes(arrays, others)
    notes = tuple(note.prefixed(path.name) for note in found)
    taps, alien, f_hz, response, psd = map(arrays.get, ("h", "alien", "f", "H", "R"))
    return ChannelFile(
        path, taps, alien, f_hz, response, psd, notes, contents.unit_assumed, contents.sample_rate
    )


def _shaped(name: str, array: Array) -> Array:
    axes = _AXES[name]
    wrong = f"array {name!r} has shape {array.shape}"
    layout = f"({', '.join(axes)})"
    if array.ndim == 1 and len(axes) == 3:
        array = array[:, None, None]
    if array.ndim != len(axes) or array.size == 0:
        raise InputError(f"{wrong}; its axes must be {layout}, none of them empty")
    if name == "R" and array.shape[1] != array.shape[2]:
        raise InputError(f"{wrong}; its axes must be {layout}, square in the last two")
    if name in ("h", "H") and array.shape[1] < array.shape[2]:
        raise InputError(
            f"{wrong}; its axes must be {layout}, with at least a receiver for each transmitter"
        )
    if max(array.shape[1:], default=0) > MAX_LINES:
        raise InputError(f"{wrong}; the limit is {MAX_LINES} lines or sources")
    if axes[0] == "tap" and len(array) > MAX_TAPS:
        raise InputError(f"{wrong}; the limit is {MAX_TAPS} taps")
    if np.iscomplexobj(array) and name not in ("H", "R"):
        if array.imag.any():
            where = _first(name, array.imag != 0)
            raise InputError(f"array {name!r} must be real, but is complex at {where}")
        array = array.real
    return np.ascontiguousarray(array, dtype=complex if np.iscomplexobj(array) else float)


def _first(name: str, faulty: Array) -> str:
    index = np.unravel_index(np.argmax(faulty), faulty.shape)
    return ", ".join(f"{axis} {at}" for axis, at in zip(_AXES[name], index, strict=True))


def _check_finite(name: str, array: Array) -> None:
    for fault, test in (("NaN", np.isnan), ("infinite", np.isinf)):
        if (faulty := test(array)).any():
            raise InputError(f"array {name!r} is {fault} at {_first(name, faulty)}")
    if (faulty := np.maximum(np.abs(array.real), np.abs(array.imag)) > LARGEST).any():
        raise InputError(f"array {name!r} is over {LARGEST:g} at {_first(name, faulty)}")


def _check_frequencies(f: Array) -> None:
    if f[0] < 0:
        raise InputError(f"array 'f' is negative at tone 0 ({f[0]:g} Hz)")
    for at in np.flatnonzero(np.diff(f) <= 0)[:1] + 1:
        fault = "repeats" if f[at] == f[at - 1] else "falls"
        raise InputError(f"array 'f' must ascend, but {fault} at tone {at} ({f[at]:g} Hz)")


def _semidefinite(psd: Array, f: Array, stored: Array) -> Array:
    """`psd` with its rounding errors mended; they could outweigh an AWGN far below it."""
    rounding = 1e-5 if stored.real.dtype.itemsize < 8 else 1e-9
    allowed = rounding * np.abs(psd).max(axis=(1, 2))
    skew = np.abs(psd - psd.conj().mT).max(axis=(1, 2))
    for at in np.flatnonzero(skew > allowed)[:1]:
        raise InputError(f"array 'R' is not Hermitian at tone {at} ({f[at]:g} Hz)")
    psd = (psd + psd.conj().mT) / 2
    least = np.linalg.eigvalsh(psd)[:, 0]
    for at in np.flatnonzero(least < -allowed * psd.shape[1])[:1]:
        raise InputError(
            f"array 'R' is indefinite at tone {at} ({f[at]:g} Hz): it has the eigenvalue "
            f"{least[at]:.3g}, and a covariance in W/Hz has no negative one"
        )
    values, vectors = np.linalg.eigh(psd[least < 0])
    psd[least < 0] = (vectors * np.maximum(values, 0)[:, None]) @ vectors.conj().mT
    return np.asarray(psd)
