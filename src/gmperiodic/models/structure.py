"""Which processes change which variables, and which variables each process depends on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Term(NamedTuple):
    """Process p in the equation of variable i. It has the scale function β_ip, named `name`."""

    name: str
    variable: int
    process: int
    sign: int


class Dependence(NamedTuple):
    """Process p depends on variable j. It has the elasticity e_pj, named `name`."""

    name: str
    process: int
    variable: int


@dataclass(frozen=True)
class Structure:
    """All that a generalized model keeps of `X_i' = Σ_p N_ip F_p(X)`."""

    variables: tuple[str, ...]
    processes: tuple[str, ...]
    terms: tuple[Term, ...]
    dependences: tuple[Dependence, ...]

    @classmethod
    def from_pattern(
        cls,
        variables: Sequence[str],
        processes: Sequence[str],
        stoichiometry: ArrayLike,
        depends: ArrayLike,
    ) -> "Structure":
        """From the signs of N, shape (variables, processes), and `depends` (processes, variables).

        Scale functions are named `beta_<variable>_<process>` and elasticities
        `<process>_<variable>`, the latter in lower case where that keeps them distinct. The
        predator-prey pattern gets the names of Kuehn & Gross (2011).
        """
        signs = np.sign(np.asarray(stoichiometry, dtype=float)).astype(int)
        pattern = np.asarray(depends, dtype=bool)
        scale_names, elasticity_names = _paper_names(signs, pattern)
        terms = [
            Term(scale_names.get((i, p), f"beta_{variables[i]}_{processes[p]}"), i, p, sign)
            for i, row in enumerate(signs.tolist())
            for p, sign in enumerate(row)
            if sign
        ]
        pairs = [(p, j) for p, j in np.argwhere(pattern).tolist()]
        names = [elasticity_names.get((p, j), f"{processes[p]}_{variables[j]}") for p, j in pairs]
        if len({name.lower() for name in names}) == len(names):
            names = [name.lower() for name in names]
        dependences = [Dependence(name, *pair) for name, pair in zip(names, pairs, strict=True)]
        return cls(tuple(variables), tuple(processes), tuple(terms), tuple(dependences))

    def __repr__(self) -> str:
        return f"<Structure of {', '.join(self.variables)}: {', '.join(self.names)}>"

    @property
    def names(self) -> tuple[str, ...]:
        """The scale functions, then the elasticities."""
        return tuple(item.name for item in self.terms) + tuple(
            item.name for item in self.dependences
        )

    def dependences_of(self, term: Term) -> tuple[Dependence, ...]:
        """The elasticities of a term's process."""
        return tuple(item for item in self.dependences if item.process == term.process)

    def dependence(self, term: Term, variable: int) -> Dependence | None:
        """The elasticity of a term's process to one variable, if it depends on that."""
        return next((d for d in self.dependences_of(term) if d.variable == variable), None)

    @property
    def prey(self) -> int | None:
        """In the plane, the variable that loses to the other by a process that depends on both."""
        if len(self.variables) != 2:
            return None
        shared = [term for term in self.terms if len(self.dependences_of(term)) == 2]
        losers = {term.variable for term in shared if term.sign < 0}
        gainers = {term.variable for term in shared if term.sign > 0}
        candidates = [i for i in losers - gainers if 1 - i in gainers]
        return candidates[0] if candidates else None


Names = dict[tuple[int, int], str]


def _paper_names(signs: np.ndarray, depends: np.ndarray) -> tuple[Names, Names]:
    """The paper's names if the pattern is X' = S(X) − G(X,Y), Y' = G(X,Y) − M(Y), in any order."""
    if signs.shape != (2, 3):
        return {}, {}
    for x, y in ((0, 1), (1, 0)):
        roles = {(signs[x, p], signs[y, p], depends[p, x], depends[p, y]): p for p in range(3)}
        wanted = [(1, 0, True, False), (-1, 1, True, True), (0, -1, False, True)]
        if all(role in roles for role in wanted):
            s, g, m = (roles[role] for role in wanted)
            return (
                {(x, s): "beta_s", (x, g): "beta_1", (y, g): "beta_2", (y, m): "beta_m"},
                {(s, x): "s_x", (g, x): "g_x", (g, y): "g_y", (m, y): "m_y"},
            )
    return {}, {}


PREDATOR_PREY = Structure.from_pattern(
    ("X", "Y"), ("S", "G", "M"), [[1, -1, 0], [0, 1, -1]], [[1, 0], [1, 1], [0, 1]]
)
# Its scale functions, and with them the elasticities that vary if g_y = m_y = 1.
SCALES = ("beta_s", "beta_1", "beta_2", "beta_m")
FUNCTIONS = (*SCALES, "s_x", "g_x")
