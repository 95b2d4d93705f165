"""Running a job's parts on Dask. Parts come back as bytes, so workers need no shared disk."""

import logging
import math
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from gmperiodic import __version__
from gmperiodic._support.notices import notify
from gmperiodic.errors import InputError, SolveError
from gmperiodic.studies.running.job import Job, Part, run_packed
from gmperiodic.studies.running.local import Parts, Spans, in_order

_CONNECT_SECONDS = 10
_COUNT_SECONDS = 1
_REMIND_SECONDS = 60


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The caller's client, left open, or a client of our own for a scheduler's address."""
    try:
        from distributed import Client, Security
    except ImportError:
        raise InputError(
            "A cluster needs Dask, which is our extra 'cluster': pip install 'dask[distributed]'."
        ) from None
    if isinstance(client, Client) and client.status == "running" and not client.asynchronous:
        yield client
        return
    if not _is_address(client):
        raise InputError(
            f"The client is {client!r}: give a running dask.distributed Client, or a scheduler's "
            "address in the form tcp://HOST:PORT."
        )
    if client.startswith("tls://") and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError(f"{client} needs certificates: name them in Dask's configuration.")
    try:
        own = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {client}: start one, and give the address that it "
            "prints."
        ) from error
    # When a scheduler goes away, Dask logs pages of tracebacks where our one sentence will do.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with own:
            yield own
    finally:
        log.disabled = was_disabled


def _is_address(client: Any) -> bool:
    """Given no address, Dask starts a cluster of its own; given a malformed one, it hangs."""
    from distributed.comm.addressing import get_address_host_port

    try:
        host, port = get_address_host_port(client)
    except (ValueError, TypeError):
        return False
    return bool(host) and 0 < port < 2**16


def run_on_cluster(job: Job, spans: Spans, client: Any) -> Parts:
    """The parts, in order. Dask recomputes those that a dying worker takes with it."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    packed, run = job.packed(), uuid.uuid4().hex

    def submit(first: int, count: int) -> Any:
        key = f"gmperiodic-{run}-{first}"
        # Early parts go first, since the later ones wait in the workers' memory for their turn.
        return client.submit(_task, __version__, packed, first, count, key=key, priority=-first)

    try:
        workers = _Workers(client)
        yield from in_order(submit, spans, workers.window, workers.result)
    except KilledWorker as error:
        raise SolveError(
            "One part has killed several workers in a row: give the workers more memory, check "
            "that gmperiodic is installed on them, and run the study again."
        ) from error
    except (CancelledError, ClosedClientError, OSError) as error:
        raise SolveError(
            "The connection to the Dask scheduler was lost: restore it and run the study again, "
            "which resumes if it is on disk."
        ) from error
    except (ImportError, RuntimeError) as error:
        if not isinstance(error, ImportError) and "deserialization" not in str(error):
            raise
        raise InputError(
            "The cluster cannot load the study: install this release of gmperiodic where the "
            "scheduler and the workers run."
        ) from error


def _task(version: str, packed: bytes, first: int, count: int) -> Part:
    if version != __version__:
        raise InputError(
            f"A worker has gmperiodic {__version__} and this machine {version}: install one "
            "release everywhere."
        )
    return run_packed(packed, first, count)


class _Workers:
    """Counts the cluster's threads as workers come and go, and says when there are none."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads = client, 0
        self._counted = self._reminded = -math.inf

    def window(self) -> int:
        """Two parts for each thread."""
        self._count()
        return 2 * max(self._threads, 1)

    def result(self, future: Any) -> Part:
        """The future's part, however long that takes."""
        while not future.done():
            self._count()
            with suppress(TimeoutError):
                future.exception(timeout=_COUNT_SECONDS)
        part: Part = future.result()
        return part

    def _count(self) -> None:
        now = time.monotonic()
        if now - self._counted < _COUNT_SECONDS:
            return
        self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._reminded = -math.inf
        elif now - self._reminded >= _REMIND_SECONDS:
            self._reminded = now
            notify("waiting for Dask workers, as the cluster has none: start one, or press Ctrl-C.")
