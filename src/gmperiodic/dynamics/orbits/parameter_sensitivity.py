"""How a cycle's multipliers and period respond to each parameter, the orbit's own shift included.

Central differences of whole cycles are extrapolated to the step zero, and the step is cut until
their error stops falling, after Ridders (1982), Advances in Engineering Software 4, 75-76.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.display import Block, Printable, Rows, Table, Tabular
from gmperiodic.dynamics.orbits.certification import is_cycle
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.collocation.solver import solve_orbit
from gmperiodic.dynamics.orbits.from_guess import is_neutral
from gmperiodic.dynamics.orbits.solved import SolvedCycle, multipliers_of
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle, orbit_in
from gmperiodic.dynamics.system.derived import Varied, is_derived, original, to_original
from gmperiodic.dynamics.system.reduction import system_of
from gmperiodic.errors import AccuracyWarning, InputError, SolveError
from gmperiodic.models.model import formulas_of

# The first step as a share of the parameter, by how much each next is shorter, and how many.
_FIRST, _SHORTER, _STEPS = 4e-3, 3.0, 12
# As elasticities, relative to the larger of 1 and their size: the error aimed at, and in doubt.
_AIMED, _DOUBTFUL = 1e-9, 1e-6


@dataclass(frozen=True, eq=False)
class ParameterEffect(Printable):
    """The derivatives by one parameter p, while all others are held.

    Attributes
    ----------
    name : str
        The parameter.
    value : float
        Its value.
    log_abs_multipliers, errors : numpy.ndarray
        ∂ ln |λ| / ∂p for each multiplier, in the order of the cycle's, and the error of each.
    period, period_error : float
        ∂T/∂p, and its error.
    multiplier_elasticities : numpy.ndarray
        ∂ ln |λ| / ∂ ln p.
    period_elasticity : float
        ∂ ln T / ∂ ln p.
    """

    name: str
    value: float
    log_abs_multipliers: Floats
    errors: Floats
    period: float
    period_error: float
    multiplier_elasticities: Floats
    period_elasticity: float
    _leading: int
    _stable: bool

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        figures = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return {name: np.asarray(value).tolist() for name, value in figures.items()}

    def _words(self) -> str:
        change, error = self.log_abs_multipliers[self._leading], self.errors[self._leading]
        if not error < np.inf:
            return f"the effect of {self.name} could not be computed"
        if abs(change) <= error:
            return f"{self.name} has no effect on this cycle's stability that can be resolved"
        if self._stable:
            return f"raising {self.name} makes this cycle {'less' if change > 0 else 'more'} stable"
        return f"raising {self.name} makes this cycle {'more' if change > 0 else 'less'} unstable"

    def _cells(self) -> tuple[str, ...]:
        pairs = [
            (
                self.multiplier_elasticities[self._leading],
                self.log_abs_multipliers[self._leading],
                self.errors[self._leading],
            ),
            (self.period_elasticity, self.period, self.period_error),
        ]
        shown = (f"{x * (not abs(d) <= error) + 0.0:+.5g}" for e, d, error in pairs for x in (e, d))
        return self.name, *shown, self._words()

    def _blocks(self) -> Sequence[Block]:
        return [Table("", _HEADER, [self._cells()])]


_HEADER = ("p", "∂ ln|λ|/∂ ln p", "∂ ln|λ|/∂p", "∂ ln T/∂ ln p", "∂T/∂p", "in words")


@dataclass(frozen=True, eq=False)
class ParameterSensitivity(Tabular, Mapping[str, ParameterEffect]):
    """Each parameter's effect by its name, ranked by the elasticity of the leading multiplier."""

    _effects: dict[str, ParameterEffect]

    def __getitem__(self, name: str) -> ParameterEffect:
        return self._effects[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._effects)

    def __len__(self) -> int:
        return len(self._effects)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values, by parameter.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        return {name: one.to_dict() for name, one in self.items()}

    def _data(self) -> Rows:
        leading = ("multiplier_elasticity", "multiplier_slope", "multiplier_error")
        yield ["parameter", "value", *leading, "period_elasticity", "period_slope", "period_error"]
        for one in self.values():
            each = one.multiplier_elasticities, one.log_abs_multipliers, one.errors
            of_period = one.period_elasticity, one.period, one.period_error
            yield [one.name, one.value, *(x[one._leading] for x in each), *of_period]

    def _blocks(self) -> Sequence[Block]:
        if not self:
            return ["The model has no named parameter."]
        return [
            Table("What moves this cycle", _HEADER, [one._cells() for one in self.values()]),
            "λ is the leading multiplier, so stability is counted per lap, not per unit of time. "
            "The orbit moves with each parameter, and the others are held.",
        ]


def parameter_sensitivity(cycle: SolvedCycle) -> ParameterSensitivity:
    """`Cycle.parameter_sensitivity`."""
    if is_neutral(cycle):
        raise SolveError(
            "The cycle has a second multiplier at 1, as at a fold or in a neutral family, so it "
            "has no derivatives: move a parameter away from there."
        )
    own = WholeCycle(cycle)
    floquet, effects, doubtful = own.floquet, [], []
    leading = int(np.argmin(floquet.conserved))
    for name, value in cycle.model.parameters.items():
        (*logs, lengthening), (*errors, error) = slopes, both = _derivatives(own, name, value)
        if not (both <= _DOUBTFUL * np.maximum(np.abs(slopes), 1 / (abs(value) or 1))).all():
            doubtful.append(name)
        effects.append(
            ParameterEffect(
                *(name, value, np.array(logs), np.array(errors)),
                *(float(lengthening * own.period), float(error * own.period)),
                *(value * np.array(logs), float(value * lengthening)),
                *(leading, bool(floquet.log_abs_multipliers[leading] < 0)),
            )
        )
    if doubtful:
        warnings.warn(
            f"Some derivatives by {', '.join(doubtful)} are uncertain or do not exist, as beside a "
            "bifurcation or for a multiplier that is all but zero: quote them with their errors.",
            AccuracyWarning,
            stacklevel=3,
        )
    effects.sort(key=lambda one: -np.nan_to_num(abs(one.multiplier_elasticities[leading])))
    return ParameterSensitivity({one.name: one for one in effects})


def _derivatives(cycle: WholeCycle, name: str, value: float) -> tuple[Floats, Floats]:
    """Those of each ln |λ| and then of ln T, and their errors."""
    size, count = abs(value) or 1.0, len(cycle.floquet.errors) + 1
    best, least = np.full(count, np.nan), np.full(count, np.inf)
    if (orbit := _orbit_for(cycle, name, value, _FIRST * size)) is None:
        return best, least
    row, history = list[Floats](), [least, least]
    for step in _FIRST * size / _SHORTER ** np.arange(_STEPS):
        above, below = (_figures(orbit, name, value + side * step) for side in (1, -1))
        if above is None or below is None:
            row = []
            continue
        rounding = 1e-14 * np.maximum(np.abs(above), 1) / step
        row, before = [(above - below) / (2 * step)], row
        for order, coarser in enumerate(before[:3], start=1):
            row.append(row[-1] + (row[-1] - coarser) / (_SHORTER ** (2 * order) - 1))
            error = 2 * np.abs(row[-1] - coarser) + rounding
            best, least = np.where(error < least, row[-1], best), np.fmin(error, least)
        enough = _AIMED * np.maximum(np.abs(best), 1 / size)
        history.append(least)
        stuck = (history[-3] < 2 * least) & (least < 1e-3 / size)  # As a kink's noise makes it.
        if (stuck | (least <= np.maximum(enough, 10 * rounding))).all():
            break
    return best, least


def _orbit_for(cycle: WholeCycle, name: str, value: float, reach: float) -> Orbit | None:
    """The orbit in a system where the parameter may move, unless a total or season forbids it."""
    orbit, model = cycle.solved.orbit, original(cycle.solved.model)
    if (
        not (is_derived(orbit.system.model) or orbit.forcing_periods)
        or name not in model.parameters
    ):
        return orbit
    state = to_original(orbit.system.model, orbit.states(0.0))
    try:
        system = system_of(model, state, Varied(name, value - reach, value + reach))
    except InputError:
        return None
    if formulas_of(system.model) is formulas_of(orbit.system.model):
        return orbit
    alike = len(system.scale) == len(orbit.system.model.variables) and system.is_forced == bool(
        orbit.forcing_periods
    )
    return orbit_in(system, orbit) if alike else None


def _figures(orbit: Orbit, name: str, value: float) -> Floats | None:
    """Each ln |λ| and ln T at another value of the parameter."""
    try:
        moved = solve_orbit(orbit.moved(orbit.system.with_parameters({name: value})))
        solved = WholeCycle(SolvedCycle(moved, multipliers_of(moved), 0.0))
    except SolveError:
        return None
    return (
        np.append(solved.floquet.log_abs_multipliers, np.log(solved.period))
        if is_cycle(moved)
        else None
    )
