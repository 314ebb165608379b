"""Wall time, with compiling kept apart."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator

from numba.core import event

from linksim.results.figures import Timing


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        # Numba holds this lock both to compile and to load from its cache.
        compiling: list[float] = []
        start = time.perf_counter()
        with event.install_timer("numba:compiler_lock", compiling.append):
            yield
        self.seconds[name] += max(time.perf_counter() - start - sum(compiling), 0)
        self.seconds["compile"] += sum(compiling)

    def timing(self) -> Timing:
        return Timing(**{f"{n}_s": self.seconds[n] for n in ("allocate", "compile", "simulate")})
