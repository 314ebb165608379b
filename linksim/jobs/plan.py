"""From a scenario to a loaded transceiver, which serves any seed, length and noise boost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits
from linksim.channel.build import build_channel
from linksim.channel.model import Channel
from linksim.channel.spectra import psd_w_hz
from linksim.engines.link import Link
from linksim.errors import InputError
from linksim.prediction.view import ChannelView
from linksim.scenario.model import Run, Scenario
from linksim.transceiver import SCHEMES
from linksim.transceiver.design import Continuous, Problem, Transceiver
from linksim.transceiver.forecast import Forecast, Forecaster
from linksim.units import dbm_to_watts, from_db

# The power of the rounding error that the single-precision chain adds, relative to its signal.
_ROUNDING = 5e-14
# The widest spread of noise levels on one tone that double precision can whiten.
_NOISE_RANGE_DB = 140


@dataclass(frozen=True, eq=False)
class Plan:
    channel: Channel
    ideal: ChannelView
    built: ChannelView
    """What the engine simulates: on the `tone` engine, `ideal` itself."""
    continuous: Continuous
    transceiver: Transceiver
    labels: str

    def link(self, run: Run) -> Link:
        equalizer = self.transceiver.equalizer(self.built.response)
        noise_gain = float(from_db(run.noise_boost_db))
        return Link(
            channel=self.channel,
            bits=self.transceiver.bits,
            precoder=self.transceiver.precoder,
            equalizer=equalizer,
            labels=self.labels,
            engine=run.engine,
            seed=run.seed,
            noise_gain=noise_gain,
            double_precision=self._rounding_shows(equalizer, noise_gain),
        )

    def _rounding_shows(self, equalizer: Array, noise_gain: float) -> bool:
        """Whether single precision would add a thousandth to the noise of some stream."""
        noise = np.einsum("kii->k", self.built.noise.covariance).real
        signal = (np.abs(self.built.response @ self.transceiver.precoder) ** 2).sum(axis=(1, 2))
        level = (signal + noise_gain * noise) / self.channel.lines
        # Each tone's own rounding, and that of the samples, which spreads over all tones.
        level += level.sum() / (self.channel.grid.fft_size / 2)
        rounding = _ROUNDING * level[:, None] * (np.abs(equalizer) ** 2).sum(axis=2)
        return bool((rounding > 1e-3 * noise_gain * self.built.noise.through(equalizer)[0]).any())

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.transceiver, self.built, self.labels)

    def forecasts(self, noise_boost_db: float) -> tuple[Forecast, Forecast]:
        """As built, and ideal."""
        gain = float(from_db(noise_boost_db))
        built = self.forecaster.at(gain)
        if self.built is self.ideal:
            return built, built
        return built, Forecaster(self.transceiver, self.ideal, self.labels).at(gain)


def make_plan(scenario: Scenario) -> Plan:
    channel = build_channel(scenario)
    limits = power_limits(scenario, channel.lines)
    ideal = ChannelView.ideal(channel)
    _check_noise_range(ideal)
    built = ChannelView.as_built(channel) if scenario.run.engine == "time" else ideal
    problem = Problem(
        ideal=ideal,
        loaded_against=built if scenario.loading.against == "as-built" else ideal,
        limits=limits,
        gap=float(from_db(scenario.loading.total_gap_db)),
        max_bits=scenario.loading.max_bits,
    )
    continuous, transceiver = SCHEMES[scenario.link.scheme](problem)
    return Plan(channel, ideal, built, continuous, transceiver, scenario.link.labels)


def _check_noise_range(ideal: ChannelView) -> None:
    levels = np.linalg.eigvalsh(ideal.noise.covariance)
    if (levels[:, -1] > from_db(_NOISE_RANGE_DB) * levels[:, 0]).any():
        raise InputError(
            f"noise.awgn_dbm_hz: lies over {_NOISE_RANGE_DB} dB under the alien noise, "
            "too far for double precision to whiten; raise it"
        )


def power_limits(scenario: Scenario, lines: int) -> PowerLimits:
    """The [power] section in watts."""
    power, grid = scenario.power, scenario.dmt.grid
    if isinstance(power.limit_dbm, tuple) and len(power.limit_dbm) != lines:
        raise InputError(f"power.limit_dbm: has {len(power.limit_dbm)} entries for {lines} lines")
    mask = None
    if power.mask != "none":
        psd = psd_w_hz(power.mask, grid.frequencies_hz, scenario.dmt.direction, "power.mask")
        mask = np.outer(psd * grid.tone_spacing_hz, np.ones(lines))
    line_power = dbm_to_watts(power.limit_dbm) * np.ones(lines)
    return PowerLimits(line_power, total=power.constraint == "total", mask=mask)
