"""The Jacobian of a generalized food web: eq. 2.31 and 2.32 of Gross et al. (2006).

Stacks of webs come first in every array. In a matrix the row is the consumer.
"""

from collections.abc import Mapping

import numpy as np

from gmperiodic._support.arrays import Floats


def shares(links: Floats, axis: int) -> Floats:
    """Each link's share of its consumer's diet (χ, axis −1) or of its prey's losses (β, −2)."""
    total = links.sum(axis=axis, keepdims=True)
    return np.asarray(links / np.where(total > 0, total, 1.0))


def web_jacobian(links: Floats, values: Mapping[str, Floats]) -> Floats:
    """J (..., n, n) from the fluxes `links` (..., n, n) and the parameters as columns (..., n, 1).

        J_ni = α_n [ρ_n g_x,n χ_ni c_ni − σ_n (β_in g_y,i + Σ_m β_mn (g_x,m − 1) χ_mi c_mi)]
             + δ_ni α_n [(1 − ρ_n) s_x,n + ρ_n g_y,n − (1 − σ_n) m_y,n − σ_n Σ_m β_mn c_mn]

    `c` may also have a value for each link.
    """
    names = ("alpha", "rho", "sigma", "s_x", "g_x", "g_y", "m_y", "c")
    alpha, rho, sigma, s_x, g_x, g_y, m_y, c = (values[name] for name in names)
    chi, beta = shares(links, -1), shares(links, -2)
    identity = np.eye(links.shape[-1])
    predation = beta.mT @ ((g_x - 1) * c * chi + g_y * identity)
    exposure = (beta * c).sum(axis=-2)[..., None]
    own = (1 - rho) * s_x + rho * g_y - (1 - sigma) * m_y - sigma * exposure
    return np.asarray(alpha * (rho * g_x * c * chi - sigma * predation + own * identity))
