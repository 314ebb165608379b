"""Scenarios, checked against what their scheme can do."""

from collections.abc import Mapping
from typing import Any

from linksim.errors import InputError, suggestion
from linksim.scenario.loader import ScenarioSource, read_scenario
from linksim.scenario.model import Scenario
from linksim.transceiver.schemes.registry import SCHEMES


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
    return read_scenario(source, overrides, _check)


def importance_objection(scenario: Scenario) -> str | None:
    """Why importance sampling cannot serve this scenario, if it cannot."""
    if SCHEMES[scenario.link.scheme].feedback == "receiver" and not scenario.link.true_feedback:
        return (
            "weighs each decision alone, so it would miss the errors that decision feedback "
            "propagates; count instead, or set link.true_feedback = true"
        )
    if scenario.link.code != "none":
        return "weighs each decision alone, and a decoder fails on many together; count instead"
    if scenario.impulses:
        return "needs steady Gaussian noise, which impulses are not; count instead"
    if given := scenario.front_end.given:
        return f"assumes a linear chain, and would be biased by front_end.{given[0]}; count instead"
    if scenario.run.stop_errors:
        return "has weights and not errors to stop at; use run.stop_precision"
    return None


def _fixed_directions(scenario: Scenario) -> str | None:
    """What fixes the directions, if anything does."""
    scheme = SCHEMES[name := scenario.link.scheme]
    if scheme.free_directions:
        truncates = scenario.power.masking == "truncate"
        return "power.masking = 'truncate' sets them without the mask" if truncates else None
    if scheme.two_sided:
        cause = "sends along the columns of the Cholesky factor"
    elif scheme.joint_transmitters:
        cause = "needs its directions to cancel the crosstalk"
    else:
        cause = "sends each stream on its own line"
    return f"{name!r} {cause}; 'svd' and 'cholesky' can choose"


def _check(scenario: Scenario) -> None:
    link, name = scenario.link, scenario.link.scheme
    if (scheme := SCHEMES.get(name)) is None:
        raise InputError(f"link.scheme: {name[:40]!r} is not a choice; {suggestion(name, SCHEMES)}")
    if link.true_feedback and scheme.feedback != "receiver":
        raise InputError(f"link.true_feedback: the scheme {name!r} feeds no decisions back")
    for key, value in (("masking", "truncate"), ("solver", "annex")):
        if getattr(scenario.power, key) == value and not scheme.two_sided:
            raise InputError(
                f"power.{key}: {value!r} works on the transmit covariance of the two-sided "
                f"schemes (svd and cholesky), and {name!r} has an allocator of its own"
            )
    if scenario.loading.directions == "whole-bits" and (objection := _fixed_directions(scenario)):
        raise InputError(f"loading.directions: 'whole-bits' has nothing to choose: {objection}")
    if scenario.binder and scenario.binder.sensors and not scheme.joint_receivers:
        raise InputError(
            f"binder.sensors: the receivers of {name!r} do not cooperate, so none of them can "
            "listen to an idle pair; binder.common_mode_sensors gives each a sensor of its own"
        )
    if "trellis" in link.code and scheme.feedback:
        raise InputError(
            f"link.code: the trellis decoder needs a linear scheme, and {name!r} decides or "
            "folds each point on its own; 'rs' works with it"
        )
    if link.labels == "gfast" and scheme.feedback and not link.true_feedback:
        raise InputError(
            f"link.labels: G.fast's 3-bit points need a linear scheme, and {name!r} feeds "
            "decisions back or folds its points, which is predicted only for the other labels"
        )
    if scenario.run.estimator == "importance" and (objection := importance_objection(scenario)):
        raise InputError(f"run.estimator: 'importance' {objection}")
