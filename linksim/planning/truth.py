"""The line as it truly is, whatever the modem knows of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from linksim.allocation import PowerLimits
from linksim.channel.build import build_channel
from linksim.channel.front_end import FrontEnd
from linksim.channel.ingress import with_ingress
from linksim.channel.model import Channel
from linksim.planning.clock import rotor_model
from linksim.planning.notching import notched_limits
from linksim.planning.problem import equalizer_taps, power_limits
from linksim.scenario.model import Scenario
from linksim.simulation.link import Line
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.simulation.sample_blocks.front_end import front_end_blocks
from linksim.tone_model.model import ToneModel


def make_channel(scenario: Scenario, bare: Channel | None = None) -> Channel:
    """Adds RFI, impulses and the front end to the `bare` channel of `build_channel`."""
    channel = with_ingress(bare or build_channel(scenario), scenario)
    return replace(channel, front_end=FrontEnd.of(scenario.front_end))


@dataclass(frozen=True, eq=False)
class Truth:
    """The `line` is what is simulated. Its models leave out any block that is not predicted."""

    scenario: Scenario
    line: Line

    @classmethod
    def of(
        cls, scenario: Scenario, channel: Channel | None = None, stages: Iterable[SampleBlock] = ()
    ) -> "Truth":
        """By default on the scenario's own channel. Users' `stages` stand behind the front end."""
        blocks = (*front_end_blocks(scenario.front_end), *stages)
        return cls(scenario, Line(channel or make_channel(scenario), blocks))

    @property
    def channel(self) -> Channel:
        return self.line.channel

    @cached_property
    def ideal(self) -> ToneModel:
        """The paper's per-tone model, y = H x + n, in which nothing leaks between tones."""
        return ToneModel.ideal(self.channel)

    @cached_property
    def built(self) -> ToneModel:
        """With ISI, ICI, leakage and quantisation noise. On the `tone` engine it is `ideal`."""
        if self.scenario.run.engine != "time":
            return self.ideal
        if (clock := self.channel.front_end.clock) and clock.tracking == "rotor":
            return rotor_model(self.channel, self.ideal, self.limits)
        return ToneModel.as_built(self.channel, equalizer_taps(self.scenario), self.ideal)

    @cached_property
    def limits(self) -> PowerLimits:
        """Of all that is sent, pilots too."""
        scenario, channel = self.scenario, self.channel
        given = power_limits(scenario, channel.lines, channel.electrical_length_db)
        return notched_limits(scenario, given, self.ideal)
