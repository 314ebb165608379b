"""What a result says of its scenario, its stages and the standing of its prediction."""

from collections.abc import Iterator

from linksim import standards
from linksim._note import Note
from linksim.planning.plan import Plan
from linksim.results.figures import Predicted
from linksim.scenario.channel_sections import CommonMode, names_psd_file
from linksim.scenario.model import Scenario
from linksim.simulation.chain import Chain
from linksim.simulation.recording import unrepeatable_points
from linksim.simulation.sample_blocks.stages import StageBlock
from linksim.transceiver.fec import CODES
from linksim.verdict.expectation import Expectation


def validity_notes(expected: Expectation) -> Iterator[Note]:
    for each in expected.at_slicer.warnings:
        yield Note(f"The prediction does not hold. {each}", each.code, warning=True)
    if expected.accuracy is None and not expected.at_slicer.warnings:
        text = (
            "The predicted BER after decoding has no error bound here, and may be off by any "
            "factor. Its method needs errors that are Gaussian and independent between streams, "
            "or codewords that fail often enough to be sampled."
        )
        yield Note(text, "no-error-bound", warning=True)


def block_notes(plan: Plan, scenario: Scenario) -> Iterator[Note]:
    blocks = plan.truth.line.blocks
    stages = [block.point for block in blocks if isinstance(block, StageBlock)]
    if stages:
        text = f"The chain has stages at {', '.join(stages)}. The prediction leaves them out."
        yield Note(text, "stages", warning=True)
    if plan.trained and (missed := [b.point for b in blocks if b not in plan.trained.sounded]):
        text = (
            f"The training pilots did not go through the stages at {', '.join(missed)}, so the "
            "modem has not adapted to them. New runs train through those from 'precoded' to 'fft'."
        )
        yield Note(text, "stages-not-trained", warning=True)
    behind = [block.name for block in blocks if block.point == "rx"]
    if plan.channel.front_end.clock:
        behind.insert(0, "front_end.clock_offset_ppm")
    if scenario.run.save_waveforms and behind:
        text = (
            f"The saved rx is the signal at the end of the line, ahead of {', '.join(behind)}. "
            "linksim.trace has the signal that the FFT gets."
        )
        yield Note(text, "waveforms-ahead")


def repeatability_notes(chain: Chain) -> Iterator[Note]:
    for point in unrepeatable_points(chain):
        text = (
            f"The stage at {point} gave two answers for one symbol, so these counts depend on how "
            "the run was cut up, and cannot be repeated. Draw its random numbers from `first`, and "
            "declare its memory: see linksim.Stage."
        )
        yield Note(text, "stage-not-repeatable", warning=True)


def scenario_notes(
    scenario: Scenario, predicted: Predicted, expected: Expectation, ideal_ber: float
) -> Iterator[Note]:
    """`ideal_ber` is the per-tone model's, at the slicer."""
    yield from _unverified_notes(scenario)
    yield from _allocation_notes(scenario, predicted)
    for key, condition in _unused_keys(scenario):
        yield Note(f"{key} has no effect {condition}.", "unused-setting")
    end_s = expected.symbols / scenario.dmt.grid.symbol_clock_hz
    if any(train.start_s >= end_s for train in scenario.impulses):
        yield Note("Some impulses start only after the run's last symbol.", "late-impulses")
    if expected.slicer_ber > max(2 * ideal_ber, 1e-15) and not scenario.impulses:
        cause = "ISI beyond the cyclic prefix, and the leakage of unsynchronised noise"
        if scenario.front_end.given:
            cause = "the front end, ISI and the leakage of noise"
        text = (
            f"The per-tone model is too optimistic here, since it leaves out {cause}. The as-built "
            "prediction counts them."
        )
        yield Note(text, "ideal-too-optimistic")
    if boost := scenario.run.noise_boost_db:
        quantises = scenario.front_end.dac_bits or scenario.front_end.adc_bits
        which = "All noise but the quantisation noise" if quantises else "All noise"
        text = (
            f"{which} was {'raised' if boost > 0 else 'lowered'} by {abs(boost):g} dB after "
            "loading (run.noise_boost_db); at 0 the link is at its design point."
        )
        yield Note(text, "noise-boost")


def _unverified_notes(scenario: Scenario) -> Iterator[Note]:
    mask = scenario.power.mask
    named = isinstance(mask, str) and mask != "none" and not names_psd_file(mask)
    if named and not standards.mask(str(mask)).verified:
        text = f"power.mask = {mask} is unverified against its Recommendation."
        yield Note(text, "unverified-mask")
    for key, look_up in (("profile", standards.profile), ("band_plan", standards.band_plan)):
        if not look_up(name := getattr(scenario.dmt, key)).verified:
            text = f"dmt.{key} = {name} is unverified against its Recommendation."
            yield Note(text, f"unverified-{key.replace('_', '-')}")


def _allocation_notes(scenario: Scenario, predicted: Predicted) -> Iterator[Note]:
    power = scenario.power
    if not predicted.converged:
        text = (
            f"The allocator did not converge: its rate may lie {predicted.duality_gap:.1e} "
            "(relative) under the optimum. The allocation still keeps to the limits."
        )
        yield Note(text, "not-converged")
    if power.masking == "truncate":
        text = "The duality gap is that of the optimum before truncation by the mask."
        yield Note(text, "truncated")
    if scenario.loading.target_rate_bps and predicted.loading_margin_db < 0:
        text = "loading.target_rate_bps is reached only at a negative margin."
        yield Note(text, "negative-margin")
    if predicted.rate_loaded_bps == 0:
        few = ", or too few have it for the code" if CODES[scenario.link.code].usable_bits else ""
        yield Note(f"No stream has the SINR for one bit{few}, so nothing is sent.", "nothing-sent")
    if power.notching != "tones" and power.notches_hz and not scenario.dmt.transmit_window:
        text = (
            "power.notching = 'spectrum' costs rate far from the notches too, since sidelobes fall "
            "slowly. A dmt.transmit_window wins much of it back."
        )
        yield Note(text, "window-advised")


def _unused_keys(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """The keys that were changed from their defaults to no effect, and why."""
    link = scenario.link
    idle = {f"coding.{key}": f"with link.code = {link.code}" for key in CODES[link.code].idle_keys}
    if not scenario.power.notches_hz:
        idle |= dict.fromkeys(("power.notch_dbm_hz", "power.notching"), "without power.notches_hz")
    if link.knowledge != "trained":
        keys = "link.training_symbols", "link.training_seed"
        idle |= dict.fromkeys(keys, "without link.knowledge = 'trained'")
    if scenario.front_end.clock_offset_ppm is None:
        idle["front_end.clock_tracking"] = "without front_end.clock_offset_ppm"
    if scenario.run.engine != "time":
        idle["link.equalizer_taps"] = "on the 'tone' engine, where nothing leaks between tones"
    for key, condition in idle.items():
        section, name = getattr(scenario, key.split(".")[0]), key.split(".")[1]
        if getattr(section, name) != type(section).model_fields[name].default:
            yield key, condition
    if scenario.common_mode != CommonMode() and not scenario.models_common_mode:
        yield "[common_mode]", "without binder.common_mode_sensors"
