"""Batches on workers that share nothing with us. Each keeps the sampler that it was last sent."""

import threading
import uuid
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import cast

import cloudpickle
from threadpoolctl import threadpool_limits

from linksim._version import __version__
from linksim.errors import InputError
from linksim.montecarlo.executors.base import Tallies, spans
from linksim.montecarlo.sampler import Sampler
from linksim.montecarlo.tally import Tally

# Two, so that two runs can share workers without evicting each other.
_KEPT_SAMPLERS = 2
_samplers: dict[str, Sampler] = {}
_lock = threading.Lock()


def new_key() -> str:
    return f"{__version__} {uuid.uuid4().hex}"


def packed(sampler: Sampler) -> bytes:
    """For a worker. Stages may be lambdas or come from a notebook, which `pickle` cannot send."""
    try:
        return bytes(cloudpickle.dumps(sampler))
    except Exception as error:  # A user's object can raise anything here.
        raise InputError(f"stages: cannot be sent to workers ({error}); run on threads") from None


def _unpacked(parcel: Sampler | bytes) -> Sampler:
    try:
        return cast(Sampler, cloudpickle.loads(parcel)) if isinstance(parcel, bytes) else parcel
    except Exception as error:
        raise InputError(
            f"stages: a worker cannot load them ({error}); install there what they import, or "
            "run on threads"
        ) from None


def measure(key: str, parcel: Sampler | bytes | None, first: int, symbols: int) -> Tally | None:
    """Runs on a worker. None means that it has not been sent this sampler."""
    if (version := key.split()[0]) != __version__:
        raise InputError(f"a worker has linksim {__version__}, and this is {version}")
    with _lock:
        if key not in _samplers and parcel is not None:
            for old in list(_samplers)[: 1 - _KEPT_SAMPLERS]:
                del _samplers[old]
            with threadpool_limits(1):
                _samplers[key] = _unpacked(parcel)
        sampler = _samplers.get(key)
    return sampler.measure(first, symbols) if sampler else None


class FuturesExecutor:
    """An executor cannot address a worker, so the sampler goes with a batch that came back undone.

    One such batch is out at a time. It goes to the next free worker, which is nearly always the
    one that lacks the sampler, because the others are busy.
    """

    def __init__(self, executor: Executor, workers: int) -> None:
        self._executor, self._workers = executor, workers

    def batches(self, sampler: Sampler, first: int, stop: int) -> Tallies:
        key, due, size = new_key(), spans(sampler, first, stop), sampler.batch_symbols
        running: dict[Future[Tally | None], tuple[int, int]] = {}
        undone: list[tuple[int, int]] = []
        done: dict[int, Tally] = {}
        carrier: Future[Tally | None] | None = None
        shared = isinstance(self._executor, ThreadPoolExecutor)
        lacking, parcel = True, sampler if shared else packed(sampler)
        try:
            while first < stop:
                room = 2 * self._workers - len(running) - len(undone) - len(done)
                undone = sorted([*undone, *islice(due, max(room, 0))])
                # While some worker lacks the sampler, a bare batch would only bounce off it again.
                while undone and not (lacking and carrier):
                    span, sent = undone.pop(0), parcel if lacking else None
                    future = self._executor.submit(measure, key, sent, *span)
                    running[future], carrier = span, future if lacking else carrier
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    span, tally = running.pop(future), future.result()
                    if tally is None:
                        undone.append(span)
                        lacking = True
                    else:
                        done[span[0]] = tally
                    if future is carrier:
                        carrier, lacking = None, False
                while first in done:
                    yield done.pop(first)
                    first += size
        finally:
            for future in running:
                future.cancel()
