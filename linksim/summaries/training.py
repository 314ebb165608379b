"""What a trained modem believes, held against the truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.planning.diagnostics import estimation_errors_db
from linksim.planning.plan import Plan
from linksim.results.figures import Training
from linksim.transceiver.fec import CODES
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import to_db

# Beyond the allowance, this about triples the BER.
_OVERRATED_DB = 0.3


def believed_and_true_db(plan: Plan) -> tuple[Array | None, Array | None]:
    """(tones, streams): the SINR at the design point and between impulses; NaN where empty."""
    if plan.trained is None:
        return None, None
    loaded = plan.transceiver.bits > 0
    believed = np.where(loaded, -to_db(plan.trained.loaded.believed), np.nan)
    if plan.learned:
        # No model has the line that the modem learned.
        return believed, None
    return believed, np.where(loaded, -to_db(plan.predictor.error_power()), np.nan)


def training_summary(plan: Plan) -> Training | None:
    if (trained := plan.trained) is None:
        return None
    believed, true = believed_and_true_db(plan)
    assert believed is not None
    used, scenario = np.isfinite(believed), plan.scenario
    # The figures that need the truth stay None where it is not known.
    figures: dict[str, Any] = dict.fromkeys(Training.model_fields)
    figures["symbols"] = scenario.link.training_symbols
    figures["sinr_symbols"] = trained.sinr_symbols
    figures["believed_sinr_db"] = _mean(believed[used])
    figures["allowance_db"] = _mean(to_db(trained.loaded.allowance[used]))
    if true is None:
        return Training(**figures)
    errors_db = estimation_errors_db(plan, trained.training_precoder)
    figures["response_error_db"], figures["covariance_error_db"] = errors_db
    figures["true_sinr_db"] = _mean(true[used])
    square = _mean((believed - true)[used] ** 2)
    figures["sinr_error_rms_db"] = square and square**0.5
    # A scheme that sends otherwise than it loads cannot carry the bits of exact knowledge.
    loads = plan.given is None or plan.given.bits is None
    if loads and SCHEMES[scenario.link.scheme].sends_as_loaded:
        if scenario.loading.target_rate_bps is None:
            exact, usable = trained.exact.transceiver.bits, CODES[scenario.link.code].usable_bits
            lost = (usable(exact) if usable else exact).sum() - plan.transceiver.bits.sum()
            figures["rate_lost_bps"] = lost * plan.channel.grid.symbol_rate_hz
        else:
            figures["margin_lost_db"] = trained.exact.rise_db - trained.loaded.rise_db
    return Training(**figures)


def training_notes(plan: Plan, found: Training) -> Iterator[Note]:
    scenario, has_isi = plan.scenario, plan.truth.built.isi is not None
    if scenario.impulses:
        text = "The modem trained between impulses: none of them hit its pilots."
        yield Note(text, "trained-between-impulses")
    if scenario.channel.timing == "auto" and has_isi:
        text = (
            f"The modem did not learn its symbol timing: {plan.channel.timing} samples were chosen "
            "for it on the true channel."
        )
        yield Note(text, "timing-given")
    if plan.channel.front_end.clock:
        text = "The modem trains on the transmitter's clock, and meets the SFO only after that."
        yield Note(text, "trained-without-sfo")
    if plan.given and plan.given.equalizer is not None and plan.transceiver.feedback:
        text = "The modem measured the feedback filter for your equaliser anew."
        yield Note(text, "feedback-measured")
    if found.believed_sinr_db is None or found.true_sinr_db is None:
        return
    excess_db = found.believed_sinr_db - found.true_sinr_db
    if excess_db > (found.allowance_db or 0) + _OVERRATED_DB:
        text = (
            f"The modem overrates its SINR by {excess_db:.1f} dB on average, so its BER is higher "
            "than it believes. The cause is ISI that changes with the loading, or too few "
            "link.training_symbols."
        )
        yield Note(text, "sinr-overrated")
    if has_isi and (found.rate_lost_bps or 0) < 0:
        text = (
            "The trained modem loads more than one with as-built knowledge. Where ISI dominates "
            "the noise, the as-built design and its continuous rate are not upper bounds, and the "
            "extra bits may raise the BER: compare it with link.knowledge = 'as-built'."
        )
        yield Note(text, "trained-loads-more")


def _mean(values: Array) -> float | None:
    return float(values.mean()) if values.size else None
