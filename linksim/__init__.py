"""A sample-level link simulator for multi-pair DSL.

`load_scenario` describes a link. `allocate` predicts its rate and BER, `run` measures them, and
`trace`, `margin`, `sweep`, `study` and `line` go on from there. The modules `blocks`, `allocation`,
`plots` and `standards` can be used alone.

"Le Nir et al." and "the paper" are V. Le Nir, M. Moonen, J. Verlinden and M. Guenach, "Full
vectoring optimal power allocation in xDSL channels under per-modem power constraints and spectral
mask constraints".
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from linksim._version import __version__
from linksim.errors import InputError

if TYPE_CHECKING:
    from linksim.jobs.line import line
    from linksim.jobs.margin import margin
    from linksim.jobs.run import allocate, run
    from linksim.jobs.scenarios import load_scenario
    from linksim.jobs.study import study
    from linksim.jobs.sweep import sweep
    from linksim.jobs.trace import trace
    from linksim.output.result_files import load_result
    from linksim.results.line import LineReport
    from linksim.results.margin import Margin
    from linksim.results.run import Result
    from linksim.results.study import Study
    from linksim.results.sweep import Sweep
    from linksim.results.trace import Trace
    from linksim.scenario.model import Scenario
    from linksim.simulation.sample_blocks.stages import Stage

__all__ = [
    "InputError",
    "LineReport",
    "Margin",
    "Result",
    "Scenario",
    "Stage",
    "Study",
    "Sweep",
    "Trace",
    "__version__",
    "allocate",
    "line",
    "load_result",
    "load_scenario",
    "margin",
    "run",
    "study",
    "sweep",
    "trace",
]

# Imported on first use, so that `linksim --help` does not wait for Numba.
_HOMES = {
    "output.result_files": ("load_result",),
    "jobs.line": ("line",),
    "jobs.margin": ("margin",),
    "jobs.run": ("allocate", "run"),
    "jobs.study": ("study",),
    "jobs.sweep": ("sweep",),
    "jobs.trace": ("trace",),
    "simulation.sample_blocks.stages": ("Stage",),
    "results": ("LineReport", "Margin", "Result", "Study", "Sweep", "Trace"),
    "jobs.scenarios": ("load_scenario",),
    "scenario.model": ("Scenario",),
}


def __getattr__(name: str) -> Any:
    if name in ("allocation", "blocks", "plots", "standards"):
        return import_module(f"linksim.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"linksim.{home}"), name)
    raise AttributeError(f"module 'linksim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
