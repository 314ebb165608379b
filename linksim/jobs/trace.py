"""A few symbols through the real chain, seen at every point."""

# Keeps the aliases' names in help().
from __future__ import annotations

from dataclasses import replace

from threadpoolctl import threadpool_limits

from linksim._checks import checked_count
from linksim.errors import InputError
from linksim.jobs.inputs import ChannelArgument, Inputs, LoadingArgument, Planner
from linksim.jobs.memory import within_memory
from linksim.jobs.scenarios import load_scenario
from linksim.montecarlo.executors.base import ThreadExecutor
from linksim.results.trace import Trace
from linksim.scenario.loader import ScenarioSource
from linksim.simulation.chain import Chain
from linksim.simulation.recording import record
from linksim.simulation.sample_blocks.stages import StagesArgument

_MAX_BYTES = 1 << 31


def trace(
    scenario: ScenarioSource,
    *,
    symbols: int = 16,
    channel: ChannelArgument = None,
    loading: LoadingArgument = None,
    stages: StagesArgument = None,
) -> Trace:
    """The signal at each point of the chain, for the first few symbols of a run.

    The data and the noise are those of `run`, and the blocks are applied one by one.

    Args:
        scenario: Anything that `load_scenario` takes.
        symbols: How many, up to 2 GiB of signals.
        channel: Your own channel's arrays, as for `allocate`.
        loading: Your own bits, precoder or equaliser, as for `allocate`.
        stages: Your own blocks, as for `run`. Where there is one, the trace holds what it returned.

    Returns:
        The signals, each (symbols, lines or streams, tones or samples).

    Examples:
        The transmitters' volts put the 14.5 dBm of profile 17a into 100 Ω.

        >>> import linksim
        >>> import numpy as np
        >>> volts = linksim.trace({"binder": {"pairs": 2, "length_m": 600}}, symbols=32).tx
        >>> print(volts.shape, f"{10 * np.log10(np.mean(volts**2) / 100 / 1e-3):.1f} dBm")
        (32, 2, 8832) 14.5 dBm
    """
    symbols = checked_count(symbols, "symbols", 1, 10**9)
    scenario, inputs = load_scenario(scenario), Inputs.of(channel, loading, stages)
    # A trace weighs nothing and saves nothing.
    settings = scenario.run.model_copy(update={"estimator": "count", "save_waveforms": False})
    inputs.check(scenario.model_copy(update={"run": settings}))
    with threadpool_limits(1):
        plan = Planner(scenario, inputs).plan
        grid = plan.channel.grid
        # In double precision: two waveforms, and seven signals on the tones.
        each = 16 * plan.channel.receivers * (grid.symbol_samples + 7 * grid.tones.size)
        if symbols * each > _MAX_BYTES:
            raise InputError(
                f"symbols: a trace of this link holds {_MAX_BYTES // each:,} at most (2 GiB), "
                f"not {symbols:,}"
            )
        # It needs whole frames, and the signal between the transceiver's steps.
        settings = settings.model_copy(update={"shortcut": False})
        link = replace(plan.link(settings), factors=plan.factors)
        within_memory(ThreadExecutor(1), scenario, link, symbols)
        signals = record(Chain(link), symbols)
    return Trace(
        scenario=scenario,
        tones=grid.tones,
        bits=link.bits,
        C=plan.factors.factor,
        W=plan.factors.rotation,
        **signals,
    )
