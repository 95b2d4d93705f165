"""What `follow_curves` returns: curves, points of codimension two, and regions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic._support.display import Block, Data, Printable, Table, Tabular
from gmperiodic.dynamics.continuation.codim2.regions import Attractor, Shading
from gmperiodic.dynamics.continuation.kinds import BranchKind, Degeneracy, End, Kind
from gmperiodic.dynamics.continuation.ranges import AxisScale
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
from gmperiodic.dynamics.equilibria.hopf_normal_form import Criticality
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.errors import InputError, require_finite
from gmperiodic.models.model import Model


class Outline(NamedTuple):
    """A curve for drawing: a fine `path` (m, 2) of shares, and what holds at each of its points."""

    path: Floats
    bounding: Bools
    subcritical: Bools


@dataclass(frozen=True, eq=False)
class BifurcationCurve(SolutionPath, Tabular):
    """The k points, in order, at which one bifurcation was found.

    Attributes
    ----------
    kind : str
        As in a `Diagram`.
    of : str
        Either "steady" or "cycle".
    values : numpy.ndarray
        The two parameters, of shape (k, 2).
    solutions : tuple of SteadyState or Cycle
        One for each point. A curve of cycles may end in the steady state that they shrink to.
    absent : tuple of str
        The species that stay at zero.
    ends : tuple of str
        Why it stops at either end.
    bounding : numpy.ndarray
        For each point, whether the solution is stable on one side, so that the attractors change.
    lyapunov_coefficients : numpy.ndarray or None
        On a Hopf curve the first one at each point. NaN where it has none.
    criticalities : tuple of str or None
        On a Hopf curve, "supercritical", "subcritical" or "degenerate" for each point.
    """

    kind: Kind
    of: BranchKind
    values: Floats
    solutions: tuple[SteadyState | Cycle, ...]
    absent: tuple[str, ...]
    ends: tuple[End, End]
    bounding: Bools
    lyapunov_coefficients: Floats | None
    criticalities: tuple[Criticality, ...] | None
    _outline: Outline

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values, with one entry a point in each list.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        figures: dict[str, Any] = {
            "kind": str(self.kind),
            "of": str(self.of),
            **path_figures(self),
            "approximate": self.kind == Kind.HOMOCLINIC,
            "bounding": self.bounding.tolist(),
            "states": [one.point for one in self.solutions],
        }
        if self.of == BranchKind.CYCLE:
            figures["periods"] = self.periods.tolist()
        if self.lyapunov_coefficients is not None and self.criticalities:
            figures["lyapunov_coefficients"] = self.lyapunov_coefficients.tolist()
            figures["criticalities"] = list(map(str, self.criticalities))
        return figures

    def _cells(self) -> tuple[str, ...]:
        kinds = sorted(set(self.criticalities or ()) - {Criticality.DEGENERATE}, reverse=True)
        kind = f"{self.kind} ({', '.join(kinds)})" if kinds else self.kind
        if self.kind == Kind.TRANSCRITICAL and self.of == BranchKind.CYCLE:
            kind += " (of cycles)"
        return kind, *path_cells(self, lambda pair, reason: f"{_pair(pair, 5)} {reason}")

    def _data(self) -> Data:
        first, second = self.values.T
        return {"first": first, "second": second, "bounding": self.bounding, "period": self.periods}

    def _blocks(self) -> Sequence[Block]:
        return [Table("Curve", _CURVE_HEADER, [self._cells()])]


_CURVE_HEADER = ("kind", *PATH_HEADER)


@dataclass(frozen=True, eq=False)
class DegeneratePoint(Printable):
    """A bifurcation of codimension two.

    Attributes
    ----------
    kind : str
        One of "bogdanov-takens", "cusp", "bautin", "zero-hopf" and "double-hopf".
    values, errors : tuple of float
        The two parameters, and about how far each may be off.
    solution : SteadyState
        The steady state there.
    curves : tuple of int
        The numbers of the curves that pass it or end at it.
    absent : tuple of str
        The species that it lacks.
    """

    kind: Degeneracy
    values: tuple[float, float]
    errors: tuple[float, float]
    solution: SteadyState
    curves: tuple[int, ...]
    absent: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        lists = {
            name: list(getattr(self, name)) for name in ("values", "errors", "curves", "absent")
        }
        return {"kind": str(self.kind), **lists, "state": self.solution.point}

    def _cells(self) -> tuple[str, ...]:
        numbers = (f"{value:.10g}" for value in self.values)
        curves = ", ".join(map(str, self.curves))
        return self.kind, *numbers, f"{max(self.errors):.0e}", curves, ", ".join(self.absent)

    def _blocks(self) -> Sequence[Block]:
        return [f"{self.kind} at {_pair(self.values, 10)} ± {max(self.errors):.0e}."]


@dataclass(frozen=True, eq=False)
class Region(Printable):
    """All of a map in which the same things are stable.

    Attributes
    ----------
    attractors : tuple
        Each with a `kind`, its `absent` species and its `forcing_periods`. There is none where the
        motion is chaotic, quasi-periodic, unbounded, or on a cycle that was not followed.
    share : float
        Its part of the map's area, as that is drawn.
    values : tuple of float
        The two parameters at a place well inside it.
    """

    attractors: tuple[Attractor, ...]
    share: float
    values: tuple[float, float]

    @property
    def label(self) -> str:
        """The attractors in words."""
        words = (one.in_words(count) for one, count in Counter(self.attractors).items())
        return ", or ".join(words) or "no stable state or cycle found"

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        attractors = [
            {**one._asdict(), "kind": str(one.kind), "absent": list(one.absent)}
            for one in self.attractors
        ]
        return {
            "label": self.label,
            "attractors": attractors,
            "share": self.share,
            "values": list(self.values),
        }

    def _blocks(self) -> Sequence[Block]:
        return [f"{self.label}: {self.share:.1%} of the map, as at {_pair(self.values, 4)}."]


@dataclass(frozen=True, eq=False)
class CurveDiagram(ContinuationResult, Tabular):
    """A map of two parameters, from `follow_curves`.

    Attributes
    ----------
    model : Model
        The model as it was given.
    parameters : tuple of str
        The two that vary.
    ranges : tuple of tuple of float
        The ends of their ranges.
    curves : tuple of BifurcationCurve
        Those of steady states, then those of cycles.
    points : tuple of DegeneratePoint
        The bifurcations of codimension two.
    complete : bool
        False if a curve stopped early or could not be started, or a region is in doubt.
    notes : tuple of str
        Why, and what else was left out.
    """

    model: Model
    parameters: tuple[str, str]
    ranges: tuple[tuple[float, float], tuple[float, float]]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[DegeneratePoint, ...]
    complete: bool
    notes: tuple[str, ...]
    _shading: Shading | None

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        """The largest first. There are none unless both the search and the cycles were on."""
        shading, found = self._shading, []
        for number, attractors in enumerate(shading.attractors if shading else ()):
            if shading and (inside := shading.numbers == number).any():
                x, y = (np.arange(len(inside)) + 0.5,) * 2
                edges = np.minimum.outer(np.minimum(x, x[::-1]), np.minimum(y, y[::-1]))
                deepest = (np.minimum(shading.depths, edges) * inside).argmax()
                shares = (np.array(divmod(deepest, len(inside))) + 0.5) / len(inside)
                first, second = (
                    float(AxisScale(*one).value(s))
                    for one, s in zip(self.ranges, shares, strict=True)
                )
                found.append(Region(attractors, float(inside.mean()), (first, second)))
        return tuple(sorted(found, key=lambda one: -one.share))

    def region_at(self, first: float, second: float) -> Region | None:
        """What is stable at one place.

        Parameters
        ----------
        first, second : float
            The two parameters.

        Returns
        -------
        Region or None
            None where that is in doubt, as within 0.4% of the map's width from a curve.

        Raises
        ------
        InputError
            If the place is outside the map.
        """
        shares = []
        for name, (low, high), value in zip(
            self.parameters, self.ranges, (first, second), strict=True
        ):
            if not low <= require_finite(name, value) <= high:
                raise InputError(
                    f"{name} = {value:g} is off the map: keep it from {low:g} to {high:g}."
                )
            shares.append(AxisScale(low, high).share(value))
        attractors = self._shading and self._shading.at(np.array(shares))
        return next((one for one in self.regions if one.attractors == attractors), None)

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        varied = {"parameters": list(self.parameters), "ranges": list(map(list, self.ranges))}
        return result_figures(
            self, varied, points=self.points, regions=self.regions, curves=self.curves
        )

    def _data(self) -> Iterator[list[Any]]:
        header = ["curve", "kind", "of", *self.parameters, "point", "bounding", "period"]
        yield [*header, "lyapunov_coefficient", *range_columns(self.model)]
        for number, curve in enumerate(self.curves):
            labels = {
                int(
                    np.abs((curve.values - one.values) / np.ptp(self.ranges, axis=1))
                    .max(axis=1)
                    .argmin()
                ): one.kind
                for one in self.points
                if number in one.curves
            }
            hopf = curve.lyapunov_coefficients
            for i, one in enumerate(curve.solutions):
                yield [
                    *(number, curve.kind, curve.of, *curve.values[i], labels.get(i, "")),
                    *(bool(curve.bounding[i]), period_of(one)),
                    None if hopf is None else hopf[i],
                    *(end for both in ranges_of(one).values() for end in both),
                ]

    def _blocks(self) -> Sequence[Block]:
        pair = f"({', '.join(self.parameters)})"
        regions = [(one.label, f"{one.share:.1%}", _pair(one.values, 4)) for one in self.regions]
        header = ("kind", *self.parameters, "error", "curves", "absent")
        curves = (one._cells() for one in self.curves)
        return result_blocks(
            self,
            zip(self.parameters, self.ranges, strict=True),
            Table("What is stable", ("attractors", "share of the map", f"as at {pair}"), regions),
            Table("Points of codimension two", header, [one._cells() for one in self.points]),
            numbered(f"Curves in {pair}", ("curve", *_CURVE_HEADER), curves),
            *([] if self.curves else ["No bifurcation was found."]),
        )


def outline_of(curve: BifurcationCurve) -> Outline:
    """What a plot needs of a curve."""
    return curve._outline


def shading_of(diagram: CurveDiagram) -> Shading | None:
    """What a plot needs of the regions."""
    return diagram._shading


def _pair(values: Sequence[float], digits: int) -> str:
    return f"({values[0]:.{digits}g}, {values[1]:.{digits}g})"
