"""Child processes, for samplers that hold the GIL.

`multiprocessing` would either fork, which hangs after threaded transforms, or run the user's
script again in each child. These children import only this module, and end when their pipe closes.
"""

import os
import pickle
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from typing import Any, Self

from gmperiodic.errors import SolveError
from gmperiodic.studies.running.job import Job, Part, run_packed

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class ProcessPool:
    """Computes parts like its job, but each thread after the first has a child do it."""

    def __init__(self, job: Job) -> None:
        self._job, self._packed = job, job.packed()
        self._children: dict[int, subprocess.Popen[bytes] | None] = {}
        self._lock, self._closed = threading.Lock(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
        for child in filter(None, self._children.values()):
            with suppress(OSError), child:
                child.kill()

    def prepare(self) -> None:
        """Wait until this thread's child has loaded all it needs, while the first thread works."""
        if self._child() is not None:
            with suppress(Exception):  # The first real part will meet the same error.
                self(0, 0)

    def __call__(self, first: int, count: int) -> Part:
        child: Any = self._child()
        if self._closed:
            raise SolveError("The study has been stopped.")
        if child is None:
            return self._job(first, count)
        try:
            pickle.dump((self._packed, first, count), child.stdin)
            child.stdin.flush()
            result: Part | Exception = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise SolveError(
                f"Worker process {child.pid} died, perhaps for lack of memory: run the study "
                "again, with fewer workers if it recurs."
            ) from None
        if isinstance(result, Exception):
            raise result
        return result

    def _child(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if threading.get_ident() not in self._children:
                wanted = self._children and not self._closed
                self._children[threading.get_ident()] = _spawn() if wanted else None
            return self._children[threading.get_ident()]


def _spawn() -> "subprocess.Popen[bytes] | None":
    path = os.pathsep.join(str(entry) or "." for entry in sys.path)
    try:
        return subprocess.Popen(
            [sys.executable or "", "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the parent to handle.
        )
    except OSError as error:
        warnings.warn(f"No worker process starts ({error}), so one core does all.", stacklevel=2)
        return None


def _serve() -> None:
    """Answer requests from standard input until the parent is gone."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not end up among the answers.
    with suppress(EOFError, BrokenPipeError), answers:
        while True:
            request = pickle.load(sys.stdin.buffer)
            try:
                result: Part | Exception = run_packed(*request)
            except Exception as error:
                result = error
            pickle.dump(result, answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
