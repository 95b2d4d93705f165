"""Test functions for local bifurcations: in symbols for small systems, and in numbers for any."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.display import Block, Printable
from gmperiodic.errors import InputError
from gmperiodic.generalized.bifurcations.jacobian_grid import as_generalized_jacobian
from gmperiodic.stability.eigenvalues import as_jacobians, spectrum

MOST_SYMBOLIC = 6


@dataclass(frozen=True, eq=False)
class BifurcationTests(Printable):
    """Three SymPy expressions or three arrays that locate local bifurcations.

    `saddle_node` vanishes where an eigenvalue does. `hopf` vanishes where two eigenvalues add up to
    zero, and `frequency_squared` is then their product: positive at a Hopf point, negative at a
    neutral saddle, and zero at a Takens-Bogdanov point. The first two are positive at a stable
    steady state.
    """

    saddle_node: Any
    hopf: Any
    frequency_squared: Any

    def _blocks(self) -> list[Block]:
        return [f"{name} = {value}" for name, value in vars(self).items()]


@dataclass(frozen=True, eq=False)
class TuringTest(Printable):
    """SymPy expressions for the onset of a Turing instability.

    `turing` vanishes where det(J − k² D) has a double root in k², and `wavenumber_squared` is that
    root. It is an onset if the root is positive and the other modes are stable.
    """

    turing: Any
    wavenumber_squared: Any

    def _blocks(self) -> list[Block]:
        return [f"{name} = {value}" for name, value in vars(self).items()]


def bifurcation_conditions(system: Any) -> BifurcationTests:
    """The test functions for local bifurcations, in symbols.

    With det(λ − J) = λⁿ + a₁ λⁿ⁻¹ + … + aₙ and the Hurwitz determinants Δₖ, they are aₙ, Δₙ₋₁ and
    aₙ Δₙ₋₃ / Δₙ₋₂. One variable has no Hopf points, and its `hopf` is 1.

    Parameters
    ----------
    system : Model, str, GeneralizedJacobian or sympy.Matrix
        A generalized model, its name or its Jacobian.

    Returns
    -------
    BifurcationTests
        SymPy expressions `saddle_node`, `hopf` and `frequency_squared`.

    Raises
    ------
    InputError
        If there are more than six variables.
    """
    matrix = _symbolic(system)[0]
    size = matrix.rows
    a = sympy.symbols(f"a1:{size + 1}", cls=sympy.Dummy)
    given = dict(zip(a, _coefficients(matrix, [1] * size)[1:], strict=True))

    def entry(row: int, column: int) -> Any:
        k = 2 * column - row + 1
        return (1, *a)[k] if 0 <= k <= size else 0

    def hurwitz(order: int) -> Any:
        return sympy.Matrix(order, order, entry).det() if order > 0 else sympy.S.One

    square = sympy.cancel(a[-1] * hurwitz(size - 3) / hurwitz(size - 2)) if size > 1 else sympy.nan
    return BifurcationTests(*(f.xreplace(given) for f in (a[-1], hurwitz(size - 1), square)))


def turing_condition(system: Any) -> TuringTest:
    """The Turing test function, in the parameters and a diffusion rate D_X for each variable X.

    Parameters
    ----------
    system : Model, str, GeneralizedJacobian or sympy.Matrix
        A generalized model, its name or its Jacobian.

    Returns
    -------
    TuringTest
        SymPy expressions `turing` and `wavenumber_squared`.

    Raises
    ------
    InputError
        Unless there are two to six variables.
    """
    matrix, variables = _symbolic(system)
    if matrix.rows == 1:
        raise InputError("One variable has no Turing instability: give a model with two or more.")
    rates = [sympy.Symbol(f"D_{name}") for name in variables]
    square, *b = sympy.symbols(f"b:{matrix.rows + 2}", cls=sympy.Dummy)
    polynomial = sympy.Poly(b, square)
    # The last two subresultants of p and p′ are their common factor and the discriminant.
    slope, offset = sympy.subresultants(polynomial, polynomial.diff())[-2].all_coeffs()
    given = dict(zip(b, _coefficients(matrix, rates), strict=True))
    tests = (polynomial.discriminant(), sympy.cancel(-offset / slope))
    return TuringTest(*(test.xreplace(given) for test in tests))


def _symbolic(system: Any) -> tuple[Any, Sequence[str]]:
    if isinstance(system, sympy.MatrixBase):
        matrix, variables = system, [str(i + 1) for i in range(system.rows)]
    else:
        jacobian = as_generalized_jacobian(system)
        matrix, variables = jacobian.matrix, list(jacobian.model.variables)
    if not matrix.is_square or not 1 <= matrix.rows <= MOST_SYMBOLIC:
        raise InputError(
            f"The Jacobian has shape {matrix.shape}, and formulas are written for square ones of "
            f"up to {MOST_SYMBOLIC} rows: use bifurcation_tests or local_bifurcations instead."
        )
    return matrix, variables


def _coefficients(matrix: Any, weights: Sequence[Any]) -> list[Any]:
    """Of det(x diag(weights) − J), highest power first, with the entries of J left unexpanded."""
    x = sympy.Dummy("x")
    blank = matrix.applyfunc(lambda entry: 0 if entry == 0 else sympy.Dummy())
    entries = {new: old for new, old in zip(blank, matrix, strict=True) if new != 0}
    determinant = (x * sympy.diag(*weights) - blank).det(method="laplace")
    return [c.xreplace(entries) for c in sympy.Poly(determinant, x).all_coeffs()]


def bifurcation_tests(jacobians: ArrayLike) -> BifurcationTests:
    """The test functions for local bifurcations, in numbers and for any size.

    They have the signs and zeros of Π (−λᵢ) and Π −(λᵢ + λⱼ), but the size of the smallest factor,
    so that they neither overflow nor underflow. `frequency_squared` is NaN where the two
    eigenvalues whose sum is nearest zero are neither real nor conjugate.

    Parameters
    ----------
    jacobians : array_like
        Of shape (..., n, n).

    Returns
    -------
    BifurcationTests
        Arrays `saddle_node`, `hopf` and `frequency_squared`, of shape (...).

    Raises
    ------
    InputError
        If the matrices are not square and finite.
    """
    eigenvalues = spectrum(as_jacobians(jacobians))
    saddle_node = _signed_least(-eigenvalues)
    if eigenvalues.shape[-1] == 1:
        return BifurcationTests(saddle_node, 0 * saddle_node + 1, np.nan * saddle_node)
    one, other = (eigenvalues[..., side] for side in np.triu_indices(eigenvalues.shape[-1], 1))
    sums = one + other
    squares = np.where(sums.imag == 0, (one * other).real, np.nan)
    nearest = np.abs(sums).argmin(axis=-1, keepdims=True)
    square = np.take_along_axis(squares, nearest, axis=-1)[..., 0]
    return BifurcationTests(saddle_node, _signed_least(-sums), square[()])


def _signed_least(factors: Complexes) -> Floats:
    """Complex factors come in conjugate pairs, so negative real parts alone give the sign."""
    sign = 1 - 2 * (np.count_nonzero(factors.real < 0, axis=-1) % 2)
    least: Floats = sign * np.abs(factors).min(axis=-1)
    return least
