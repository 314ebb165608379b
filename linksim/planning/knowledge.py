"""The choices of `link.knowledge`: what a modem knows of its line, and how it designs on that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.planning.clock import pilot_tones
from linksim.planning.loading import design_transceiver
from linksim.planning.problem import make_problem
from linksim.planning.truth import Truth
from linksim.readers.loading import GivenLoading
from linksim.scenario.model import Scenario
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.tone_model.model import ToneModel
from linksim.tone_model.pteq.moments import PteqMoments
from linksim.transceiver.design import Design, Problem
from linksim.transceiver.flat_signal import flat_power, on_own_lines
from linksim.transceiver.measured_loading import TrainedLoading
from linksim.transceiver.pilot_tones import PilotTones
from linksim.transceiver.pteq import receiver_groups, with_pteq
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.transceiver.transceiver import Transceiver

_MAX_ROUNDS = 4
# The design is repeated while the change of its ISI is worth more than this share of the bits.
_SETTLED = 2e-3


@dataclass(frozen=True, eq=False)
class Designed:
    """What a `Knowledge` makes of its line."""

    problem: Problem
    """The one that the scheme solved."""
    rise_db: float
    """The dB by which a target rate raised the gap."""
    design: Design
    transceiver: Transceiver
    trained: "Trained | None" = None


@dataclass(frozen=True, eq=False)
class Trained:
    """What a trained modem believes, and the design to compare it with."""

    loaded: TrainedLoading
    sinr_symbols: int
    training_precoder: Array
    """(tones, tx, tx): of the training pilots from which H and R were estimated."""
    exact: Designed
    """What as-built knowledge makes of the same line."""
    sounded: tuple[SampleBlock, ...]
    """The blocks that the training pilots passed."""


class Knowledge:
    """`link.knowledge = "ideal"`: the modem knows the per-tone model exactly, as in the paper."""

    def __init__(self, scenario: Scenario, truth: Truth) -> None:
        self.scenario = scenario
        self.truth = truth

    @cached_property
    def problem(self) -> Problem:
        """What the modem knows before it has chosen a precoder."""
        return make_problem(self.scenario, self.truth.ideal, self.truth.limits)

    def design(self, given: GivenLoading | None) -> Designed:
        problem = self.problem.beside(self.pilot_tones(given))
        return self._solve(self._loading_on_truth(problem), given)

    def pilot_tones(self, given: GivenLoading | None = None) -> PilotTones | None:
        """For timing recovery, on tones that the `given` bits leave empty. None without it."""
        if (clock := self.truth.channel.front_end.clock) is None or clock.tracking == "none":
            return None
        scheme = SCHEMES[self.scenario.link.scheme]
        return pilot_tones(self._loading_on_truth(self.problem), scheme, self.truth.channel, given)

    def _loading_on_truth(self, problem: Problem) -> Problem:
        """Filters follow the known model, but bits and gains are set for the true one."""
        truth = self.truth
        against = truth.built if self.scenario.loading.against == "as-built" else truth.ideal
        return replace(problem, loaded_against=against, gain_response=truth.built.response)

    def _solve(self, problem: Problem, given: GivenLoading | None) -> Designed:
        scheme = SCHEMES[self.scenario.link.scheme]
        rise_db, design, transceiver = design_transceiver(self.scenario, scheme, problem, given)
        return Designed(problem, rise_db, design, transceiver.with_pilots(problem.pilots))


class AsBuiltKnowledge(Knowledge):
    """The modem knows the moments behind its real FFT window, and takes its own ISI as noise."""

    @cached_property
    def problem(self) -> Problem:
        flat = flat_power(self.truth.limits, self.truth.channel.grid.tones.size)
        return self._problem_with_isi_of(on_own_lines(flat))

    def design(self, given: GivenLoading | None) -> Designed:
        """ISI depends on the precoder, so this designs until both settle, and keeps the best."""
        problem, tried, given = self.problem, [], behind_combiner(self.problem, given)
        pilots = self.pilot_tones(given)
        for _ in range(_MAX_ROUNDS):
            tried.append(self._solve(self._loading_on_truth(problem.beside(pilots)), given))
            transceiver = tried[-1].transceiver
            if not self.truth.built.follows_signal or not transceiver.bits.any():
                break
            before, problem = problem, self._problem_with_isi_of(transceiver.precoder)
            if _change(transceiver, before.known, problem.known) < _SETTLED:
                break
        return max(reversed(tried), key=lambda each: (each.rise_db, each.transceiver.bits.sum()))

    def _problem_with_isi_of(self, precoder: Array) -> Problem:
        """With the ISI and quantisation noise of this `precoder` in R, behind any PTEQ."""
        known = self.truth.built.with_interference_of(precoder)
        if not isinstance(known.noise, PteqMoments):
            return make_problem(self.scenario, known, self.truth.limits)
        problem = make_problem(self.scenario, self.truth.ideal, self.truth.limits)
        covariance = known.noise.whole_covariance
        groups = receiver_groups(problem, SCHEMES[self.scenario.link.scheme].joint_receivers)
        return with_pteq(problem, known.response, covariance, len(groups), groups)


def behind_combiner(problem: Problem, given: GivenLoading | None) -> GivenLoading | None:
    """A user's one-tap equaliser was made for the H and R behind the PTEQ, so it goes there."""
    receivers = problem.known.response.shape[1]
    if given is None or given.equalizer is None or given.equalizer.shape[2] != receivers:
        return given
    return replace(given, equalizer=problem.with_combiner(given.equalizer))


def _change(transceiver: Transceiver, before: ToneModel, after: ToneModel) -> float:
    """What the change of the noise at the slicers is worth, as a share of the bits."""
    filters = transceiver.without_pteq(before.response.shape[1]).equalizer
    old, new = (each.noise.variance_through(filters) for each in (before, after))
    live = (old > 0) & (new > 0)
    return float(np.abs(np.log2(new[live] / old[live])).sum() / transceiver.bits.sum())
