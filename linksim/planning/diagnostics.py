"""A finished plan, measured against the truth. Notes are made from these figures."""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.allocation import whitener
from linksim.planning.plan import Plan
from linksim.transceiver.design import continuous_bits
from linksim.transceiver.receivers import mmse_filters
from linksim.transceiver.schemes.registry import SCHEMES
from linksim.units import from_db, to_db

# A delay is found to this part of a sample.
_DELAY_STEPS = 16


def sinr_shortfall_db(plan: Plan) -> Array:
    """(tones, streams): the SINR that the bits need, Γ (2^b − 1), over the one that they have."""
    # No model has a line with learned stages, but the modem has measured it.
    power = plan.predictor.assumed_power if plan.learned else plan.predictor.error_power()
    needed_db = plan.scenario.loading.total_gap_db + to_db(2.0**plan.transceiver.bits - 1)
    return np.asarray(needed_db + to_db(power))


def interference_loss_db(plan: Plan) -> float:
    """The mean SINR that ISI, ICI, leakage and any timing jitter cost the loaded streams."""
    predictor, loaded = plan.predictor, plan.transceiver.bits > 0
    without = predictor.ideal_error_power() + predictor.quantisation_power
    return float(np.mean(to_db(predictor.error_power()[loaded] / without[loaded])))


def quantisation_loss_db(plan: Plan) -> float:
    """The mean SINR that the converters' quantisation noise costs the loaded streams."""
    predictor, loaded = plan.predictor, plan.transceiver.bits > 0
    share = (predictor.quantisation_power / predictor.error_power())[loaded]
    return float(-np.mean(to_db(np.maximum(1 - share, 1e-9))))


def as_built_gain(plan: Plan, small: float) -> float:
    """The share of rate that as-built filters would add, at the same Φ. 0 if well under `small`."""
    scenario, transceiver, design = plan.scenario, plan.transceiver, plan.design
    scheme, bits = SCHEMES[scenario.link.scheme], transceiver.bits
    whitens = (scheme.two_sided or scheme.feedback == "receiver") and plan.channel.receivers > 1
    leaks = plan.truth.built is not plan.truth.ideal and scenario.loading.against != "ideal"
    if not (whitens and leaks) or plan.given:
        return 0.0
    # Most links end here, on figures that are at hand: no filter wins back more than was lost.
    ideal = plan.truth.ideal.noise.variance_through(transceiver.equalizer)
    built = plan.predictor.error_power()
    if np.log2(built[ideal > 0] / ideal[ideal > 0]).sum() <= small / 2 * bits.sum():
        return 0.0
    known = plan.truth.built.with_interference_of(transceiver.precoder)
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


def delay_error(plan: Plan) -> float | None:
    """The delay in samples that explains the streams' phase errors, if one does."""
    transceiver, grid = plan.transceiver, plan.channel.grid
    arriving = plan.truth.built.response @ transceiver.precoder
    gains = np.einsum("ksr,krs->ks", transceiver.equalizer, arriving)
    phasors = np.zeros(_DELAY_STEPS * grid.fft_size, complex)
    phasors[grid.tones] = (np.exp(1j * np.angle(gains)) * (gains != 0)).sum(axis=1)
    fit = np.fft.ifft(phasors, norm="forward").real / max(int(np.count_nonzero(gains)), 1)
    delay = np.fft.fftfreq(fit.size, 1 / grid.fft_size)[fit.argmax()]
    return float(delay) if fit.max() > 0.9 > fit[0] else None


def estimation_errors_db(plan: Plan, pilots: Array) -> tuple[float | None, float]:
    """A trained modem's errors of H and of R, each on the median tone."""
    known, truth = plan.problem.known, plan.truth.built.with_interference_of(pilots)
    estimate = known.noise.covariance
    identity = np.broadcast_to(np.eye(estimate.shape[1]), estimate.shape)
    combiner = plan.problem.with_combiner(identity)
    response = combiner @ truth.response
    error = np.linalg.norm(known.response - response, axis=(1, 2)) ** 2
    size = np.linalg.norm(response, axis=(1, 2)) ** 2
    shares = error[size > 0] / size[size > 0]
    # Receivers that do not cooperate estimate nothing of what they share.
    whitening = whitener(estimate)
    true = truth.noise.between(combiner).covariance * (estimate != 0)
    ratios_db = to_db(np.abs(np.linalg.eigvalsh(whitening @ true @ whitening.conj().mT)))
    spread_db = float(np.median(np.sqrt((ratios_db**2).mean(axis=1))))
    return float(to_db(np.median(shares))) if shares.size else None, spread_db
