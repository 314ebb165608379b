"""Who simulates the batches: threads, a user's executor, or a Dask cluster."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

from linksim.errors import InputError
from linksim.montecarlo.executors.base import BatchExecutor, ThreadExecutor, worker_count
from linksim.montecarlo.executors.dask import connected
from linksim.montecarlo.executors.futures import FuturesExecutor

__all__ = ["open_executor"]


@contextlib.contextmanager
def open_executor(
    workers: int | None, executor: Executor | None = None, scheduler: str | None = None
) -> Iterator[BatchExecutor]:
    """Threads, unless the user brings an executor or the address of a Dask scheduler."""
    if scheduler is not None:
        if executor is not None or workers is not None:
            raise InputError("scheduler: a cluster brings its own workers; set only one of them")
        with connected(scheduler) as cluster:
            yield cluster
    elif executor is not None:
        yield FuturesExecutor(executor, worker_count(workers))
    else:
        yield ThreadExecutor(workers)
