"""Scenarios from built-in names, TOML files and dictionaries, and back to TOML."""

import contextlib
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from linksim import standards
from linksim._files.messages import errors_about
from linksim._files.text import read_text
from linksim.errors import InputError, suggestion
from linksim.scenario.channel_sections import names_psd_file
from linksim.scenario.checks import check
from linksim.scenario.messages import explain
from linksim.scenario.model import Scenario
from linksim.scenario.overrides import assign, plain

ScenarioSource = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_FILE_KEYS = (
    ("channel", "file"),
    ("loading", "file"),
    ("binder", "fext_offsets"),
    ("binder", "next_offsets"),
)
_BACKSLASHES = (
    "between double quotes a backslash starts an escape, so write a Windows path with forward "
    "slashes or in single quotes"
)
FROM_PROFILE = {
    "dmt": ("band_plan", "fft_size", "cyclic_prefix", "tone_spacing_hz", "bands_hz", "time_share"),
    "power": ("limit_dbm",),
    "loading": ("max_bits",),
}


def builtin_files() -> dict[str, Path]:
    here = Path(__file__).parent
    # A wheel carries them inside the package; a checkout has them at its top.
    folder = here / "builtin" if (here / "builtin").is_dir() else here.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def read_scenario(
    source: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    more_checks: Callable[[Scenario], None] = lambda _: None,
) -> Scenario:
    """The work of `load_scenario`, which adds `more_checks` that need the schemes."""
    if isinstance(source, Scenario) and not overrides:
        more_checks(source)
        return source
    tables, folder, origin = _read(source)
    with errors_about(origin) if origin else contextlib.nullcontext():
        for key, value in (overrides or {}).items():
            assign(tables, key, value)
        scenario = _resolve(tables, folder)
        if isinstance(source, Scenario):
            scenario._file = source._file
        elif origin and not (isinstance(source, str) and source in builtin_files()):
            scenario._file = Path(origin).absolute()
        more_checks(scenario)
        return scenario


def to_toml(
    scenario: Scenario, open_profile: bool = False, changes: Mapping[str, Any] | None = None
) -> str:
    """The resolved scenario, every default spelled out.

    `open_profile` leaves out what the profile supplied, so that another profile brings its own.
    """
    tables = scenario.model_dump(mode="json", exclude_none=True)
    if open_profile and (given := scenario._given):
        for section, keys in FROM_PROFILE.items():
            for key in set(keys) - set(given.get(section, ())):
                del tables[section][key]
    for key, value in (changes or {}).items():
        assign(tables, key, value)
    return tomli_w.dumps(tables)


def input_files(scenario: Scenario) -> dict[str, Path]:
    """Every file that the scenario names, by dotted key."""
    tables = scenario.model_dump(
        mode="json", include={"channel", "binder", "loading", "power", "disturbers"}
    )
    return {dotted: scenario.locate(table[key]) for dotted, table, key in _file_keys(tables)}


def files_read(scenario: Scenario) -> dict[Path, str]:
    """Its own file and those that it names, with what each is to it."""
    own = {scenario._file: "the scenario"} if scenario._file else {}
    return own | {path: key for key, path in input_files(scenario).items()}


def _file_keys(tables: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each key that names a file: its dotted name, its table and its name there."""
    for section, key in _FILE_KEYS:
        table = tables.get(section)
        if isinstance(table, dict) and isinstance(table.get(key), str) and table[key]:
            yield f"{section}.{key}", table, key
    spectra = [("power", tables.get("power"), "mask")]
    if isinstance(disturbers := tables.get("disturbers"), list):
        spectra += [(f"disturbers.{index}", table, "psd") for index, table in enumerate(disturbers)]
    for section, table, key in spectra:
        if isinstance(table, dict) and names_psd_file(table.get(key)):
            yield f"{section}.{key}", table, key


def _read(source: ScenarioSource) -> tuple[dict[str, Any], Path, str]:
    if isinstance(source, Scenario):
        # Only what was given, so that a new profile or direction brings its own defaults.
        return plain(source._given or source.model_dump()), source._folder, ""
    if isinstance(source, Mapping):
        return plain(source), Path.cwd(), ""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path or a dictionary, not {source!r}")
    builtins = builtin_files()
    name = str(source)
    if isinstance(source, str) and name in builtins:
        path, folder = builtins[name], Path.cwd()
    else:
        path = Path(source)
        folder = path.absolute().parent
        # `Path.exists` raises an error if the name is too long.
        if not path.suffix and len(path.parts) < 2 and not os.path.exists(path):  # noqa: PTH110
            raise InputError(
                f"{name!r} is neither a file nor a built-in scenario; {suggestion(name, builtins)}"
            )
    if path.suffix.lower() in (".npz", ".mat", ".csv", ".json"):
        raise InputError(
            f"{name}: a scenario is a TOML file. It names a channel as channel.file (see `linksim "
            "init`), and a modem's dump goes to `linksim line`"
        )
    text = read_text(path)
    try:
        return tomllib.loads(text), folder, name
    except (ValueError, RecursionError) as error:
        escape = re.search(r"(?i)escape|hex value", str(error))
        hint = f"; {_BACKSLASHES}" if escape else ""
        raise InputError(f"{name}: not valid TOML: {error}{hint}") from None


def _resolve(given: dict[str, Any], folder: Path) -> Scenario:
    tables = plain(given)
    _fill_from_profile(tables)
    for dotted, table, key in _file_keys(tables):
        if re.search(r"[\b\t\n\f\r\x1b]", table[key]):
            raise InputError(f"{dotted}: {table[key]!r} holds a control character; {_BACKSLASHES}")
        table[key] = str(folder / table[key])
    try:
        scenario = Scenario.model_validate(tables)
    except ValidationError as error:
        raise InputError(explain(error, Scenario)) from None
    check(scenario)
    scenario._given, scenario._folder = given, folder
    return scenario


def _fill_from_profile(tables: dict[str, Any]) -> None:
    for section in ("dmt", "power", "loading"):
        if not isinstance(tables.setdefault(section, {}), dict):
            raise InputError(f"{section}: should be a table, [{section}]")
    dmt = tables["dmt"]
    direction = dmt.get("direction", "downstream")
    if direction not in ("downstream", "upstream"):
        raise InputError(f"dmt.direction: should be 'downstream' or 'upstream', not {direction!r}")
    with errors_about("dmt.profile"):
        profile = standards.profile(str(dmt.setdefault("profile", "17a")))
    with errors_about("dmt.band_plan"):
        plan = standards.band_plan(str(dmt.setdefault("band_plan", profile.band_plan)))
    top_hz = profile.top_hz(direction)
    bands = [[low, min(high, top_hz)] for low, high in plan.bands_hz(direction) if low < top_hz]
    dmt.setdefault("bands_hz", bands)
    for key in ("fft_size", "cyclic_prefix", "tone_spacing_hz"):
        dmt.setdefault(key, getattr(profile, key))
    dmt.setdefault("time_share", profile.time_share(direction))
    tables["power"].setdefault("limit_dbm", profile.limit_dbm(direction))
    tables["loading"].setdefault("max_bits", profile.max_bits)
