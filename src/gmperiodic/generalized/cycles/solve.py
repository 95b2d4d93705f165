"""Prescribe some functions of a cycle, and solve the flow for the rest."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.display import Block, Printable
from gmperiodic.errors import AccuracyWarning, InputError, require_count, require_positive
from gmperiodic.fourier import series
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.fourier.transforms import grid_size, to_coefficients, to_grid
from gmperiodic.generalized import flow
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle, cycle_of, series_of
from gmperiodic.generalized.cycles.series import CycleSeries
from gmperiodic.generalized.cycles.user_functions import FunctionLike
from gmperiodic.models.structure import PREDATOR_PREY, Structure

MOST_HARMONICS = 512  # The Jacobian is dense.
_MOST_STEPS = 200
_RANK_CUT = 1e-9


@dataclass(frozen=True)
class FlowSolution(Printable):
    """What `solve_flow` found: its `cycle`, whether it `converged`, and a `message`.

    `residual` is the norm of the equations solved, with time in periods. `free_directions` counts
    the ways in which the unknowns can change, to first order, and still solve them; it is 0 for an
    isolated solution. Whether the result is a real cycle is for `cycle.checks()` to say;
    `is_steady_state` marks constants, which always solve the flow.
    """

    cycle: GeneralizedCycle
    converged: bool
    residual: float
    is_steady_state: bool
    free_directions: int
    message: str

    def _blocks(self) -> list[Block]:
        return [self.message, self.cycle]


def solve_flow(
    prescribed: Mapping[str, FunctionLike],
    start: Mapping[str, FunctionLike],
    *,
    harmonics: int | None = None,
    period: float | None = None,
    structure: Structure = PREDATOR_PREY,
    closure: bool = True,
    tolerance: float = 1e-9,
) -> FlowSolution:
    """Prescribe some functions of a cycle, and solve the flow for the rest.

    Parameters
    ----------
    prescribed : mapping
        The functions to keep as they are, in any form that `GeneralizedCycle` takes.
    start : mapping
        A first guess for each of the others.
    harmonics : int, optional
        Those of the unknowns, up to which the flow is solved with exact products; by default as
        many as any function given has.
    period : float, optional
        As for `GeneralizedCycle`.
    structure : Structure
        As for `GeneralizedCycle`.
    closure : bool
        Whether to add mean u_i = 0, which makes the populations return.
    tolerance : float
        The norm of the equations that counts as solved, with time in periods.

    Returns
    -------
    FlowSolution
        With `cycle`, `converged`, `residual`, `is_steady_state`, `free_directions` and `message`.

    Raises
    ------
    InputError
        If a function is in both mappings or in neither.

    Warns
    -----
    AccuracyWarning
        If the tolerance is missed, or the solution is a steady state or not positive.
    """
    if not (isinstance(prescribed, Mapping) and isinstance(start, Mapping)):
        raise InputError("The prescribed functions or the start are no mapping: give them by name.")
    if both := sorted(set(prescribed) & set(start)):
        raise InputError(f"{both[0]} is both prescribed and to be solved for: give it only once.")
    if not start:
        raise InputError("There is nothing to solve for: give a first guess for each unknown.")
    tolerance = require_positive("The tolerance", tolerance)
    guess = series_of(GeneralizedCycle({**prescribed, **start}, period=period, structure=structure))
    guess.require_single()
    harmonics = guess.harmonics if harmonics is None else harmonics
    harmonics = require_count("The number of harmonics", harmonics, 0, MOST_HARMONICS)
    equations = _Equations(guess, tuple(start), harmonics, closure)
    fit = least_squares(
        equations.residual,
        equations.start,
        jac=equations.jacobian,
        xtol=1e-15,
        ftol=1e-10,
        gtol=None,
        max_nfev=_MOST_STEPS,
    )
    cycle = equations.cycle(fit.x)
    residual = float(np.linalg.norm(fit.fun))
    converged = residual <= tolerance
    steady = bool(cycle.is_steady_state)
    singular = np.linalg.svd(equations.jacobian(fit.x), compute_uv=False)
    free = len(fit.x) - int(np.sum(singular > _RANK_CUT * singular[0]))
    problem = _problem(cycle, residual, converged, steady)
    if problem:
        warnings.warn(problem, AccuracyWarning, stacklevel=2)
    kind = f"one of a {free}-parameter family" if free else "isolated"
    message = problem or f"Solved to a residual of {residual:.1e}; the solution is {kind}."
    return FlowSolution(cycle, converged, residual, steady, free, message)


def _problem(cycle: GeneralizedCycle, residual: float, converged: bool, steady: bool) -> str:
    if not converged:
        return (
            f"The flow was solved only to a residual of {residual:.1e}: try more harmonics or "
            "another start, or prescribe less, since these functions may allow no cycle."
        )
    if steady:
        return "The solution is a steady state, not a cycle: start from functions that vary more."
    if series_of(cycle).scales.minimum().min() <= 0:
        return "A scale function of the solution is not positive throughout: try another start."
    return ""


class _Equations:
    """The truncated flow in the unknowns' real coefficients, with time in periods."""

    def __init__(
        self, guess: CycleSeries, unknown: tuple[str, ...], harmonics: int, closure: bool
    ) -> None:
        self.guess, self.unknown, self.harmonics, self.closure = guess, unknown, harmonics, closure
        self.structure = guess.structure
        names = self.structure.names
        self.terms = len(self.structure.terms)
        self.rows = [names.index(name) for name in unknown]
        self.units = np.where(np.arange(len(names)) < self.terms, guess.period, 1.0)[:, None]
        functions = [guess[n].truncate(harmonics) if n in unknown else guess[n] for n in names]
        self.given = guess.stacked(functions).coefficients * self.units
        self.points = grid_size(3 * (self.given.shape[-1] - 1) + harmonics + 1)
        self.start = series.as_reals(self.given[self.rows, : harmonics + 1]).ravel()

    def coefficients(self, x: Floats) -> Complexes:
        held = self.given.copy()
        held[self.rows, : self.harmonics + 1] = series.from_reals(x.reshape(len(self.rows), -1))
        return held

    def cycle(self, x: Floats) -> GeneralizedCycle:
        solved = (self.coefficients(x) / self.units)[self.rows, : self.harmonics + 1]
        pairs = zip(self.unknown, solved, strict=True)
        found = {name: PeriodicFunction(held, self.guess.period) for name, held in pairs}
        # Unlike a user's input, a solution may have a mean that is not positive.
        return cycle_of(CycleSeries(self.structure, {**self.guess.functions, **found}))

    def residual(self, x: Floats) -> Floats:
        held = self.coefficients(x)
        return self._assemble(self._flow(to_grid(held, self.points)), held[: self.terms])

    def jacobian(self, x: Floats) -> Floats:
        values = to_grid(self.coefficients(x), self.points)
        basis = series.from_reals(np.eye(2 * self.harmonics + 1))
        waves = to_grid(basis, self.points)
        blocks = []
        for row in self.rows:
            # The flow is a polynomial, so a complex step gives its derivative to rounding.
            nudged = values.astype(complex)
            nudged[row] += 1e-30j
            slopes = self._flow(nudged).imag / 1e-30
            changes = np.zeros((self.terms, *basis.shape), dtype=complex)
            changes[row : row + 1] = basis
            blocks.append(self._assemble(slopes[:, None] * waves, changes))
        return np.concatenate(blocks).T

    def _flow(self, values: flow.Values) -> flow.Values:
        scales, elasticities = values[: self.terms], values[self.terms :]
        products = flow.scale_products(self.structure, scales, elasticities)
        return flow.flow(self.structure, scales, products)

    def _assemble(self, right: Floats, scales: Complexes) -> Floats:
        """Equations along the last axis, from right sides on the grid and the scales' series."""
        scales = scales[..., : self.harmonics + 1]
        gap = to_coefficients(right, self.harmonics) - series.frequencies(scales) * scales
        drift = flow.growth(self.structure, scales[..., :1].real) if self.closure else ()
        return np.concatenate([*series.as_reals(gap), *drift], axis=-1)
