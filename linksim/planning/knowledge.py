"""The choices of `link.knowledge`: what a modem knows of its line, and how it designs on that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits
from linksim.channel.model import Channel
from linksim.planning.clock import pilot_tones, rotor_model
from linksim.planning.loading import design_transceiver
from linksim.planning.notching import notched_limits
from linksim.planning.problem import equalizer_taps, make_problem, power_limits
from linksim.readers.loading import GivenLoading
from linksim.scenario.model import Scenario
from linksim.tone_model.model import ToneModel
from linksim.tone_model.pteq.moments import PteqMoments
from linksim.transceiver.design import Design, Problem, Transceiver
from linksim.transceiver.flat_signal import flat_power, on_own_lines
from linksim.transceiver.measured_loading import TrainedLoading
from linksim.transceiver.pilot_tones import PilotTones
from linksim.transceiver.pteq import receiver_groups, with_pteq
from linksim.transceiver.schemes.registry import SCHEMES

_MAX_ROUNDS = 4
# The share of the bits that a change of interference must be worth, for another round.
_SETTLED = 2e-3


@dataclass(frozen=True, eq=False)
class Designed:
    problem: Problem
    """The one that the scheme solved."""
    rise_db: float
    """By which a target rate raised the gap."""
    design: Design
    transceiver: Transceiver
    trained: "Trained | None" = None


@dataclass(frozen=True, eq=False)
class Trained:
    """What a trained modem believes, and what to hold that against."""

    loaded: TrainedLoading
    sinr_symbols: int
    pilots: Array
    """(tones, tx, tx): the precoder of the pilots from which H and R were estimated."""
    exact: Designed
    """What as-built knowledge makes of the same line."""


class Knowledge:
    """The two models of the truth, and a modem that knows the ideal one, as in the paper."""

    def __init__(self, scenario: Scenario, channel: Channel) -> None:
        self.scenario, self.channel = scenario, channel

    @cached_property
    def limits(self) -> PowerLimits:
        scenario, channel = self.scenario, self.channel
        given = power_limits(scenario, channel.lines, channel.electrical_length_db)
        return notched_limits(scenario, given, self.ideal)

    @cached_property
    def ideal(self) -> ToneModel:
        return ToneModel.ideal(self.channel)

    @cached_property
    def built(self) -> ToneModel:
        """What the engine simulates: on the `tone` engine, `ideal` itself."""
        if (clock := self.channel.front_end.clock) and clock.tracking == "rotor":
            return rotor_model(self.channel, self.ideal, self.limits)
        timed, taps = self.scenario.run.engine == "time", equalizer_taps(self.scenario)
        return ToneModel.as_built(self.channel, taps, self.ideal) if timed else self.ideal

    @cached_property
    def problem(self) -> Problem:
        """What the modem knows before it has chosen a precoder."""
        return make_problem(self.scenario, self.ideal, self.limits)

    def design(self, given: GivenLoading | None) -> Designed:
        problem = self.problem.beside(self.pilot_tones(given))
        return self._solve(self._loading_on_truth(problem), given)

    def pilot_tones(self, given: GivenLoading | None = None) -> PilotTones | None:
        """If the receiver tracks its clock: on tones that the `given` bits leave empty."""
        if (clock := self.channel.front_end.clock) is None or clock.tracking == "none":
            return None
        scheme = SCHEMES[self.scenario.link.scheme]
        return pilot_tones(self._loading_on_truth(self.problem), scheme, self.channel, given)

    def _loading_on_truth(self, problem: Problem) -> Problem:
        against = self.built if self.scenario.loading.against == "as-built" else self.ideal
        return replace(problem, loaded_against=against, gain_response=self.built.response)

    def _solve(self, problem: Problem, given: GivenLoading | None) -> Designed:
        scheme = SCHEMES[self.scenario.link.scheme]
        rise_db, design, transceiver = design_transceiver(self.scenario, scheme, problem, given)
        return Designed(problem, rise_db, design, transceiver.with_pilots(problem.pilots))


class AsBuiltKnowledge(Knowledge):
    """The exact moments behind the real FFT window, with the link's own interference as noise."""

    @cached_property
    def problem(self) -> Problem:
        return self._problem_beside(
            on_own_lines(flat_power(self.limits, self.channel.grid.tones.size))
        )

    def design(self, given: GivenLoading | None) -> Designed:
        """Interference follows the precoder, so design until it settles, and keep the best."""
        problem, tried, given = self.problem, [], behind_combiner(self.problem, given)
        pilots = self.pilot_tones(given)
        for _ in range(_MAX_ROUNDS):
            tried.append(self._solve(self._loading_on_truth(problem.beside(pilots)), given))
            transceiver = tried[-1].transceiver
            if not self.built.follows_signal or not transceiver.bits.any():
                break
            before, problem = problem, self._problem_beside(transceiver.precoder)
            if _change(transceiver, before.known, problem.known) < _SETTLED:
                break
        return max(reversed(tried), key=lambda each: (each.rise_db, each.transceiver.bits.sum()))

    def _problem_beside(self, precoder: Array) -> Problem:
        known = self.built.with_interference_of(precoder)
        if not isinstance(known.noise, PteqMoments):
            return make_problem(self.scenario, known, self.limits)
        problem, covariance = (
            make_problem(self.scenario, self.ideal, self.limits),
            known.noise.whole_covariance,
        )
        groups = receiver_groups(problem, SCHEMES[self.scenario.link.scheme].joint_receivers)
        return with_pteq(problem, known.response, covariance, len(groups), groups)


def behind_combiner(problem: Problem, given: GivenLoading | None) -> GivenLoading | None:
    """An equaliser of rx columns was made for the H and R that the problem's combiner leaves."""
    receivers = problem.known.response.shape[1]
    if given is None or given.equalizer is None or given.equalizer.shape[2] != receivers:
        return given
    return replace(given, equalizer=problem.with_combiner(given.equalizer))


def _change(transceiver: Transceiver, before: ToneModel, after: ToneModel) -> float:
    """What the change of the noise at the slicers is worth, as a share of the bits."""
    filters = transceiver.without_pteq(before.response.shape[1]).equalizer
    old, new = (each.noise.variance_through(filters) for each in (before, after))
    heard = (old > 0) & (new > 0)
    return float(np.abs(np.log2(new[heard] / old[heard])).sum() / transceiver.bits.sum())
