"""Whether a measurement meets its prediction: every check, and what each one found."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.montecarlo.estimate import Estimate
from linksim.montecarlo.statistics import (
    EVIDENCE_FACTOR,
    VERDICT_CONFIDENCE,
    Verdict,
    is_evidence,
    judge,
    misses,
)
from linksim.prediction.link import LinkPredictor
from linksim.readers.loading import stream_name
from linksim.simulation.chain import Chain
from linksim.simulation.tally import Tally
from linksim.units import to_db
from linksim.verdict.advice import advice
from linksim.verdict.tolerance import PowerTolerance, error_tolerance, noise_tolerance

BEFORE_DECODING = "ber before decoding"
RISK = 1 - VERDICT_CONFIDENCE
"""Of a false alarm from one check of an error rate. The checks of powers take a tenth each."""


@dataclass(frozen=True, eq=False)
class Expectation:
    """The as-built prediction of one run."""

    noise_gain: float
    error_power: Array
    """(tones, streams)."""
    ber: float
    """At the slicer."""
    accuracy: float
    burst_errors: float
    decoded: tuple[float, float | None] | None
    """With a code, the BER behind it and its accuracy, if any is promised."""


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
    faults: tuple[str, ...]
    """A sentence for each check that failed."""
    advice: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Why no prediction holds."""


def judge_tally(
    tally: Tally,
    chain: Chain,
    predictor: LinkPredictor,
    expected: Expectation,
    risk: float = RISK,
) -> Judgement:
    link, faults = chain.link, []
    basis = BEFORE_DECODING if link.code else "ber"
    clipped = any(each and each.any_clipped for each in (tally.dac, tally.adc))
    scatter = error_tolerance(predictor, expected.noise_gain, tally.symbols, clipped)
    sinr = _power_check(scatter, tally.error_energy, tally.symbols, chain, risk)
    if (warnings := tuple(predictor.warnings(expected.noise_gain))) or link.stages:
        return Judgement("not predicted", basis, tally, sinr, (), warnings=warnings)
    if sinr and sinr.fault:
        faults.append(f"The SINR check failed: the error power at the slicer {sinr.fault}.")
    noise = _noise_check(tally, chain, predictor, risk)
    if fault := noise and noise.fault:
        faults.append(
            f"The noise check failed: the noise that importance sampling saw {fault}. Its weights "
            "are then wrong, so the BER is the plain count."
        )
        tally = replace(tally, weighted=None)

    sliced, verdict = Estimate.at_slicer(tally, chain), None
    stage = " before decoding" * bool(link.code)
    # Behind the weights, the plain count can still object.
    for estimate in filter(None, (sliced, sliced.count)):
        allowed = estimate.interval(1 - risk, expected.burst_errors)
        found = judge(estimate.interval(1 - risk), allowed, expected.ber, expected.accuracy)
        verdict = verdict or found
        if found == "disagrees":
            faults.append(f"The BER check failed{stage}: {_miss(allowed, expected.ber)}.")
            break
    doubt = (0.0, 0.0) if sliced.counted else _noise_doubt(noise, expected.ber)
    low, high = sliced.interval(1 - risk)
    widened = low * math.exp(-doubt[0]), high * math.exp(min(doubt[1], 700))
    if verdict == "agrees" and not is_evidence(widened, expected.ber):
        verdict = "too few errors"
    if decoder := _decoder_faults(tally, chain, expected, risk):
        basis = basis if faults else "ber"
    if faults or decoder:
        return Judgement("disagrees", basis, tally, sinr, (*faults, *decoder))
    if verdict == "agrees" and Estimate.of(tally, chain).bits:
        return Judgement("agrees", basis, tally, sinr, ())
    notes: tuple[str, ...] = ()
    if expected.accuracy >= EVIDENCE_FACTOR - 1:
        notes = ("The prediction is too loose here for any run to confirm it.",)
    elif verdict != "agrees" and sliced.bits:
        prediction = expected.ber, expected.burst_errors, scatter
        notes = (advice(sliced, tally.symbols, link, *prediction, max(doubt)),)
    return Judgement("too few errors", basis, tally, sinr, (), notes)


def _power_check(
    scatter: PowerTolerance, energy: Array, symbols: int, chain: Chain, risk: float
) -> PowerCheck | None:
    checked = scatter.checked
    if not checked.any():
        return None
    ratios = np.divide(energy / symbols, scatter.power, out=np.ones(checked.shape), where=checked)
    mean, bounds = float(ratios[checked].mean()), scatter.mean_bounds(symbols, risk / 10)
    low, high = scatter.stream_bounds(symbols, risk / 10)
    fault, strays = None, checked & ~((low <= ratios) & (ratios <= high))
    if not bounds[0] <= mean <= bounds[1]:
        fault = f"is on average {_stray(mean, *bounds)}"
    elif strays.any():
        at = np.argwhere(strays)[np.abs(to_db(ratios[strays])).argmax()]
        worst = _stray(*(float(array[tuple(at)]) for array in (ratios, low, high)))
        where = stream_name(chain.link.channel.grid.tones, at)
        fault = f"strays on {strays.sum():,} stream(s); on {where} it is {worst}"
    return PowerCheck(ratios[checked], bounds, fault)


def _stray(ratio: float, low: float, high: float) -> str:
    side, allowed = ("under", low) if ratio < low else ("over", high)
    return (
        f"{abs(to_db(ratio)):.2f} dB {side} what was expected, where chance allows "
        f"{abs(to_db(allowed)):.2f} dB"
    )


def _noise_check(
    tally: Tally, chain: Chain, predictor: LinkPredictor, risk: float
) -> PowerCheck | None:
    weighted, assumed, gain = tally.weighted, chain.link.assumed_noise, chain.link.noise_gain
    if weighted is None or assumed is None or not weighted.noise_symbols:
        return None
    scatter = noise_tolerance(predictor, gain, gain * assumed[0])
    energy = np.asarray(weighted.noise_energy)
    return _power_check(scatter, energy, weighted.noise_symbols, chain, risk)


def _noise_doubt(noise: PowerCheck | None, ber: float) -> tuple[float, float]:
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
    code, decoded = chain.link.code, tally.decoded
    if code is None or decoded is None or expected.decoded is None:
        return []
    interval, faults = Estimate.of(tally, chain).interval(1 - risk), []
    sliced = Estimate.at_slicer(tally, chain).interval(1 - risk)[1]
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
    ber, accuracy = expected.decoded
    if accuracy is not None and misses(interval, ber, accuracy):
        faults.append(f"The BER check failed after decoding: {_miss(interval, ber)}.")
    return faults


def _miss(interval: tuple[float, float], ber: float) -> str:
    return f"{ber:.2e} was predicted, and the run shows {interval[0]:.2e} to {interval[1]:.2e}"
