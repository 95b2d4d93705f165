"""What the results of one and of two parameters share: their solutions, tables and notes."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.display import Block, Data, Table, write_csv
from gmperiodic.dynamics.continuation.kinds import END_WORDS, End
from gmperiodic.dynamics.equilibria.states import SteadyState, in_original
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.dynamics.system.totals import count_totals, with_totals
from gmperiodic.errors import AccuracyWarning
from gmperiodic.models.model import Model


class SolutionPath:
    """The part of a branch or a curve that does not depend on how many parameters vary."""

    values: Floats
    solutions: tuple[SteadyState | Cycle, ...]
    absent: tuple[str, ...]
    ends: tuple[End, End]

    @property
    def periods(self) -> Floats:
        """The periods (k,), which are NaN for steady states."""
        return np.array([period_of(one) or np.nan for one in self.solutions])


class ContinuationResult:
    """The part of a diagram that does not depend on how many parameters vary."""

    model: Model
    complete: bool
    notes: tuple[str, ...]

    def _data(self) -> Data:
        raise NotImplementedError

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write a table with a row for each solution, in which the special ones are labelled.

        Parameters
        ----------
        path : str or path-like
            The file to write.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        InputError
            If that is a folder.
        """
        return write_csv(path, self._data())


def path_figures(path: SolutionPath) -> dict[str, Any]:
    """The entries that `to_dict` has for every branch and curve."""
    ends = list(map(str, path.ends))
    return {"absent": list(path.absent), "ends": ends, "values": path.values.tolist()}


def result_figures(
    result: ContinuationResult, varied: dict[str, Any], **parts: Iterable[Any]
) -> dict[str, Any]:
    """A diagram's `to_dict`, from what is `varied` and the `parts` that have their own."""
    state = {"complete": result.complete, "notes": list(result.notes)}
    listed = {name: [one.to_dict() for one in part] for name, part in parts.items()}
    return {"model": result.model.name, **varied, **state, **listed}


PATH_HEADER = ("absent", "from", "to", "points")


def path_cells(path: SolutionPath, tip: Callable[[Any, str], str]) -> tuple[str, ...]:
    """Those under `PATH_HEADER`. `tip` words an end, from its parameters and its reason."""
    tips = map(tip, path.values[[0, -1]], (END_WORDS[end] for end in path.ends))
    return ", ".join(path.absent), *tips, str(len(path.values))


def numbered(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """A table whose first column counts the rows."""
    return Table(title, header, [(str(i), *row) for i, row in enumerate(rows)])


def result_blocks(
    result: ContinuationResult, ranges: Iterable[tuple[str, tuple[float, float]]], *body: Block
) -> list[Block]:
    """A diagram as it prints: what was varied, the `body` without empty tables, and the notes."""
    spans = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges)
    shown = (one for one in body if not isinstance(one, Table) or one.rows)
    return [f"{result.model.name} for {spans}", *shown, *result.notes]


def period_of(solution: SteadyState | Cycle) -> float | None:
    """None for a steady state."""
    return solution.period if isinstance(solution, Cycle) else None


def ranges_of(solution: SteadyState | Cycle) -> dict[str, tuple[float, float]]:
    """Each variable's least and greatest value."""
    if isinstance(solution, Cycle):
        return solution.ranges
    return {name: (value, value) for name, value in solution.point.items()}


def range_columns(model: Model) -> list[str]:
    """The names of those values in a table."""
    return [f"{end}_{name}" for name in model.variables for end in ("min", "max")]


def for_users(solution: SteadyState | Cycle) -> SteadyState | Cycle:
    """In the variables of the user's model."""
    return in_original(solution) if isinstance(solution, SteadyState) else solution


def absent_on(system: System, solutions: Iterable[SteadyState | Cycle]) -> tuple[str, ...]:
    """The species that all the user's `solutions` on a branch of this `system` lack."""
    if not count_totals(system.model):
        return tuple(system.model.variables[i] for i in system.absent)
    model, points = with_totals(system.model), [one.point for one in solutions]
    positive = (name for name, kept in zip(model.variables, model.positive, strict=True) if kept)
    return tuple(name for name in positive if not any(point[name] for point in points))


def beyond_error(value: float, error: float) -> float:
    """The `value`, or zero if it cannot be told from that."""
    return value if abs(value) > error else 0.0


def announced(warned: Sequence[str], *remarks: str) -> tuple[str, ...]:
    """A result's notes, each once. The first are `warned` of, at the user's own call."""
    for sentence in warned:
        warnings.warn(sentence, AccuracyWarning, stacklevel=4)
    return tuple(dict.fromkeys([*warned, *remarks]))
