"""Runs batches on threads, and hands their tallies back in index order."""

import os
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

from linksim.engines.chain import Chain
from linksim.engines.tally import Tally
from linksim.errors import InputError

MAX_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    """`workers`, checked, or else the cores that this process may use."""
    if workers is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers: should be from 1 to {MAX_WORKERS}, not {workers}")
    return workers


def batches(chain: Chain, first: int, stop: int, workers: int) -> Generator[Tally, None, None]:
    """The tallies of symbols `first` to `stop`, a batch at a time."""
    size = chain.link.batch_symbols
    pool = ThreadPoolExecutor(workers, thread_name_prefix="linksim")
    starts = range(first, stop, size)
    submitted = (pool.submit(chain.count, start, min(size, stop - start)) for start in starts)
    try:
        # Only a few batches run ahead, so memory does not grow with the run.
        ahead: deque[Future[Tally]] = deque(islice(submitted, 2 * workers))
        while ahead:
            tally = ahead.popleft().result()
            ahead.extend(islice(submitted, 1))
            yield tally
    finally:
        pool.shutdown(cancel_futures=True)
