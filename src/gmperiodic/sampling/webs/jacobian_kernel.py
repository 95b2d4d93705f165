"""`web_jacobian` for large stacks: link by link, with no temporary matrices."""

from collections.abc import Mapping

import numpy as np

from gmperiodic._numba.compiled import kernel
from gmperiodic._support.arrays import Floats

_COLUMNS = ("alpha", "rho", "sigma", "s_x", "g_x", "g_y", "m_y")


def web_jacobians(links: Floats, values: Mapping[str, Floats]) -> Floats:
    """J (m, n, n) from `links` (m, n, n), and the parameters as `web_jacobian` takes them."""

    def stacked(array: Floats) -> Floats:
        """A stack of one stands for all. One array type means one compilation."""
        return np.require(array[None] if array.ndim == 2 else array, requirements=["C", "W"])

    jacobians = np.zeros(links.shape)
    columns = tuple(stacked(values[name]) for name in _COLUMNS)
    _fill(jacobians, stacked(links), stacked(values["c"]), columns)
    return jacobians


@kernel()
def _fill(jacobians: Floats, links: Floats, c: Floats, columns: tuple[Floats, ...]) -> None:
    n = links.shape[1]
    species, totals, diet = np.empty((len(columns), n)), np.empty((2, n)), np.empty(n)
    for web in range(len(links)):
        for row, column in enumerate(columns):
            for i in range(n):
                species[row, i] = column[min(web, len(column) - 1), i, 0]
        _add_up(links[web], totals)
        _assemble(jacobians[web], links[web], c[min(web, len(c) - 1)], species, totals, diet)


@kernel()
def _add_up(links: Floats, totals: Floats) -> None:
    """What each species eats, and what it loses to predators."""
    totals[:] = 0.0
    for m in range(len(links)):
        eaten = 0.0
        for i in range(len(links)):
            eaten += links[m, i]
            totals[1, i] += links[m, i]
        totals[0, m] = eaten


@kernel()
def _assemble(
    J: Floats, links: Floats, c: Floats, species: Floats, totals: Floats, diet: Floats
) -> None:
    """Adds what each species m does to itself and, by feeding, to its prey."""
    alpha, rho, sigma, s_x, g_x, g_y, m_y = species
    eaten, lost = totals
    n, last = len(J), c.shape[1] - 1  # `last` is 0 if c is the same for all of a consumer's prey.
    for m in range(n):
        J[m, m] += alpha[m] * ((1 - rho[m]) * s_x[m] + rho[m] * g_y[m] - (1 - sigma[m]) * m_y[m])
        if eaten[m] == 0:
            continue
        gain, saturation, per_flux = alpha[m] * rho[m] * g_x[m], g_x[m] - 1, 1 / eaten[m]
        for i in range(n):
            diet[i] = links[m, i] * per_flux * c[m, min(i, last)]
            J[m, i] += gain * diet[i]
        for prey in range(n):
            if links[m, prey] > 0:
                loss = alpha[prey] * sigma[prey] * links[m, prey] / lost[prey]
                J[prey, m] -= loss * g_y[m]
                J[prey, prey] -= loss * c[m, min(prey, last)]
                for i in range(n):
                    J[prey, i] -= loss * saturation * diet[i]
