"""Running a job's parts on this machine, in order and with bounded work in flight."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from gmperiodic.studies.running.job import Job, Part
from gmperiodic.studies.running.subprocesses import ProcessPool

Spans = Iterable[tuple[int, int]]
Parts = Generator[Part, None, None]


def available_cores() -> int:
    """The cores that this process may use, under a batch system or a container's quota too."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1


def in_order(
    submit: Callable[[int, int], Any],
    spans: Spans,
    window: Callable[[], int],
    result: Callable[[Any], Part] = Future.result,
) -> Parts:
    """The results of the futures from `submit`, of which at most `window()` exist at a time."""
    pending: deque[Any] = deque()
    try:
        for first, count in spans:
            pending.append(submit(first, count))
            while len(pending) >= window():
                yield result(pending[0])
                pending.popleft()
        while pending:
            yield result(pending[0])
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def run_locally(job: Job, spans: Spans, workers: int) -> Parts:
    """The parts, from threads, which hand them on to processes unless the sampler releases the GIL.

    Even one worker is a thread, which keeps Ctrl-C from landing inside compiled code.
    """
    workers = min(workers, math.ceil(job.manifest.starts / job.manifest.chunk_size))
    with ExitStack() as stack:
        # Our workers fill the cores already, and a threaded BLAS may round differently.
        stack.enter_context(threadpool_limits(1))
        pool = ProcessPool(job) if workers > 1 and not job.sampler.releases_gil else None
        threads = ThreadPoolExecutor(workers, "gmperiodic", pool.prepare if pool else None)
        stack.enter_context(threads)
        work: Callable[[int, int], Part] = stack.enter_context(pool) if pool else job
        yield from in_order(lambda *span: threads.submit(work, *span), spans, lambda: 2 * workers)
