"""Local bifurcations of a generalized steady state, over one, two or three parameters."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.arrays import Bools, Floats, Ints
from gmperiodic._support.display import Block, Rows, Table, Tabular
from gmperiodic.errors import AccuracyWarning, unknown_name
from gmperiodic.generalized.bifurcations.codim1 import SPATIAL, Sheet, Survey, trace
from gmperiodic.generalized.bifurcations.codim2 import KINDS, LocalKind, Modes, follow
from gmperiodic.generalized.bifurcations.jacobian_grid import JacobianGrid
from gmperiodic.stability.eigenvalues import spectrum
from gmperiodic.stability.verdict import verdict_codes

# How many eigenvalues of the well-mixed system are critical at each.
_CODIMENSION_TWO = {
    LocalKind.TAKENS_BOGDANOV: 2,
    LocalKind.FOLD_HOPF: 3,
    LocalKind.DOUBLE_HOPF: 4,
    LocalKind.TURING_HOPF: 2,
    LocalKind.WAVE_HOPF: 2,
}
# What branches and maps call the same bifurcations.
_SYNONYMS = {
    "fold": LocalKind.SADDLE_NODE,
    "bogdanov-takens": LocalKind.TAKENS_BOGDANOV,
    "zero-hopf": LocalKind.FOLD_HOPF,
}


@dataclass(frozen=True)
class BifurcationPoint:
    """A bifurcation at these parameter `values`.

    `frequencies` holds the angular frequency of each critical mode (0 for a real eigenvalue), and
    `wavenumber` is 0 unless a mode is spatial. `unstable` counts the eigenvalues that are unstable
    on every side: where it is 0, the steady state of the well-mixed system is stable on one side.
    """

    kind: LocalKind
    values: dict[str, float]
    frequencies: tuple[float, ...]
    wavenumber: float
    unstable: int


@dataclass(frozen=True, eq=False)
class Locus:
    """A curve or surface of bifurcations of one `kind`, with `unstable` as in `BifurcationPoint`.

    `points` (m, parameters) lie on it to rounding. `cells` (cells, corners, parameters) are
    segments or triangles to draw it with. On a Hopf set, `faster` (cells,) counts the oscillations
    that are faster than the critical one, which tells apart the sets that cross in a double Hopf.
    """

    kind: LocalKind
    unstable: int
    points: Floats
    cells: Floats
    faster: Ints


@dataclass(frozen=True, eq=False)
class LocalBifurcations(Tabular):
    """What `local_bifurcations` found.

    `axes` holds each parameter's grid, which lies a hair off round values. On it, `verdicts` is 1
    (stable), 0 (undecided) or −1, and `patterns` marks where diffusion alone destabilizes. `points`
    are the isolated bifurcations: of codimension one along one parameter, and two in a plane.
    `loci` are the curves and surfaces.
    """

    ranges: dict[str, tuple[float, float]]
    axes: dict[str, Floats]
    verdicts: NDArray[np.int8]
    patterns: Bools
    points: tuple[BifurcationPoint, ...]
    loci: tuple[Locus, ...]

    def locus(self, kind: str) -> Floats:
        """All the points found of one kind.

        Parameters
        ----------
        kind : str
            Such as "hopf" or "turing-hopf". The names that branches and maps use are taken too:
            "fold", "bogdanov-takens" and "zero-hopf".

        Returns
        -------
        numpy.ndarray
            Of shape (m, parameters).

        Raises
        ------
        InputError
            If there is no such kind.
        """
        if kind not in [*LocalKind, *_SYNONYMS]:
            raise unknown_name("kind of bifurcation", kind, [*LocalKind, *_SYNONYMS])
        kind = _SYNONYMS.get(kind, kind)
        parts = [locus.points for locus in self.loci if locus.kind == kind]
        parts += [np.array([list(p.values.values())]) for p in self.points if p.kind == kind]
        return np.concatenate([np.empty((0, len(self.axes))), *parts])

    def _data(self) -> Rows:
        yield ["kind", *self.axes, "unstable"]
        yield from ([one.kind, *one.values.values(), one.unstable] for one in self.points)
        yield from ([one.kind, *at, one.unstable] for one in self.loci for at in one.points)

    def _blocks(self) -> list[Block]:
        box = ", ".join(f"{name} from {a:.6g} to {b:.6g}" for name, (a, b) in self.ranges.items())
        text = f"Over {box}, {np.mean(self.verdicts == 1):.1%} of the grid is stable"
        if undecided := np.mean(self.verdicts == 0):
            text += f" and {undecided:.1%} undecided"
        if kinds := dict.fromkeys(locus.kind for locus in self.loci):
            text += f". Bifurcation sets: {', '.join(kinds)}"
        if not self.points:
            return [f"{text}." if kinds else f"{text}. No bifurcation was found."]
        rows = [
            (
                point.kind,
                *(f"{value:.9g}" for value in point.values.values()),
                ", ".join(f"{frequency:.6g}" for frequency in point.frequencies),
                f"{point.wavenumber:.6g}",
                str(point.unstable),
            )
            for point in self.points
        ]
        header = ("kind", *self.axes, "frequency", "wavenumber", "already unstable")
        return [f"{text}.", Table("Bifurcation points", header, rows)]


def local_bifurcations(
    system: Any,
    vary: Mapping[str, Any],
    values: Mapping[str, float] | None = None,
    *,
    diffusion: Any = None,
    resolution: int | None = None,
) -> LocalBifurcations:
    """Where the stability of a steady state changes, as one, two or three parameters vary.

    Parameters
    ----------
    system : Model, str, GeneralizedJacobian, FoodWeb or callable
        A generalized model, its name, its Jacobian, a web, or a function that takes the parameters
        as keywords with arrays (m,) and returns Jacobians (m, n, n).
    vary : mapping
        For each parameter `(low, high)`, or the values of its grid.
    values : mapping of str to float, optional
        The other parameters.
    diffusion : mapping or array_like, optional
        The rate of each variable, by name or in order; by default the model's own. The rate of a
        variable Y can also stand in `vary` or `values`, as `D_Y`.
    resolution : int, optional
        Grid points along each range; 400, 120 or 25 by default. What begins and ends within one
        cell is missed.

    Returns
    -------
    LocalBifurcations
        With `points`, `loci`, and the `verdicts` on the grid.

    Raises
    ------
    InputError
        If the model is specific, or a parameter is unknown or has no value.
    """
    grid = JacobianGrid.of(system, vary, values, diffusion, resolution)
    survey = Survey.of(grid)
    sheets = _sheets(grid, survey)
    patterns = (survey.highest > survey.margin) & (survey.real_parts[:, 0] <= survey.margin)
    verdicts = verdict_codes(survey.highest, survey.margin)

    points: list[BifurcationPoint] = []
    loci: list[Locus] = []
    if len(grid.shape) == 1:
        closer = _closer(grid, sheets)
        sheets = _sheets(closer, Survey.of(closer))
        points = [point for sheet in sheets for point in _crossings(closer, sheet)]
    else:
        loci = [locus for sheet in sheets for locus in _loci(grid, sheet)]
    if len(grid.shape) == 2:
        points = _corner_points(grid, sheets)
    if len(grid.shape) == 3:
        loci += [locus for sheet in sheets for locus in _corner_curves(grid, sheet)]
    return LocalBifurcations(
        grid.ranges,
        grid.axes,
        verdicts.reshape(grid.shape),
        patterns.reshape(grid.shape),
        tuple(sorted(points, key=lambda point: list(point.values.values()))),
        tuple(loci),
    )


def _sheets(grid: JacobianGrid, survey: Survey) -> list[Sheet]:
    above = survey.real_parts > survey.margin[:, None]
    ranks = np.flatnonzero(above.any(axis=0) & ~above.all(axis=0)).tolist()
    # Patterns may set in just ahead of another instability, in a band that holds no node.
    return [trace(grid, survey, rank) for rank in ranks + [SPATIAL] * bool(grid.diffusion)]


def _closer(grid: JacobianGrid, sheets: list[Sheet]) -> JacobianGrid:
    """One axis with a node on each side of every crossing, which may hide another in its cell."""
    ((name, axis),) = grid.axes.items()
    beside = [sheet.modes.points + side for sheet in sheets for side in (-1e-4, 1e-4)]
    nodes = grid.values(np.concatenate([np.empty((0, 1)), *beside]))
    return replace(grid, axes={name: np.union1d(axis, nodes)})


def _named(grid: JacobianGrid, point: Floats) -> dict[str, float]:
    return dict(zip(grid.axes, grid.values(point).tolist(), strict=True))


def _crossings(grid: JacobianGrid, sheet: Sheet) -> Iterator[BifurcationPoint]:
    for point, kind, frequency, wavenumber in zip(
        *vars(sheet.modes[sheet.own]).values(), strict=True
    ):
        values = _named(grid, point)
        yield BifurcationPoint(
            KINDS[kind], values, (float(frequency),), float(wavenumber), sheet.unstable
        )


def _loci(grid: JacobianGrid, sheet: Sheet) -> Iterator[Locus]:
    for kind, cells, owners in sheet.cells():
        points = sheet.modes.points[sheet.own & (sheet.modes.kinds == KINDS.index(kind))]
        faster = np.zeros(len(cells), dtype=int)
        if kind == LocalKind.HOPF:
            frequencies = -np.sort(-spectrum(grid.matrices(sheet.modes.points)).imag)
            faster = np.abs(frequencies - sheet.modes.frequencies[:, None]).argmin(axis=1)[owners]
        yield Locus(kind, sheet.unstable, grid.values(points), grid.values(cells), faster)


def _corner_points(grid: JacobianGrid, sheets: list[Sheet]) -> list[BifurcationPoint]:
    """Each named corner once, and a warning for each that could not be located."""
    seen: list[tuple[LocalKind | None, Floats]] = []
    points = []
    for sheet in sheets:
        for number in np.flatnonzero(sheet.named & sheet.corners.found):
            kind, at = sheet.corners.names[number], sheet.corners.points[number]
            if kind and not any(
                kind == other and np.abs(at - there).max() < 1e-3 for other, there in seen
            ):
                seen.append((kind, at))
                points.append(_corner(grid, kind, at, sheet.modes[sheet.meeting[number]]))
    for sheet in sheets:
        for at in sheet.corners.points[sheet.named & ~sheet.corners.found]:
            inside = np.all((at > 2) & (at < np.array(grid.shape) - 3))
            if inside and not any(np.abs(at - there).max() < 3 for _, there in seen):
                seen.append((None, at))
                _warn_unresolved(_named(grid, at))
    return points


def _corner(grid: JacobianGrid, kind: LocalKind, at: Floats, modes: Modes) -> BifurcationPoint:
    critical, wavenumbers = follow(grid, np.stack([at, at]), modes)
    # Rounding splits a double zero by its square root.
    frequencies = sorted(
        (critical.imag * (kind != LocalKind.TAKENS_BOGDANOV)).tolist(), reverse=True
    )
    real_parts = spectrum(grid.matrices(at[None]))[0].real
    others = real_parts[np.argsort(np.abs(real_parts))[_CODIMENSION_TWO[kind] :]]
    return BifurcationPoint(
        kind, _named(grid, at), tuple(frequencies), float(wavenumbers.max()), int(sum(others > 0))
    )


def _warn_unresolved(values: dict[str, float]) -> None:
    place = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
    warnings.warn(
        f"Two bifurcation curves seem to meet near {place}, but no common point was located: "
        "raise the resolution, or narrow the ranges.",
        AccuracyWarning,
        stacklevel=4,
    )


def _corner_curves(grid: JacobianGrid, sheet: Sheet) -> Iterator[Locus]:
    """A curve of codimension two enters and leaves each triangle that it crosses."""
    names = np.where(
        sheet.named & sheet.corners.found, np.array(sheet.corners.names, dtype=object), ""
    )
    pairs = np.sort(sheet.sides[(sheet.sides >= 0).sum(axis=1) == 2], axis=1)[:, 1:]
    for kind in _CODIMENSION_TWO:
        if (names == kind).any():
            segments = sheet.corners.points[pairs[(names[pairs] == kind).all(axis=1)]]
            points = sheet.corners.points[names == kind]
            faster = np.zeros(len(segments), dtype=int)
            yield Locus(kind, sheet.unstable, grid.values(points), grid.values(segments), faster)
