"""Between the samples of a trajectory: z (k, n) at rising times (k,)."""

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._support.arrays import Floats

_NEIGHBOURS = 8


@routine()
def between_samples(times: Floats, z: Floats, time: float, point: Floats) -> None:
    """`point` becomes z at `time`, by the polynomial through the samples round it.

    Where they are too sparse or uneven for that, it is kept from overshooting them by much.
    """
    k, n = z.shape
    i, beyond = 0, k - 1
    while beyond - i > 1:
        middle = (i + beyond) // 2
        i, beyond = (middle, beyond) if times[middle] <= time else (i, middle)
    first, last, step = i, beyond, times[beyond] - times[i]
    while last - first < _NEIGHBOURS - 1:
        # Samples that crowd together far more than these two would magnify their own errors.
        before = first > 0 and times[first] - times[first - 1] > step / 20
        after = last < k - 1 and times[last + 1] - times[last] > step / 20
        if before and (not after or i - first <= last - beyond):
            first -= 1
        elif after:
            last += 1
        else:
            break
    for a in range(n):
        point[a] = 0.0
    for j in range(first, last + 1):
        above = below = 1.0
        for other in range(first, last + 1):
            if other != j:
                above *= (time - times[other]) / step
                below *= (times[j] - times[other]) / step
        for a in range(n):
            point[a] += above / below * (z[j, a] - z[i, a])
    for a in range(n):
        reach = 0.0
        for j in range(max(i - 1, 0), min(i + 3, k)):
            reach = max(reach, 1.2 * abs(z[j, a] - z[i, a]))
        point[a] = z[i, a] + min(max(point[a], -reach), reach)


@standalone
def sampled_at(times: Floats, z: Floats, wanted: Floats) -> Floats:
    """z at the `wanted` times (m,), of shape (m, n)."""
    points = np.empty((len(wanted), z.shape[1]))
    for i in range(len(wanted)):
        between_samples(times, z, wanted[i], points[i])
    return points


@routine()
def height(z: Floats, point: Floats, normal: Floats) -> float:
    """`normal` · (z − `point`)."""
    total = 0.0
    for a in range(len(z)):
        total += normal[a] * (z[a] - point[a])
    return total


@routine()
def crossing_after(
    times: Floats, z: Floats, i: int, point: Floats, normal: Floats, there: Floats
) -> float:
    """When the `height` passes zero between samples i and i + 1, by the Illinois method.

    `there` becomes z at that time.
    """
    early, late = times[i], times[i + 1]
    low, high = height(z[i], point, normal), height(z[i + 1], point, normal)
    for _ in range(40):
        time = late - high * (late - early) / (high - low)
        between_samples(times, z, time, there)
        found = height(there, point, normal)
        if found == 0 or abs(time - late) < 1e-11 * (times[i + 1] - times[i]):
            break
        early, low = (late, high) if found * high < 0 else (early, low / 2)
        late, high = time, found
    return float(time)


@standalone
def crossings(times: Floats, z: Floats, point: Floats, normal: Floats) -> Floats:
    """The times at which the `height` rises through zero."""
    found, there, count, before = np.empty(len(times)), np.empty(len(point)), 0, 0.0
    for i in range(len(times)):
        now = height(z[i], point, normal)
        if before < 0 <= now:
            found[count] = crossing_after(times, z, i - 1, point, normal, there)
            count += 1
        before = now
    return found[:count]
