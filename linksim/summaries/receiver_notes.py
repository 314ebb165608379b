"""Where a better receiver would carry more: one with as-built knowledge, or with a PTEQ."""

from collections.abc import Iterator

from linksim._note import Note
from linksim.planning.diagnostics import as_built_gain, interference_loss_db
from linksim.planning.plan import Plan

_USUAL_TAPS = 4
# A gain is worth a note from this share of the rate, or from a third of a bit on every stream.
_NOTED_SHARE, _NOTED_DB = 0.03, 1.0


def knowledge_notes(plan: Plan) -> Iterator[Note]:
    if plan.scenario.link.knowledge != "ideal":
        return
    if (gain := as_built_gain(plan, _NOTED_SHARE)) >= _NOTED_SHARE:
        # Where little is left, the ratio is too rough for a figure.
        more = f"some {gain:.0%} more" if gain < 5 else "far more"
        quantised = " and for the quantisation noise" if plan.truth.built.converters else ""
        text = (
            "The filters are designed for the per-tone model's noise. If they were designed for "
            f"what leaks through the real FFT window{quantised}, they would carry {more}: set "
            "link.knowledge = 'as-built'."
        )
        yield Note(text, "as-built-advised")


def pteq_notes(plan: Plan) -> Iterator[Note]:
    scenario, given, used = plan.scenario, plan.given, plan.transceiver.pteq_taps
    own = None if given is None else given.equalizer
    if used > 1 and own is not None and own.shape[2] == plan.channel.receivers:
        text = (
            "Your equaliser has one tap, so it stands behind linksim's own PTEQ "
            f"(link.equalizer_taps = {used}). `allocation.equalizer` is the two together."
        )
        yield Note(text, "own-equalizer-behind-pteq")
    taps = min(_USUAL_TAPS, scenario.dmt.cyclic_prefix + 1)
    if used > 1 or taps == 1 or given or plan.truth.built is plan.truth.ideal:
        return
    if not plan.transceiver.bits.any() or (lost_db := interference_loss_db(plan)) < _NOTED_DB:
        return
    cost = f"ISI, ICI and leakage cost the loaded streams {lost_db:.1f} dB of SINR on average."
    if (clock := plan.channel.front_end.clock) and clock.tracking == "rotor":
        remedy = "front_end.clock_tracking = 'steered' removes the part that the rotor causes."
        yield Note(f"{cost} {remedy}", "steering-advised")
        return
    needs = {"link.knowledge": scenario.link.knowledge, "loading.against": scenario.loading.against}
    more = "".join(f" and {key} = 'as-built'" for key, value in needs.items() if value == "ideal")
    remedy = f"A per-tone equaliser (PTEQ) cancels those: try link.equalizer_taps = {taps}{more}."
    yield Note(f"{cost} {remedy}", "pteq-advised")
