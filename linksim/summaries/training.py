"""What a trained modem believes, held against the truth."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation import whitener
from linksim.planning.plan import Plan
from linksim.results.figures import Training
from linksim.transceiver.fec import CODES
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import to_db

# Beyond the allowance, this about triples the BER.
_OVERRATED_DB = 0.3


def believed_and_true_db(plan: Plan) -> tuple[Array, Array] | tuple[None, None]:
    """(tones, streams): the SINR at the design point and between impulses; NaN where empty."""
    if plan.trained is None:
        return None, None
    loaded = plan.transceiver.bits > 0
    believed, true = plan.trained.loaded.believed, plan.predictor.error_power()
    return np.where(loaded, -to_db(believed), np.nan), np.where(loaded, -to_db(true), np.nan)


def training_summary(plan: Plan) -> Training | None:
    if (trained := plan.trained) is None:
        return None
    believed, true = believed_and_true_db(plan)
    assert believed is not None and true is not None
    used = np.isfinite(believed)
    response_db, covariance_db = _estimation_errors_db(plan, trained.pilots)
    scenario, exact_bits = plan.scenario, trained.exact.transceiver.bits
    if usable := CODES[scenario.link.code].usable_bits:
        exact_bits = usable(exact_bits)
    lost_bps = (exact_bits.sum() - plan.transceiver.bits.sum()) * plan.channel.grid.symbol_rate_hz
    loads = plan.given is None or plan.given.bits is None
    # If not, exact knowledge loads bits that the streams cannot carry.
    loads &= SCHEMES[scenario.link.scheme].sends_as_loaded
    targeted = scenario.loading.target_rate_bps is not None
    square = _mean((believed - true)[used] ** 2)
    return Training(
        symbols=scenario.link.training_symbols,
        sinr_symbols=trained.sinr_symbols,
        response_error_db=response_db,
        covariance_error_db=covariance_db,
        rate_lost_bps=lost_bps if loads and not targeted else None,
        margin_lost_db=trained.exact.rise_db - trained.loaded.rise_db
        if loads and targeted
        else None,
        believed_sinr_db=_mean(believed[used]),
        true_sinr_db=_mean(true[used]),
        sinr_error_rms_db=square and square**0.5,
        allowance_db=_mean(to_db(trained.loaded.allowance[used])),
    )


def overrating_notes(found: Training | None, interferes: bool = True) -> list[str]:
    if found is None or found.believed_sinr_db is None or found.true_sinr_db is None:
        return []
    excess_db = found.believed_sinr_db - found.true_sinr_db
    note = (
        f"The modem overrates its SINR by {excess_db:.1f} dB on average, so its BER is higher than "
        "it believes. Interference that follows the loading, or too few link.training_symbols, "
        "does that."
    )
    beyond = (
        "The trained modem loads more than one with as-built knowledge. Where the link's own "
        "interference rules, that design and its continuous rate are no bound, and the extra bits "
        "may be paid for in BER: compare it with link.knowledge = 'as-built'."
    )
    overrates = excess_db > (found.allowance_db or 0) + _OVERRATED_DB
    return [note] * overrates + [beyond] * (interferes and (found.rate_lost_bps or 0) < 0)


def _estimation_errors_db(plan: Plan, pilots: Array) -> tuple[float | None, float]:
    """Of H and of R, each on the median tone."""
    known, truth = plan.problem.known, plan.built.with_interference_of(pilots)
    estimate = known.noise.covariance
    combiner = plan.problem.with_combiner(
        np.broadcast_to(np.eye(estimate.shape[1]), estimate.shape)
    )
    response = combiner @ truth.response
    error, size = (
        np.linalg.norm(a, axis=(1, 2)) ** 2 for a in (known.response - response, response)
    )
    shares = error[size > 0] / size[size > 0]
    # Receivers that do not cooperate estimate nothing of what they share.
    whitening = whitener(estimate)
    true = truth.noise.between(combiner).covariance * (estimate != 0)
    ratios_db = to_db(np.abs(np.linalg.eigvalsh(whitening @ true @ whitening.conj().mT)))
    spread_db = float(np.median(np.sqrt((ratios_db**2).mean(axis=1))))
    return float(to_db(np.median(shares))) if shares.size else None, spread_db


def _mean(values: Array) -> float | None:
    return float(values.mean()) if values.size else None
