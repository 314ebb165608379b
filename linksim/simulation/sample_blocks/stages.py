"""Users' own blocks, at the named points of the chain."""

# Keeps the aliases' names in help().
from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_count
from linksim.errors import InputError, suggestion
from linksim.montecarlo.tally import Counters
from linksim.simulation.sample_blocks.base import POINTS, SampleBlock

_MAX_MEMORY_SYMBOLS = 1024


@dataclass(frozen=True)
class Stage:
    """A block of your own, for `stages=`. A bare function stands for `Stage(function)`.

    It is called on a few consecutive symbols at a time, from several threads at once, in any
    order, and for some symbols more than once. So it must keep no state between calls. A trained
    modem's pilots pass the stages from "precoded" to "fft" too, ahead of the run's first symbol.

    Args:
        function: From a signal (symbols, lines or streams, tones or samples) to one of that shape,
            in the unit that `Trace` gives for its point. If it has a parameter `first`, that gets
            the index of the first symbol, which may be negative. Draw random numbers from it with
            `blocks.SymbolRandom`.
        memory_symbols: How many earlier symbols its output depends on. So many are put in front
            of each signal, and what it returns for them is dropped.
        name: Stands for what it does, so change it whenever that changes. A run goes on from a
            checkpoint only if all its stages have names, and the same ones as before.

    Examples:
        Clipping at three times the r.m.s. ruins a link that makes no errors without it.

        >>> import linksim
        >>> link = {"binder": {"pairs": 2, "length_m": 600}, "run": {"symbols": 20}}
        >>> clip = linksim.Stage(lambda volts: volts.clip(-5, 5), name="clip at 5 V")
        >>> result = linksim.run(link, stages={"tx": clip})
        >>> result.predicted.ber < 1e-8, result.measured.ber > 1e-2, result.verdict
        (True, True, 'not predicted')
    """

    function: Callable[..., ArrayLike]
    _: KW_ONLY
    memory_symbols: int = 0
    name: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a stage needs a function, not {type(self.function).__name__}")
        checked_count(self.memory_symbols, "a stage's memory_symbols", 0, _MAX_MEMORY_SYMBOLS)
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise InputError(f"a stage's name must be some text, not {self.name!r}")


class StageBlock(SampleBlock):
    """A user's stage at its point. It checks what the function returns."""

    def __init__(self, point: str, stage: Stage) -> None:
        self.name = f"stages[{point!r}]"
        self.point = point
        self.memory_symbols = stage.memory_symbols
        self.stage = stage
        try:
            self._takes_first = "first" in inspect.signature(stage.function).parameters
        except (TypeError, ValueError):  # Some built-in functions have no signature.
            self._takes_first = False

    def apply(self, first: int, signal: Array, counters: Counters) -> Array:
        # A copy, so that the function may work in place.
        arguments = {"first": first} if self._takes_first else {}
        returned = self.stage.function(signal.copy(), **arguments)
        result = np.asarray(returned)
        if result.dtype.kind not in "iufc" or result.shape != signal.shape:
            found = result.shape if result.dtype.kind in "iufc" else type(returned).__name__
            last = "samples" if self.needs_samples else "tones"
            raise InputError(
                f"{self.name}: returned {found}; expected an array of the shape that it was given, "
                f"{signal.shape}: (symbols, lines or streams, {last})"
            )
        if np.iscomplexobj(result) and self.needs_samples:
            raise InputError(f"{self.name}: returned complex numbers; expected real volts")
        with np.errstate(over="ignore"):
            result = result.astype(signal.dtype, order="C")
        if not np.isfinite(result).all():
            raise InputError(f"{self.name}: returned NaN or infinity; expected finite numbers")
        return result


StagesArgument = Mapping[str, Stage | Callable[..., ArrayLike]] | None


def checked_stages(stages: StagesArgument) -> tuple[StageBlock, ...]:
    """In the order of the chain."""
    if stages is None:
        return ()
    if not isinstance(stages, Mapping):
        raise InputError(
            f"stages: expected a dictionary from points to functions, not {type(stages).__name__}"
        )
    for point, stage in stages.items():
        if point not in POINTS:
            hint = suggestion(str(point), POINTS)
            raise InputError(f"stages: {point!r} is not a point of the chain; {hint}")
        if not (isinstance(stage, Stage) or callable(stage)):
            raise InputError(f"stages[{point!r}]: expected a function, not {type(stage).__name__}")
    given = {point: s if isinstance(s, Stage) else Stage(s) for point, s in stages.items()}
    return tuple(StageBlock(point, given[point]) for point in POINTS if point in given)
