"""From a scenario to the allocation problem that a scheme solves."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from linksim._arrays import Array, in_blocks
from linksim.allocation import PowerLimits, solve
from linksim.allocation.two_sided.annex import solve_annex
from linksim.channel.psd import mask_w_hz
from linksim.channel.sensors import sensor_lines
from linksim.errors import InputError
from linksim.scenario.model import Scenario
from linksim.tone_model.model import ToneModel
from linksim.transceiver.design import Problem
from linksim.transceiver.fec import CODES
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import dbm_to_watts, from_db

# The widest spread of noise levels on one tone that double precision can whiten.
_NOISE_RANGE_DB = 140


def equalizer_taps(scenario: Scenario) -> int:
    """The PTEQ's taps in use. The `tone` engine has no samples for them, and no ISI to cancel."""
    return scenario.link.equalizer_taps if scenario.run.engine == "time" else 1


def make_problem(scenario: Scenario, known: ToneModel, limits: PowerLimits) -> Problem:
    """The scenario's allocation problem, for a modem that takes `known` as the whole truth."""
    _check_noise_range(known)
    return Problem(
        known=known,
        loaded_against=known,
        gain_response=known.response,
        feedback=SCHEMES[scenario.link.scheme].feedback,
        limits=limits,
        gap=float(from_db(scenario.loading.total_gap_db)),
        max_bits=scenario.loading.max_bits,
        solver=solve_annex if scenario.power.solver == "annex" else solve,
        truncate=scenario.power.masking == "truncate",
        whole_bits=scenario.loading.directions == "whole-bits",
        sensor_lines=sensor_lines(scenario),
        pteq_taps=equalizer_taps(scenario),
    )


def _check_noise_range(known: ToneModel) -> None:
    noise = known.noise.covariance
    # Most noise is far inside the range, which a Cholesky factor shows faster than eigenvalues do.
    floor = np.einsum("kii->k", noise).real * from_db(20 - _NOISE_RANGE_DB)
    with contextlib.suppress(np.linalg.LinAlgError):
        if in_blocks(_has_factor, noise, floor).all():
            return
    levels = np.linalg.eigvalsh(noise)
    if (levels[:, -1] > from_db(_NOISE_RANGE_DB) * levels[:, 0]).any():
        raise InputError(
            f"noise.awgn_dbm_hz: lies over {_NOISE_RANGE_DB} dB under the alien noise, "
            "too far for double precision to whiten; raise it"
        )


def _has_factor(noise: Array, floor: Array) -> Array:
    factor = np.linalg.cholesky(noise - floor[:, None, None] * np.eye(noise.shape[1]))
    return np.asarray(np.isfinite(factor).all(axis=(1, 2)))


def power_limits(scenario: Scenario, lines: int, lengths_db: Sequence[float]) -> PowerLimits:
    """The [power] section in watts. `lengths_db` are those of lines that back off."""
    power, grid = scenario.power, scenario.dmt.grid
    if isinstance(power.limit_dbm, tuple) and len(power.limit_dbm) != lines:
        raise InputError(f"power.limit_dbm: has {len(power.limit_dbm)} entries for {lines} lines")
    psd = mask_w_hz(scenario, lengths_db)
    mask = None if psd is None else psd * grid.tone_spacing_hz * np.ones(lines)
    line_power = dbm_to_watts(power.limit_dbm) * np.ones(lines)
    return PowerLimits(line_power, total=power.constraint == "total", mask=mask)


def target_bits(scenario: Scenario, lines: int) -> int:
    """The target rate in bits a symbol."""
    grid = scenario.dmt.grid
    symbol_rate, rate = grid.symbol_rate_hz, scenario.loading.target_rate_bps or 0
    most = scenario.loading.max_bits * lines * grid.tones.size
    bits = math.ceil(rate / symbol_rate * (1 - 1e-12)) + CODES[scenario.link.code].spare_bits
    if bits > most:
        raise InputError(
            f"loading.target_rate_bps: {rate:g} is more than the {most * symbol_rate:g} bit/s "
            "that the tones carry at loading.max_bits"
        )
    return bits
