"""A sample-level link simulator for multi-pair DSL."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from linksim._version import __version__
from linksim.errors import InputError

if TYPE_CHECKING:
    from linksim.io.result_files import load_result
    from linksim.jobs.single import allocate, run
    from linksim.jobs.study import study
    from linksim.results import Result
    from linksim.scenario.loader import load_scenario
    from linksim.scenario.model import Scenario

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "__version__",
    "allocate",
    "load_result",
    "load_scenario",
    "run",
    "study",
]

# Imported on first use, so that `linksim --help` does not wait for Numba.
_HOMES = {
    "Result": "results",
    "Scenario": "scenario.model",
    "allocate": "jobs.single",
    "load_result": "io.result_files",
    "load_scenario": "scenario.loader",
    "run": "jobs.single",
    "study": "jobs.study",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'linksim' has no attribute {name!r}")
    return getattr(import_module(f"linksim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
