"""Batches on workers that share nothing with us. Each keeps the link that it was last sent."""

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
from linksim.simulation.chain import Chain
from linksim.simulation.link import Link
from linksim.simulation.tally import Tally

# Two, so that two runs can share workers without evicting each other.
_KEPT_CHAINS = 2
_chains: dict[str, Chain] = {}
_lock = threading.Lock()


def new_key() -> str:
    return f"{__version__} {uuid.uuid4().hex}"


def packed(link: Link) -> bytes:
    """For a worker. Stages may be lambdas or come from a notebook, which `pickle` cannot send."""
    try:
        return bytes(cloudpickle.dumps(link))
    except Exception as error:  # A user's object can raise anything here.
        raise InputError(f"stages: cannot be sent to workers ({error}); run on threads") from None


def _unpacked(link: Link | bytes) -> Link:
    try:
        return link if isinstance(link, Link) else cast(Link, cloudpickle.loads(link))
    except Exception as error:
        raise InputError(
            f"stages: a worker cannot load them ({error}); install there what they import, or "
            "run on threads"
        ) from None


def measure(key: str, link: Link | bytes | None, first: int, symbols: int) -> Tally | None:
    """Runs on a worker. None means that it has not been sent this link."""
    if (version := key.split()[0]) != __version__:
        raise InputError(f"a worker has linksim {__version__}, and this is {version}")
    with _lock:
        if key not in _chains and link is not None:
            for old in list(_chains)[: 1 - _KEPT_CHAINS]:
                del _chains[old]
            with threadpool_limits(1):
                _chains[key] = Chain(_unpacked(link))
        chain = _chains.get(key)
    return chain.measure(first, symbols) if chain else None


class FuturesExecutor:
    """An executor cannot address a worker, so the link goes with a batch that came back undone.

    One such batch is out at a time. It goes to the next free worker, which is nearly always the
    one that lacks the link, because the others are busy.
    """

    def __init__(self, executor: Executor, workers: int) -> None:
        self._executor, self._workers = executor, workers

    def batches(self, chain: Chain, first: int, stop: int) -> Tallies:
        key, due, size = new_key(), spans(chain, first, stop), chain.link.batch_symbols
        running: dict[Future[Tally | None], tuple[int, int]] = {}
        undone: list[tuple[int, int]] = []
        done: dict[int, Tally] = {}
        carrier: Future[Tally | None] | None = None
        shared = isinstance(self._executor, ThreadPoolExecutor)
        lacking, parcel = True, chain.link if shared else packed(chain.link)
        try:
            while first < stop:
                room = 2 * self._workers - len(running) - len(undone) - len(done)
                undone = sorted([*undone, *islice(due, max(room, 0))])
                # While some worker lacks the link, a bare batch would only bounce off it again.
                while undone and not (lacking and carrier):
                    span, link = undone.pop(0), parcel if lacking else None
                    future = self._executor.submit(measure, key, link, *span)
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
