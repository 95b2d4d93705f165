"""Checking a study's parts against its manifest."""

from collections.abc import Iterator
from dataclasses import dataclass

from gmperiodic.studies.statistics.tally import Tally
from gmperiodic.studies.storage.folder import StudyFolder
from gmperiodic.studies.storage.manifest import Manifest
from gmperiodic.studies.storage.parts import DamagedPartError, verify


@dataclass(frozen=True)
class Finding:
    """The part from start `first` to before `end`: its `tally`, or else its `fault` in words."""

    first: int
    end: int
    tally: Tally | None = None
    fault: str = ""


def survey(store: StudyFolder, manifest: Manifest) -> Iterator[Finding]:
    """A finding for each part that has ever been saved, in order."""
    last = store.last_part(manifest)
    known = max(manifest.saved, last)
    for first in range(0, max(manifest.saved, last + 1), manifest.chunk_size):
        path, end = store.part(first), min(first + manifest.chunk_size, manifest.starts)
        try:
            tally = verify(path, manifest.id, first)
            if first + tally.starts < min(end, known):
                raise DamagedPartError("is an old, shorter copy")
        except DamagedPartError as fault:
            yield Finding(first, end, fault=f"{path.name} {fault}")
        else:
            yield Finding(first, first + tally.starts, tally)


def listing(faults: list[str]) -> str:
    """The first few faults, as a clause."""
    more = f", and {len(faults) - 5:,} more parts are lost" if len(faults) > 5 else ""
    return ", ".join(faults[:5]) + more
