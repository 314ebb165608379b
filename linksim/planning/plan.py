"""From a scenario to a loaded transceiver, which serves any seed, length and noise boost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array, energy, in_blocks
from linksim.allocation import PowerLimits, whitener
from linksim.allocation.one_sided.dirty_paper.solver import solve_dirty_paper
from linksim.blocks.precoding import triangular_factor
from linksim.channel.model import Channel
from linksim.planning.clock import sampling
from linksim.planning.knowledge import AsBuiltKnowledge, Knowledge, Trained
from linksim.planning.loading import check_precoder_unit
from linksim.planning.problem import make_channel, make_problem
from linksim.planning.trained import TrainedKnowledge
from linksim.prediction.link import LinkPredictor
from linksim.readers.loading import GivenLoading
from linksim.scenario.model import Run, Scenario
from linksim.simulation.link import Factors, Link
from linksim.simulation.stages import Stage
from linksim.tone_model.model import ToneModel
from linksim.tone_model.pteq.moments import PteqMoments
from linksim.transceiver.design import Design, Problem, Transceiver
from linksim.transceiver.fec import CODES, Fec
from linksim.transceiver.schemes._per_line import behind
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import from_db

# The power of the rounding error that the single-precision chain adds, relative to its signal.
_ROUNDING = 5e-14


@dataclass(frozen=True, eq=False)
class Plan:
    scenario: Scenario
    """Of its [run] section, only the engine counts."""
    channel: Channel
    ideal: ToneModel
    """The truth by the per-tone model, whatever the modem knows."""
    built: ToneModel
    """What the engine simulates: on the `tone` engine, `ideal` itself."""
    problem: Problem
    """What the modem knew, and what its data could send."""
    limits: PowerLimits
    """Of all that is sent, pilots too."""
    design: Design
    """The scheme's continuous optimum, whoever chose the bits."""
    transceiver: Transceiver
    given: GivenLoading | None
    margin_db: float
    """The scenario's, or the largest at its target rate."""
    dirty_paper_bits: float | None
    """Beside `thp`: the MMSE dirty-paper rate, in bits a symbol."""
    trained: Trained | None = None

    @cached_property
    def code(self) -> Fec | None:
        """None for an uncoded link, or for one that carries nothing."""
        scenario, bits = self.scenario, self.transceiver.bits
        return CODES[scenario.link.code].build(scenario.coding, bits) if bits.any() else None

    def link(self, run: Run, stages: Mapping[str, Stage] | None = None) -> Link:
        equalizer, cancelled = self.transceiver.equalizer, self.transceiver.feedback_filter
        noise_gain = run.noise_gain
        importance = run.estimator == "importance"
        return Link(
            channel=self.channel,
            bits=self.transceiver.bits,
            precoder=self.transceiver.precoder,
            equalizer=equalizer,
            labels=self.scenario.link.labels,
            engine=run.engine,
            seed=run.seed,
            noise_gain=noise_gain,
            assumed_noise=self.built.noise.through(equalizer) if importance else None,
            double_precision=self._rounding_shows(equalizer, noise_gain),
            decision_feedback=cancelled if self.transceiver.feedback == "receiver" else None,
            true_feedback=self.scenario.link.true_feedback,
            code=self.code,
            slicer_variance=self.predictor.assumed_power if self.code else None,
            modulo_feedback=cancelled if self.transceiver.feedback == "transmitter" else None,
            shortcut=run.shortcut,
            stages=stages or {},
            blocks=self.blocks if stages else None,
            sampling=sampling(self.predictor, noise_gain) if self.channel.front_end.clock else None,
        )

    @cached_property
    def blocks(self) -> Factors:
        noise, precoder = self.problem.known.noise.covariance, self.transceiver.precoder
        filters = self.transceiver.without_pteq(self.channel.receivers).equalizer
        blocks = Factors(whitener(noise), filters @ np.linalg.cholesky(noise))
        if not SCHEMES[self.scenario.link.scheme].cholesky:
            return blocks
        _, lines, streams = precoder.shape
        factor, rotation = triangular_factor(
            np.pad(precoder, ((0, 0), (0, 0), (0, lines - streams)))
        )
        return replace(blocks, factor=factor, rotation=rotation[:, :, :streams])

    def _rounding_shows(self, equalizer: Array, noise_gain: float) -> bool:
        """Whether single precision would add a thousandth to the noise of some stream."""
        noise = np.einsum("kii->k", self.built.noise.covariance).real
        sent = self.built.response, self.transceiver.precoder
        signal = in_blocks(lambda h, f: energy(h @ f, axis=2), *sent).sum(axis=1)
        level = (signal + noise_gain * noise) / self.channel.receivers
        # Each tone's own rounding, and that of the samples, which spreads over all tones.
        spread = level.sum() / (self.channel.grid.fft_size / 2)
        if isinstance(self.built.noise, PteqMoments):
            # Noise from outside the bands is cancelled now, and its rounding is not.
            spread += noise_gain * self.built.noise.shared.diagonal().max()
        plain, extra = np.split(np.abs(equalizer) ** 2, [self.channel.receivers], axis=2)
        # A difference has the rounding of two samples.
        rounding = (level[:, None] + spread) * plain.sum(axis=2) + 2 * spread * extra.sum(axis=2)
        rounding *= _ROUNDING
        return bool(
            (rounding > 1e-3 * noise_gain * self.built.noise.variance_through(equalizer)).any()
        )

    @cached_property
    def predictor(self) -> LinkPredictor:
        models, options = (self.channel, self.ideal, self.built), self.scenario.link
        ideal = self.transceiver.without_pteq(self.channel.receivers)
        if self.given is None or self.given.equalizer is None:
            ideal = ideal.unbiased_for(self.ideal.response)
            if self.trained:
                ideal = ideal.with_errors(self.transceiver.residual(self.built.response))
        return LinkPredictor(
            *models,
            self.transceiver,
            ideal,
            self.code,
            options.labels,
            options.true_feedback,
            self.trained.loaded.believed if self.trained else None,
        )


def make_knowledge(scenario: Scenario, channel: Channel) -> Knowledge:
    kinds = {"ideal": Knowledge, "as-built": AsBuiltKnowledge, "trained": TrainedKnowledge}
    return kinds[scenario.link.knowledge](scenario, channel)


def make_plan(
    scenario: Scenario, knowledge: Knowledge | None = None, given: GivenLoading | None = None
) -> Plan:
    """By default on the scenario's own channel, and with the loading of its scheme."""
    knowledge = knowledge or make_knowledge(scenario, make_channel(scenario))
    if given:
        check_precoder_unit(make_problem(scenario, knowledge.ideal, knowledge.limits), given)
    designed, scheme = knowledge.design(given), SCHEMES[scenario.link.scheme]
    transceiver = designed.transceiver
    if usable := CODES[scenario.link.code].usable_bits:
        transceiver = transceiver.with_bits(usable(transceiver.bits))
    dirty_paper = None
    if scheme.feedback == "transmitter":
        exact = designed.trained.exact if designed.trained else designed
        problem, gap = exact.problem, exact.problem.gap * float(from_db(exact.rise_db))
        model = behind(problem, exact.design.filters)
        dirty_paper = solve_dirty_paper(*model, problem.limits, gap=gap).rate_bits
    margin_db = scenario.loading.margin_db + designed.rise_db
    return Plan(
        scenario,
        knowledge.channel,
        knowledge.ideal,
        knowledge.built,
        designed.problem,
        knowledge.limits,
        designed.design,
        transceiver,
        given,
        margin_db,
        dirty_paper,
        designed.trained,
    )
