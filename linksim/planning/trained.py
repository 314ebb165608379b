"""`link.knowledge = "trained"`: puts a modem that learns on the simulated line."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from linksim._arrays import Array
from linksim.planning.initialisation import Initialisation
from linksim.planning.knowledge import AsBuiltKnowledge, Designed, Knowledge, Trained
from linksim.planning.problem import equalizer_taps
from linksim.readers.loading import GivenLoading
from linksim.simulation.link import Link
from linksim.simulation.sounding import sound
from linksim.transceiver.design import Problem
from linksim.transceiver.flat_signal import on_own_lines

# No run.seed is as large, so training never meets the noise of a run.
_NOISE_SEEDS = 2**64
_AGC_SYMBOLS = 64


class TrainedKnowledge(Knowledge):
    @cached_property
    def problem(self) -> Problem:
        return self._initialisation.problem

    def design(self, given: GivenLoading | None) -> Designed:
        """The continuous design is the one for exact knowledge: estimates would flatter it."""
        pilots = self.pilot_tones(given)
        (loaded, sinr_symbols), exact = (
            self._initialisation.train(given, pilots),
            self._exact(given),
        )
        trained = Trained(
            loaded, sinr_symbols, on_own_lines(self._initialisation.pilot_power), exact
        )
        problem, transceiver = self.problem.beside(pilots), loaded.transceiver.with_pilots(pilots)
        return Designed(problem, loaded.rise_db, exact.design, transceiver, trained)

    def _loading_on_truth(self, problem: Problem) -> Problem:
        """It has only its estimates."""
        return problem

    def _exact(self, given: GivenLoading | None) -> Designed:
        scenario = self.scenario
        if given and given.bits is not None:
            # Only the scheme's optimum is wanted then, and a target rate plays no part.
            loading = scenario.loading.model_copy(update={"target_rate_bps": None})
            scenario, given = scenario.model_copy(update={"loading": loading}), None
        exact = AsBuiltKnowledge(scenario, self.channel)
        exact.ideal, exact.built, exact.limits = self.ideal, self.built, self.limits
        return exact.design(given)

    @cached_property
    def _initialisation(self) -> Initialisation:
        """It hears the design point's noise, between impulses."""
        channel, options = self.channel, self.scenario.link
        steady = tuple(each for each in channel.noise if each.steady)
        shape = channel.grid.tones.size, channel.lines
        link = Link(
            channel=replace(channel, noise=steady),
            bits=np.full(shape, 2),
            precoder=np.zeros((*shape, channel.lines), complex),
            equalizer=np.zeros(
                (*shape, channel.receivers * equalizer_taps(self.scenario)), complex
            ),
            labels="standard",
            engine=self.scenario.run.engine,
            seed=_NOISE_SEEDS + options.training_seed,
            noise_gain=1.0,
            double_precision=True,
        )
        return Initialisation(
            self.scenario, partial(_received, link), self.limits, channel.receivers
        )


def _received(
    link: Link, amplitudes: Callable[[int, int], Array], first: int, symbols: int
) -> Iterator[tuple[Array, Array]]:
    receivers = link.channel.receivers
    if link.channel.front_end.converts:
        # The converters' ranges are set for these pilots, whose first few show their covariance.
        few = np.asarray(amplitudes(first, min(symbols, _AGC_SYMBOLS)))
        link = replace(link, precoder=few.transpose(2, 1, 0) / np.sqrt(len(few)))
    for _, observed in sound(link, amplitudes, first, symbols):
        yield observed[:, :receivers], observed[:, receivers:, 0].real
