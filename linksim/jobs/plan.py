"""From a scenario to a loaded transceiver, which serves any seed, length and noise boost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits, solve
from linksim.allocation.one_sided.dirty_paper.solver import solve_dirty_paper
from linksim.allocation.two_sided.annex import solve_annex
from linksim.blocks.trellis import trellis_data_bits, trellis_loading
from linksim.channel.build import build_channel
from linksim.channel.ingress import with_ingress
from linksim.channel.model import Channel
from linksim.channel.psd import mask_w_hz
from linksim.errors import InputError
from linksim.forecast.link import LinkForecaster
from linksim.jobs.memory import check_memory
from linksim.prediction.disturbance.tone_model import ToneModel
from linksim.scenario.model import LinkSection, Run, Scenario
from linksim.simulation.link import Link
from linksim.transceiver.code import Code
from linksim.transceiver.design import Design, Problem, Transceiver
from linksim.transceiver.schemes._per_line import without_sensors
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.transceiver.target_rate import largest_margin
from linksim.units import dbm_to_watts, from_db

# The power of the rounding error that the single-precision chain adds, relative to its signal.
_ROUNDING = 5e-14
# The widest spread of noise levels on one tone that double precision can whiten.
_NOISE_RANGE_DB = 140


@dataclass(frozen=True, eq=False)
class Plan:
    channel: Channel
    ideal: ToneModel
    built: ToneModel
    """What the engine simulates: on the `tone` engine, `ideal` itself."""
    design: Design
    transceiver: Transceiver
    options: LinkSection
    code: Code | None
    margin_db: float
    """The scenario's, or the largest at its target rate."""
    dirty_paper_bits: float | None
    """Beside `thp`: the MMSE dirty-paper rate, in bits a symbol."""

    def link(self, run: Run) -> Link:
        equalizer, cancelled = self.transceiver.equalizer, self.transceiver.feedback_filter
        noise_gain = run.noise_gain
        importance = run.estimator == "importance"
        return Link(
            channel=self.channel,
            bits=self.transceiver.bits,
            precoder=self.transceiver.precoder,
            equalizer=equalizer,
            labels=self.options.labels,
            engine=run.engine,
            seed=run.seed,
            noise_gain=noise_gain,
            assumed_noise=self.built.noise.through(equalizer) if importance else None,
            double_precision=self._rounding_shows(equalizer, noise_gain),
            decision_feedback=cancelled if self.transceiver.feedback == "receiver" else None,
            true_feedback=self.options.true_feedback,
            code=self.code,
            slicer_variance=self.forecaster.error_power() if self.code else None,
            modulo_feedback=cancelled if self.transceiver.feedback == "transmitter" else None,
        )

    def _rounding_shows(self, equalizer: Array, noise_gain: float) -> bool:
        """Whether single precision would add a thousandth to the noise of some stream."""
        noise = np.einsum("kii->k", self.built.noise.covariance).real
        signal = (np.abs(self.built.response @ self.transceiver.precoder) ** 2).sum(axis=(1, 2))
        level = (signal + noise_gain * noise) / self.channel.receivers
        # Each tone's own rounding, and that of the samples, which spreads over all tones.
        level += level.sum() / (self.channel.grid.fft_size / 2)
        rounding = _ROUNDING * level[:, None] * (np.abs(equalizer) ** 2).sum(axis=2)
        return bool((rounding > 1e-3 * noise_gain * self.built.noise.through(equalizer)[0]).any())

    @cached_property
    def forecaster(self) -> LinkForecaster:
        models, options = (self.channel, self.ideal, self.built), self.options
        return LinkForecaster(
            *models,
            self.transceiver,
            self.transceiver.unbiased_for(self.ideal.response),
            self.code,
            options.labels,
            options.true_feedback,
        )


def make_plan(scenario: Scenario) -> Plan:
    if scenario.binder:
        check_memory(scenario, len(scenario.binder.bonded_pairs))
    channel = with_ingress(build_channel(scenario), scenario)
    check_memory(scenario, channel.receivers, len(channel.taps))
    ideal = ToneModel.ideal(channel)
    problem = make_problem(scenario, ideal)
    built = ToneModel.as_built(channel) if scenario.run.engine == "time" else ideal
    problem = replace(problem, gain_response=built.response)
    if scenario.loading.against == "as-built":
        problem = replace(problem, loaded_against=built)
    scheme, rise_db = SCHEMES[scenario.link.scheme], 0.0
    if scenario.loading.target_rate_bps is None:
        design, loading = scheme.load(problem)
    else:
        rise_db, design, loading = largest_margin(scheme, problem, _target(scenario, channel))
    transceiver = scheme.transceiver(problem, design, loading)
    if "trellis" in scenario.link.code:
        transceiver = transceiver.with_bits(trellis_loading(transceiver.bits.T).T)
    code, dirty_paper = _code(scenario, transceiver.bits), None
    if scheme.feedback == "transmitter":
        gap = problem.gap * float(from_db(rise_db))
        dirty_paper = solve_dirty_paper(
            *without_sensors(problem), problem.limits, gap=gap
        ).rate_bits
    margin_db = scenario.loading.margin_db + rise_db
    return Plan(
        channel, ideal, built, design, transceiver, scenario.link, code, margin_db, dirty_paper
    )


def make_problem(scenario: Scenario, ideal: ToneModel) -> Problem:
    """The scenario's allocation problem, with loading against the ideal model."""
    _check_noise_range(ideal)
    return Problem(
        ideal=ideal,
        loaded_against=ideal,
        gain_response=ideal.response,
        feedback=SCHEMES[scenario.link.scheme].feedback,
        limits=power_limits(scenario, ideal.response.shape[2]),
        gap=float(from_db(scenario.loading.total_gap_db)),
        max_bits=scenario.loading.max_bits,
        solver=solve_annex if scenario.power.solver == "annex" else solve,
        truncate=scenario.power.masking == "truncate",
    )


def _target(scenario: Scenario, channel: Channel) -> int:
    """The target rate in bits a symbol."""
    pace, rate = channel.grid.symbol_rate_hz, scenario.loading.target_rate_bps or 0
    most = scenario.loading.max_bits * channel.lines * channel.grid.tones.size
    # The trellis code may drop one odd bit.
    bits = math.ceil(rate / pace * (1 - 1e-12)) + ("trellis" in scenario.link.code)
    if bits > most:
        raise InputError(
            f"loading.target_rate_bps: {rate:g} is more than the {most * pace:g} bit/s that the "
            "tones carry at loading.max_bits"
        )
    return bits


def _check_noise_range(ideal: ToneModel) -> None:
    levels = np.linalg.eigvalsh(ideal.noise.covariance)
    if (levels[:, -1] > from_db(_NOISE_RANGE_DB) * levels[:, 0]).any():
        raise InputError(
            f"noise.awgn_dbm_hz: lies over {_NOISE_RANGE_DB} dB under the alien noise, "
            "too far for double precision to whiten; raise it"
        )


def power_limits(scenario: Scenario, lines: int) -> PowerLimits:
    """The [power] section in watts."""
    power, grid = scenario.power, scenario.dmt.grid
    if isinstance(power.limit_dbm, tuple) and len(power.limit_dbm) != lines:
        raise InputError(f"power.limit_dbm: has {len(power.limit_dbm)} entries for {lines} lines")
    psd = mask_w_hz(scenario)
    mask = None if psd is None else np.outer(psd * grid.tone_spacing_hz, np.ones(lines))
    line_power = dbm_to_watts(power.limit_dbm) * np.ones(lines)
    return PowerLimits(line_power, total=power.constraint == "total", mask=mask)


def _code(scenario: Scenario, bits: Array) -> Code | None:
    """None for an uncoded link, or one that carries nothing. `bits`: (tones, streams)."""
    name, coding = scenario.link.code, scenario.coding
    if name == "none" or not bits.any():
        return None
    trellis, outer = "trellis" in name, "rs" in name
    return Code(
        trellis=trellis,
        codeword_bytes=coding.codeword_bytes,
        check_bytes=coding.check_bytes if outer else 0,
        depth=coding.interleaver_depth if outer else 1,
        scrambled=coding.scrambler,
        frame_bits=int(trellis_data_bits(bits.T) if trellis else bits.sum()),
    )
