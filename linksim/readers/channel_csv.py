"""A channel as a table with a row for each frequency, whose headers say what they hold."""

import re
from pathlib import Path

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import errors_about
from linksim._files.table import Table, read_table
from linksim.errors import InputError
from linksim.readers.columns import (
    ascending,
    check_levels,
    filled,
    frequencies_hz,
    frequency_column,
    listed,
)
from linksim.readers.contents import (
    NO_VALUE,
    Contents,
    Request,
    check_unpacked,
    gain_from_db,
    with_phase,
)
from linksim.readers.path_headers import path_part, s_parameter
from linksim.scenario.channel_sections import ChannelSection
from linksim.scenario.fields import MAX_LINES
from linksim.units import dbm_to_watts

_NOISE = re.compile(r"(?:noise|qln)(?:_?([1-9]\d{0,2}))?_dbm_?(?:per_)?hz")
# Ignoring a column that starts so would drop a path or the noise.
_MEANT = re.compile(r"(h|hlog|gain|phase|angle|noise|qln|r)(\d|_|$)")
# A two-port's transmissions, the preferred first. A cable is reciprocal.
_THROUGH = ("Sdd21", "Sdd12", "S21", "S12")
_IMPEDANCE = re.compile(
    r"(?i)\b(?:z0|zref|impedance)[^\w-]+(?:ohms?\W+)?(\d+)|\b(\d+)(?:[.,]0*)?\s*(?:ohm|Ω)"
    r"|\b(?:DB|MA|RI)\s+R\s+(\d+)|\breference[^\w-]+(?:ohms?\W+)?(\d+)(?![\d.,]*\s*(?:dB|[a-z]?s\b|m))"
)

_Paths = dict[tuple[int, int], dict[str, int]]
"""By (rx, tx), from 1: the column of each part."""


def read_channel_csv(path: Path, request: Request) -> Contents:
    table = read_table(path)
    with errors_about(path):
        return _contents(table, request.keys)


def _contents(table: Table, keys: ChannelSection) -> Contents:
    column, unit = frequency_column(table)
    given = keys.frequency_unit and keys.frequency_unit.lower()
    if unit and given and unit != given:
        raise InputError(f"channel.frequency_unit contradicts the header {table.headers[column]!r}")
    table, notes = ascending(table, column)
    f_hz = frequencies_hz(table, column, unit or given)
    through = _transmission(table)
    if through:
        notes.append(
            f"{through} was used as H unchanged. The table gives no reference impedance, so 100 Ω "
            "was assumed, as with baluns. If it was measured directly on 50 Ω ports, H is about "
            "1 dB too low; export a Touchstone file, which linksim can renormalise."
        )
    paths, noises, ignored = _sorted_columns(table, column, through, keys)
    _refuse_markers(table)
    if not paths:
        raise InputError(
            "has no column of gains, such as H_db, S21_db, or H11_re and H11_im; " + listed(table)
        )
    receivers, lines = max(map(max, paths)), max(tx for _, tx in paths)
    if receivers > MAX_LINES:
        raise InputError(f"its headers name line {receivers}; the limit is {MAX_LINES} lines")
    check_unpacked("the table", 32 * f_hz.size * receivers**2)
    for line in range(1, lines + 1):
        if (line, line) not in paths:
            raise InputError(f"has {lines} lines, but no column for the direct path H{line}_{line}")
    for sensor in sorted(set(range(lines + 1, receivers)) - {rx for rx, _ in paths})[:1]:
        raise InputError(f"has {receivers} receivers, but no column for receiver {sensor}")

    gains = {path: _gain(table, parts) for path, parts in paths.items()}
    if len({gain.dtype for gain in gains.values()}) > 1:
        rx, tx = next(path for path, gain in gains.items() if np.isrealobj(gain))
        raise InputError(f"H{rx}_{tx} has no phase, but other paths do; give it for all or none")
    response = np.zeros((f_hz.size, receivers, lines), gains[1, 1].dtype)
    for (rx, tx), gain in gains.items():
        response[:, rx - 1, tx - 1] = gain
    arrays = {"f": f_hz, "H": response}
    if absent := receivers * lines - len(paths):
        notes.append(f"{absent} crosstalk paths have no column, and were taken as zero.")
    if noises:
        arrays["R"] = _noise(table, noises, receivers)
        if receivers > 1:
            notes.append("the noise was taken as uncorrelated between the lines.")
    return Contents(arrays, ignored, notes, unit_assumed=not (unit or given))


def _transmission(table: Table) -> str | None:
    """The S-parameter that is the line's gain, if the headers name any."""
    measured: dict[str, bool] = {}
    for header, values in zip(table.headers, table.values.T, strict=True):
        if (found := s_parameter(header)) and found[1]:
            measured[found[0]] = measured.get(found[0], False) or bool(values.any())
    own_gain = any(re.match(r"(h|hlog|gain)(\d|_|$)", header) for header in table.headers)
    if not measured or (own_gain and not measured.keys() & set(_THROUGH)):
        return None
    if any(not re.fullmatch(r"S[a-z]*[12]{2}", name) for name in measured):
        raise InputError(
            f"holds {', '.join([*measured][:16])}, and a table cannot say which ports are a "
            "line's ends; export Touchstone, or head the paths H11, H12, …"
        )
    through = next((name for name in _THROUGH if measured.get(name)), None)
    if through is None:
        raise InputError(
            f"holds {', '.join(measured)}, but no transmission, S21, that is other than zero"
        )
    for match in filter(None, map(_IMPEDANCE.search, table.preamble)):
        # Two wires of 50 Ω make a pair of 100 Ω.
        ohms = next(filter(None, match.groups()))
        if ohms != "100" and not (ohms == "50" and "dd" in through):
            raise InputError(
                f"says {match[0]!r}, but a table's {through} is taken between 100 Ω ends; export "
                "Touchstone, which is renormalised, or delete that line if baluns made it 100 Ω"
            )
    return through


def _refuse_markers(table: Table) -> None:
    for header, values in zip(table.headers, table.values.T, strict=True):
        name = next((name for name in ("Hlog", "QLN") if header.startswith(name.lower())), "")
        for row in np.flatnonzero(np.isin(values, NO_VALUE.get(name, ())))[:1]:
            raise InputError(
                f"line {table.line_numbers[row]}: {name} = {values[row]:g} is a modem's mark "
                "for no value; delete those rows, or give the dump to `linksim line`"
            )


def _sorted_columns(
    table: Table, frequency: int, through: str | None, keys: ChannelSection
) -> tuple[_Paths, dict[int, int], list[str]]:
    """The paths, the noise's column by line (0 for all lines), and the other headers."""
    paths: _Paths = {}
    noises: dict[int, int] = {}
    ignored = []
    for column, header in enumerate(table.headers):
        name, part = s_parameter(header) or (None, None)
        if found := ((1, 1), part) if part and name == through else path_part(header):
            part = _with_unit(found[1], header, keys)
            first = paths.setdefault(found[0], {}).setdefault(part, column)
        elif match := _NOISE.fullmatch(header):
            first = noises.setdefault(int(match[1] or 0), column)
        elif _MEANT.match(header) or (header.endswith("dbm_hz") and "noise" in header):
            raise InputError(
                f"the header {header!r} is not understood; write such as H12_db, H12_deg, "
                "H10_12_re or noise2_dbm_hz, counting lines from 1"
            )
        else:
            ignored += [] if column == frequency else [header or f"column {column + 1}"]
            continue
        if first != column:
            raise InputError(f"columns {first + 1} and {column + 1} both hold {header!r}")
    return paths, noises, ignored


def _with_unit(part: str, header: str, keys: ChannelSection) -> str:
    if part == "gain":
        return "db" if header.startswith("hlog") else (keys.gain_unit or "linear").lower()
    if part == "phase":
        if keys.phase_unit is None:
            raise InputError(
                f"the header {header!r} gives no unit; end it in _deg or _rad, or set "
                "channel.phase_unit"
            )
        return keys.phase_unit
    key = "phase_unit" if part in ("deg", "rad") else "gain_unit"
    unit = "linear" if part in ("re", "im") else part
    if (getattr(keys, key) or unit).lower() != unit:
        raise InputError(f"channel.{key} contradicts the header {header!r}")
    return part


def _gain(table: Table, parts: dict[str, int]) -> Array:
    values = {part: filled(table, k, minus_infinity=part == "db") for part, k in parts.items()}
    if values.keys() == {"re", "im"}:
        return np.asarray(values["re"] + 1j * values["im"])
    sizes, angles = [*values.keys() & {"db", "linear"}], [*values.keys() & {"deg", "rad"}]
    if len(sizes) != 1 or len(angles) > 1 or len(values) != 1 + len(angles):
        raise InputError(
            f"a path has the columns {', '.join(table.headers[k] for k in parts.values())}; "
            "it needs _re and _im, or one of _db and _mag with at most one of _deg and _rad"
        )
    label = f"column {table.headers[parts[sizes[0]]]!r}"
    size = gain_from_db(values["db"], label) if "db" in values else values["linear"]
    return with_phase(size, values[angles[0]], angles[0], label) if angles else size


def _noise(table: Table, columns: dict[int, int], lines: int) -> Array:
    if columns.keys() not in ({0}, set(range(1, lines + 1))):
        raise InputError(
            f"the noise needs one column, noise_dbm_hz, or one for each of the {lines} lines, "
            "from noise1_dbm_hz on"
        )
    psd = np.zeros((len(table.values), lines, lines))
    for line in range(lines):
        levels = filled(table, columns[0 if 0 in columns else line + 1])
        check_levels(table, levels)
        psd[:, line, line] = dbm_to_watts(levels)
    return psd
