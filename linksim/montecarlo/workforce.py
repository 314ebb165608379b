"""Who simulates the batches: threads, or any executor. Tallies come back in index order."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import islice
from typing import Protocol

from linksim.engines.chain import Chain
from linksim.engines.tally import Tally
from linksim.errors import InputError

MAX_WORKERS = 1024

Tallies = Generator[Tally, None, None]


class Workforce(Protocol):
    def batches(self, chain: Chain, first: int, stop: int) -> Tallies:
        """The tallies of symbols `first` to `stop`, a batch at a time."""
        ...


@contextlib.contextmanager
def hired(
    workers: int | None, executor: Executor | None = None, scheduler: str | None = None
) -> Iterator[Workforce]:
    if scheduler is not None:
        if executor is not None or workers is not None:
            raise InputError("scheduler: a cluster brings its own workers; set only one of them")
        from linksim.montecarlo.cluster import connected

        with connected(scheduler) as cluster:
            yield cluster
    elif executor is not None:
        from linksim.montecarlo.remote import OnExecutor

        yield OnExecutor(executor, worker_count(workers))
    else:
        yield Threads(worker_count(workers))


def worker_count(workers: int | None) -> int:
    """`workers`, checked, or else the cores that this process may use."""
    if workers is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers: should be from 1 to {MAX_WORKERS}, not {workers}")
    return workers


def spans(chain: Chain, first: int, stop: int) -> Iterator[tuple[int, int]]:
    """The first symbol and the length of each batch."""
    size = chain.link.batch_symbols
    return ((start, min(size, stop - start)) for start in range(first, stop, size))


def in_order(submitted: Iterator[Future[Tally]], width: Callable[[], int]) -> Tallies:
    """Only `width()` batches run ahead, so memory does not grow with the run."""
    ahead: deque[Future[Tally]] = deque()
    try:
        while True:
            ahead.extend(islice(submitted, max(width() - len(ahead), 0)))
            if not ahead:
                return
            yield ahead.popleft().result()
    finally:
        for future in ahead:
            future.cancel()


class Threads:
    def __init__(self, workers: int) -> None:
        self.workers = workers

    def batches(self, chain: Chain, first: int, stop: int) -> Tallies:
        with ThreadPoolExecutor(self.workers, thread_name_prefix="linksim") as pool:
            submitted = (pool.submit(chain.measure, *span) for span in spans(chain, first, stop))
            yield from in_order(submitted, lambda: 2 * self.workers)
