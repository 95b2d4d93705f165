"""Curves to draw, from the points and segments that were computed."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import PchipInterpolator

from gmperiodic._support.arrays import Floats

SUBDIVISIONS = 10  # Between two computed points.


def smooth_curve(ax: Axes, points: Floats) -> Floats:
    """A smooth curve through `points` (k, 2), which stand in every `SUBDIVISIONS`th row of it.

    Each coordinate is a monotone cubic (Fritsch & Butland 1984) in the length along the polygon, on
    the scales of `ax`. So it stays between its neighbours, and a fold turns at its computed point.
    """
    shown = np.isfinite(points).all(axis=1)
    shown &= (points[:, 1] > 0) | (ax.get_yscale() != "log")
    curve = np.full(((len(points) - 1) * SUBDIVISIONS + 1, 2), np.nan)
    for first, end in np.flatnonzero(np.diff(shown, prepend=False, append=False)).reshape(-1, 2):
        scaled = ax.transScale.transform(points[first:end])
        curve[first * SUBDIVISIONS : (end - 1) * SUBDIVISIONS + 1] = (
            ax.transScale.inverted().transform(_cubic(scaled))
        )
    curve[::SUBDIVISIONS][shown] = points[shown]
    return curve


def _cubic(points: Floats) -> Floats:
    if len(points) < 2:
        return points
    spans = np.ptp(points, axis=0)
    steps = np.linalg.norm(np.diff(points, axis=0) / np.where(spans > 0, spans, 1), axis=1)
    length = np.append(0, np.cumsum(np.maximum(steps, 1e-10)))  # Points may coincide.
    places = np.arange((len(points) - 1) * SUBDIVISIONS + 1) / SUBDIVISIONS
    along = np.interp(places, np.arange(len(points)), length)
    return np.asarray(PchipInterpolator(length, points)(along))


def close_gaps(segments: Floats, cell: Floats) -> Floats:
    """With the gaps closed that lie within a grid's `cell` or two, where no point was located."""
    ends = np.concatenate([chain[[0, -1]] for chain in join_segments(segments)])
    gaps = np.abs((ends[:, None] - ends) / cell).max(axis=2)
    chain, loose, bridges = np.arange(len(ends)) // 2, set(range(len(ends))), []
    for one, other in sorted(np.argwhere(gaps < 2).tolist(), key=lambda pair: gaps[*pair]):
        if {one, other} <= loose and chain[one] != chain[other]:
            loose -= {one, other}
            chain[chain == chain[one]] = chain[other]
            bridges.append(ends[[one, other]])
    return np.array([*segments, *bridges])


def join_segments(segments: Floats) -> list[Floats]:
    """Segments (m, 2, d) chained where they share an end, so that dashes run on along them."""
    neighbours = defaultdict(list)
    for one, other in (map(tuple, ends) for ends in segments.tolist()):
        neighbours[one].append(other)
        neighbours[other].append(one)
    chains = []
    for start in sorted(neighbours, key=lambda point: len(neighbours[point]) != 1):  # Ends first.
        while neighbours[start]:
            chain = [start]
            while neighbours[chain[-1]]:
                chain.append(neighbours[chain[-1]].pop())
                neighbours[chain[-1]].remove(chain[-2])
            chains.append(np.array(chain))
    return chains
