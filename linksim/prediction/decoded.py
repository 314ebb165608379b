"""The BER behind the decoders in steady noise, and how far the decoders' model can be trusted.

`coded/` gives the error events of the slicer or of the trellis code, and what the Reed-Solomon code
leaves of them. It assumes Gaussian noise that is independent from stream to stream. ISI, ICI,
leakage, gain errors and crosstalk are not like that. Their share of the error power is called
*foreign* here, and this module widens the error bound by the worst that it could do.

That allowance is a heuristic. It takes each stream's errors to fall as exp(−d² / σ²), for a
distance d to the decision boundary and an error power σ². Under decision feedback there is no
error bound at all, since propagated errors come in clusters.
"""

import math

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.blocks.constellations import safe_squares
from linksim.prediction.coded.outer_errors import outer_errors
from linksim.prediction.coded.slicer_events import slicer_events
from linksim.prediction.coded.trellis_errors import trellis_events
from linksim.prediction.uncoded import Prediction, Predictor
from linksim.transceiver.fec import DslCode

# There is no error bound if a failed assumption may move the BER by the first of these factors, or
# everything together by the second.
_WORST_MISFIT, _WORST_FACTOR = 2.0, 100.0
# The nearest events of the trellis code move five axes at most, and lie at four times the slicer's
# squared distance.
_AXES, _DISTANCE = 5, 4

UserBer = tuple[float, float | None]
"""The payload's BER, and a bound on its relative error, or None if it has no error bound."""


class DecodedPredictor:
    """The decoders of one link. Effects that hit single symbols build on it.

    `noise` and each of `own_noise` are (tones, rx, rx): the covariances of the noise that is
    Gaussian and independent from tone to tone. A noise gain raises only the first. `assumed`
    (tones, streams) is the error power that the Viterbi decoder expects.
    """

    def __init__(
        self, code: DslCode, plain: Predictor, noise: Array, own_noise: list[Array], assumed: Array
    ) -> None:
        self.code, self.assumed = code, assumed
        self.bits, self.labels = plain.transceiver.bits, plain.labels
        self._modulo = plain.modulo
        filters = plain.transceiver.without_pteq(noise.shape[1]).equalizer
        self._parts = [filters @ each @ filters.conj().mT for each in (noise, *own_noise)]
        shared = bool((np.count_nonzero(self.bits, axis=1) > 1).any())
        self._propagates = plain.feedback_filter is not None and shared
        self.hits_have_error_bound = not (self._propagates or self._modulo)
        """Under impulses or clips there is none behind a modulo, or where decisions propagate."""

    def steady(self, uncoded: Prediction, noise_gain: float | None) -> UserBer:
        """The BER in steady noise. Without a `noise_gain`, no error bound is sought."""
        code, bits = self.code, self.bits
        bound, clustering = math.inf, 0.0
        if noise_gain is not None:
            bound, clustering = self._misfit(uncoded, noise_gain)
        if code.trellis:
            power = np.maximum(uncoded.error_power, 1e-30)
            events = trellis_events(bits.T, power.T, self.assumed.T)
        else:
            events = slicer_events(bits.T, uncoded.bit_errors.T, self.labels, self._modulo)
            bound += uncoded.accuracy
        if self._propagates or clustering > math.log(_WORST_MISFIT):
            bound, clustering = math.inf, 0.0
        dimensions = code.codeword_bytes, code.check_bytes, code.depth, code.scrambled
        outer = outer_errors(events, *dimensions, bound)
        factor = (1 + outer.accuracy) * math.exp(clustering)
        return outer.ber, factor - 1 if factor <= _WORST_FACTOR else None

    def max_ber(self, uncoded: Prediction) -> float:
        """A heuristic bound on the BER that any working decoder makes of these errors."""
        errors = float(uncoded.bit_errors.sum())
        return self.code.max_amplification * errors / self.code.payload_bits

    def hit_misfit(self, power: Array, quiet: Array, noise_gain: float) -> float:
        """The relative error of a BER whose symbols were drawn as if all of their error were noise.

        Their error `power` holds that of the `quiet` symbols, of which a part is foreign. It is the
        heuristic exp((t + 1) `_shift`) − 1, since a codeword fails on t + 1 events.
        """
        shift = _shift(*self._foreign(power, quiet, noise_gain))
        return math.expm1(min((self.code.check_bytes // 2 + 1) * shift, 10))

    def _noise(self, noise_gain: float) -> Array:
        """(tones, streams, streams): the covariance of the independent noise at the slicers."""
        return np.asarray(noise_gain * self._parts[0] + sum(self._parts[1:]))

    def _foreign(self, power: Array, quiet: Array, noise_gain: float) -> tuple[Array, Array, Array]:
        """For each loaded stream: the exponent of its errors, the log of its share of them, and
        the share of its error `power` that is not independent Gaussian noise."""
        loaded = self.bits > 0
        power = np.maximum(power[loaded], 1e-30)
        gaussian = np.einsum("kss->ks", self._noise(noise_gain)).real
        distance = _DISTANCE if self.code.trellis else 1
        reach = safe_squares(self.bits[loaded], self._modulo, self.labels)[0]
        exponent = distance * reach**2 / power
        foreign = np.minimum(abs(quiet - gaussian)[loaded] / power, 1)
        return exponent, special.log_softmax(-exponent), foreign

    def _misfit(self, uncoded: Prediction, noise_gain: float) -> tuple[float, float]:
        """What interference, leakage, gain errors and correlated streams can do at worst.

        The first result is the share by which they move the rates of events. The second is the log
        of the factor by which they make the events of one decoding failure come together.
        """
        power = uncoded.error_power
        exponent, log_shares, foreign = self._foreign(power, power, noise_gain)
        bound = 0.0
        if self.code.trellis:
            shift = _shift(exponent, log_shares, foreign)
            bound = math.expm1(shift) if shift < math.log(_WORST_MISFIT) else math.inf
        # Errors whose noise has a correlation of ρ meet cosh(2 exponent ρ) times as often, to
        # first order in ρ. The foreign share is taken as the worst ρ.
        common = float(special.logsumexp(log_shares + _log_cosh(2 * exponent * foreign)))
        pairs = math.comb(self.code.check_bytes // 2 + 1, 2)
        if not pairs:
            return bound, 0.0
        noise = self._noise(noise_gain)
        return bound, pairs * (common + self._on_one_tone(exponent, log_shares, noise))

    def _on_one_tone(self, exponent: Array, log_shares: Array, noise: Array) -> float:
        """The excess of pairs of errors in a codeword, from noise that a tone's streams share.

        Two errors of exponents a and b, whose noise has the correlation ρ, are taken to meet
        cosh(2 √(a b) ρ / (1 + ρ)) times as often as independent ones do.
        """
        code, loaded = self.code, self.bits > 0
        depth, logs = np.zeros((2, *loaded.shape))
        depth[loaded], logs[loaded] = np.sqrt(exponent), log_shares
        ends = np.cumsum(self.bits.T).reshape(loaded.T.shape).T
        places = ends * code.frame_bits / self.bits.sum()
        span = 8 * code.codeword_bytes * code.depth
        near = np.triu(abs(places[:, :, None] - places[:, None]) < span, 1)
        tone, first, second = np.nonzero(near & loaded[:, :, None] & loaded[:, None])
        variance = np.maximum(np.einsum("kss->ks", noise).real, 1e-100)
        product = variance[tone, first] * variance[tone, second]
        rho = abs(noise[tone, first, second]) / np.sqrt(product)
        gain = _log_cosh(2 * depth[tone, first] * depth[tone, second] * rho / (1 + rho))
        joint = np.exp(np.minimum(logs[tone, first] + logs[tone, second] + gain, 50))
        return float(2 * joint @ -np.expm1(-gain) * code.frame_bits / span)


def with_hits(steady: float, hit: float, share: float) -> float:
    """The BER, if a `share` of the codewords is hit and adds `hit` to it.

    A hit spares no codeword its `steady` errors, though these may be too rare to have been drawn.
    """
    return min(steady * (1 - share) + max(hit, steady * share), 0.5)


def _shift(exponent: Array, log_shares: Array, foreign: Array) -> float:
    """A heuristic bound on the change in the log of the events' rate: ln Σ w exp(4 a f).

    A stream has the share w of the errors, the exponent a = d² / σ², and the foreign share f. The
    foreign part may be absent from an event, or add up in phase along all of its axes.
    """
    return float(special.logsumexp(log_shares + (_AXES - 1) * exponent * foreign))


def _log_cosh(values: Array) -> Array:
    return np.asarray(np.logaddexp(values, -values) - math.log(2))
