"""Scenarios whose options are known to work together."""

from collections.abc import Mapping
from typing import Any

from linksim.jobs.compatibility import check_options
from linksim.scenario.loader import ScenarioSource, read_scenario
from linksim.scenario.model import Scenario


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario: the description of one link, and of how to simulate it.

    Args:
        source: A built-in name, the path of a TOML file, a dictionary of tables, or another
            scenario. Paths in it are relative to its file, or to the working directory if it has
            none.
        overrides: Values by dotted key: `{"run.symbols": 500, "disturbers.0.start_m": 0}`. A number
            indexes a list, and None removes a key.

    Returns:
        The scenario, frozen, with every default filled in.

    Raises:
        InputError: For an unknown key, a bad value, or options that exclude each other.

    Examples:
        >>> import linksim
        >>> near = linksim.load_scenario("vdsl2-downstream")
        >>> far = linksim.load_scenario(near, {"binder.length_m": 1200})
        >>> near.binder.length_m, far.binder.length_m, far.dmt.fft_size
        (800.0, 1200.0, 8192)
    """
    return read_scenario(source, overrides, check_options)
