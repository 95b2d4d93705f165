"""The work on one part, the same in a thread, a child process and a cluster's worker."""

import pickle
from dataclasses import dataclass, replace
from functools import lru_cache

from gmperiodic.sampling.protocol import Columns, Sampler
from gmperiodic.studies.statistics.tally import Statistics, Tally
from gmperiodic.studies.storage.folder import StudyFolder
from gmperiodic.studies.storage.manifest import Manifest
from gmperiodic.studies.storage.parts import encode


@dataclass(frozen=True)
class Part:
    """A finished part: `rows` for a study in memory, or `data` if its file is still to write."""

    tally: Tally
    rows: Columns | None = None
    data: bytes | None = None


@dataclass(frozen=True)
class Job:
    """Computes any part of a study. It drafts the file itself if it has the `store` at hand."""

    sampler: Sampler
    manifest: Manifest
    on_disk: bool
    store: StudyFolder | None = None

    def __call__(self, first: int, count: int) -> Part:
        manifest = self.manifest
        batch = self.sampler.run(manifest.seed, first, count)
        statistics = (
            None if manifest.keep_rows else Statistics.of(batch.columns, manifest.description)
        )
        tally = Tally.of(batch, count, self.sampler, statistics)
        if not self.on_disk:
            return Part(tally, rows=batch.columns if manifest.keep_rows else None)
        size = tally.kept if manifest.keep_rows else 0
        rows = {name: batch.columns[name][:size] for name in manifest.columns}
        data = encode(rows, tally, manifest.id, first)
        if self.store is None:
            return Part(tally, data=data.to_pybytes())
        self.store.draft(first, data)
        return Part(tally)

    def packed(self) -> bytes:
        """The job for another process, which may not share our disk, and may outlive us."""
        return pickle.dumps(replace(self, store=None))


def run_packed(job: bytes, first: int, count: int) -> Part:
    """Compute one part of a packed job."""
    return _unpacked(job)(first, count)


@lru_cache(maxsize=4)
def _unpacked(job: bytes) -> Job:
    """Once a process, since a sampler may have to generate code."""
    unpacked: Job = pickle.loads(job)
    return unpacked
