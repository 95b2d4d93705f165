"""Taking up a study that a folder holds already."""

import warnings
from dataclasses import replace

import numpy as np

from gmperiodic.errors import InputError
from gmperiodic.sampling.protocol import Columns
from gmperiodic.studies.statistics.tally import Tally
from gmperiodic.studies.storage.folder import StudyFolder
from gmperiodic.studies.storage.integrity import listing, survey
from gmperiodic.studies.storage.manifest import Manifest
from gmperiodic.studies.storage.parts import encode, read_columns, read_tally


def resume(store: StudyFolder, saved: Manifest, asked: Manifest) -> tuple[Manifest, dict[int, int]]:
    """The manifest to go on with, and by first start the number of starts in each intact part."""
    if differences := saved.differences(asked):
        raise InputError(
            f"{store.folder} holds a study with other settings ({'; '.join(differences[:4])}): "
            "repeat its settings to resume it, or choose another folder."
        )
    intact, faults, reach = {}, [], 0
    for finding in survey(store, saved):
        reach = finding.end
        if finding.tally:
            intact[finding.first] = finding.tally.starts
        else:
            faults.append(finding.fault)
    if faults:
        warnings.warn(f"In {store.folder}, {listing(faults)}: computing again.", stacklevel=5)
    if asked.starts < reach:
        warnings.warn(
            f"{store.folder} already holds {reach:,} starts, more than the {asked.starts:,} asked "
            "for: all of them stay, and count in the results.",
            stacklevel=5,
        )
    return replace(saved, starts=max(asked.starts, reach)), intact


def lengthen(
    store: StudyFolder, manifest: Manifest, first: int, tally: Tally, rows: Columns
) -> None:
    """Add the next starts to a short part.

    Its rows are carried over, since another machine might not recompute them to the last bit.
    """
    path = store.part(first)
    old = read_columns(path, manifest.columns)
    joined = {name: np.concatenate([old[name], rows[name]]) for name in old}
    before = read_tally(path)
    whole = replace(before + tally, each=before.each + tally.each)
    store.draft(first, encode(joined, whole, manifest.id, first))
    store.commit(first)
