"""The shape of a predator-prey cycle, which fixes the model that has it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from gmperiodic._support.display import Block, Printable, Table
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import InputError, require_finite, require_positive
from gmperiodic.sampling.exact.shapes.construction import Construction, Outline
from gmperiodic.sampling.exact.shapes.scaled import ScaledCycle

if TYPE_CHECKING:
    from gmperiodic.sampling.exact.shapes.witness import Witness


@immutable("make a new one with Shape(..., {name}=...)")
@dataclass(frozen=True, init=False)
class Shape(ScaledCycle, Printable):
    """A cycle of X' = S(X) − g(X) Y, Y' = (e g(X) − m) Y, given by its shape.

    Round the cycle, ln X = a cos θ. The upper and lower branch lie 2d apart in ln Y, with d = gap ·
    sin θ · exp(Σ c_j cos jθ), and the upper takes exp(2 Σ r_j sin jθ) times as long.

    Parameters
    ----------
    a, gap : float
        The amplitudes of ln X and of d.
    c, r : iterable of float
        The coefficients from j = 1 on.
    q, max_H : float, optional
        The predator's level: give one. `max_H` in (0, 1) is proportional to `q`, and is the
        predator's greatest per-capita growth over its gain at that moment.
    m : float, optional
        The mortality, which sets the time scale. By default it makes the period 1.
    prey_level, efficiency : float
        The geometric middle of the prey's range, and e. They only set the units of X and Y.

    Raises
    ------
    InputError
        If no model has such a cycle.

    Examples
    --------
    >>> shape = gm.Shape(0.8, 0.6, [0.1], [0.2, 0.1], q=2)
    >>> abs(shape.log_multiplier + shape.mirrored().log_multiplier) < 1e-9
    True
    """

    def __init__(
        self,
        a: float,
        gap: float,
        c: Iterable[float] = (),
        r: Iterable[float] = (),
        *,
        q: float | None = None,
        max_H: float | None = None,
        m: float | None = None,
        prey_level: float = 1.0,
        efficiency: float = 1.0,
    ) -> None:
        outline = Outline(
            require_positive("a", a),
            require_positive("gap", gap),
            _harmonics("c", c),
            _harmonics("r", r),
        )
        built = Construction(outline, _level(outline, q, max_H))
        super().__init__(
            built,
            built.period if m is None else require_positive("m", m),
            require_positive("prey_level", prey_level),
            require_positive("efficiency", efficiency),
        )

    def witness(self) -> "Witness":
        """The specific model that has this cycle.

        Returns
        -------
        Witness
            A `Model`, with the cycle's point, period and multiplier.
        """
        from gmperiodic.sampling.exact.shapes.witness import Witness  # SymPy loads with it.

        return Witness(self)

    def mirrored(self) -> "Shape":
        """The shape with θ ↦ π − θ, at the same `max_H` and period. Its ln λ is the opposite.

        Returns
        -------
        Shape
            The mirror image.
        """
        c = [(-1) ** j * value for j, value in enumerate(self.c, 1)]
        r = [-((-1) ** j) * value for j, value in enumerate(self.r, 1)]
        mirror = Shape(self.a, self.gap, c, r, max_H=self.max_H)
        units = {"prey_level": self.prey_level, "efficiency": self.efficiency}
        return replace(mirror, m=mirror.m / self.period, **units)  # type: ignore[arg-type]

    def _blocks(self) -> list[Block]:
        names = ("a", "gap", "q", "max_H", "m", "prey_level", "efficiency")
        rows = [(name, f"{getattr(self, name):.10g}") for name in names]
        rows[2:2] = [("c", _listed(self.c)), ("r", _listed(self.r))]
        about = f"period {self.period:.10g} and ln λ = {self.log_multiplier:.10g}"
        return [f"Shape of a cycle with {about}.", Table("", ("parameter", "value"), rows)]


def _harmonics(name: str, values: Any) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {values!r}: give a list with a number for each harmonic.")
    return tuple(require_finite(f"{name}{j}", value) for j, value in enumerate(values, 1))


def _level(outline: Outline, q: float | None, max_H: float | None) -> float:
    if (q is None) == (max_H is None):
        raise InputError("A shape needs the predator's level: give one of q and max_H.")
    if q is None:
        height = require_positive("max_H", max_H)
        if height >= 1:
            raise InputError(f"max_H is {height:g}: give a number between 0 and 1.")
        return height / outline.peak
    level = require_positive("q", q)
    if level * outline.peak >= 1:
        raise InputError(
            f"q = {level:g} gives max H = {level * outline.peak:.4g}, and no model has a cycle "
            f"with max H ≥ 1: give a q below {1 / outline.peak:.6g}."
        )
    return level


def _listed(values: tuple[float, ...]) -> str:
    shown = ", ".join(f"{value:.6g}" for value in values[:4])
    return f"{shown}, ... ({len(values)} harmonics)" if len(values) > 4 else shown or "0"
