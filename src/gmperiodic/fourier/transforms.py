"""Real transforms on pyFFTW, along the last axis.

The convention, here and everywhere: f̂(k) = (1/T) ∫ f e^(−2πikt/T) dt. Only k ≥ 0 is held, since
f̂(−k) is the conjugate. A grid of n points has t = jT/n.

Plans own their buffers, so a caller's array is only ever read. A thread borrows a plan from a
pool and has it to itself. A grid size has one plan shape, so a row's result does not depend on
the batch that it came in.
"""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.budget import check_limits

_VALUES_PER_BLOCK = 8192  # Small enough to stay in the cache.
_MOST_IDLE_PLANS = 64

_idle: list[tuple[tuple[int, bool], Any]] = []
# FFTW may make or destroy only one plan at a time.
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def grid_size(least: int) -> int:
    """The first size from `least` on of the form 2^a or 3·2^a, which FFTW does fastest."""
    power = 1 << max(2, (least - 1).bit_length())
    return power * 3 // 4 if power * 3 // 4 >= max(least, 6) else power


def to_grid(coefficients: Complexes, points: int) -> Floats:
    """Values (..., points) of the series with coefficients (..., κ + 1), for points > 2κ."""
    held = coefficients.shape[-1]
    if points < 2 * held - 1:
        raise ValueError(f"{held - 1} harmonics need {2 * held - 1} points, not {points}.")
    rows = coefficients.reshape(-1, held)
    values = np.empty((len(rows), points))
    with _borrow(points, forward=False) as plan:
        for block, count in _blocks(len(rows), plan):
            check_limits()
            plan.input_array[:] = 0
            plan.input_array[:count, :held] = rows[block]
            plan.execute()
            values[block] = plan.output_array[:count]
    return values.reshape(*coefficients.shape[:-1], points)


def to_coefficients(values: Floats, harmonics: int) -> Complexes:
    """Coefficients (..., harmonics + 1) of values (..., points), for points ≥ 2·harmonics."""
    points = values.shape[-1]
    if points < 2 * harmonics:
        raise ValueError(f"{harmonics} harmonics need {2 * harmonics} points, not {points}.")
    rows = values.reshape(-1, points)
    coefficients = np.empty((len(rows), harmonics + 1), dtype=complex)
    with _borrow(points, forward=True) as plan:
        for block, count in _blocks(len(rows), plan):
            plan.input_array[:count] = rows[block]
            plan.execute()
            coefficients[block] = plan.output_array[:count, : harmonics + 1]
    coefficients.view(float)[:] /= points
    if points == 2 * harmonics:
        coefficients[:, -1] /= 2  # The grid sees k and −k as one.
    return coefficients.reshape(*values.shape[:-1], harmonics + 1)


def _blocks(rows: int, plan: Any) -> Iterator[tuple[slice, int]]:
    size = len(plan.input_array)
    return ((slice(row, row + size), min(size, rows - row)) for row in range(0, rows, size))


@contextmanager
def _borrow(points: int, *, forward: bool) -> Iterator[Any]:
    key = (points, forward)
    with _lock:
        found = [place for place, (other, _) in enumerate(_idle) if other == key]
        plan = _idle.pop(found[-1])[1] if found else _plan(points, forward)
    try:
        yield plan
    finally:
        with _lock:
            _idle.append((key, plan))
            del _idle[:-_MOST_IDLE_PLANS]


def _plan(points: int, forward: bool) -> Any:
    import pyfftw  # It loads SciPy's transforms and Dask, which takes half a second.

    rows = math.ceil(_VALUES_PER_BLOCK / points)
    real = pyfftw.zeros_aligned((rows, points), dtype="float64")
    spectrum = pyfftw.zeros_aligned((rows, points // 2 + 1), dtype="complex128")
    # Estimated plans are instant and the same in every process; measured ones are neither.
    return pyfftw.FFTW(
        *((real, spectrum) if forward else (spectrum, real)),
        direction="FFTW_FORWARD" if forward else "FFTW_BACKWARD",
        flags=("FFTW_ESTIMATE",),
        threads=1,
    )
