"""From a scenario to a loaded transceiver, which serves any seed, length and noise boost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim._arrays import energy, in_blocks
from linksim.allocation import whitener
from linksim.allocation.one_sided.dirty_paper.solver import solve_dirty_paper
from linksim.blocks.precoding import triangular_factor
from linksim.channel.model import Channel
from linksim.planning.clock import sampling
from linksim.planning.knowledge import AsBuiltKnowledge, Knowledge, Trained
from linksim.planning.loading import check_precoder_unit
from linksim.planning.problem import make_problem
from linksim.planning.trained import TrainedKnowledge
from linksim.planning.truth import Truth
from linksim.planning.unmodelled import predicted_labels, unmodelled_parts
from linksim.prediction.link import LinkPredictor
from linksim.readers.loading import GivenLoading
from linksim.scenario.model import Run, Scenario
from linksim.simulation.link import Factors, Link, Settings
from linksim.simulation.sample_blocks.base import LINE_POINTS, SampleBlock
from linksim.simulation.sample_blocks.stages import StageBlock
from linksim.tone_model.pteq.moments import PteqMoments
from linksim.transceiver.design import Design, Problem
from linksim.transceiver.fec import CODES, Fec
from linksim.transceiver.schemes._per_line import behind
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.transceiver.transceiver import Transceiver
from linksim.units import from_db

# The power of the round-off that the single-precision chain adds, relative to its signal.
_ROUND_OFF = 5e-14


@dataclass(frozen=True, eq=False)
class Plan:
    """A modem on its line. It depends on `run.engine`, and on no other key of `[run]`."""

    truth: Truth
    problem: Problem
    """What the modem knew, and what its data could send."""
    design: Design
    """The scheme's continuous optimum, whoever chose the bits."""
    transceiver: Transceiver
    given: GivenLoading | None
    margin_db: float
    """The scenario's, or the largest at its target rate."""
    dirty_paper_bits: float | None
    """Beside `thp`: the MMSE dirty-paper rate, in bits a symbol."""
    trained: Trained | None = None

    @property
    def scenario(self) -> Scenario:
        return self.truth.scenario

    @property
    def channel(self) -> Channel:
        return self.truth.channel

    @property
    def learned(self) -> list[SampleBlock]:
        """The blocks that a trained modem has adapted to, and that the models leave out."""
        return [b for b in self.trained.sounded if not b.predicted] if self.trained else []

    @cached_property
    def code(self) -> Fec | None:
        """None for an uncoded link, or for one that carries nothing."""
        scenario, bits = self.scenario, self.transceiver.bits
        return CODES[scenario.link.code].build(scenario.coding, bits) if bits.any() else None

    def link(self, run: Run) -> Link:
        """What the simulation gets, for the seed, the noise and the estimator of this `run`."""
        line, options, assumed = self.truth.line, self.scenario.link, None
        if self.channel.front_end.clock and (clock := sampling(self.predictor, run.noise_gain)):
            line = replace(line, sampling=replace(clock, behind_blocks=bool(self.learned)))
        if run.estimator == "importance":
            assumed = self.truth.built.noise.through(self.transceiver.equalizer)
        double = self._needs_double_precision(run.noise_gain)
        stepwise = any(isinstance(b, StageBlock) or b.point not in LINE_POINTS for b in line.blocks)
        return Link(
            line,
            self.transceiver,
            Settings(run.engine, run.seed, run.noise_gain, run.shortcut, double, assumed),
            labels=options.labels,
            true_feedback=options.true_feedback,
            code=self.code,
            slicer_variance=self.predictor.assumed_power if self.code else None,
            factors=self.factors if stepwise else None,
        )

    @cached_property
    def predictor(self) -> LinkPredictor:
        """What the prediction gets: the same transceiver, on the line's two models."""
        truth, options, built = self.truth, self.scenario.link, self.transceiver
        own_gains = self.given is not None and self.given.equalizer is not None
        if self.learned and not own_gains:
            # Its gains undo those blocks, which the models leave out.
            built = built.unbiased_for(truth.built.response)
        ideal = built.without_pteq(self.channel.receivers)
        if not own_gains:
            ideal = ideal.unbiased_for(truth.ideal.response)
            if self.trained:
                ideal = ideal.with_errors(built.residual(truth.built.response))
        return LinkPredictor(
            self.channel,
            truth.ideal,
            truth.built,
            built,
            ideal,
            self.code,
            predicted_labels(options),
            options.true_feedback,
            self.trained.loaded.believed if self.trained else None,
            tuple(unmodelled_parts(truth, self.learned)),
        )

    @cached_property
    def factors(self) -> Factors:
        """The precoder and the equaliser in their steps, for stages and traces."""
        noise, precoder = self.problem.known.noise.covariance, self.transceiver.precoder
        filters = self.transceiver.without_pteq(self.channel.receivers).equalizer
        factors = Factors(whitener(noise), filters @ np.linalg.cholesky(noise))
        if not SCHEMES[self.scenario.link.scheme].cholesky:
            return factors
        _, lines, streams = precoder.shape
        square = np.pad(precoder, ((0, 0), (0, 0), (0, lines - streams)))
        factor, rotation = triangular_factor(square)
        return replace(factors, factor=factor, rotation=rotation[:, :, :streams])

    def _needs_double_precision(self, noise_gain: float) -> bool:
        """Whether the round-off of single precision would add a thousandth to a stream's noise."""
        model, equalizer = self.truth.built, self.transceiver.equalizer
        noise = np.einsum("kii->k", model.noise.covariance).real
        sent = model.response, self.transceiver.precoder
        signal = in_blocks(lambda h, f: energy(h @ f, axis=2), *sent).sum(axis=1)
        level = (signal + noise_gain * noise) / self.channel.receivers
        # Each tone has its own round-off, and that of the samples, which spreads over all tones.
        spread = level.sum() / (self.channel.grid.fft_size / 2)
        if isinstance(model.noise, PteqMoments):
            # The PTEQ cancels noise from outside the bands, but not that noise's round-off.
            spread += noise_gain * model.noise.shared.diagonal().max()
        plain, extra = np.split(np.abs(equalizer) ** 2, [self.channel.receivers], axis=2)
        # A difference term has the round-off of two samples.
        gain = (level[:, None] + spread) * plain.sum(axis=2) + 2 * spread * extra.sum(axis=2)
        allowed = 1e-3 * noise_gain * model.noise.variance_through(equalizer)
        return bool((_ROUND_OFF * gain > allowed).any())


def make_knowledge(truth: Truth) -> Knowledge:
    kinds = {"ideal": Knowledge, "as-built": AsBuiltKnowledge, "trained": TrainedKnowledge}
    return kinds[truth.scenario.link.knowledge](truth.scenario, truth)


def make_plan(
    scenario: Scenario, knowledge: Knowledge | None = None, given: GivenLoading | None = None
) -> Plan:
    """By default on the scenario's own channel, and with the loading of its scheme."""
    knowledge = knowledge or make_knowledge(Truth.of(scenario))
    truth = knowledge.truth
    if given:
        check_precoder_unit(make_problem(scenario, truth.ideal, truth.limits), given)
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
        truth,
        designed.problem,
        designed.design,
        transceiver,
        given,
        margin_db,
        dirty_paper,
        designed.trained,
    )
