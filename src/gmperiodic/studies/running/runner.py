"""Running a study to its end: in memory, or in a folder that may hold some of it already."""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gmperiodic.errors import GmperiodicError, InputError
from gmperiodic.sampling.protocol import FamilySampler, ListSampler, Sampler
from gmperiodic.studies.running.cluster import connected, run_on_cluster
from gmperiodic.studies.running.job import Job, Part
from gmperiodic.studies.running.local import Parts, Spans, available_cores, run_locally
from gmperiodic.studies.running.progress import progress_bar
from gmperiodic.studies.running.resume import lengthen, resume
from gmperiodic.studies.statistics.tally import Tally
from gmperiodic.studies.storage.folder import StudyFolder
from gmperiodic.studies.storage.manifest import Manifest
from gmperiodic.studies.storage.parts import read_tally
from gmperiodic.studies.storage.reader import RowReader

DEFAULT_STARTS = 110_000
DEFAULT_SEED = 0


@dataclass(frozen=True)
class Request:
    """A run's options, checked. `starts` and `seed` may be left to the folder or the default."""

    starts: int | None
    seed: int | None
    out: Path | None
    keep_rows: bool
    workers: int | None
    client: Any
    progress: bool | None


def run(sampler: Sampler, request: Request) -> tuple[Manifest, Tally, RowReader]:
    """Compute all that is missing, and return what the finished study consists of."""
    seed = DEFAULT_SEED if request.seed is None else request.seed
    columns = sampler.run(seed, 0, 0).columns
    manifest = Manifest.of(sampler, columns, seed, request.keep_rows, _starts(sampler, request))
    with ExitStack() as stack:
        if request.client is not None:
            request = replace(request, client=stack.enter_context(connected(request.client)))
        if request.out is None:
            tally, rows = _in_memory(Job(sampler, manifest, on_disk=False), request)
        else:
            manifest, tally, rows = _on_disk(sampler, manifest, StudyFolder(request.out), request)
    return manifest, tally, rows


def _starts(sampler: Sampler, request: Request) -> int:
    most = sampler.max_starts if isinstance(sampler, ListSampler) else None
    if most and request.starts and request.starts > most:
        raise InputError(
            f"{request.starts:,} starts need more than the {most:,} shapes given: leave the number "
            "out to take each shape once."
        )
    usual = sampler.default_starts if isinstance(sampler, FamilySampler) else DEFAULT_STARTS
    return request.starts or most or usual


def _parts(job: Job, spans: Spans, request: Request) -> Parts:
    if request.client is not None:
        return run_on_cluster(job, spans, request.client)
    return run_locally(job, spans, request.workers or available_cores())


def _computed(job: Job, done: Mapping[int, int], request: Request) -> Parts:
    """The parts that are not `done`, in order, behind the progress bar."""
    spans = (span for span in job.manifest.spans() if span[0] not in done)
    bar = progress_bar(job.manifest.starts, sum(done.values()), request.progress)
    with bar as advance, closing(_parts(job, spans, request)) as parts:
        for part in parts:
            advance(part.tally.starts)
            yield part


def _in_memory(job: Job, request: Request) -> tuple[Tally, RowReader]:
    tally, rows = Tally(), RowReader(job.manifest)
    with closing(_computed(job, {}, request)) as parts:
        for part in parts:
            tally += part.tally
            rows.append(part.tally.kept, part.rows, part.tally.each)
            _require_memory(job.manifest, tally)
    return tally, rows


def _require_memory(manifest: Manifest, tally: Tally) -> None:
    """Stop at once if the rows, at the rate so far, cannot fit."""
    if manifest.keep_rows and hasattr(os, "sysconf"):
        needed = 8 * len(manifest.columns) * tally.kept * manifest.starts / tally.starts
        if needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
            raise InputError(
                f"The rows would take {needed / 1e9:,.0f} GB, more than this machine's memory: "
                "give a folder as out, or pass keep_rows=False."
            )


def _on_disk(
    sampler: Sampler, manifest: Manifest, store: StudyFolder, request: Request
) -> tuple[Manifest, Tally, RowReader]:
    """The manifest comes back too, since a study in the folder has a say in it."""
    with _explaining_full_disk(store), store.writing() as saved:
        intact: dict[int, int] = {}
        if saved:
            seed = saved.seed if request.seed is None else request.seed
            asked = replace(manifest, seed=seed, starts=request.starts or saved.starts)
            manifest, intact = resume(store, saved, asked)
        job = Job(sampler, manifest, on_disk=True, store=store)
        store.write_manifest(manifest)
        try:
            if not saved:  # A part with no rows gives Parquet readers the columns at once.
                _save(store, 0, job(0, 0))
            return manifest, *_fill(job, store, _whole_parts(job, store, intact, request), request)
        except GmperiodicError:
            if not saved and not read_tally(store.part(0)).starts:
                store.abandon()
            raise


def _whole_parts(
    job: Job, store: StudyFolder, intact: dict[int, int], request: Request
) -> dict[int, int]:
    """The intact parts that need no more work, after topping up a short last one."""
    manifest, whole = job.manifest, {}
    for first, held in intact.items():
        count = min(manifest.chunk_size, manifest.starts - first)
        if 0 < held < count and manifest.keep_rows:
            (rest,) = _parts(replace(job, on_disk=False), [(first + held, count - held)], request)
            lengthen(store, manifest, first, rest.tally, rest.rows or {})
        elif held < count:
            continue
        whole[first] = count
    return whole


def _fill(
    job: Job, store: StudyFolder, done: Mapping[int, int], request: Request
) -> tuple[Tally, RowReader]:
    """Compute and save the parts that are not `done`."""
    manifest, tally, rows = job.manifest, Tally(), RowReader(job.manifest, store)
    try:
        with closing(_computed(job, done, request)) as parts:
            for first, _ in manifest.spans():
                path = store.part(first)
                counted = read_tally(path) if first in done else _save(store, first, next(parts))
                tally += counted
                rows.append(counted.kept)
    finally:
        if tally.starts > manifest.saved:
            with suppress(OSError):  # On a full disk the parts still speak for themselves.
                store.write_manifest(replace(manifest, saved=tally.starts))
    return tally, rows


def _save(store: StudyFolder, first: int, part: Part) -> Tally:
    if part.data is not None:
        store.draft(first, part.data)
    store.commit(first)
    return part.tally


@contextmanager
def _explaining_full_disk(store: StudyFolder) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"The disk that holds {store.folder} is full ({error.strerror}): free some space, "
            "and the same command resumes where it stopped."
        ) from error
