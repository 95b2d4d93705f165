"""Where a function on a grid changes sign: marching simplices in one, two or three dimensions."""

import itertools

import numpy as np

from gmperiodic._support.arrays import Bools, Ints

# By dimension and number of positive corners, which come first: the edges that each facet joins.
_FACETS = {
    (1, 1): [[(0, 1)]],
    (2, 1): [[(0, 1), (0, 2)]],
    (2, 2): [[(0, 2), (1, 2)]],
    (3, 1): [[(0, 1), (0, 2), (0, 3)]],
    (3, 2): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (3, 3): [[(0, 3), (1, 3), (2, 3)]],
}


def crossings(positive: Bools) -> tuple[Ints, Ints]:
    """The edges of the grid on which the sign changes, and the facets that join them.

    An edge (2,) holds the flat indices of its positive and its other end. A facet (d,) holds the
    numbers of d edges: it is a point, a segment or a triangle.
    """
    dimension = positive.ndim
    simplices = _simplices(positive.shape)
    signs = positive.ravel()[simplices]
    counts = signs.sum(axis=1)
    facets = []
    for count in range(1, dimension + 1):
        chosen = counts == count
        order = np.argsort(~signs[chosen], axis=1, kind="stable")
        corners = np.take_along_axis(simplices[chosen], order, axis=1)
        facets.append(corners[:, np.array(_FACETS[dimension, count])].reshape(-1, 2))
    edges, numbers = np.unique(np.concatenate(facets), axis=0, return_inverse=True)
    return edges, numbers.reshape(-1, dimension)


def _simplices(shape: tuple[int, ...]) -> Ints:
    """Each cell cut into d! simplices, one for each order in which to step along the axes."""
    nodes = np.arange(np.prod(shape)).reshape(shape)
    origins = nodes[(slice(-1),) * len(shape)].ravel()
    strides = [stride // nodes.itemsize for stride in nodes.strides]
    paths = np.array([np.cumsum([0, *steps]) for steps in itertools.permutations(strides)])
    return np.asarray((origins[:, None, None] + paths).reshape(-1, len(shape) + 1))
