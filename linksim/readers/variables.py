"""Channels from files of named arrays: their names, axes and units."""

import re
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import errors_about, quoted
from linksim.errors import InputError
from linksim.readers.contents import HERTZ, Contents, Request, gain_from_db, with_phase
from linksim.scenario.channel_sections import ChannelSection, Variables

Loader = Callable[[Path, Collection[str]], tuple[dict[str, Array], list[str]]]
"""Takes a path and names. Gives the arrays found, and the names of all others."""

_SAMPLE_RATES = ("fs", "Fs", "FS", "fs_hz", "sample_rate", "sample_rate_hz")
# The array that each key describes, and the units that such an array's name may end in.
_UNIT_KEYS = {
    "frequency_unit": ("f", ("Hz", "kHz", "MHz", "GHz")),
    "gain_unit": ("H", ("dB",)),
    "phase_unit": ("phase", ("deg", "rad")),
}


def read_variables(load: Loader, usual_axis: str | None, path: Path, request: Request) -> Contents:
    """`usual_axis` is where the format has its tones or taps when the shapes do not tell."""
    keys = request.keys
    roles = keys.variables.model_dump(exclude_none=True) if keys.variables else {}
    given = {role: name for role, name in roles.items() if name}
    absent = roles.keys() - given.keys()
    # A name that was given to one role, or the rival of a role that was named, is not looked for.
    unwanted = {*absent, *given.values(), *(role.swapcase() for role in "hH" if role in given)}
    names = {role: role for role in Variables.model_fields if role not in unwanted} | given
    # Beside the taps, be they in a struct or not.
    rates = [re.sub(r"[^.]*$", rate, given.get("h", ""), count=1) for rate in _SAMPLE_RATES]
    found, others = load(path, {*names.values(), *rates})
    with errors_about(path):
        keys = _with_named_units(keys, given)
        for role, name in given.items():
            if name not in found:
                held = quoted([*found, *others])
                raise InputError(f"channel.variables.{role} is {name!r}, but the file holds {held}")
        arrays = {role: _vector(found[name]) for role, name in names.items() if name in found}
        notes = _turn(arrays, keys.tone_axis, usual_axis)
        if "H" not in arrays and "phase" in arrays:
            others.append(names["phase"])
            del arrays["phase"]
        _convert(arrays, keys, names)
    rates = [name for name in rates if name in found and name not in names.values()]
    rate = None
    if rates and arrays.keys() & {"h", "alien"} and found[rates[0]].size == 1:
        rate = float(found[rates.pop(0)].real.item())
    return Contents(arrays, others + rates, notes, given, keys.frequency_unit is None, rate)


def _with_named_units(keys: ChannelSection, given: dict[str, str]) -> ChannelSection:
    """With the units that names such as "f_MHz" and "HdB" give."""
    for key, (role, units) in _UNIT_KEYS.items():
        ends = re.search(rf"(?i)({'|'.join(units)})$", given.get(role, ""))
        if ends:
            unit = next(unit for unit in units if unit.lower() == ends[1].lower())
            if getattr(keys, key) not in (None, unit):
                raise InputError(f"channel.{key} contradicts the name {given[role]!r}")
            keys = keys.model_copy(update={key: unit})
    return keys


def _vector(array: Array) -> Array:
    """MATLAB has no arrays of one axis: it saves rows and columns."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _turn(arrays: dict[str, Array], given: str | None, usual: str | None) -> list[str]:
    """Brings tones and taps to the first axis, and returns notes."""
    tones = arrays["f"].size if "f" in arrays else None
    turned: list[str] = []
    notes: list[str] = []
    axis, lines = given or "first", 1
    for role in ("h", "H", "phase", "R"):
        if role in arrays and arrays[role].ndim == 3:
            shape = arrays[role].shape
            own = given or _axis(role, shape, None if role == "h" else tones, usual)
            if not given and min(shape) == max(shape) > 1:
                notes.append(
                    f"{role!r} has three equal axes; the first was read as its tones or taps."
                )
            if own == "last":
                arrays[role] = np.moveaxis(arrays[role], 2, 0)
                turned.append(role)
            if role in ("h", "H"):
                axis, lines = own, arrays[role].shape[1]
    if (alien := arrays.get("alien")) is not None and alien.ndim > 1:
        if axis == "last":
            alien = np.moveaxis(alien, -1, 0)
            turned.append("alien")
        # MATLAB drops a last axis of length 1, and `squeeze` any other.
        if alien.ndim == 2 and usual is None:
            alien = alien[:, None, :] if lines == 1 else alien[:, :, None]
        arrays["alien"] = alien
    if turned and not given:
        notes.append(f"the axes of {quoted(turned)} were read as (rx, tx, tones or taps).")
    return notes


def _axis(role: str, shape: tuple[int, ...], tones: int | None, usual: str | None) -> str:
    first, middle, last = shape
    if first == middle == last > 1 and usual is None:
        raise InputError(
            f"array {role!r} has shape {shape}, which does not tell its tones or taps from its "
            "lines; set channel.tone_axis to 'first' or 'last'"
        )
    if tones is None:
        return "last" if middle <= first < last else "first"
    return "last" if last == tones and (first != tones or first == middle != last) else "first"


def _convert(arrays: dict[str, Array], keys: ChannelSection, names: dict[str, str]) -> None:
    """Brings `f` to Hz, and `H` and its phase to one array of linear gains."""
    for key, (role, _) in _UNIT_KEYS.items():
        if getattr(keys, key) and role not in arrays and ("h" in arrays or role == "phase"):
            raise InputError(
                f"channel.{key} is set, but there is no array {role!r} for it to describe; "
                f"if that has another name, set channel.variables.{role}"
            )
    if keys.frequency_unit and "f" in arrays:
        with np.errstate(over="ignore", invalid="ignore"):
            arrays["f"] = arrays["f"] * np.float64(HERTZ[keys.frequency_unit.lower()])
    if "H" not in arrays:
        return
    gain, phase, label = arrays["H"], arrays.pop("phase", None), f"array {names['H']!r}"
    if np.iscomplexobj(gain) and (keys.gain_unit == "dB" or phase is not None):
        raise InputError(f"{label} is complex, so it can neither be in dB nor take a phase array")
    if keys.gain_unit == "dB" and gain.ndim:
        gain = gain_from_db(gain, label)
    if phase is not None:
        if keys.phase_unit is None:
            raise InputError(f"array {names['phase']!r} needs channel.phase_unit: 'deg' or 'rad'")
        if phase.shape != gain.shape or np.iscomplexobj(phase) or not phase.ndim:
            raise InputError(
                f"array {names['phase']!r} must be real and shaped like {label}, {gain.shape}, "
                f"but is {phase.dtype} of shape {phase.shape}"
            )
        for index in np.argwhere(~np.isfinite(phase))[:1]:
            raise InputError(f"array {names['phase']!r} is NaN or infinite at tone {index[0]}")
        gain = with_phase(gain, phase.astype(float), keys.phase_unit, label)
    arrays["H"] = gain
