"""What continuation returns: branches of steady states and cycles, and their bifurcations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.display import Block, Data, Printable, Table, Tabular
from gmperiodic.dynamics.continuation.kinds import BranchKind, End, Kind
from gmperiodic.dynamics.continuation.results import (
    PATH_HEADER,
    ContinuationResult,
    SolutionPath,
    numbered,
    path_cells,
    path_figures,
    period_of,
    range_columns,
    ranges_of,
    result_blocks,
    result_figures,
)
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint
from gmperiodic.dynamics.equilibria.hopf_normal_form import Criticality, NormalForm, normal_form
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.models.model import Model
from gmperiodic.stability.verdict import Verdict

_CRITICALITIES = {
    Criticality.SUPERCRITICAL: "small cycles grow gently from it",
    Criticality.SUBCRITICAL: "its small cycles repel, so the change is abrupt",
    Criticality.DEGENERATE: "that cannot be told from zero",
}


@dataclass(frozen=True, eq=False)
class Bifurcation(Printable):
    """A bifurcation of this `kind` at the parameter `value`, within about `error`.

    `solution` is the steady state or cycle there, and `branch` the number of its branch. At a
    homoclinic limit it is the last cycle. `absent` names the species that it lacks.
    """

    kind: Kind
    value: float
    error: float
    solution: SteadyState | Cycle
    branch: int
    absent: tuple[str, ...]
    _hopf: SteadyPoint | None = None

    @cached_property
    def _normal_form(self) -> NormalForm | None:
        at, period = self._hopf, self.period
        return normal_form(at.system, at.z, 2 * np.pi / period) if at and period else None

    @property
    def lyapunov_coefficient(self) -> float | None:
        """At a Hopf point the first one, for an eigenvector of length 1. Otherwise None."""
        at, found = self._hopf, self._normal_form
        return found.in_model(at.system, at.z) if at and found else None

    @property
    def criticality(self) -> Criticality | None:
        """At a Hopf point "supercritical", "subcritical" or "degenerate". Otherwise None."""
        return self._normal_form.criticality if self._normal_form else None

    @property
    def period(self) -> float | None:
        """The cycle's period, which at a Hopf point is that of the cycles born there."""
        if isinstance(self.solution, Cycle):
            return np.inf if self.kind == Kind.HOMOCLINIC else self.solution.period
        if self.kind != Kind.HOPF:
            return None
        pairs = self.solution.eigenvalues[self.solution.eigenvalues.imag > 0]
        return float(2 * np.pi / pairs[np.abs(pairs.real / pairs.imag).argmin()].imag)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        figures = {"kind": str(self.kind), "value": self.value, "error": self.error}
        place = {"branch": self.branch, "absent": list(self.absent), "point": self.solution.point}
        hopf = {
            "lyapunov_coefficient": self.lyapunov_coefficient,
            "criticality": self.criticality and str(self.criticality),
        }
        return {**figures, "period": self.period, **place, **hopf}

    def _remarks(self, place: str) -> list[str]:
        if self.criticality is None:
            return []
        if not math.isfinite(self.lyapunov_coefficient or 0.0):
            return [f"The Hopf point{place} is degenerate, and has no first Lyapunov coefficient."]
        return [
            f"The Hopf point{place} is {self.criticality}, with the first Lyapunov coefficient "
            f"{self.lyapunov_coefficient:.6g}: {_CRITICALITIES[self.criticality]}."
        ]

    def _cells(self) -> tuple[str, ...]:
        period = "" if self.period is None else f"{self.period:.9g}"
        numbers = f"{self.value:.10g}", f"{self.error:.0e}", str(self.branch), period
        return self.kind, *numbers, ", ".join(self.absent)

    def _blocks(self) -> Sequence[Block]:
        where = f"{self.kind} at {self.value:.10g} ± {self.error:.0e}, on branch {self.branch}."
        return [where, *self._remarks("")]


@dataclass(frozen=True, eq=False)
class Branch(SolutionPath, Tabular):
    """One curve of steady states or cycles: `solutions` at the k parameter `values`, in order.

    `absent` names the species that stay at zero, and `ends` says why it stops at either end.
    """

    values: Floats
    solutions: tuple[SteadyState | Cycle, ...]
    absent: tuple[str, ...]
    ends: tuple[End, End]

    @property
    def kind(self) -> BranchKind:
        """Either "steady" or "cycle"."""
        return BranchKind.CYCLE if isinstance(self.solutions[0], Cycle) else BranchKind.STEADY

    @property
    def verdicts(self) -> list[Verdict]:
        """Each solution's verdict: "stable", "unstable" or "undecided"."""
        return [one.verdict for one in self.solutions]

    @cached_property
    def exponents(self) -> Complexes:
        """Complex, (exponents, k): the eigenvalues, or ln |λ| + i arg λ for each multiplier λ."""
        return np.transpose([_exponents(one) for one in self.solutions])

    @cached_property
    def ranges(self) -> dict[str, Floats]:
        """For each variable, its least and greatest values, of shape (2, k)."""
        each = [ranges_of(one) for one in self.solutions]
        return {name: np.transpose([ranges[name] for ranges in each]) for name in each[0]}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values, with one entry a solution in each list.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        solutions = self.solutions
        figures: dict[str, Any] = {
            "kind": str(self.kind),
            **path_figures(self),
            "verdicts": list(map(str, self.verdicts)),
            "errors": [_error(one) for one in solutions],
            "minima": {name: both[0].tolist() for name, both in self.ranges.items()},
            "maxima": {name: both[1].tolist() for name, both in self.ranges.items()},
        }
        real, imaginary = self.exponents.T.real.tolist(), self.exponents.T.imag.tolist()
        if self.kind == BranchKind.STEADY:
            return {**figures, "real_parts": real, "imaginary_parts": imaginary}
        periods = self.periods.tolist()
        return {**figures, "periods": periods, "log_abs_multipliers": real, "phases": imaginary}

    def _cells(self) -> tuple[str, ...]:
        decided = sorted(set(self.verdicts) - {Verdict.UNDECIDED}) or [Verdict.UNDECIDED]
        cells = path_cells(self, lambda value, reason: f"{value:.6g} ({reason})")
        return self.kind, *cells, ", ".join(decided)

    def _data(self) -> Data:
        return [_header(self.solutions[0].model), *_rows(self, {})]

    def _blocks(self) -> Sequence[Block]:
        return [Table("Branch", _BRANCH_HEADER, [self._cells()])]


_BRANCH_HEADER = ("of", *PATH_HEADER, "stability")


@dataclass(frozen=True, eq=False)
class Diagram(ContinuationResult, Tabular):
    """A bifurcation diagram, from `follow_branch`.

    Attributes
    ----------
    model : Model
        The model as it was given.
    parameter : str
        The one that varies.
    low, high : float
        The ends of its range.
    branches : tuple of Branch
        The curves of steady states and of cycles.
    bifurcations : tuple of Bifurcation
        In order of the parameter.
    complete : bool
        False if a branch stopped early or could not be started.
    notes : tuple of str
        Why, and what else was left out.
    """

    model: Model
    parameter: str
    low: float
    high: float
    branches: tuple[Branch, ...]
    bifurcations: tuple[Bifurcation, ...]
    complete: bool
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        varied = {"parameter": self.parameter, "range": [self.low, self.high]}
        return result_figures(self, varied, bifurcations=self.bifurcations, branches=self.branches)

    def _data(self) -> Iterator[list[Any]]:
        labels = {one.solution: one.kind for one in self.bifurcations}
        yield ["branch", *_header(self.model)]
        for number, branch in enumerate(self.branches):
            yield from ([number, *row] for row in _rows(branch, labels))

    def _blocks(self) -> Sequence[Block]:
        header = ("kind", self.parameter, "error", "branch", "period", "absent")
        rows = [one._cells() for one in self.bifurcations]
        return result_blocks(
            self,
            [(self.parameter, (self.low, self.high))],
            Table("Bifurcations", header, rows) if rows else "No bifurcation was found.",
            *(
                remark
                for one in self.bifurcations
                for remark in one._remarks(f" at {self.parameter} = {one.value:.6g}")
            ),
            numbered("Branches", ("branch", *_BRANCH_HEADER), map(Branch._cells, self.branches)),
        )


def _header(model: Model) -> list[str]:
    ends = range_columns(model)
    parts = (f"{part}_{i + 1}" for i in range(len(model.variables)) for part in ("re", "im"))
    return ["kind", "value", "bifurcation", "verdict", "period", *ends, *parts, "error"]


def _rows(branch: Branch, labels: dict[SteadyState | Cycle, Kind]) -> Iterator[list[Any]]:
    for i, one in enumerate(branch.solutions):
        row = [branch.kind, branch.values[i], labels.get(one, ""), one.verdict, period_of(one)]
        row += [end for both in branch.ranges.values() for end in both[:, i]]
        row += [part for z in branch.exponents[:, i] for part in (z.real, z.imag)]
        yield [*row, *[None, None] * (len(branch.ranges) - len(branch.exponents)), _error(one)]


def _exponents(solution: SteadyState | Cycle) -> Complexes:
    if isinstance(solution, SteadyState):
        return solution.eigenvalues
    return solution.floquet.log_abs_multipliers + 1j * solution.floquet.phases


def _error(solution: SteadyState | Cycle) -> float:
    return solution.error if isinstance(solution, SteadyState) else solution.floquet.error
