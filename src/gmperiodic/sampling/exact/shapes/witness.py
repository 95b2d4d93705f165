"""The witness of a shape: a specific model that has this very cycle."""

import math
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic._support.display import Block, Data, Table, Tabular, write_csv
from gmperiodic._support.drafts import write_text
from gmperiodic.errors import InputError, require_count
from gmperiodic.models.model import Model
from gmperiodic.sampling.exact.shapes.export import checked_path, python_text
from gmperiodic.sampling.exact.shapes.rate_curve import RateCurve
from gmperiodic.sampling.exact.shapes.scaled import ScaledCycle, construction_of


class Witness(Model, Tabular):
    """X' = S(X) − g(X) Y, Y' = (e g(X) − m) Y, with the cycle of `shape`.

    The cycle fixes S and g on its range of X. Beyond it they go on smoothly as power laws, which is
    one choice among many. The parameters are m and the efficiency e, which is 1 in a study;
    `with_parameters` gives a plain `Model`, as the cycle then changes.

    Parameters
    ----------
    shape : Shape
        The cycle that the model is to have.

    Raises
    ------
    InputError
        If that is no `Shape`.
    """

    def __init__(self, shape: ScaledCycle) -> None:
        if not isinstance(shape, ScaledCycle):
            raise InputError("A witness belongs to a Shape: use study.witness(row) or pass one.")
        built, level = construction_of(shape), shape.prey_level
        # S = X β_s, and the construction's rates are in units of m.
        log_S = chebyshev.chebadd(built.log_growth, [math.log(shape.m * level), shape.a])
        log_g = chebyshev.chebadd(built.log_response, [math.log(shape.m / shape.efficiency)])
        self._shape = shape
        self._S, self._g = RateCurve(log_S, level, shape.a), RateCurve(log_g, level, shape.a)
        rates = _Rates(self._S, self._g)
        model = Model.from_processes(
            {"X": "S - G", "Y": "e*G - M"},
            {"S": rates.S, "G": rates.G, "M": rates.M},
            {"m": shape.m, "e": shape.efficiency},
            gradients={"S": rates.S_gradient, "G": rates.G_gradient, "M": rates.M_gradient},
            check_gradients=False,
            start=shape.states(0.0),
            name="witness",
        )
        self.__setstate__(model.__getstate__())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._shape,)

    def growth(self, X: ArrayLike) -> Any:
        """S(X), the prey's growth without predators.

        Parameters
        ----------
        X : array_like
            Prey densities.

        Returns
        -------
        float or numpy.ndarray
            Shaped like `X`.
        """
        return self._S(_densities(X))

    def response(self, X: ArrayLike) -> Any:
        """g(X), the functional response: what one predator eats in unit time.

        Parameters
        ----------
        X : array_like
            Prey densities.

        Returns
        -------
        float or numpy.ndarray
            Shaped like `X`.
        """
        return self._g(_densities(X))

    @property
    def mortality(self) -> float:
        """m, the predator's per-capita mortality."""
        return self._shape.m

    @property
    def efficiency(self) -> float:
        """e, the predators made from one unit of prey."""
        return self._shape.efficiency

    @property
    def shape(self) -> ScaledCycle:
        """The shape of the cycle; `shape.states(t)` runs round it."""
        return self._shape

    @property
    def point(self) -> dict[str, float]:
        """The state at the prey's peak, by variable."""
        return dict(self.start or {})

    @property
    def period(self) -> float:
        """T."""
        return self._shape.period

    @property
    def log_multiplier(self) -> float:
        """ln λ of the cycle, which is stable if this is negative."""
        return self._shape.log_multiplier

    @property
    def prey_range(self) -> tuple[float, float]:
        """The least and the greatest X on the cycle."""
        level, a = self._shape.prey_level, self._shape.a
        return level * math.exp(-a), level * math.exp(a)

    @cached_property
    def positive(self) -> Bools:
        """Both variables: the model is defined for positive populations only."""
        return np.broadcast_to(True, 2)

    def table(self, points: int = 201) -> dict[str, Floats]:
        """The functions over the cycle's range of X.

        Parameters
        ----------
        points : int
            How many values, evenly spaced in ln X.

        Returns
        -------
        dict of str to numpy.ndarray
            The columns X, S, g, s_x, g_x, m and e.
        """
        X = np.geomspace(*self.prey_range, require_count("The number of points", points, 2, 10**7))
        return {
            "X": X,
            "S": self._S(X),
            "g": self._g(X),
            "s_x": self._S.elasticity(X),
            "g_x": self._g.elasticity(X),
            "m": np.full_like(X, self.mortality),
            "e": np.full_like(X, self.efficiency),
        }

    def to_csv(self, path: str | os.PathLike[str], points: int = 201) -> Path:
        """Write the `table` to a CSV file, with every digit.

        Parameters
        ----------
        path : str or path-like
            It must end in .csv.
        points : int
            How many rows.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        InputError
            If the name has another ending.
        """
        return write_csv(checked_path(path, ".csv"), self.table(points))

    def _data(self) -> Data:
        return self.table()

    def to_python(self, path: str | os.PathLike[str]) -> Path:
        """Write the model as a Python file that needs only NumPy.

        Parameters
        ----------
        path : str or path-like
            It must end in .py.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        InputError
            If the name has another ending.
        """
        constants = {
            "mortality": self.mortality,
            "efficiency": self.efficiency,
            "point": tuple(self.point.values()),
            "period": self.period,
            "log_multiplier": self.log_multiplier,
        }
        text = python_text({"growth": self._S, "response": self._g}, constants)
        return write_text(checked_path(path, ".py"), text)

    def _blocks(self) -> Sequence[Block]:
        rows = zip(*(self.table(5)[name] for name in ("X", "S", "g", "s_x", "g_x")), strict=True)
        gain = "g(X)" if self.efficiency == 1 else f"{self.efficiency:.10g} g(X)"
        return [
            f"Witness: X' = S(X) − g(X) Y,  Y' = ({gain} − {self.mortality:.10g}) Y.",
            f"Its cycle passes through X = {self.point['X']:.10g}, Y = {self.point['Y']:.10g}, "
            f"with period {self.period:.10g} and ln λ = {self.log_multiplier:.10g}.",
            Table(
                "Over the cycle's range",
                ("X", "S(X)", "g(X)", "s_x", "g_x"),
                [[f"{value:.6g}" for value in row] for row in rows],
            ),
        ]


class _Rates:
    """The three processes and their gradients, as methods so that a model of them pickles."""

    def __init__(self, growth: RateCurve, response: RateCurve) -> None:
        self._growth, self._response = growth, response

    def S(self, X: Any) -> Any:
        return self._growth(X)

    def G(self, X: Any, Y: Any) -> Any:
        return self._response(X) * Y

    def M(self, Y: Any, m: Any) -> Any:
        return m * Y

    def S_gradient(self, X: Any) -> dict[str, Any]:
        return {"X": self._growth.slope(X)}

    def G_gradient(self, X: Any, Y: Any) -> dict[str, Any]:
        return {"X": self._response.slope(X) * Y, "Y": self._response(X)}

    def M_gradient(self, Y: Any, m: Any) -> dict[str, Any]:
        return {"Y": m, "m": Y}


def _densities(X: ArrayLike) -> Floats:
    densities = np.asarray(X)
    if densities.dtype.kind not in "fiu":
        raise InputError("The prey densities cannot be read: give a number or an array of numbers.")
    return densities.astype(float)
