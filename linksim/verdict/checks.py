"""Whether a measurement meets its prediction: every check, and what each one found.

- SINR: the error power at the slicers, on average and on each stream.
- Noise: under importance sampling, the noise power that its weights assume.
- BER: the interval of the errors at the slicers.
- Decoder: things that no working decoder does, and the BER after decoding.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim._note import Note
from linksim.montecarlo.statistics import (
    EVIDENCE_FACTOR,
    VERDICT_CONFIDENCE,
    Verdict,
    is_evidence,
    judge,
    misses,
)
from linksim.montecarlo.tally import Tally
from linksim.readers.loading import stream_name
from linksim.simulation.chain import Chain
from linksim.simulation.codec import Decoded
from linksim.simulation.importance.sampler import Weighted
from linksim.simulation.sample_blocks.converters import any_clipped
from linksim.units import to_db
from linksim.verdict.advice import advice
from linksim.verdict.expectation import Expectation
from linksim.verdict.tolerance import PowerTolerance, error_tolerance, noise_tolerance

BEFORE_DECODING = "ber before decoding"
RISK = 1 - VERDICT_CONFIDENCE
"""The chance of a false alarm from one check of a BER. A check of a power has a tenth of it."""


@dataclass(frozen=True, eq=False)
class PowerCheck:
    """Measured over predicted power."""

    ratios: Array
    """Of the streams that can be compared."""
    bounds: tuple[float, float]
    """What chance allows their mean."""
    fault: str | None


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: Verdict
    basis: str
    tally: Tally
    """What was judged: without its weights, if they proved wrong."""
    sinr: PowerCheck | None
    notes: tuple[Note, ...] = ()
    """The reasons: the checks that failed, how to get more errors, or the validity warnings."""


def judge_tally(tally: Tally, chain: Chain, expected: Expectation, risk: float = RISK) -> Judgement:
    link = chain.link
    basis = BEFORE_DECODING if link.code else "ber"
    run = expected.predictor, expected.noise_gain, expected.symbols
    tolerance = error_tolerance(*run, clipped=any_clipped(tally))
    sinr = _power_check(tolerance, tally["error_energy"], tally.symbols, chain, risk)
    if expected.slicer_accuracy is None or not all(block.predicted for block in link.blocks):
        return Judgement("not predicted", basis, tally, sinr, expected.at_slicer.warnings)

    faults = []
    if sinr and sinr.fault:
        faults.append(f"The SINR check failed: the error power at the slicer {sinr.fault}.")
    noise = _noise_check(tally, chain, expected, risk)
    if noise and noise.fault:
        faults.append(
            f"The noise check failed: the noise that importance sampling saw {noise.fault}. Its "
            "weights are then wrong, so the BER is the plain count."
        )
        tally = tally.without("weighted")

    sliced, verdict = chain.slicer_estimate(tally), None
    ber, accuracy = expected.slicer_ber, expected.slicer_accuracy
    # Behind the weights, the plain count can still object.
    for estimate in filter(None, (sliced, sliced.count)):
        allowed = estimate.interval(1 - risk, expected.at_slicer.burst_errors)
        found = judge(estimate.interval(1 - risk), allowed, ber, accuracy)
        verdict = verdict or found
        if found == "disagrees":
            where = " before decoding" if link.code else ""
            faults.append(f"The BER check failed{where}: {_miss(allowed, ber)}.")
            break
    slack = (0.0, 0.0) if sliced.counted else _noise_slack(noise, ber)
    low, high = sliced.interval(1 - risk)
    widened = low * math.exp(-slack[0]), high * math.exp(min(slack[1], 700))
    if verdict == "agrees" and not is_evidence(widened, ber):
        verdict = "too few errors"

    if decoder := _decoder_faults(tally, chain, expected, risk):
        basis = basis if faults else "ber"
    if faults or decoder:
        notes = tuple(Note(fault, "check-failed", warning=True) for fault in faults + decoder)
        return Judgement("disagrees", basis, tally, sinr, notes)
    if verdict == "agrees" and chain.estimate(tally).bits:
        return Judgement("agrees", basis, tally, sinr)
    if accuracy >= EVIDENCE_FACTOR - 1:
        text = "The prediction's error bound is too wide here for any run to confirm it."
    elif verdict != "agrees" and sliced.bits:
        text = advice(sliced, tally.symbols, link, expected, tolerance, max(slack))
    else:
        return Judgement("too few errors", basis, tally, sinr)
    note = Note(text, "too-few-errors", warning=True)
    return Judgement("too few errors", basis, tally, sinr, (note,))


def _power_check(
    tolerance: PowerTolerance, energy: Array, symbols: int, chain: Chain, risk: float
) -> PowerCheck | None:
    checked = tolerance.checked
    if not checked.any():
        return None
    ratios = np.divide(energy / symbols, tolerance.power, out=np.ones(checked.shape), where=checked)
    mean, bounds = float(ratios[checked].mean()), tolerance.mean_bounds(symbols, risk / 10)
    low, high = tolerance.stream_bounds(symbols, risk / 10)
    fault, strays = None, checked & ~((low <= ratios) & (ratios <= high))
    if not bounds[0] <= mean <= bounds[1]:
        fault = f"is on average {_stray(mean, *bounds)}"
    elif strays.any():
        at = np.argwhere(strays)[np.abs(to_db(ratios[strays])).argmax()]
        worst = _stray(*(float(array[tuple(at)]) for array in (ratios, low, high)))
        where = stream_name(chain.link.channel.grid.tones, at)
        fault = f"is out of range on {strays.sum():,} stream(s); on {where} it is {worst}"
    return PowerCheck(ratios[checked], bounds, fault)


def _stray(ratio: float, low: float, high: float) -> str:
    side, allowed = ("under", low) if ratio < low else ("over", high)
    return (
        f"{abs(to_db(ratio)):.2f} dB {side} what was expected, where chance allows "
        f"{abs(to_db(allowed)):.2f} dB"
    )


def _noise_check(
    tally: Tally, chain: Chain, expected: Expectation, risk: float
) -> PowerCheck | None:
    weighted, assumed = tally.group("weighted", Weighted), chain.link.settings.assumed_noise
    if weighted is None or assumed is None or not weighted.noise_symbols:
        return None
    gain = chain.link.settings.noise_gain
    tolerance = noise_tolerance(expected.predictor, gain, gain * assumed[0])
    energy = np.asarray(weighted.noise_energy)
    return _power_check(tolerance, energy, weighted.noise_symbols, chain, risk)


def _noise_slack(noise: PowerCheck | None, ber: float) -> tuple[float, float]:
    """In nepers: how far the BER would fall and rise over the noise levels that the check allows.

    Weighted errors hardly follow the real noise, so only that check ties them to it.
    """
    if noise is None:
        return math.inf, math.inf
    # How steeply a Gaussian tail of this size follows the noise's power.
    slope = (special.ndtri(min(max(ber, 1e-300), 0.5)) ** 2 + 1) / 2
    with np.errstate(divide="ignore"):
        most, least = np.log(noise.ratios.mean() / np.array(noise.bounds))
    return float(slope * max(-least, 0)), float(slope * max(most, 0))


def _decoder_faults(tally: Tally, chain: Chain, expected: Expectation, risk: float) -> list[str]:
    code, decoded = chain.link.code, tally.group("decoded", Decoded)
    if code is None or decoded is None:
        return []
    interval, faults = chain.estimate(tally).interval(1 - risk), []
    sliced = chain.slicer_estimate(tally).interval(1 - risk)[1]
    overhead = int(chain.link.bits.sum()) / code.payload_bits
    if decoded.failed_needlessly:
        faults.append(
            f"The decoder check failed: {decoded.failed_needlessly:,} codewords came out wrong, "
            "though they had no more wrong bytes than the code corrects."
        )
    elif decoded.bad_paths:
        faults.append(
            "The decoder check failed: the Viterbi decoder chose paths that fit the received "
            "points far worse than those that were sent."
        )
    elif interval[0] > max(min(code.max_amplification * overhead * sliced, 0.5), 3 * sliced):
        faults.append(
            f"The decoder check failed: no working decoder turns a BER of at most {sliced:.1e} "
            f"into one of at least {interval[0]:.1e}."
        )
    ber, accuracy = expected.ber, expected.accuracy
    if accuracy is not None and misses(interval, ber, accuracy):
        faults.append(f"The BER check failed after decoding: {_miss(interval, ber)}.")
    return faults


def _miss(interval: tuple[float, float], ber: float) -> str:
    return f"{ber:.2e} was predicted, and the run shows {interval[0]:.2e} to {interval[1]:.2e}"
