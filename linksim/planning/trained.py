"""`link.knowledge = "trained"`: puts a modem that learns on the simulated line."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.planning.initialisation import Initialisation
from linksim.planning.knowledge import AsBuiltKnowledge, Designed, Knowledge, Trained
from linksim.planning.problem import equalizer_taps
from linksim.readers.loading import GivenLoading
from linksim.simulation.link import Link, Settings
from linksim.simulation.sample_blocks.base import LINE_POINTS
from linksim.simulation.sounding import sound
from linksim.transceiver.design import Problem
from linksim.transceiver.flat_signal import on_own_lines
from linksim.transceiver.transceiver import Transceiver

# No run.seed is as large, so training never meets the noise of a run.
_NOISE_SEEDS = 2**64
_AGC_SYMBOLS = 64


class TrainedKnowledge(Knowledge):
    @cached_property
    def problem(self) -> Problem:
        """The first use sends the first training pilots."""
        return self._initialisation.problem

    def design(self, given: GivenLoading | None) -> Designed:
        """Trains the modem. The continuous `design` is that of an as-built modem on the same line,
        since a continuous rate from noisy estimates would be too high."""
        pilots = self.pilot_tones(given)
        loaded, sinr_symbols = self._initialisation.train(given, pilots)
        exact, precoder = self._exact(given), on_own_lines(self._initialisation.pilot_power)
        sounded = tuple(block for block in self.truth.line.blocks if block.point in LINE_POINTS)
        trained = Trained(loaded, sinr_symbols, precoder, exact, sounded)
        problem, transceiver = self.problem.beside(pilots), loaded.transceiver.with_pilots(pilots)
        return Designed(problem, loaded.rise_db, exact.design, transceiver, trained)

    def _loading_on_truth(self, problem: Problem) -> Problem:
        """A trained modem loads on its estimates, and not on the truth."""
        return problem

    def _exact(self, given: GivenLoading | None) -> Designed:
        scenario = self.scenario
        if given and given.bits is not None:
            # Only the scheme's optimum is wanted then, and a target rate plays no part.
            loading = scenario.loading.model_copy(update={"target_rate_bps": None})
            scenario, given = scenario.model_copy(update={"loading": loading}), None
        return AsBuiltKnowledge(scenario, self.truth).design(given)

    @cached_property
    def _initialisation(self) -> Initialisation:
        truth = self.truth
        return Initialisation(self.scenario, self._sound, truth.limits, truth.channel.receivers)

    def _sound(
        self, amplitudes: Callable[[int, int], Array], first: int, symbols: int
    ) -> Iterator[tuple[Array, Array]]:
        """Sends pilots over the line of the data, at the design point and between impulses."""
        scenario, line = self.scenario, self.truth.line
        steady = tuple(each for each in line.channel.noise if each.steady)
        line = replace(line, channel=replace(line.channel, noise=steady))
        # The AGC is set for these pilots, whose first few show their covariance.
        few = np.asarray(amplitudes(first, min(symbols, _AGC_SYMBOLS)))
        precoder, unused = few.transpose(2, 1, 0) / np.sqrt(len(few)), np.zeros(0)
        sender = Transceiver(unused, precoder, unused, pteq_taps=equalizer_taps(scenario))
        seed = _NOISE_SEEDS + scenario.link.training_seed
        link = Link(line, sender, Settings(scenario.run.engine, seed, double_precision=True))
        # To a stage, training lies ahead of the run, so that it draws other random numbers there.
        return sound(link, amplitudes, first, symbols, offset=-self._initialisation.span_symbols)
