"""What all executors share, and the default one. Tallies come back in index order."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Protocol

from linksim.errors import InputError
from linksim.montecarlo.executors.machine import cores
from linksim.montecarlo.sampler import Sampler
from linksim.montecarlo.tally import Tally

MAX_WORKERS = 1024

Tallies = Generator[Tally, None, None]


class BatchExecutor(Protocol):
    def batches(self, sampler: Sampler, first: int, stop: int) -> Tallies:
        """The tallies of symbols `first` to `stop`, a batch at a time."""
        ...


def worker_count(workers: int | None) -> int:
    """`workers`, checked, or else the cores that this process may use."""
    if workers is None:
        return cores()
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers: should be from 1 to {MAX_WORKERS}, not {workers}")
    return workers


def spans(sampler: Sampler, first: int, stop: int) -> Iterator[tuple[int, int]]:
    """The first symbol and the length of each batch."""
    size = sampler.batch_symbols
    return ((start, min(size, stop - start)) for start in range(first, stop, size))


def in_order(
    submitted: Iterator[Future[Tally]],
    width: Callable[[], int],
    result: Callable[[Future[Tally]], Tally] = Future.result,
) -> Tallies:
    """Only `width()` batches run ahead, so memory does not grow with the run."""
    ahead: deque[Future[Tally]] = deque()
    try:
        while True:
            ahead.extend(islice(submitted, max(width() - len(ahead), 0)))
            if not ahead:
                return
            yield result(ahead.popleft())
    finally:
        for future in ahead:
            future.cancel()


class ThreadExecutor:
    """Batches on threads of this process."""

    def __init__(self, workers: int | None) -> None:
        self.workers, self.chosen = worker_count(workers), workers is not None

    def batches(self, sampler: Sampler, first: int, stop: int) -> Tallies:
        with ThreadPoolExecutor(self.workers, thread_name_prefix="linksim") as pool:
            submitted = (
                pool.submit(sampler.measure, *span) for span in spans(sampler, first, stop)
            )
            yield from in_order(submitted, lambda: 2 * self.workers)
