"""What a result says in words, before anything is measured."""

from collections.abc import Iterable, Sequence

import numpy as np

from linksim import standards
from linksim.channel.sensors import sensor_lines
from linksim.planning.plan import Plan
from linksim.readers.loading import stream_name
from linksim.results.figures import Predicted
from linksim.scenario.channel_sections import CommonMode, names_psd_file
from linksim.scenario.model import Coding, Power, Scenario
from linksim.simulation.chain import Chain
from linksim.simulation.recording import unrepeatable_points
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import to_db, watts_to_dbm

_USUAL_NOTCH = Power.model_fields["notch_dbm_hz"].default
# A precoder may have passed through single precision.
_ROUNDING = 1 + 1e-6
_SHORT_DB = 0.05
_DELAY_STEPS = 16


def limit_notes(plan: Plan) -> list[str]:
    """One for each kind of limit that the loading exceeds."""
    notes, limits, bits, grid = [], plan.limits, plan.transceiver.bits, plan.channel.grid
    sent = (np.abs(plan.transceiver.precoder) ** 2).sum(axis=2)
    power, allowed = sent.sum(axis=0), limits.line_power
    if limits.total:
        power, allowed = power.sum(keepdims=True), allowed.sum(keepdims=True)
    if count := int((power > _ROUNDING * allowed).sum()):
        line = int((power / allowed).argmax())
        who = "all lines together send" if limits.total else f"line {line + 1} sends"
        notes.append(
            f"The loading exceeds power.limit_dbm{f' on {count} lines' * (count > 1)}: {who} "
            f"{watts_to_dbm(power[line]):.2f} dBm, "
            f"{to_db(power[line] / allowed[line]):.2g} dB too much."
        )
    if limits.mask is not None and (over := sent > _ROUNDING * limits.mask).any():
        k, j = np.unravel_index((sent / limits.mask).argmax(), sent.shape)
        notes.append(
            f"The loading exceeds the mask on {over.any(axis=1).sum():,} tone(s), most on tone "
            f"{grid.tones[k]} of line {j + 1}, by {to_db(sent[k, j] / limits.mask[k, j]):.2g} dB."
        )
    if (fuller := np.argwhere(bits > plan.scenario.loading.max_bits)).size:
        notes.append(
            f"The loading exceeds loading.max_bits on {len(fuller):,} stream(s), first on "
            f"{stream_name(grid.tones, fuller[0])}."
        )
    return notes


def loading_notes(plan: Plan) -> list[str]:
    """What became of a loading of the user's own, and of sensors."""
    name, given, bits = plan.scenario.link.scheme, plan.given, plan.transceiver.bits
    scheme, notes = SCHEMES[name], []
    own_receiver = given is not None and given.equalizer is not None
    owned = len(sensor_lines(plan.scenario))
    unheard = plan.channel.receivers - plan.channel.lines - owned
    if unheard and not (scheme.joint_receivers or own_receiver):
        notes.append(
            f"The receivers of {name!r} do not cooperate, so the sensors that "
            "channel.sensor_lines gives to no line go unheard."
        )
    if given is None:
        return notes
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
    notes += [*given.notes, f"The {whose}. The continuous rate is the optimum of {name!r}."]
    if given.precoder is not None and plan.problem.whole_bits:
        notes.append("loading.directions plays no part with a precoder of your own.")
    if given.bits is None:
        return notes
    if dropped := int((given.bits - bits).sum()):
        notes.append(
            f"{dropped} bit(s) of the loading were dropped, which the trellis code cannot pair."
        )
    if plan.scenario.loading.target_rate_bps:
        notes.append("loading.target_rate_bps plays no part, since the bits are given.")
    return notes


def shortfall_notes(plan: Plan) -> list[str]:
    """Where a user's bits lack the SINR that they need, and a likely cause."""
    bits, notes = plan.transceiver.bits, []
    if plan.given is None or plan.given.bits is None:
        return []
    needed_db = plan.scenario.loading.total_gap_db + to_db(2.0**bits - 1)
    short_db = needed_db + to_db(plan.predictor.error_power())
    if count := int((short_db > _SHORT_DB).sum()):
        worst = np.array(np.unravel_index(short_db.argmax(), bits.shape))
        notes.append(
            f"{count:,} of {(bits > 0).sum():,} streams lack the SINR that their bits need at this "
            f"gap and margin, most on {stream_name(plan.channel.grid.tones, worst)}, by "
            f"{short_db.max():.2f} dB."
        )
        if plan.given.equalizer is not None and (delay := _delay_error(plan)):
            notes.append(
                f"The equaliser is off by a delay of {delay:.1f} samples. linksim chooses the "
                "channel's delay and the receiver's timing itself, so design on the H of a loading "
                "function's model, or of `allocate`."
            )
    return notes


def _delay_error(plan: Plan) -> float | None:
    """The delay in samples that explains the streams' phase errors, if one does."""
    transceiver, grid = plan.transceiver, plan.channel.grid
    gains = np.einsum(
        "ksr,krs->ks", transceiver.equalizer, plan.built.response @ transceiver.precoder
    )
    phasors = np.zeros(_DELAY_STEPS * grid.fft_size, complex)
    phasors[grid.tones] = (np.exp(1j * np.angle(gains)) * (gains != 0)).sum(axis=1)
    fit = np.fft.ifft(phasors, norm="forward").real / max(int(np.count_nonzero(gains)), 1)
    delay = np.fft.fftfreq(fit.size, 1 / grid.fft_size)[fit.argmax()]
    return float(delay) if fit.max() > 0.9 > fit[0] else None


def repeatability_notes(chain: Chain) -> list[str]:
    return [
        f"The stage at {point} gave two answers for one symbol, so these counts depend on how the "
        "run was cut up, and cannot be repeated. Draw its random numbers from `first`, and declare "
        "its memory: see linksim.Stage."
        for point in unrepeatable_points(chain)
    ]


def promise_notes(predicted: Predicted, warnings: Sequence[str]) -> list[str]:
    if warnings:
        return [f"The prediction does not hold. {each}" for each in warnings]
    note = (
        "The predicted BER after decoding promises nothing here, and may be off by any factor: "
        "its method needs errors that are Gaussian and independent between streams, or codewords "
        "that fail often enough to be drawn."
    )
    return [note] * (predicted.ber_accuracy is None)


def stage_notes(functions: Iterable[str]) -> list[str]:
    points = [key.removeprefix("stages.") for key in functions if key.startswith("stages.")]
    note = (
        f"The chain has stages at {', '.join(points)}. Predictions are for the link without them."
    )
    return [note] * bool(points)


def scenario_notes(scenario: Scenario, predicted: Predicted, symbols: int) -> list[str]:
    notes, mask = [], scenario.power.mask
    named = isinstance(mask, str) and mask != "none" and not names_psd_file(mask)
    if named and not standards.mask(str(mask)).verified:
        notes.append(f"power.mask = {mask} is unverified against its Recommendation.")
    for key, look_up in (("profile", standards.profile), ("band_plan", standards.band_plan)):
        if not look_up(name := getattr(scenario.dmt, key)).verified:
            notes.append(f"dmt.{key} = {name} is unverified against its Recommendation.")
    if not predicted.converged:
        notes.append(
            f"The allocator did not converge: its rate may lie {predicted.duality_gap:.1e} "
            "(relative) under the optimum. The allocation is still feasible."
        )
    if scenario.power.masking == "truncate":
        notes.append("The duality gap is that of the optimum before truncation by the mask.")
    if scenario.loading.target_rate_bps and predicted.loading_margin_db < 0:
        notes.append("loading.target_rate_bps is reached only at a negative margin.")
    if predicted.rate_loaded_bps == 0:
        few = ", or too few for the trellis code to end in" * ("trellis" in scenario.link.code)
        notes.append(f"No stream has the SINR for one bit{few}, so nothing is sent.")
    if scenario.power.notch_dbm_hz != _USUAL_NOTCH and not scenario.power.notches_hz:
        notes.append("power.notch_dbm_hz plays no part without power.notches_hz.")
    if scenario.power.notching != "tones" and not scenario.power.notches_hz:
        notes.append("power.notching plays no part without power.notches_hz.")
    elif scenario.power.notching != "tones" and not scenario.dmt.transmit_window:
        notes.append(
            "power.notching = 'spectrum' costs rate far from the notches too, since sidelobes fall "
            "slowly. A dmt.transmit_window wins much of it back."
        )
    if scenario.common_mode != CommonMode() and not scenario.models_common_mode:
        notes.append("[common_mode] plays no part without binder.common_mode_sensors.")
    if any(t.start_s * scenario.dmt.grid.symbol_clock_hz >= symbols for t in scenario.impulses):
        notes.append("Some impulses start only after the run's last symbol.")
    unused = {
        "none": "codeword_bytes check_bytes interleaver_depth scrambler",
        "trellis": "check_bytes interleaver_depth",
    }
    for key in unused.get(scenario.link.code, "").split():
        if getattr(scenario.coding, key) != getattr(Coding(), key):
            notes.append(f"coding.{key} plays no part with link.code = {scenario.link.code}.")
    if predicted.ber > max(2 * predicted.ber_ideal, 1e-15) and not scenario.impulses:
        cause = (
            "the channel outlasts the cyclic prefix, or unsynchronised noise leaks between tones"
        )
        if scenario.front_end.given:
            cause = "it knows no front end, no leakage and no interference"
        notes.append(
            f"The per-tone model is too hopeful here: {cause}. The as-built figure counts that."
        )
    if boost := scenario.run.noise_boost_db:
        rounds = scenario.front_end.dac_bits or scenario.front_end.adc_bits
        which = "All noise" + " but the converters'" * bool(rounds)
        notes.append(
            f"{which} was {'raised' if boost > 0 else 'lowered'} by {abs(boost):g} dB after "
            "loading (run.noise_boost_db); at 0 the link is at its design point."
        )
    return notes
