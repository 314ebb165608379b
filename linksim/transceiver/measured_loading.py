"""A trained modem's last step: bits, powers and gains for what it measured behind its filters."""

from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.allocation import Loading
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.training.measurement import Measurement, allowance
from linksim.transceiver.design import (
    Design,
    Problem,
    Transceiver,
    reciprocal,
    uncancelled,
    unit_columns,
)
from linksim.transceiver.loading import power_for
from linksim.transceiver.schemes.scheme import Scheme
from linksim.transceiver.target_rate import largest_margin

# At Γ, errors fall as exp(−1.5 Γ). Beyond 12 dB, a BER of 1e-12, a gap is margin for other things.
_LARGEST_EXPONENT = 24.0
# Crosstalk that costs this share of the bits needs the loader of interfering streams.
_INTERFERING = 0.02


@dataclass(frozen=True, eq=False)
class TrainedLoading:
    transceiver: Transceiver
    believed: Array
    """(tones, streams): the error power that the modem expects at each slicer; NaN where empty."""
    allowance: Array
    """(tones, streams): the factor on the measured noise that the loader allowed for."""
    rise_db: float = 0.0


class MeasuredLoader:
    """Keeps the directions and filters of the `probe`, the transceiver that was measured.

    It loads on a channel that ends behind those filters, so the loader is the usual one.
    """

    def __init__(
        self, problem: Problem, design: Design, probe: Transceiver, measured: Measurement
    ) -> None:
        self._probe, streams = probe, probe.bits.shape[1]
        power, directions = (np.abs(probe.precoder) ** 2).sum(axis=1), unit_columns(probe.precoder)
        response = measured.gains * reciprocal(np.sqrt(power))[:, None, :]
        response = response @ np.linalg.pinv(directions)
        self._allowance = allowance(measured.freedom, min(1.5 * problem.gap, _LARGEST_EXPONENT))
        self._believed, careful = (
            ToneModel(response, Moments.circular(noise[:, :, None] * np.eye(streams)))
            for noise in (measured.noise, measured.noise * self._allowance)
        )
        limits = problem.limits
        if problem.truncate:
            limits = replace(limits, line_power=np.einsum("kii->i", design.phi).real)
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
        """With as many bits as fit, or with `target_bits` a symbol at the largest margin."""
        if target_bits is None:
            return self._with(self._scheme.load(self._problem)[1])
        rise_db, _, loading = largest_margin(self._scheme, self._problem, target_bits)
        return replace(self._with(loading), rise_db=rise_db)

    def powered(self) -> TrainedLoading:
        """With the probe's bits, at the power that they need."""
        usual = Loading(self._probe.bits, self._design.power)
        return self._with(power_for(self._problem, self._design, usual.bits, usual))

    def kept(self, own_gains: bool) -> TrainedLoading:
        """With the probe's bits and precoder, and if `own_gains` its equaliser too."""
        bare = replace(self._probe, equalizer=self._design.filters)
        adjust = bare.with_feedback_for if own_gains else bare.unbiased_for
        return replace(
            self._whole(adjust(self._believed.response)), allowance=np.ones(bare.bits.shape)
        )

    def _with(self, loading: Loading) -> TrainedLoading:
        return self._whole(self._scheme.transceiver(self._problem, self._design, loading))

    def _whole(self, behind: Transceiver) -> TrainedLoading:
        """From a transceiver whose equaliser starts behind the probe's."""
        model = self._believed
        power = model.noise.variance_through(behind.equalizer)
        power += (np.abs(behind.residual(model.response)) ** 2).sum(axis=2)
        equalizer = behind.equalizer @ self._probe.equalizer
        whole = replace(behind, equalizer=equalizer, pteq_taps=self._probe.pteq_taps)
        return TrainedLoading(
            whole, np.where((behind.bits > 0) & (power > 0), power, np.nan), self._allowance
        )
