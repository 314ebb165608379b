"""The sections for noise that comes from outside the binder."""

from typing import Annotated

from pydantic import Field

from linksim.scenario.fields import Flag, Hertz, Level, Number, Section, Seed


class Impulses(Section):
    """Bursts of white noise: one alone, or one in every 1 / `repeat_hz` seconds."""

    psd_dbm_hz: Level
    """At the receivers, while a burst lasts."""
    duration_s: Annotated[Number, Field(gt=0, le=1)]
    """Of one burst."""
    start_s: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """Of the first burst, from the start of the run."""
    repeat_hz: Annotated[Number, Field(ge=1e-6)] | None = None
    """Bursts per second; without it there is one burst."""
    random_times: Flag = False
    """Whether each burst falls anywhere in its period, instead of at its start."""
    seed: Seed = 1
    """Picks those times; the first entry's also draws each line's gain."""


class Radio(Section):
    """A narrowband station, which all lines pick up."""

    frequency_hz: Hertz
    """The carrier, on or off the tone grid."""
    power_dbm: Level
    """At each receiver, on average over the lines."""
    bandwidth_hz: Annotated[Number, Field(gt=0)] = 10e3
    """Between the half-power points; a narrower one costs more taps."""
    seed: Seed = 1
    """Draws each line's phase and gain (3 dB deviation)."""
