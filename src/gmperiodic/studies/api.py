"""Starting, resuming and opening studies."""

import os
import time
import warnings
from typing import Any

from gmperiodic.errors import AccuracyWarning, InputError, require_count
from gmperiodic.sampling.protocol import Sampler
from gmperiodic.studies.methods import cycle_sampler, model_sampler, steady_sampler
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
    """Sample predator-prey cycles.

    The rows depend on the seed and on the method's options, but not on how or where they are
    computed.

    Parameters
    ----------
    starts : int, optional
        How many; by default as many as the study in `out` has, or else 110,000.
    method : {"fourier", "paper", "exact"}
        "fourier" solves the truncated equations, and "exact" constructs real cycles. "paper" is the
        best of fourteen readings of the protocol in Kuehn & Gross (2011): a fit to their results,
        not the authors' code.
    seed : int, optional
        By default that of the study in `out`, or else 0.
    out : str or path-like, optional
        A folder to save to as the run goes. A study that is there already is resumed or extended.
        Without it the study lives in memory.
    keep_rows : bool
        False keeps only the statistics, in memory that does not grow.
    workers : int, optional
        How many cores to use; all by default.
    client : dask.distributed.Client or str, optional
        A client or a scheduler's address, to run on a cluster.
    progress : bool, optional
        Whether to show a bar on standard error. By default a screen gets one, and a log gets a line
        every half minute.
    **options
        The method's own. All take `harmonics` (2), the number that a row holds. "fourier" and
        "paper" take `solver` ("compiled" or "scipy") and `start_box`, a range for the coefficients
        of each function. "exact" takes `prior` (a `ShapePrior` or its keywords), `conditions` (any
        of "increasing", "saturating" and "no-allee"), `bounds` (limits on "s_x" and "g_x"),
        `shapes` (your own, in place of the prior) and `tolerance` (1e-8, for each row's errors).

    Returns
    -------
    Study
        The samples and their statistics.

    Raises
    ------
    InputError
        If an option is not the method's own, or `out` holds something else.

    Examples
    --------
    >>> study = gm.sample(100, method="exact", seed=1)
    >>> len(study), bool(study[0].checks().passed)
    (100, True)
    """
    if (isinstance(starts, str | os.PathLike) and not str(starts)[:1].isdigit()) or hasattr(
        starts, "equations"
    ):
        options = {"model": starts, **options}
    sampler = cycle_sampler(method, options)
    request = _request(starts, seed, out, keep_rows, workers, client, progress)
    return _study(sampler, request)


def sample_cycles(
    model: Any,
    starts: int | None = None,
    *,
    swing: float = 1e6,
    seed: int | None = None,
    out: Folder | None = None,
    keep_rows: bool = True,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Draw whole models, and find what each does and which cycles it has.

    Each undefined function becomes a bent power law. An elasticity `f_x` with a range gets the bend
    `bend_f_x`, by default in [−2, 2], and stays within its range or within `limits_f_x`.

    Parameters
    ----------
    model : Model, WebEnsemble, str or path-like
        A generalized model, a specific one with ranges, or one food web; or its file or catalog
        name.
    starts : int, optional
        How many models; by default as many as the study in `out` has, or else some ten seconds'
        worth: 50,000 for two variables, and 1,000 for three.
    swing : float
        A model collapses if a density swings by more than this factor.
    seed, out, keep_rows, workers, client, progress
        As for `sample`.

    Returns
    -------
    Study
        Its rows are the cycles. `Study.models` has every start with its outcome.

    Raises
    ------
    InputError
        If the model has one variable, a bend has no elasticity, limits exclude a range, or `out`
        holds something else.

    Examples
    --------
    >>> study = gm.sample_cycles("predator-prey", 200, seed=1)
    >>> len(study.models()), bool(study[0].checks().passed)
    (200, True)
    """
    request = _request(starts, seed, out, keep_rows, workers, client, progress)
    return _study(model_sampler(model, swing), request)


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

    Parameters
    ----------
    model : Model, WebEnsemble, str or path-like
        What to sample, or its file or catalog name.
    starts, seed, out
        As for `sample`.
    keep_rows : bool, optional
        By default the rows are kept only if there is a folder for them.
    workers, client, progress
        As for `sample`.

    Returns
    -------
    Study
        The samples and their statistics.

    Raises
    ------
    InputError
        If the model is specific, or `out` holds something else.

    Examples
    --------
    >>> gm.sample_steady("intraguild-predation", 1000).summary().starts
    1000
    """
    keep_rows = out is not None if keep_rows is None else keep_rows
    request = _request(starts, seed, out, keep_rows, workers, client, progress)
    return _study(steady_sampler(model), request)


def open_study(path: Folder) -> Study:
    """The study in a folder, after checking every part.

    Parameters
    ----------
    path : str or path-like
        The folder.

    Returns
    -------
    Study
        Its rows stay on disk until they are asked for.

    Raises
    ------
    InputError
        If the folder holds no study, or a part is damaged.

    Warns
    -----
    AccuracyWarning
        If the study is unfinished.
    """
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
