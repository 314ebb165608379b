"""Users' own blocks, at the named points of the chain."""

# Keeps the aliases' names in help().
from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_count
from linksim.errors import InputError, suggestion
from linksim.lanes.layout import Lanes

POINTS = ("qam", "precoded", "tx", "rx", "fft", "whitened", "detected")
SAMPLE_POINTS = ("tx", "rx")
_LONGEST_MEMORY = 1024

Hook = Callable[[str, int, Array], Array]
"""From a point, a first symbol and the signal there, to the signal to go on with."""


def unchanged(point: str, first: int, signal: Array) -> Array:
    return signal


def hooked(hook: Hook, point: str, first: int, signal: Lanes) -> Lanes:
    """A hook sees the layout of the public blocks."""
    if hook is unchanged:
        return signal
    given = signal.array()
    return signal if (returned := hook(point, first, given)) is given else Lanes.of(returned)


@dataclass(frozen=True)
class Stage:
    """A block of your own, for `stages=`. A bare function stands for `Stage(function)`.

    It is called on a few consecutive symbols at a time, from several threads at once, in any
    order, and for some symbols more than once. So it must keep no state between calls.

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
        checked_count(self.memory_symbols, "a stage's memory_symbols", 0, _LONGEST_MEMORY)
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise InputError(f"a stage's name must be some text, not {self.name!r}")

    @cached_property
    def _takes_first(self) -> bool:
        try:
            return "first" in inspect.signature(self.function).parameters
        except (TypeError, ValueError):  # Some built-in functions have no signature.
            return False

    def _apply(self, point: str, first: int, signal: Array) -> Array:
        # A copy, so that the function may work in place.
        returned = self.function(signal.copy(), **({"first": first} if self._takes_first else {}))
        result, place = np.asarray(returned), f"stages[{point!r}]"
        if result.dtype.kind not in "iufc" or result.shape != signal.shape:
            found = result.shape if result.dtype.kind in "iufc" else type(returned).__name__
            last = "samples" if point in SAMPLE_POINTS else "tones"
            raise InputError(
                f"{place}: returned {found}; expected an array of the shape that it was given, "
                f"{signal.shape}: (symbols, lines or streams, {last})"
            )
        if np.iscomplexobj(result) and point in SAMPLE_POINTS:
            raise InputError(f"{place}: returned complex numbers; expected real volts")
        with np.errstate(over="ignore"):
            result = result.astype(signal.dtype, order="C")
        if not np.isfinite(result).all():
            raise InputError(f"{place}: returned NaN or infinity; expected finite numbers")
        return result


StagesArgument = Mapping[str, Stage | Callable[..., ArrayLike]] | None


def checked_stages(stages: StagesArgument) -> dict[str, Stage]:
    """In the order of the chain."""
    if stages is None:
        return {}
    if not isinstance(stages, Mapping):
        raise InputError(
            f"stages: expected a dictionary from points to functions, not {type(stages).__name__}"
        )
    for point, stage in stages.items():
        if point not in POINTS:
            hint = suggestion(str(point), POINTS)
            raise InputError(f"stages: {point!r} is no point of the chain; {hint}")
        if not (isinstance(stage, Stage) or callable(stage)):
            raise InputError(f"stages[{point!r}]: expected a function, not {type(stage).__name__}")
    ordered = ((point, stages[point]) for point in POINTS if point in stages)
    return {point: s if isinstance(s, Stage) else Stage(s) for point, s in ordered}


def stage_hook(stages: Mapping[str, Stage]) -> Hook:
    """For one pass over consecutive symbols, before which the stages remember silence."""
    earlier: dict[str, Array] = {}

    def hook(point: str, first: int, signal: Array) -> Array:
        if (stage := stages.get(point)) is None:
            return signal
        if memory := stage.memory_symbols:
            silence = np.zeros((memory, *signal.shape[1:]), signal.dtype)
            signal = np.concatenate((earlier.get(point, silence), signal))
            earlier[point] = signal[-memory:]
        return stage._apply(point, first - memory, signal)[memory:]

    return hook if stages else unchanged
