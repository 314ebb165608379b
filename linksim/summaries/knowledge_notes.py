"""What a result says about the modem's knowledge."""

from dataclasses import replace

import numpy as np

from linksim.allocation import whitener
from linksim.planning.plan import Plan
from linksim.scenario.model import LinkSection
from linksim.transceiver.design import continuous_bits
from linksim.transceiver.receivers import mmse_filters
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import from_db

_WORTH_A_NOTE = 0.03


def knowledge_notes(plan: Plan) -> list[str]:
    return [*_training_notes(plan), *_as_built_notes(plan)]


def _training_notes(plan: Plan) -> list[str]:
    scenario, link, channel = plan.scenario, plan.scenario.link, plan.channel
    if link.knowledge == "trained":
        notes = []
        if scenario.impulses:
            notes.append("The modem trained between impulses: none of them struck its pilots.")
        if scenario.channel.timing == "auto" and plan.built.isi is not None:
            notes.append(
                f"The modem did not learn its symbol timing: {channel.timing} samples were chosen "
                "for it on the true channel."
            )
        if plan.given and plan.given.equalizer is not None and plan.transceiver.feedback:
            notes.append("The modem measured the feedback filter for your equaliser anew.")
        return notes
    return [
        f"link.{key} plays no part without link.knowledge = 'trained'."
        for key in ("training_symbols", "training_seed")
        if getattr(link, key) != LinkSection.model_fields[key].default
    ]


def _as_built_notes(plan: Plan) -> list[str]:
    if plan.scenario.link.knowledge != "ideal" or (gain := _as_built_gain(plan)) < _WORTH_A_NOTE:
        return []
    # Where little is left, the ratio is too rough for a figure.
    more = f"some {gain:.0%} more" if gain < 5 else "far more"
    rounding = " and what the converters add" * bool(plan.built.converters)
    return [
        "The filters are made for the per-tone model's noise. Made for what leaks through the real "
        f"FFT window{rounding}, they would carry {more}: set link.knowledge = 'as-built'."
    ]


def _as_built_gain(plan: Plan) -> float:
    """The share of rate that other filters would add, at the same Φ; 0 if it is plainly small."""
    scenario, transceiver, design = plan.scenario, plan.transceiver, plan.design
    scheme, bits = SCHEMES[scenario.link.scheme], transceiver.bits
    whitens = (scheme.two_sided or scheme.feedback == "receiver") and plan.channel.receivers > 1
    if not whitens or plan.built is plan.ideal or plan.given or scenario.loading.against == "ideal":
        return 0.0
    # Most links end here, on figures that are at hand: no filter wins back more than was lost.
    ideal = plan.ideal.noise.variance_through(transceiver.equalizer)
    built = plan.predictor.error_power()
    if np.log2(built[ideal > 0] / ideal[ideal > 0]).sum() <= _WORTH_A_NOTE / 2 * bits.sum():
        return 0.0
    known = plan.built.with_interference_of(transceiver.precoder)
    rise = float(from_db(plan.margin_db - scenario.loading.margin_db))
    problem = replace(plan.problem, known=known, gap=plan.problem.gap * rise)

    directions, power = design.directions, design.power
    if scheme.feedback:
        filters = mmse_filters(problem, directions, power)
        better = continuous_bits(problem, directions, filters, power, scheme.feedback)
    else:
        precoder = directions * np.sqrt(power)[:, None, :]
        arriving = whitener(known.noise.covariance) @ known.response @ precoder
        better = np.log2(1 + np.linalg.svdvals(arriving) ** 2 / problem.gap)
    now = continuous_bits(problem, directions, design.filters, power, scheme.feedback)
    now, better = (np.minimum(each, problem.max_bits).sum() for each in (now, better))
    return float(better / now - 1)
