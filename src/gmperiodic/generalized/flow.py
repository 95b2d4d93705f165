"""The core formulas, point by point, for any number of variables.

`scales` holds β_ip, shape (terms, ...), and `elasticities` holds e_pj, shape (dependences, ...),
in the order of the `Structure`. `products` holds β_ip e_pj, shape (terms, variables, ...). It stays
smooth where a process nearly vanishes and its elasticity spikes, so stability is computed from it.
The trailing axes are free: times on a cycle, samples of a steady state, or none.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic.models.structure import Structure

Values = NDArray[Any]


def scale_products(structure: Structure, scales: Values, elasticities: Values) -> Values:
    """β_ip e_pj, which is zero where process p does not depend on variable j."""
    shape = (len(scales), len(structure.variables), *scales.shape[1:])
    products = np.zeros(shape, dtype=np.result_type(scales, elasticities))
    for row, term in enumerate(structure.terms):
        for dependence, elasticity in zip(structure.dependences, elasticities, strict=True):
            if dependence.process == term.process:
                products[row, dependence.variable] = scales[row] * elasticity
    return products


def growth(structure: Structure, scales: Values) -> Values:
    """u_i = Σ_p σ_ip β_ip, shape (variables, ...). Any array with a row a term sums alike."""
    total = np.zeros((len(structure.variables), *scales.shape[1:]), dtype=scales.dtype)
    for term, scale in zip(structure.terms, scales, strict=True):
        total[term.variable] += term.sign * scale
    return total


def scale_gradients(structure: Structure, scales: Values, products: Values) -> Values:
    """∂β_ip/∂ln X_j = β_ip (e_pj − δ_ij), shape (terms, variables, ...)."""
    gradients = products.copy()
    for row, term in enumerate(structure.terms):
        gradients[row, term.variable] -= scales[row]
    return gradients


def linearization(structure: Structure, scales: Values, products: Values) -> Values:
    """A_ij = Σ_p σ_ip β_ip (e_pj − δ_ij), shape (variables, variables, ...)."""
    return growth(structure, scale_gradients(structure, scales, products))


def flow(structure: Structure, scales: Values, products: Values) -> Values:
    """The moduli-space flow β_ip' = β_ip (Σ_j e_pj u_j − u_i), shape (terms, ...)."""
    gradients = scale_gradients(structure, scales, products)
    return np.asarray((gradients * growth(structure, scales)).sum(axis=1))
