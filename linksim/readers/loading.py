"""A user's bit loading, from a file or from Python, as checked arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import errors_about, quoted
from linksim._note import Note
from linksim.blocks.constellations import MAX_BITS
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.readers.bits_csv import read_bits_csv
from linksim.readers.contents import LARGEST, assumed
from linksim.readers.matlab import read_mat
from linksim.readers.npz import read_npz

LOADING_NAMES = ("bits", "precoder", "equalizer", "tones")
BESIDE_A_LOADING = ("H", "R", "phi", "taps", "known_H", "known_R", "feedback_filter")
"""What else an `allocation.npz` holds."""

_ARRAY_READERS = {".npz": read_npz, ".mat": read_mat}
_TABLES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True, eq=False)
class GivenLoading:
    """It has `bits`, `precoder` or both, and `equalizer` only with both."""

    origin: str
    """What messages call it."""
    bits: Array | None
    """(tones, streams), int64."""
    precoder: Array | None
    """(tones, tx, streams), complex."""
    equalizer: Array | None
    """(tones, streams, rx or rx × taps), complex."""
    notes: tuple[Note, ...] = ()


def read_loading_file(
    path: Path, grid: ToneGrid, lines: int, receivers: int, taps: int = 1
) -> GivenLoading:
    suffix, origin = path.suffix.lower(), f"loading.file: {path}"
    notes: list[str] = []
    with errors_about("loading.file"):
        if suffix in _TABLES:
            bits, notes = read_bits_csv(path, grid, lines)
            arrays = {"bits": bits}
        elif suffix in _ARRAY_READERS:
            arrays, others = _ARRAY_READERS[suffix](path, LOADING_NAMES)
            absent = set(LOADING_NAMES[:3]) - arrays.keys()
            for name in others:
                if near := get_close_matches(name.lower(), absent, 1, 0.85):
                    raise InputError(f"{path}: holds {name!r}; did you mean {near[0]!r}?")
            if strange := [name for name in others if name not in BESIDE_A_LOADING]:
                notes = [f"linksim ignored {quoted(strange)}."]
                if not arrays.keys() - {"tones"}:
                    raise InputError(f"{path}: holds no 'bits' or 'precoder', but {strange[0]!r}")
        else:
            suffixes = ", ".join([*_ARRAY_READERS, *_TABLES])
            raise InputError(f"{path}: its name must end in {suffixes}")
    coded = tuple(assumed(note).prefixed(path.name) for note in notes)
    return replace(checked_loading(origin, arrays, grid, lines, receivers, taps), notes=coded)


def checked_loading(
    origin: str, arrays: Mapping[str, Array], grid: ToneGrid, lines: int, receivers: int, taps: int
) -> GivenLoading:
    with errors_about(origin):
        return GivenLoading(origin, *_checked(arrays, grid.tones, lines, receivers, taps))


def _checked(
    arrays: Mapping[str, Array], tones: Array, lines: int, receivers: int, taps: int
) -> tuple[Array | None, Array | None, Array | None]:
    if "bits" not in arrays and "precoder" not in arrays:
        raise InputError("expected 'bits', 'precoder' or both")
    if "equalizer" in arrays and not ("bits" in arrays and "precoder" in arrays):
        raise InputError("'equalizer' needs both 'bits' and 'precoder', which fix its gain")
    if "tones" in arrays and not np.array_equal(arrays["tones"].ravel(), tones):
        raise InputError(
            f"its 'tones' are not the scenario's {tones.size}, from {tones[0]} to {tones[-1]}"
        )
    bits = precoder = equalizer = None
    streams = lines
    if "precoder" in arrays:
        shape = arrays["precoder"].shape
        streams = min(shape[2], lines) or lines if len(shape) == 3 else lines
        # MATLAB drops the last axis of a single stream.
        streams = 1 if shape == (tones.size, lines) else streams
        precoder = _filter("precoder", arrays, tones, tx=lines, streams=streams)
    if "equalizer" in arrays:
        columns = _equalizer_columns(arrays["equalizer"].shape, streams, receivers, taps)
        equalizer = _filter("equalizer", arrays, tones, streams=streams, rx=columns)
    if "bits" in arrays:
        bits = _shaped("bits", arrays["bits"], tones, streams=streams)
        for at in np.argwhere(~np.isin(bits, np.arange(MAX_BITS + 1)))[:1]:
            raise InputError(
                f"'bits' is {bits[tuple(at)]:g} on {stream_name(tones, at)}; expected whole "
                f"numbers from 0 to {MAX_BITS}"
            )
        bits = bits.real.astype(np.int64)
    if bits is not None and precoder is not None:
        for at in np.argwhere((bits > 0) & ~precoder.any(axis=1))[:1]:
            raise InputError(f"'precoder' is zero on {stream_name(tones, at)}, which has bits")
    return bits, precoder, equalizer


def _equalizer_columns(shape: tuple[int, ...], streams: int, receivers: int, taps: int) -> int:
    """The width of an equaliser, which may also weigh the difference terms of a PTEQ."""
    theirs, spare = divmod(shape[2], receivers) if len(shape) == 3 else (1, 0)
    if spare or theirs < 2 or shape[1] != streams:
        return receivers
    if theirs != taps:
        raise InputError(
            f"'equalizer' has shape {shape}, which is {theirs} taps on {receivers} receiver(s); "
            f"this link has {taps}. Set link.equalizer_taps = {theirs}, on the 'time' engine"
        )
    return shape[2]


def stream_name(tones: Array, at: Array) -> str:
    """For the entry `at` of an array (tones, streams)."""
    return f"tone {tones[at[0]]}, stream {at[1] + 1} (entry [{at[0]}, {at[1]}])"


def _filter(name: str, arrays: Mapping[str, Array], tones: Array, **axes: int) -> Array:
    array = _shaped(name, arrays[name], tones, **axes).astype(complex)
    for at in np.argwhere(~(np.abs(array) <= LARGEST))[:1]:
        raise InputError(
            f"{name!r} is NaN, infinite or over {LARGEST:g} on tone {tones[at[0]]} (entry "
            f"{at.tolist()}); expected finite numbers"
        )
    return array


def _shaped(name: str, array: Array, tones: Array, **axes: int) -> Array:
    shape = (tones.size, *axes.values())
    # MATLAB drops last axes of length 1, and saves a vector as a row or a column.
    padded = array.shape + (1,) * (len(shape) - array.ndim)
    vector = array.size == tones.size == np.prod(shape) and tones.size in array.shape
    if padded != shape and not vector:
        raise InputError(
            f"{name!r} has shape {array.shape}; expected (tones, {', '.join(axes)}), here {shape}"
        )
    return np.ascontiguousarray(array).reshape(shape)
