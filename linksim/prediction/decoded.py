"""The BER after decoding, and how far the decoder's model of the noise can be trusted."""

import math

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.blocks.constellations import safe_squares
from linksim.prediction.coded.outer_errors import outer_errors
from linksim.prediction.coded.slicer_events import slicer_events
from linksim.prediction.coded.trellis_errors import trellis_events
from linksim.prediction.effects.clipping.codewords import ClippedWords
from linksim.prediction.effects.clipping.errors import ClippedRun
from linksim.prediction.effects.impulses.codewords import ImpulseWords
from linksim.prediction.effects.impulses.errors import ImpulseRun
from linksim.prediction.sampling import factor_of
from linksim.prediction.uncoded import Prediction
from linksim.transceiver.design import Transceiver
from linksim.transceiver.fec import DslCode

# Nothing is promised if a failed assumption may move the BER by the first of these factors, or
# everything together by the second.
_WORST_MISFIT, _WORST_FACTOR = 2.0, 100.0
# The nearest events of the trellis code move five axes at most, and lie at four times the slicer's
# squared distance.
_AXES, _DISTANCE = 5, 4


class DecodedPredictor:
    """Each prediction is the payload's BER and its relative accuracy, or None for no promise.

    `noise` is the part of the error that is Gaussian and independent from tone to tone: the steady
    noise by the per-tone model, and the modem's own, which is not boosted; each (tones, rx, rx).
    `assumed` is the error power that a decoder expects.
    """

    def __init__(
        self,
        code: DslCode,
        transceiver: Transceiver,
        noise: tuple[Array, Array],
        assumed: Array,
        labels: str,
        true_feedback: bool,
    ) -> None:
        self._code, self._bits, self._assumed, self._labels = (
            code,
            transceiver.bits,
            assumed,
            labels,
        )
        filters = transceiver.without_pteq(noise[0].shape[1]).equalizer
        self._parts = [filters @ each @ filters.conj().mT if each.any() else 0.0 for each in noise]
        self._shape = *self._bits.shape, self._bits.shape[1]
        self._folded = transceiver.feedback == "transmitter"
        feeds_back = transceiver.feedback == "receiver" and not true_feedback
        self._propagates = feeds_back and bool((np.count_nonzero(self._bits, axis=1) > 1).any())

    def steady(self, uncoded: Prediction, noise_gain: float | None) -> tuple[float, float | None]:
        """Without impulses. With no `noise_gain`, nothing is promised."""
        code, bits = self._code, self._bits
        doubt, clustering = (
            (math.inf, 0.0) if noise_gain is None else self._misfit(uncoded, noise_gain)
        )
        if code.trellis:
            events = trellis_events(
                bits.T, np.maximum(uncoded.error_power.T, 1e-30), self._assumed.T
            )
        else:
            events = slicer_events(bits.T, uncoded.bit_errors.T, self._labels, self._folded)
            doubt += uncoded.accuracy
        if self._propagates or clustering > math.log(_WORST_MISFIT):
            doubt, clustering = math.inf, 0.0
        dimensions = code.codeword_bytes, code.check_bytes, code.depth, code.scrambled
        outer = outer_errors(events, *dimensions, doubt)
        factor = (1 + outer.accuracy) * math.exp(clustering)
        return outer.ber, factor - 1 if factor <= _WORST_FACTOR else None

    def under_impulses(self, run: ImpulseRun, noise_gain: float) -> tuple[float, float | None]:
        if not run.strikes.levels.size:
            return self.steady(run.quiet, noise_gain)
        code = self._code
        struck, doubt, share = ImpulseWords(
            code, self._bits, self._assumed, self._labels, run
        ).errors()
        # No decoder makes more than this of the steady errors, so a finer bound is seldom needed.
        most = code.max_amplification * run.quiet.bit_errors.sum() / code.payload_bits
        quiet, accuracy = self.steady(run.quiet, noise_gain if most > 0.01 * struck else None)
        # Impulses spare no codeword its steady errors, though these may be too rare to be drawn.
        ber = min(quiet * (1 - share) + max(struck, quiet * share), 0.5)
        if self._propagates or self._folded or not ber:
            return ber, None
        doubt += self._foreign_share(run, noise_gain) * struck
        # With no promise, the steady errors are anywhere from none to the bound or the estimate.
        doubt += max(most, quiet) if accuracy is None else quiet * accuracy
        return ber, factor_of(float(doubt / ber)) if doubt < ber / 2 else None

    def with_clips(
        self, without: tuple[float, float | None], run: ClippedRun, steady: Prediction
    ) -> tuple[float, float | None]:
        """From the prediction `without` them, and the one at the slicer that it rests on."""
        code, (quiet, accuracy) = self._code, without
        struck, doubt, share = ClippedWords(code, self._bits, self._assumed, run).errors()
        ber = min(quiet * (1 - share) + max(struck, quiet * share), 0.5)
        if self._propagates or self._folded or not ber:
            return ber, accuracy if share <= 1e-3 * quiet else None
        # Steady errors with no promise are anywhere from none to what no decoder exceeds.
        most = code.max_amplification * steady.bit_errors.sum() / code.payload_bits
        doubt += max(most, quiet) if accuracy is None else quiet * accuracy * share
        if accuracy is not None and doubt < ber / 2:
            return ber, factor_of(float(doubt / ber)) + accuracy * quiet * (1 - share) / ber
        return ber, factor_of(float(doubt / ber)) if doubt < ber / 2 else None

    def _noise(self, noise_gain: float) -> Array:
        """(tones, streams, streams), between the slicers."""
        return np.broadcast_to(noise_gain * self._parts[0] + self._parts[1], self._shape)

    def _foreign(self, power: Array, quiet: Array, noise_gain: float) -> tuple[Array, Array, Array]:
        """For each loaded stream: the exponent of its errors, the log of its share of them, and
        the share of its error `power` that is not independent Gaussian noise."""
        loaded = self._bits > 0
        power = np.maximum(power[loaded], 1e-30)
        gaussian = np.einsum("kss->ks", self._noise(noise_gain)).real
        distance = _DISTANCE if self._code.trellis else 1
        exponent = (
            distance * safe_squares(self._bits[loaded], self._folded, self._labels)[0] ** 2 / power
        )
        foreign = np.minimum(abs(quiet - gaussian)[loaded] / power, 1)
        return exponent, special.log_softmax(-exponent), foreign

    def _foreign_share(self, run: ImpulseRun, noise_gain: float) -> float:
        """Of the BER in struck symbols, which are drawn as if all of their error were noise."""
        strikes = run.strikes
        weights = strikes.shares * run.errors_at(strikes.levels, strikes.patterns)
        weights /= weights.max()
        power = run.power_of(weights / weights.sum())
        shift = _shift(*self._foreign(power, run.quiet.error_power, noise_gain))
        return math.expm1(min((self._code.check_bytes // 2 + 1) * shift, 10))

    def _misfit(self, uncoded: Prediction, noise_gain: float) -> tuple[float, float]:
        """What interference, leakage, gain errors and correlated streams can do at worst.

        The share by which they move the rates of events, and the log of the factor by which they
        make the events of one failure come together.
        """
        power = uncoded.error_power
        exponent, shares, foreign = self._foreign(power, power, noise_gain)
        doubt = 0.0
        if self._code.trellis:
            shift = _shift(exponent, shares, foreign)
            doubt = math.expm1(shift) if shift < math.log(_WORST_MISFIT) else math.inf
        # Errors whose noise has a correlation of ρ meet cosh(2 exponent ρ) times as often.
        common = float(special.logsumexp(shares + _log_cosh(2 * exponent * foreign)))
        pairs = math.comb(self._code.check_bytes // 2 + 1, 2)
        noise = self._noise(noise_gain)
        return doubt, pairs and pairs * (common + self._on_one_tone(exponent, shares, noise))

    def _on_one_tone(self, exponent: Array, shares: Array, noise: Array) -> float:
        """The excess of pairs of errors in a codeword, from noise that a tone's streams share."""
        code, loaded = self._code, self._bits > 0
        depth, logs = np.zeros((2, *loaded.shape))
        depth[loaded], logs[loaded] = np.sqrt(exponent), shares
        places = (
            np.cumsum(self._bits.T).reshape(loaded.T.shape).T * code.frame_bits / self._bits.sum()
        )
        span = 8 * code.codeword_bytes * code.depth
        near = np.triu(abs(places[:, :, None] - places[:, None]) < span, 1)
        tone, first, second = np.nonzero(near & loaded[:, :, None] & loaded[:, None])
        variance = np.maximum(np.einsum("kss->ks", noise).real, 1e-100)
        rho = abs(noise[tone, first, second]) / np.sqrt(
            variance[tone, first] * variance[tone, second]
        )
        gain = _log_cosh(2 * depth[tone, first] * depth[tone, second] * rho / (1 + rho))
        joint = np.exp(np.minimum(logs[tone, first] + logs[tone, second] + gain, 50))
        return float(2 * joint @ -np.expm1(-gain) * code.frame_bits / span)


def _shift(exponent: Array, shares: Array, foreign: Array) -> float:
    """Of the log of the events' rate: the foreign part may be absent, or add up along an event."""
    return float(special.logsumexp(shares + (_AXES - 1) * exponent * foreign))


def _log_cosh(values: Array) -> Array:
    return np.asarray(np.logaddexp(values, -values) - math.log(2))
