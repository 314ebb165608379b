"""Batches on a Dask distributed cluster.

Each worker gets the sampler once. The scheduler needs no linksim, and only the coordinator
reads and writes files.
"""

import contextlib
import logging
import pkgutil
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

from linksim.errors import InputError
from linksim.montecarlo.executors.base import Tallies, in_order, spans
from linksim.montecarlo.executors.futures import measure, new_key, packed
from linksim.montecarlo.sampler import Sampler

_CONNECT_S = 5
_COUNT_EVERY_S = 2.0
# A scheduler whose machine has gone closes no connection.
_ANSWER_S = 120


class _ClusterError(Exception):
    """No `InputError` yet, since a sweep would take that for one point's fault and go on."""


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
    try:
        yield DaskExecutor(client, address, (distributed.KilledWorker, distributed.CancelledError))
    except _ClusterError as error:
        raise InputError(f"--scheduler {address}: {error}") from None
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_CONNECT_S)


class DaskExecutor:
    def __init__(self, client: Any, address: str, failures: tuple[type[Exception], ...]) -> None:
        self._client, self._address, self._failures = client, address, failures
        self._threads: int | None = None
        self._counted_at = 0.0

    def batches(self, sampler: Sampler, first: int, stop: int) -> Tallies:
        try:
            yield from self._batches(sampler, first, stop)
        except ModuleNotFoundError as error:
            package = str(error.name).partition(".")[0]
            raise _ClusterError(f"a worker lacks {package}; install it on each") from None
        except Exception as error:
            # A client that has lost its scheduler can raise nearly anything.
            if self._client.status != "running" or not self._answers():
                raise _ClusterError(
                    "lost the scheduler. With --out, the same command (less --overwrite) goes on"
                ) from None
            if isinstance(error, self._failures):
                raise _ClusterError(f"the cluster failed: {' '.join(str(error).split())}") from None
            raise

    def _batches(self, sampler: Sampler, first: int, stop: int) -> Tallies:
        client, key, name = self._client, new_key(), f"{measure.__module__}:{measure.__name__}"

        # Sent by value, and naming linksim only in text, so that the scheduler need not have it.
        def batch(*arguments: Any) -> Any:
            return pkgutil.resolve_name(name)(*arguments)

        # As a task and not scattered data, so the scheduler can make it again if its worker dies.
        # Dask then copies it to each worker once.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            parcel = client.submit(bytes, packed(sampler), key=f"link-{uuid.uuid4().hex}")
        submitted = (
            client.submit(batch, key, parcel, *span, pure=False, priority=-span[0])
            for span in spans(sampler, first, stop)
        )
        yield from in_order(submitted, lambda: 2 * self._count_threads() + 2, self._result)

    def _result(self, future: Any) -> Any:
        while not future.done():
            self._count_threads()
            with contextlib.suppress(TimeoutError):
                future.exception(timeout=_COUNT_EVERY_S)
        return future.result()

    def _count_threads(self) -> int:
        """Workers may come and go."""
        if self._threads is None or time.monotonic() - self._counted_at >= _COUNT_EVERY_S:
            threads = sum(self._client.nthreads(callback_timeout=_ANSWER_S).values())
            if not threads and self._threads != 0:
                logging.getLogger(__name__).warning(
                    "%s has no workers; waiting for one to join", self._address
                )
            self._threads, self._counted_at = threads, time.monotonic()
        return self._threads

    def _answers(self) -> bool:
        try:
            self._client.nthreads(callback_timeout=_CONNECT_S)
        except Exception:
            return False
        return True
