"""Batches on threads of this process."""

from concurrent.futures import ThreadPoolExecutor

from linksim.montecarlo.executors.base import Tallies, in_order, spans, worker_count
from linksim.montecarlo.sampler import Sampler


class ThreadExecutor:
    def __init__(self, workers: int | None) -> None:
        self.workers, self.chosen = worker_count(workers), workers is not None

    def batches(self, sampler: Sampler, first: int, stop: int) -> Tallies:
        with ThreadPoolExecutor(self.workers, thread_name_prefix="linksim") as pool:
            submitted = (
                pool.submit(sampler.measure, *span) for span in spans(sampler, first, stop)
            )
            yield from in_order(submitted, lambda: 2 * self.workers)
