"""Which options cannot work together. Each job adds only the refusals that are its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from linksim.channel.front_end import FrontEnd
from linksim.errors import InputError, suggestion
from linksim.scenario.model import Scenario
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.simulation.sample_blocks.front_end import front_end_blocks
from linksim.transceiver.fec import CODES
from linksim.transceiver.schemes.registry import SCHEMES


@dataclass(frozen=True)
class _Part:
    """A part of a link that is not a `SampleBlock`, with the same two properties."""

    name: str
    needs_samples: bool
    linear_gaussian: bool


def check_options(scenario: Scenario, stages: Sequence[SampleBlock] = ()) -> None:
    if (name := scenario.link.scheme) not in SCHEMES:
        raise InputError(f"link.scheme: {name[:40]!r} is not a choice; {suggestion(name, SCHEMES)}")
    found = chain(_with_simulation(scenario, stages), _with_scheme(scenario, stages))
    for conflict in chain(found, _with_receiver(scenario)):
        raise InputError(conflict)


def importance_objection(scenario: Scenario, stages: Iterable[SampleBlock] = ()) -> str | None:
    """Why importance sampling cannot serve this link, if it cannot."""
    for part in _parts(scenario, stages):
        if not part.linear_gaussian:
            return (
                f"would be biased by {part.name}, since it assumes a linear chain, steady Gaussian "
                "noise and independent decisions; set run.estimator = 'count'"
            )
    if scenario.run.stop_errors:
        return "has weights and not errors to stop at; use run.stop_precision"
    return None


def _parts(scenario: Scenario, stages: Iterable[SampleBlock]) -> Iterator[SampleBlock | _Part]:
    """All that restricts the engine or the estimator."""
    yield from (*front_end_blocks(scenario.front_end), *stages)
    if FrontEnd.of(scenario.front_end).clock:
        yield _Part("front_end.clock_offset_ppm", needs_samples=True, linear_gaussian=False)
    if scenario.impulses:
        yield _Part("impulses", needs_samples=True, linear_gaussian=False)
    if scenario.link.code != "none":
        yield _Part("the decoder of link.code", needs_samples=False, linear_gaussian=False)
    if _feeds_decisions_back(scenario):
        name = "decision feedback (unless link.true_feedback = true)"
        yield _Part(name, needs_samples=False, linear_gaussian=False)
    if scenario.run.save_waveforms:
        yield _Part("run.save_waveforms", needs_samples=True, linear_gaussian=True)
    if not scenario.run.shortcut:
        yield _Part("run.shortcut", needs_samples=True, linear_gaussian=True)


def _with_simulation(scenario: Scenario, stages: Sequence[SampleBlock]) -> Iterator[str]:
    run = scenario.run
    for part in _parts(scenario, stages):
        if part.needs_samples and run.engine != "time":
            yield f"{part.name}: the 'tone' engine has no samples; set run.engine = 'time'"
    if run.estimator == "importance" and (objection := importance_objection(scenario, stages)):
        yield f"run.estimator: 'importance' {objection}"


def _with_scheme(scenario: Scenario, stages: Sequence[SampleBlock]) -> Iterator[str]:
    link, name = scenario.link, scenario.link.scheme
    scheme = SCHEMES[name]
    if link.true_feedback and scheme.feedback != "receiver":
        yield f"link.true_feedback: the scheme {name!r} feeds no decisions back"
    for key, value in (("masking", "truncate"), ("solver", "annex")):
        if getattr(scenario.power, key) == value and not scheme.two_sided:
            yield (
                f"power.{key}: {value!r} works on the transmit covariance of the two-sided "
                f"schemes (svd and cholesky), and {name!r} has an allocator of its own"
            )
    if scenario.loading.directions == "whole-bits" and (objection := _fixed_directions(scenario)):
        yield f"loading.directions: 'whole-bits' has nothing to choose: {objection}"
    if scenario.binder and scenario.binder.sensors and not scheme.joint_receivers:
        yield (
            f"binder.sensors: the receivers of {name!r} do not cooperate, so none of them can "
            "listen to an idle pair; binder.common_mode_sensors gives each a sensor of its own"
        )
    if CODES[link.code].decodes_cosets and link.labels != "standard":
        yield "link.labels: the trellis code's cosets need the 'standard' labels"
    if CODES[link.code].decodes_cosets and scheme.feedback:
        yield (
            f"link.code: the trellis decoder needs a linear scheme, and {name!r} uses decision "
            "feedback or a modulo; 'rs' works with it"
        )
    for block in (*front_end_blocks(scenario.front_end), *stages):
        if block.point == "detected" and _feeds_decisions_back(scenario):
            yield (
                f"{block.name}: this point lies inside the loop of decision feedback; use "
                "'whitened', or set link.true_feedback = true"
            )


def _with_receiver(scenario: Scenario) -> Iterator[str]:
    link, clock = scenario.link, FrontEnd.of(scenario.front_end).clock
    if link.knowledge != "ideal" and scenario.loading.against == "ideal":
        yield (
            f"loading.against: a modem with link.knowledge = {link.knowledge!r} has no ideal model "
            "to load against; set loading.against = 'as-built'"
        )
    if link.equalizer_taps > 1 and link.knowledge == "ideal":
        yield (
            "link.equalizer_taps: the ideal model has no leakage and no ISI for a PTEQ to cancel; "
            "set link.knowledge = 'as-built', or link.equalizer_taps = 1"
        )
    if clock and clock.tracking == "rotor" and link.equalizer_taps > 1:
        yield (
            "front_end.clock_tracking: behind a 'rotor' the window slides, and the weights of a "
            "per-tone equaliser hold for one position; use 'steered', or link.equalizer_taps = 1"
        )
    if clock and clock.tracking == "rotor" and link.knowledge == "trained":
        yield (
            "front_end.clock_tracking: training runs on the transmitter's clock, and would miss "
            "the ICI that a 'rotor' leaves; use 'steered', or link.knowledge = 'as-built'"
        )


def _feeds_decisions_back(scenario: Scenario) -> bool:
    return SCHEMES[scenario.link.scheme].feedback == "receiver" and not scenario.link.true_feedback


def _fixed_directions(scenario: Scenario) -> str | None:
    """What fixes the directions, if anything does."""
    scheme = SCHEMES[name := scenario.link.scheme]
    if scheme.free_directions:
        truncates = scenario.power.masking == "truncate"
        return "power.masking = 'truncate' fixes the directions" if truncates else None
    if scheme.two_sided:
        cause = "sends along the columns of the Cholesky factor"
    elif scheme.joint_transmitters:
        cause = "needs its directions to cancel the crosstalk"
    else:
        cause = "sends each stream on its own line"
    return f"{name!r} {cause}; 'svd' and 'cholesky' can choose"
