"""Batches on a Dask distributed cluster."""

import contextlib
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

from linksim.errors import InputError
from linksim.montecarlo.executors.base import Tallies, in_order, spans
from linksim.montecarlo.executors.futures import measure, new_key, packed
from linksim.simulation.chain import Chain

_CONNECT_S = 5
_COUNT_EVERY_S = 2.0


@contextlib.contextmanager
def connected(address: str) -> Iterator["DaskExecutor"]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install linksim with the extra 'dask'") from None
    # Given no address, Dask would start a cluster of its own or read one from its settings.
    if not address.strip():
        raise InputError("--scheduler: needs an address, such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
    lost = distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError
    try:
        yield DaskExecutor(client)
    except (*lost, ModuleNotFoundError) as error:
        raise InputError(f"--scheduler {address}: the cluster failed: {error}") from None
    finally:
        client.close()


class DaskExecutor:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads, self._counted_at = 0, -_COUNT_EVERY_S

    def batches(self, chain: Chain, first: int, stop: int) -> Tallies:
        client, key = self._client, new_key()
        # As a task and not scattered data, so the scheduler can make it again if its worker dies.
        # Dask then copies it to each worker once.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            name = f"link-{uuid.uuid4().hex}"
            link = client.submit(bytes, packed(chain.link), key=name)
        submitted = (
            client.submit(measure, key, link, *span, pure=False, priority=-span[0])
            for span in spans(chain, first, stop)
        )
        yield from in_order(submitted, self._width)

    def _width(self) -> int:
        """Workers may come and go."""
        if time.monotonic() - self._counted_at >= _COUNT_EVERY_S:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return 2 * self._threads + 2
