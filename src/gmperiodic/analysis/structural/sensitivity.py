"""Structural sensitivity (Kuiper et al.): the same steady states under other functional forms."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.arrays import Complexes, Floats, Ints
from gmperiodic._support.display import Block, Rows, Table, Tabular
from gmperiodic.analysis.structural.proportional import (
    Choice,
    Terms,
    choose,
    coefficients,
    proportional_gradients,
    why_not_proportional,
)
from gmperiodic.dynamics.continuation.codim1.assemble import failures
from gmperiodic.dynamics.continuation.codim1.branch_finder import BranchFinder
from gmperiodic.dynamics.continuation.codim1.first_points import checked_range, follow_from
from gmperiodic.dynamics.continuation.stepping import Budget
from gmperiodic.dynamics.equilibria.states import (
    SteadyState,
    distance,
    distinct,
    find_steady_states,
    in_original,
    linearize,
)
from gmperiodic.dynamics.system.derived import Varied, from_original
from gmperiodic.dynamics.system.reduction import long_run_system
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, InputError, SolveError
from gmperiodic.inputs.grids import as_grid
from gmperiodic.models.model import Model, require_specific, require_unforced
from gmperiodic.models.readers.catalog import ModelLike, as_model
from gmperiodic.stability.eigenvalues import spectrum
from gmperiodic.stability.verdict import Verdict, margin, verdict_of

ORIGINAL = "original"
_SEARCHES = 9  # Full searches along the gradient. Between them, the states are followed.
_MOST_POINTS = 10_000  # On one branch.


@dataclass(frozen=True, eq=False)
class StructuralSensitivity(Tabular):
    """One entry for each steady state at each point of a gradient.

    `values` (m,) holds the parameter and `states` (variables, m) the steady states; `branches` (m,)
    is equal for states that continue one another. `eigenvalues` (the leading one) and `verdicts`
    have an array (m,) for "original" and for each variant.
    """

    model: Model
    parameter: str
    values: Floats
    states: Floats
    branches: Ints
    eigenvalues: dict[str, Complexes]
    verdicts: dict[str, NDArray[np.str_]]

    def _data(self) -> Rows:
        yield ["version", "branch", self.parameter, *self.model.variables, "re", "im", "verdict"]
        for name, eigenvalues in self.eigenvalues.items():
            for i, (z, verdict) in enumerate(zip(eigenvalues, self.verdicts[name], strict=True)):
                place = self.branches[i], self.values[i], *self.states[:, i]
                yield [name, *place, z.real, z.imag, verdict]

    def _blocks(self) -> list[Block]:
        kinds = (Verdict.STABLE, Verdict.UNDECIDED, Verdict.UNSTABLE)
        rows = [
            (
                name,
                *(str(np.sum(verdicts == kind)) for kind in kinds),
                f"{np.mean(verdicts == self.verdicts[ORIGINAL]):.1%}",
                f"{np.abs((self.eigenvalues[name] - self.eigenvalues[ORIGINAL]).real).max():.4g}",
            )
            for name, verdicts in self.verdicts.items()
        ]
        return [
            f"{len(self.values)} steady states of {self.model.name}, for {self.parameter} from "
            f"{self.values[0]:.6g} to {self.values[-1]:.6g}.",
            Table("", ("version", *kinds, "same verdict", "largest change in Re λ"), rows),
        ]


def structural_sensitivity(
    model: ModelLike,
    vary: Mapping[str, Any],
    variants: Mapping[str, Terms] | None = None,
    *,
    resolution: int = 200,
) -> StructuralSensitivity:
    """The leading eigenvalue along a gradient, as it is and with terms made proportional.

    Every steady state with all populations present is compared, and those that lack some where they
    are not unstable.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file or its catalog name.
    vary : mapping
        One parameter, with `(low, high)` or its values.
    variants : mapping, optional
        For each name, the terms to make proportional, as for `make_proportional`. The default is
        one variant, "proportional", with all of them.
    resolution : int
        How many values a range gets.

    Returns
    -------
    StructuralSensitivity
        With `values`, `states`, `branches`, `eigenvalues` and `verdicts`.

    Raises
    ------
    InputError
        If the parameter or a term is unknown.
    SolveError
        If there is no steady state to compare.
    """
    model = as_model(model)
    require_specific(model)
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('Give one parameter to vary, as in {"K": (0.1, 10)}.')
    variants = {"proportional": None} if variants is None else variants
    if not isinstance(variants, Mapping) or ORIGINAL in variants:
        raise InputError(
            f'Give each variant its terms and a name other than {ORIGINAL!r}: {{"LV": ["F1"]}}.'
        )
    choices = {str(name): choose(model, terms) for name, terms in variants.items()}
    ((parameter, span),) = vary.items()
    grid = as_grid(parameter, span, resolution)
    system = long_run_system(model, (Varied(parameter, grid[0], grid[-1]),))
    require_unforced(system.model, "its variants to share")
    found = [
        [state for state in states if state.is_interior or state.verdict != Verdict.UNSTABLE]
        for states in _along(model, system, parameter, grid)
    ]
    states = [state for group in found for state in group]
    if not states:
        raise SolveError(
            f"{model.name} has no steady state to compare: try another range of {parameter}."
        )
    leading = {ORIGINAL: [(state.eigenvalues[0], state.verdict) for state in states]}
    leading |= {name: [_leading(state, c) for state in states] for name, c in choices.items()}
    return StructuralSensitivity(
        model,
        parameter,
        np.repeat(grid, [len(group) for group in found]),
        np.column_stack([state.state for state in states]),
        _branches(found),
        {name: np.array([value for value, _ in pairs]) for name, pairs in leading.items()},
        {name: np.array([verdict for _, verdict in pairs]) for name, pairs in leading.items()},
    )


def _along(model: Model, system: System, parameter: str, grid: Floats) -> list[list[SteadyState]]:
    """The steady states at each value: searched for at a few, and continued from there."""
    models = [model.with_parameters({parameter: value}) for value in grid]
    parts = [system.model.with_parameters({parameter: value}) for value in grid]
    searched = np.unique(np.linspace(0, len(grid) - 1, _SEARCHES).round().astype(int)).tolist()
    seeds = {
        i: [
            linearize(parts[i], from_original(parts[i], one.state))
            for one in find_steady_states(models[i])
        ]
        for i in searched
    }
    finder = BranchFinder(Budget(_MOST_POINTS, math.inf), doublings=0, cycles=False)
    domain, _ = checked_range(system, parameter, grid[0], grid[-1])
    follow_from(finder, domain, [one for group in seeds.values() for one in group])
    for sentence in failures(finder, parameter):
        warnings.warn(sentence, AccuracyWarning, stacklevel=3)
    found = []
    for i, (value, there) in enumerate(zip(grid.tolist(), parts, strict=True)):
        solutions = [*seeds.get(i, ()), *finder.solutions_at(value)]
        states = [one.state for one in solutions if isinstance(one, SteadyState)]
        kept, _ = distinct(there, np.reshape(states, (-1, len(there.variables))).T)
        found.append([in_original(linearize(there, state)) for state in kept.T])
    return found


def _branches(found: list[list[SteadyState]]) -> Ints:
    """A state continues the one before it if each is the other's nearest, with the same signs."""
    numbers: list[int] = []
    for before, group in zip([[], *found], found, strict=False):
        first = len(numbers) - len(before)
        gaps = [[distance(one.state, old.state) for old in before] for one in group]
        for row in gaps:
            nearest = row.index(min(row)) if row else -1
            mutual = row and row[nearest] == min(other[nearest] for other in gaps)
            continues = mutual and row[nearest][0] == 0
            numbers.append(numbers[first + nearest] if continues else max(numbers, default=-1) + 1)
    return np.array(numbers)


def _leading(steady_state: SteadyState, choice: Choice) -> tuple[complex, Verdict]:
    model, state = steady_state.model, steady_state.state
    kept = np.array([name not in steady_state.gains for name in model.variables])
    felt = model.stoichiometry[kept].any(axis=0)
    effects = model.stoichiometry[np.ix_(kept, felt)]
    gradients = proportional_gradients(model, state, choice)[np.ix_(felt, kept)]
    if not np.isfinite(gradients).all():
        for process, k in coefficients(model, state, choice).items():
            if np.isnan(k):
                warnings.warn(why_not_proportional(model, process), AccuracyWarning, stacklevel=2)
        return complex(np.nan), Verdict.UNDECIDED
    eigenvalues = spectrum(effects @ gradients)
    # Proportional gains and losses cancel on the diagonal only as well as the state is known.
    turnover = np.diagonal(np.abs(effects) @ np.abs(gradients)).max()
    error = 100 * margin(turnover + np.abs(eigenvalues).max())
    return eigenvalues[0], verdict_of(eigenvalues[0].real, error)
