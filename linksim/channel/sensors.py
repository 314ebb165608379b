"""Receivers with no transmitter. They follow the lines': common-mode sensors, then idle pairs."""

from dataclasses import dataclass

from linksim.scenario.model import Scenario


@dataclass(frozen=True)
class CommonModeGains:
    """Voltage gains into a common-mode sensor, whose output is scaled to the AWGN's noise floor."""

    signal: float
    """Over the line's own direct path."""
    crosstalk: float
    """Over the differential mode's law."""
    ingress: float
    """Over the RFI and the impulses on its line."""

    @classmethod
    def of(cls, scenario: Scenario) -> "CommonModeGains":
        model = scenario.common_mode
        levels_db = -model.balance_db, model.crosstalk_db, model.balance_db
        return cls(*(10 ** ((level - model.noise_db) / 20) for level in levels_db))


def sensor_lines(scenario: Scenario) -> tuple[int, ...]:
    """The line, from 0, whose modem holds each of the first sensors. Later ones are no line's."""
    if binder := scenario.binder:
        return tuple(range(len(binder.bonded_pairs))) if binder.common_mode_sensors else ()
    return tuple(line - 1 for line in scenario.channel.sensor_lines)
