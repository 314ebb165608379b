"""What a result says about the per-tone equaliser, or about the want of one."""

import numpy as np

from linksim.planning.plan import Plan
from linksim.units import to_db

_USUAL_TAPS = 4
# A third of a bit on every stream.
_WORTH_A_NOTE_DB = 1.0


def pteq_notes(plan: Plan) -> list[str]:
    taps, given = plan.scenario.link.equalizer_taps, plan.given
    if taps == 1:
        return _advice(plan)
    if plan.scenario.run.engine != "time":
        return ["link.equalizer_taps plays no part on the 'tone' engine: nothing leaks there."]
    if given and given.equalizer is not None and given.equalizer.shape[2] == plan.channel.receivers:
        return [
            "Your equaliser has one tap, so it stands behind linksim's own cancellation "
            f"(link.equalizer_taps = {taps}). `allocation.equalizer` is the two together."
        ]
    return []


def _advice(plan: Plan) -> list[str]:
    scenario, predictor, loaded = plan.scenario, plan.predictor, plan.transceiver.bits > 0
    taps = min(_USUAL_TAPS, scenario.dmt.cyclic_prefix + 1)
    if plan.built is plan.ideal or plan.given or taps == 1 or not loaded.any():
        return []
    lasting = predictor.ideal_error_power() + predictor.quantisation_power
    lost_db = np.mean(to_db(predictor.error_power()[loaded] / lasting[loaded]))
    if lost_db < _WORTH_A_NOTE_DB:
        return []
    if (clock := plan.channel.front_end.clock) and clock.tracking == "rotor":
        return [
            f"Interference costs the loaded streams {lost_db:.1f} dB of SINR on average. What the "
            "sliding window causes of it, front_end.clock_tracking = 'steered' removes."
        ]
    needs = {"link.knowledge": scenario.link.knowledge, "loading.against": scenario.loading.against}
    more = "".join(f" and {key} = 'as-built'" for key, value in needs.items() if value == "ideal")
    return [
        f"Leakage and interference cost the loaded streams {lost_db:.1f} dB of SINR on average. A "
        f"per-tone equaliser cancels those: try link.equalizer_taps = {taps}{more}."
    ]
