"""Starting, resuming and opening studies."""

import os
import time
import warnings
from typing import Any

from gmperiodic.errors import AccuracyWarning, InputError, require_count
from gmperiodic.sampling.protocol import Sampler
from gmperiodic.studies.methods import cycle_sampler, steady_sampler
from gmperiodic.studies.running.runner import Request, run
from gmperiodic.studies.statistics.summary import unfinished
from gmperiodic.studies.statistics.tally import Tally
from gmperiodic.studies.storage.folder import StudyFolder, as_path
from gmperiodic.studies.storage.integrity import listing, survey
from gmperiodic.studies.storage.manifest import MOST_STARTS
from gmperiodic.studies.storage.reader import RowReader
from gmperiodic.studies.study import Study

Folder = str | os.PathLike[str]


def sample(
    starts: int | None = None,
    *,
    method: str = "fourier",
    seed: int | None = None,
    out: Folder | None = None,
    keep_rows: bool = True,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Sample predator-prey cycles by the method "fourier", "paper" or "exact".

    starts, seed: by default those of the study in `out`, or else 110,000 and 0. The rows depend on
        these and on the method's options, but not on how or where they are computed.
    out: a folder to save to as the run goes. A study that is there already is resumed or extended.
        Without it the study lives in memory.
    keep_rows: False keeps only the statistics, in memory that does not grow.
    workers: how many cores to use; all by default.
    client: a `dask.distributed.Client` or a scheduler's address, to run on a cluster.
    progress: whether to show a bar on standard error. By default a screen gets one, and a log gets
        a line every half minute.
    options: the method's own. All take `harmonics`; "fourier" and "paper" take `solver` and
        `start_box`; "exact" takes `prior`, `conditions`, `bounds` and `shapes`.
    """
    request = _request(starts, seed, out, keep_rows, workers, client, progress)
    return _study(cycle_sampler(method, options), request)


def sample_steady(
    model: Any,
    starts: int | None = None,
    *,
    seed: int | None = None,
    out: Folder | None = None,
    keep_rows: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Sample the steady states of a generalized model, or of an ensemble of food webs.

    `model` may also be a file or a catalog name. The options are those of `sample`, except that by
    default the rows are kept only if there is a folder for them.
    """
    keep_rows = out is not None if keep_rows is None else keep_rows
    request = _request(starts, seed, out, keep_rows, workers, client, progress)
    return _study(steady_sampler(model), request)


def open_study(path: Folder) -> Study:
    """The study in a folder, after checking every part. An unfinished one comes with a warning."""
    store = StudyFolder(as_path("The study", path))
    manifest = store.read_manifest()
    tally, rows, faults = Tally(), RowReader(manifest, store), []
    for finding in survey(store, manifest):
        if finding.tally:
            tally += finding.tally
            rows.append(finding.tally.kept)
        else:
            faults.append(finding.fault)
    if faults:
        raise InputError(
            f"In {store.folder}, {listing(faults)}: run the study's command again, which "
            "recomputes only what is lost."
        )
    if tally.starts < manifest.starts:
        warnings.warn(unfinished(tally.starts, manifest.starts), AccuracyWarning, stacklevel=2)
    return Study(manifest, tally, rows, store.folder)


def _study(sampler: Sampler, request: Request) -> Study:
    began = time.perf_counter()
    manifest, tally, rows = run(sampler, request)
    return Study(manifest, tally, rows, request.out, time.perf_counter() - began)


def _request(
    starts: Any, seed: Any, out: Any, keep_rows: Any, workers: Any, client: Any, progress: Any
) -> Request:
    def count(what: str, value: Any, least: int, most: int) -> int | None:
        return None if value is None else require_count(what, value, least, most)

    if keep_rows not in (True, False):
        raise InputError(f"keep_rows is {keep_rows!r}: give True or False.")
    if workers is not None and client is not None:
        warnings.warn("A cluster brings its own workers, so their number is ignored.", stacklevel=3)
    return Request(
        starts=count("The number of starts", starts, 1, MOST_STARTS),
        seed=count("The seed", seed, 0, 2**63 - 1),
        out=None if out is None else as_path("The study's folder", out),
        keep_rows=bool(keep_rows),
        workers=count("The number of workers", workers, 1, 1024),
        client=client,
        progress=progress,
    )
