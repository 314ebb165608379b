"""What a job is given beside its scenario: arrays and functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from linksim._arrays import Array, keep_buffers_mapped
from linksim.allocation import PowerLimits
from linksim.channel.model import Channel
from linksim.errors import InputError
from linksim.jobs.compatibility import check_options
from linksim.jobs.memory import channel_within_memory
from linksim.planning.knowledge import Knowledge
from linksim.planning.plan import Plan, make_knowledge, make_plan
from linksim.planning.problem import equalizer_taps
from linksim.planning.truth import Truth
from linksim.readers.arrays import named_arrays
from linksim.readers.loading import (
    BESIDE_A_LOADING,
    LOADING_NAMES,
    GivenLoading,
    checked_loading,
    read_loading_file,
)
from linksim.results.arrays import Allocation
from linksim.scenario.channel_sections import Variables
from linksim.scenario.model import Scenario
from linksim.simulation.sample_blocks.stages import StageBlock, StagesArgument, checked_stages


@dataclass(frozen=True, eq=False)
class LoadingModel:
    """What a `loading` function is told."""

    tones: Array
    """(tones,): indices."""
    H: Array
    """(tones, rx, tx): as `link.knowledge` has it, at the receiver's timing."""
    R: Array
    """(tones, rx, rx): W per tone, before any boost."""
    limits: PowerLimits
    """In W, and W per tone; less the tones and the power of any pilots."""
    gap: float
    """Γ, as a ratio of powers."""


Arrays = Mapping[str, ArrayLike]
ChannelArgument = Arrays | None
LoadingArgument = Arrays | Allocation | Callable[[LoadingModel], Arrays] | None


@dataclass(frozen=True, eq=False)
class Inputs:
    channel: dict[str, Array] | None
    loading: dict[str, Array] | Callable[[LoadingModel], Arrays] | None
    stages: tuple[StageBlock, ...]

    @classmethod
    def of(
        cls,
        channel: ChannelArgument = None,
        loading: LoadingArgument = None,
        stages: StagesArgument = None,
    ) -> "Inputs":
        return cls(
            None if channel is None else named_arrays("channel", channel, Variables.model_fields),
            loading if loading is None or callable(loading) else _loading_arrays(loading),
            checked_stages(stages),
        )

    def check(self, scenario: Scenario) -> None:
        """Refuses what cannot work together."""
        described = "a [binder]" if scenario.binder else scenario.channel.file and "a channel.file"
        if self.channel is None and not described:
            raise InputError(
                "there is no channel: set channel.file, describe a [binder], or in Python pass "
                "channel="
            )
        if self.channel is not None and described:
            raise InputError(f"channel: the scenario has {described} already; keep one")
        if self.loading is not None and scenario.loading.file:
            raise InputError("loading: the scenario has a loading.file already; keep one")
        check_options(scenario, self.stages)


class Planner:
    """Does the work of one allocation once, and only when it is asked for."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        keep_buffers_mapped()
        self._scenario, self.inputs = scenario, inputs

    @cached_property
    def loading(self) -> dict[str, Array] | None:
        """The arrays that were given in Python, or that the function given there returns."""
        if not callable(function := self.inputs.loading):
            return function
        problem = self._knowledge.problem.beside(self._knowledge.pilot_tones())
        tones, known = self._channel.grid.tones.copy(), problem.known
        model = LoadingModel(
            tones, known.response.copy(), known.noise.covariance.copy(), problem.limits, problem.gap
        )
        return _loading_arrays(function(model), "loading: what the function returned")

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self._scenario, self._knowledge, self._given())

    @cached_property
    def _knowledge(self) -> Knowledge:
        return make_knowledge(Truth.of(self._scenario, self._channel, self.inputs.stages))

    @cached_property
    def _channel(self) -> Channel:
        return channel_within_memory(self._scenario, self.inputs.channel)

    def _given(self) -> GivenLoading | None:
        channel, taps = self._channel, equalizer_taps(self._scenario)
        shape = channel.grid, channel.lines, channel.receivers, taps
        if name := self._scenario.loading.file:
            return read_loading_file(self._scenario.locate(name), *shape)
        return None if self.loading is None else checked_loading("loading", self.loading, *shape)


def _loading_arrays(given: object, argument: str = "loading") -> dict[str, Array]:
    given = vars(given) if isinstance(given, Allocation) else given
    return named_arrays(argument, given, LOADING_NAMES, BESIDE_A_LOADING)
