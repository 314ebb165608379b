"""The last step of training: bits, powers and gains for the SINRs that the modem has measured."""

from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array, reciprocal
from linksim.allocation import Loading
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.training.measurement import Measurement, allowance
from linksim.transceiver.design import Design, Problem, uncancelled, unit_columns
from linksim.transceiver.loading import power_for
from linksim.transceiver.schemes.scheme import Scheme
from linksim.transceiver.target_rate import largest_margin
from linksim.transceiver.transceiver import Transceiver

_MAX_EXPONENT = 24.0
"""At a gap Γ the error rate is about exp(−1.5 Γ). The exponent is capped at a gap of 12 dB, a
BER near 1e-12, because any gap beyond that is margin for other things than estimation error."""
_INTERFERING = 0.02
"""If crosstalk costs more than this share of the bits, the loader for coupled streams is used."""


@dataclass(frozen=True, eq=False)
class TrainedLoading:
    transceiver: Transceiver
    believed: Array
    """(tones, streams): the error power that the modem expects at each slicer; NaN where empty."""
    allowance: Array
    """(tones, streams): the factor on the measured noise that the loader allowed for."""
    rise_db: float = 0.0


class MeasuredLoader:
    """Loads a transceiver again after it has been measured, keeping its directions and filters.

    The measured transceiver is the `probe`. Its gains and noise are restated as a channel that ends
    behind its filters, so the ordinary loader applies. The noise is first raised by an `allowance`
    for the error of its measurement.
    """

    def __init__(
        self, problem: Problem, design: Design, probe: Transceiver, measured: Measurement
    ) -> None:
        self._probe = probe
        streams = probe.bits.shape[1]
        power, directions = (np.abs(probe.precoder) ** 2).sum(axis=1), unit_columns(probe.precoder)
        response = measured.gains * reciprocal(np.sqrt(power))[:, None, :]
        response = response @ np.linalg.pinv(directions)
        self._allowance = allowance(measured.freedom, min(1.5 * problem.gap, _MAX_EXPONENT))
        noise = measured.noise[:, :, None] * np.eye(streams)
        self._believed = ToneModel(response, Moments.circular(noise))
        careful = ToneModel(response, Moments.circular(noise * self._allowance[:, :, None]))
        limits = problem.limits_for(design)
        options = problem.gap, problem.max_bits, probe.feedback
        self._problem = Problem(careful, careful, response, limits, *options, pilots=problem.pilots)
        crosstalk = np.abs(measured.gains) ** 2 * uncancelled(streams, probe.feedback)
        lost = np.log2(1 + crosstalk.sum(axis=2) * reciprocal(measured.noise)).sum()
        self._design = replace(
            design,
            directions=directions,
            power=power,
            filters=np.tile(np.eye(streams, dtype=complex), (len(power), 1, 1)),
            stream_bits=probe.bits,
            interfering=design.interfering or lost > _INTERFERING * probe.bits.sum(),
        )
        self._scheme = Scheme(lambda _: self._design, feedback=probe.feedback)

    def loaded(self, target_bits: int | None) -> TrainedLoading:
        """Loads as many bits as fit, or `target_bits` a symbol at the largest margin."""
        if target_bits is None:
            return self._with(self._scheme.load(self._problem)[1])
        rise_db, _, loading = largest_margin(self._scheme, self._problem, target_bits)
        return replace(self._with(loading), rise_db=rise_db)

    def powered(self) -> TrainedLoading:
        """Keeps the probe's bits, and gives them the power that they need."""
        usual = Loading(self._probe.bits, self._design.power)
        return self._with(power_for(self._problem, self._design, usual.bits, usual))

    def kept(self, own_gains: bool) -> TrainedLoading:
        """Keeps the probe's bits and precoder, and with `own_gains` its equaliser too."""
        bare = replace(self._probe, equalizer=self._design.filters)
        adjust = bare.with_feedback_for if own_gains else bare.unbiased_for
        loaded = self._whole(adjust(self._believed.response))
        return replace(loaded, allowance=np.ones(bare.bits.shape))

    def _with(self, loading: Loading) -> TrainedLoading:
        return self._whole(self._scheme.transceiver(self._problem, self._design, loading))

    def _whole(self, behind: Transceiver) -> TrainedLoading:
        """Joins the probe's equaliser to that of `behind`, which starts at its outputs."""
        model = self._believed
        power = model.noise.variance_through(behind.equalizer)
        power += (np.abs(behind.residual(model.response)) ** 2).sum(axis=2)
        equalizer = behind.equalizer @ self._probe.equalizer
        whole = replace(behind, equalizer=equalizer, pteq_taps=self._probe.pteq_taps)
        believed = np.where((behind.bits > 0) & (power > 0), power, np.nan)
        return TrainedLoading(whole, believed, self._allowance)
