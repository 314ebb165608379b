"""A scenario's transceiver: the scheme's own, or one around what the user gave."""

from dataclasses import replace

import numpy as np

from linksim.allocation import Loading
from linksim.errors import InputError
from linksim.planning.problem import target_bits
from linksim.readers.loading import GivenLoading, stream_name
from linksim.scenario.model import Scenario
from linksim.transceiver.design import Design, Problem, continuous_bits
from linksim.transceiver.given import as_given, on_directions
from linksim.transceiver.loading import power_for
from linksim.transceiver.receivers import mmse_filters
from linksim.transceiver.schemes.scheme import Scheme
from linksim.transceiver.target_rate import largest_margin
from linksim.transceiver.transceiver import Transceiver
from linksim.units import from_db, to_db

# A precoder in the wrong unit (unit columns, √mW, a PSD) is off by 30 dB or more.
_WRONG_POWER_DB = 25
_WRONG_SINR_DB = 15
_WRONG_GAIN = 5


def design_transceiver(
    scenario: Scenario, scheme: Scheme, problem: Problem, given: GivenLoading | None
) -> tuple[float, Design, Transceiver]:
    """The dB by which a target rate raised the gap, the scheme's optimum, and the transceiver."""
    if given is None:
        rise_db, design, loading = _load(scenario, scheme, problem)
        return rise_db, design, scheme.transceiver(problem, design, loading)
    try:
        _check_fit(scenario, scheme, given)
        if given.precoder is None:
            return 0.0, *_for_bits(scenario, scheme, problem, given)
        if given.bits is not None:
            transceiver = as_given(scheme, problem, given.bits, given.precoder, given.equalizer)
            if given.equalizer is not None:
                _check_gain(problem, transceiver)
            return 0.0, scheme.design(problem), transceiver
    except InputError as error:
        raise InputError(f"{given.origin}: {error}") from None
    theirs = on_directions(scheme, given.precoder)
    rise_db, design, loading = _load(scenario, theirs, problem)
    optimum = scheme.design(replace(problem, gap=problem.gap * float(from_db(rise_db))))
    return rise_db, optimum, theirs.transceiver(problem, design, loading)


def _load(scenario: Scenario, scheme: Scheme, problem: Problem) -> tuple[float, Design, Loading]:
    if scenario.loading.target_rate_bps is None:
        return 0.0, *scheme.load(problem)
    return largest_margin(scheme, problem, target_bits(scenario, problem.known.response.shape[2]))


def _for_bits(
    scenario: Scenario, scheme: Scheme, problem: Problem, given: GivenLoading
) -> tuple[Design, Transceiver]:
    """The user's bits on the scheme's directions, at the power that they need."""
    assert given.bits is not None
    design, usual = scheme.load(problem)
    loading = power_for(problem, design, given.bits, usual)
    transceiver = scheme.transceiver(problem, design, loading)
    # A triangular factor has its empty columns last, wherever the empty streams were.
    sent, meant = np.linalg.norm(transceiver.precoder, axis=1), np.sqrt(loading.power)
    for at in np.argwhere((given.bits > 0) & (sent <= 1e-9 * meant))[:1]:
        raise InputError(
            f"'bits' loads {stream_name(scenario.dmt.grid.tones, at)}, where the scheme "
            f"{scenario.link.scheme!r} has no direction that gets through; leave it empty, or "
            "give a 'precoder' too"
        )
    return design, transceiver


def _check_fit(scenario: Scenario, scheme: Scheme, given: GivenLoading) -> None:
    if given.precoder is None and scenario.loading.target_rate_bps is not None:
        raise InputError("'bits' fixes the rate, so loading.target_rate_bps cannot; keep one")
    if given.precoder is not None and not scheme.two_sided:
        _, lines, streams = given.precoder.shape
        if streams != lines:
            raise InputError(
                f"'precoder' has {streams} stream(s); expected {lines}, since the scheme "
                f"{scenario.link.scheme!r} gives each line one"
            )


def check_precoder_unit(problem: Problem, given: GivenLoading) -> None:
    """Refuses a precoder whose power is absurd. `problem` must know the ideal model."""
    if given.bits is None or given.precoder is None or not (loaded := given.bits > 0).any():
        return
    precoder, limits = given.precoder * loaded[:, None, :], problem.limits
    allowed = limits.line_power
    if limits.mask is not None:
        allowed = np.minimum(allowed, limits.mask.sum(axis=0))
    excess_db = float(to_db((np.abs(precoder) ** 2).sum() / allowed.sum()))
    # Any power is plausible if it is what the bits need.
    filters = mmse_filters(problem, precoder, ones := np.ones(loaded.shape))
    supported = continuous_bits(problem, precoder, filters, ones, problem.feedback)[loaded]
    spare_db = np.median(to_db((2**supported - 1) / (2.0 ** given.bits[loaded] - 1)))
    if abs(excess_db) > _WRONG_POWER_DB and spare_db * np.sign(excess_db) > _WRONG_SINR_DB:
        raise InputError(
            f"{given.origin}: 'precoder' sends {abs(excess_db):.0f} dB "
            f"{'more' if excess_db > 0 else 'less'} than the limits allow, so its unit looks "
            "wrong; with 'bits', expected √W per tone for unit-power points. Without 'bits', only "
            "its directions count"
        )


def _check_gain(problem: Problem, transceiver: Transceiver) -> None:
    if not (loaded := transceiver.bits > 0).any():
        return
    wanted = transceiver.wanted_gain[loaded]
    error = np.einsum("kss->ks", transceiver.residual(problem.gain_response))[loaded]
    gain = np.median(np.abs(1 + error / wanted))
    if not 1 / _WRONG_GAIN < gain < _WRONG_GAIN:
        raise InputError(
            f"the gain of a typical stream, equalizer @ H @ precoder, is {gain:.3g}, so the unit "
            "of 'equalizer' looks wrong; expected a gain of about 1"
        )
