"""What a result says of its loading: the limits that it exceeds, and a user's own."""

from collections.abc import Iterator

import numpy as np

from linksim._note import Note
from linksim.channel.sensors import sensor_lines
from linksim.planning.diagnostics import delay_error, sinr_shortfall_db
from linksim.planning.plan import Plan
from linksim.readers.loading import stream_name
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import to_db, watts_to_dbm

# A precoder may have passed through single precision.
_ROUNDING = 1 + 1e-6
_SHORT_DB = 0.05


def limit_notes(plan: Plan) -> Iterator[Note]:
    """One for each kind of limit that the loading exceeds."""
    limits, bits, grid = plan.truth.limits, plan.transceiver.bits, plan.channel.grid
    sent = (np.abs(plan.transceiver.precoder) ** 2).sum(axis=2)
    power, allowed = sent.sum(axis=0), limits.line_power
    if limits.total:
        power, allowed = power.sum(keepdims=True), allowed.sum(keepdims=True)
    if count := int((power > _ROUNDING * allowed).sum()):
        line = int((power / allowed).argmax())
        who = "all lines together send" if limits.total else f"line {line + 1} sends"
        text = (
            f"The loading exceeds power.limit_dbm{f' on {count} lines' if count > 1 else ''}: "
            f"{who} {watts_to_dbm(power[line]):.2f} dBm, "
            f"{to_db(power[line] / allowed[line]):.2g} dB too much."
        )
        yield Note(text, "power-exceeded", warning=True)
    if limits.mask is not None and (over := sent > _ROUNDING * limits.mask).any():
        k, j = np.unravel_index((sent / limits.mask).argmax(), sent.shape)
        text = (
            f"The loading exceeds the mask on {over.any(axis=1).sum():,} tone(s), most on tone "
            f"{grid.tones[k]} of line {j + 1}, by {to_db(sent[k, j] / limits.mask[k, j]):.2g} dB."
        )
        yield Note(text, "mask-exceeded", warning=True)
    if (fuller := np.argwhere(bits > plan.scenario.loading.max_bits)).size:
        text = (
            f"The loading exceeds loading.max_bits on {len(fuller):,} stream(s), first on "
            f"{stream_name(grid.tones, fuller[0])}."
        )
        yield Note(text, "max-bits-exceeded", warning=True)


def loading_notes(plan: Plan) -> Iterator[Note]:
    """What became of sensors, and of a loading of the user's own."""
    name, given = plan.scenario.link.scheme, plan.given
    scheme, owned = SCHEMES[name], len(sensor_lines(plan.scenario))
    own_receiver = given is not None and given.equalizer is not None
    unowned = plan.channel.receivers - plan.channel.lines - owned
    if unowned and not (scheme.joint_receivers or own_receiver):
        text = (
            f"The receivers of {name!r} do not cooperate, so the sensors that "
            "channel.sensor_lines gives to no line are not used."
        )
        yield Note(text, "unused-sensors")
    if given is None:
        return
    receiver = "MMSE with decision feedback" if scheme.feedback else "linear MMSE"
    if not scheme.joint_receivers:
        receiver = "MMSE over each line and its own sensors" if owned else "one gain per line"
    if own_receiver:
        whose = "bits, precoder and equaliser are your own"
    elif given.precoder is None:
        whose = f"bits are your own, on the directions of {name!r} and at the power that they need"
    else:
        parts = "directions" if given.bits is None else "bits and precoder"
        whose = f"{parts} are your own, and the receiver is {receiver}"
    yield from given.notes
    yield Note(f"The {whose}. The continuous rate is the optimum of {name!r}.", "own-loading")
    if given.precoder is not None and plan.problem.whole_bits:
        text = "loading.directions has no effect with a precoder of your own."
        yield Note(text, "unused-setting")
    if given.bits is None:
        return
    if dropped := int((given.bits - plan.transceiver.bits).sum()):
        text = f"{dropped} bit(s) of the loading were dropped, which the trellis code cannot pair."
        yield Note(text, "bits-dropped")
    if plan.scenario.loading.target_rate_bps:
        text = "loading.target_rate_bps has no effect, since the bits are given."
        yield Note(text, "unused-setting")


def shortfall_notes(plan: Plan) -> Iterator[Note]:
    """Where a user's bits lack the SINR that they need, and a likely cause."""
    if plan.given is None or plan.given.bits is None:
        return
    bits, short_db = plan.transceiver.bits, sinr_shortfall_db(plan)
    if count := int((short_db > _SHORT_DB).sum()):
        worst = np.array(np.unravel_index(short_db.argmax(), bits.shape))
        text = (
            f"{count:,} of {(bits > 0).sum():,} streams lack the SINR that their bits need at this "
            f"gap and margin. The worst is {stream_name(plan.channel.grid.tones, worst)}, by "
            f"{short_db.max():.2f} dB."
        )
        yield Note(text, "sinr-short", warning=True)
        if plan.given.equalizer is not None and (delay := delay_error(plan)):
            text = (
                f"The equaliser is off by a delay of {delay:.1f} samples. linksim chooses the "
                "channel's delay and the receiver's timing itself, so design on the H that a "
                "loading function is given, or that `allocate` returns."
            )
            yield Note(text, "equalizer-delay", warning=True)
