"""Gauss collocation on one interval, mapped to [0, 1].

A polynomial of degree 8 is held by its values at `NODES`: 0 and the eight Gauss points. Its error
is of order 9 inside an interval and 16 at the ends. The degree is even because the method's
approximation of exp(x) is then positive for every real x, so no multiplier gets a wrong sign.
"""

import numpy as np
from numpy.polynomial import legendre

from gmperiodic._support.arrays import Floats

DEGREE = 8

_roots, _weights = legendre.leggauss(DEGREE)
NODES: Floats = np.concatenate([[0.0], (_roots + 1) / 2])
WEIGHTS: Floats = np.concatenate([[0.0], _weights / 2])

# Column l holds the Legendre series of the polynomial that is 1 at point l and 0 at the others.
_through_gauss = np.linalg.inv(legendre.legvander(_roots, DEGREE - 1))
_through_nodes = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))

# Slopes at the Gauss points to the rise from 0 to each Gauss point and to 1: shape (9, 8).
INTEGRATE: Floats = np.ascontiguousarray(
    legendre.legval(np.append(_roots, 1), legendre.legint(_through_gauss, lbnd=-1, scl=0.5)).T
)
# Values at the nodes to slopes at the nodes: shape (9, 9).
_slopes = legendre.legval(2 * NODES - 1, legendre.legder(_through_nodes, scl=2))
DIFFERENTIATE: Floats = np.asarray(_slopes.T, dtype=np.float64)
