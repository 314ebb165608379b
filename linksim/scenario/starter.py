"""A commented scenario for a user to edit."""

import os
from pathlib import Path

from linksim._files.atomic import replacing
from linksim.errors import InputError
from linksim.scenario.loader import builtin_files


def write_starter(name: str) -> Path:
    """Write NAME.toml: a copy of the built-in scenario of that name, or else a template."""
    if not Path(name).name.strip(". "):
        raise InputError(f"{name!r} is no name for a scenario")
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    source = builtin_files().get(path.stem, Path(__file__).with_name("template.toml"))
    _check_free(path)
    with replacing(path, lambda _: _check_free(path)) as file:
        file.write(source.read_bytes())
    return path


def _check_free(path: Path) -> bool:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; choose another name")
    return True
