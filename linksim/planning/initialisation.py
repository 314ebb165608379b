"""A modem's initialisation. It cannot see the channel, and can only send pilots through `sound`.

1. Pilots on every line give least-squares estimates of H and R, and of the PTEQ's combiner.
2. The scheme designs its filters on those estimates.
3. Further pilots go through these filters, and measure each stream's gain and SINR.
4. The bits are loaded on that measurement. Steps 3 and 4 are repeated if the measured noise is
   far off its estimate, as it is under ISI.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits
from linksim.errors import InputError
from linksim.planning.knowledge import behind_combiner
from linksim.planning.loading import design_transceiver
from linksim.planning.problem import equalizer_taps, make_problem, target_bits
from linksim.readers.loading import GivenLoading
from linksim.scenario.model import Scenario
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.tone_model.pteq.moments import PteqMoments
from linksim.training.estimate import smoothed_estimate
from linksim.training.least_squares import correlate
from linksim.training.measurement import Measurement, measure
from linksim.training.pilots import Pilots, Sound
from linksim.transceiver.design import Design, Problem, uncancelled
from linksim.transceiver.flat_signal import flat_power
from linksim.transceiver.measured_loading import MeasuredLoader, TrainedLoading
from linksim.transceiver.pilot_tones import PilotTones
from linksim.transceiver.pteq import receiver_groups, with_pteq
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.transceiver.transceiver import Transceiver
from linksim.units import to_db

# No run.seed is as large, so the pilots are no run's data.
_PILOT_SEEDS = 2**63
# If the measured noise is this far from its estimate, the new loading is measured again. It is
# kept unless its noise has risen by more than the second figure.
_INTERFERENCE_DB, _RISE_DB = 0.5, 0.1
_MAX_MEASUREMENTS = 5


@dataclass(frozen=True, eq=False)
class Initialisation:
    scenario: Scenario
    sound: Sound
    limits: PowerLimits
    receivers: int

    def __post_init__(self) -> None:
        taps = equalizer_taps(self.scenario)
        # With fewer than two noise vectors for each weight, a filter loses over 3 dB.
        fewest = self.lines + 2 * self.receivers * taps
        if self.scenario.link.training_symbols < fewest:
            times = f" times {taps} link.equalizer_taps" if taps > 1 else ""
            raise InputError(
                f"link.training_symbols: at least {fewest} here: one for each of {self.lines} "
                f"line(s), and two for each of {self.receivers} receiver(s){times}"
            )

    @property
    def lines(self) -> int:
        return int(self.limits.line_power.size)

    @property
    def span_symbols(self) -> int:
        """All pilots have indices under this."""
        return self._pilots(_MAX_MEASUREMENTS + 1).first

    @cached_property
    def pilot_power(self) -> Array:
        """(tones, tx), in W per tone."""
        return flat_power(self.limits, self.scenario.dmt.grid.tones.size)

    @cached_property
    def problem(self) -> Problem:
        """With H and R as the first pilots show them."""
        sums, receivers = correlate(self.sound, self._pilots(0), self.pilot_power), self.receivers
        # This problem serves only for its limits and options.
        blank = np.tile(np.eye(receivers, dtype=complex), (len(self.pilot_power), 1, 1))
        problem = self._problem_for(blank[:, :, : self.lines], blank)
        groups = receiver_groups(problem, SCHEMES[self.scenario.link.scheme].joint_receivers)
        raw = with_pteq(problem, sums.response(), sums.covariance, receivers, groups)
        assert raw.combiner is not None
        tones = self.scenario.dmt.grid.tones
        found = smoothed_estimate(sums, raw.combiner, raw.known.noise.covariance, groups, tones)
        problem = self._problem_for(found.response, found.covariance)
        if equalizer_taps(self.scenario) == 1:
            return problem
        # The estimates are those behind the combiner, so the difference terms count as empty.
        extra = (0, found.combiner.shape[2] - receivers)
        response = np.pad(found.response, ((0, 0), extra, (0, 0)))
        noise = problem.known.noise
        cross, shared = np.zeros((1, receivers, extra[1])), np.zeros((extra[1], extra[1]))
        ahead = ToneModel(response, PteqMoments(noise.covariance, noise.pseudo, cross, shared))
        problem = replace(problem, loaded_against=ahead, gain_response=response)
        return replace(problem, combiner=found.combiner)

    def train(
        self, given: GivenLoading | None, pilot_tones: PilotTones | None = None
    ) -> tuple[TrainedLoading, int]:
        """Designs on the estimates, measures behind those filters, and loads on that.

        Also returns how many symbols the measuring took.
        """
        scenario, given = self.scenario, behind_combiner(self.problem, given)
        problem = self.problem.beside(pilot_tones)
        scheme, symbols = SCHEMES[scenario.link.scheme], scenario.link.training_symbols
        gap = problem.gap
        if problem.whole_bits and not (given and given.precoder is not None):
            # These directions have no SINR to spare, so allow for the measurement's error, 1 / √n.
            gap *= 1 + symbols**-0.5
        _, design, probe = design_transceiver(scenario, scheme, replace(problem, gap=gap), given)
        measured = self._measured(probe.with_pilots(pilot_tones), phase=1)
        loaded = self._loaded(problem, design, probe, measured, given)
        expected = problem.loaded_against.noise.variance_through(probe.equalizer)
        sent_as_given = given and given.bits is not None and given.precoder is not None
        if measured.surprise_db(expected) < _INTERFERENCE_DB or sent_as_given:
            return loaded, symbols
        # The noise changed with the signal, so it may be interference, and change with it again.
        for phase in range(2, _MAX_MEASUREMENTS + 1):
            probe = loaded.transceiver
            measured = self._measured(probe.with_pilots(pilot_tones), phase)
            seen = MeasuredLoader(problem, design, probe, measured).kept(own_gains=True).believed
            if _mean_db(seen, loaded.believed) < _RISE_DB:
                return replace(loaded, believed=seen), phase * symbols
            loaded = self._loaded(problem, design, probe, measured, given)
        return loaded, _MAX_MEASUREMENTS * symbols

    def _measured(self, probe: Transceiver, phase: int) -> Measurement:
        precoder, filters = probe.precoder, probe.equalizer
        expected = filters @ self.problem.gain_response @ precoder
        crosstalk = uncancelled(probe.bits.shape[1], probe.feedback)
        return measure(self.sound, self._pilots(phase), precoder, filters, expected, crosstalk)

    def _loaded(
        self,
        problem: Problem,
        design: Design,
        probe: Transceiver,
        measured: Measurement,
        given: GivenLoading | None,
    ) -> TrainedLoading:
        if given and given.precoder is not None:
            # The scheme's power was cut at the mask. That cut must not limit a user's precoder.
            problem = replace(problem, truncate=False)
        loader = MeasuredLoader(problem, design, probe, measured)
        if given is None or given.bits is None:
            targeted = self.scenario.loading.target_rate_bps is not None
            return loader.loaded(target_bits(self.scenario, self.lines) if targeted else None)
        if given.precoder is None:
            return loader.powered()
        return loader.kept(own_gains=given.equalizer is not None)

    def _problem_for(self, response: Array, covariance: Array) -> Problem:
        known = ToneModel(response, Moments.circular(covariance))
        return make_problem(self.scenario, known, self.limits)

    def _pilots(self, phase: int) -> Pilots:
        link = self.scenario.link
        first = 2 * phase * link.training_symbols
        return Pilots(_PILOT_SEEDS + link.training_seed, first, link.training_symbols)


def _mean_db(powers: Array, reference: Array) -> float:
    """Over the streams that have both."""
    both = (powers > 0) & (reference > 0)
    return float(to_db(powers[both] / reference[both]).sum() / max(both.sum(), 1))
