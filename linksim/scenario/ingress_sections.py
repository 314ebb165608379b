"""The sections for noise that comes from outside the binder."""

from typing import Annotated

from pydantic import Field

from linksim.scenario.fields import Flag, Hertz, Level, Number, Section, Seed


class Impulses(Section):
    """Impulse noise: one burst of white noise, or with `repeat_hz` a train of bursts (REIN)."""

    psd_dbm_hz: Level
    """The PSD at the receivers during a burst."""
    duration_s: Annotated[Number, Field(gt=0, le=1)]
    """The length of one burst."""
    start_s: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """The time of the first burst, from the start of the run."""
    repeat_hz: Annotated[Number, Field(ge=1e-6)] | None = None
    """Bursts per second; without it there is one burst."""
    random_times: Flag = False
    """Whether each burst falls anywhere in its period, instead of at its start."""
    seed: Seed = 1
    """The seed of those times. The first entry's seed also sets each line's random gain."""


class Radio(Section):
    """Radio-frequency interference (RFI) from a narrowband station, which all lines pick up."""

    frequency_hz: Hertz
    """The carrier frequency, which need not lie on a tone."""
    power_dbm: Level
    """The power at each receiver, on average over the lines."""
    bandwidth_hz: Annotated[Number, Field(gt=0)] = 10e3
    """The half-power bandwidth. A narrower station takes more taps to simulate."""
    seed: Seed = 1
    """The seed of each line's random phase and gain (3 dB standard deviation)."""
