"""The Jacobian of every steady state that a model's structure allows."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic._support.display import Block, Printable, Table
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.generalized import flow
from gmperiodic.generalized.steady.derivation import derive
from gmperiodic.generalized.steady.latex import latex
from gmperiodic.generalized.steady.realize import measure, power_law_model
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import Expr, in_sympy
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.model import Model
from gmperiodic.models.readers.catalog import ModelLike, as_model
from gmperiodic.models.values import Range, show_value

_SLACK = 1e-12  # Rounding in a tie may cross a limit by this much.


@immutable("pass a value to evaluate({name}=...), or start from model.with_parameters(...)")
class GeneralizedJacobian(Printable):
    """`J_ij = α_i Σ_p σ_ip b_ip e_pj`: the linearization in ln X where gains balance losses.

    α_i is the turnover rate of variable i, b_ip the share of process p in its gains or losses, and
    e_pj an elasticity. Print the result to see what each parameter means.

    Parameters
    ----------
    model : Model, str or path-like
        A model, its file or its catalog name. In a specific model, each process counts as an
        undefined function.

    Raises
    ------
    InputError
        If a variable lacks a gain or a loss, or a parameter is outside its limits.

    Examples
    --------
    >>> gm.GeneralizedJacobian(gm.Model({"X": "S(X) - M(X)"})).matrix
    Matrix([[alpha_x*(-m_x + s_x)]])
    """

    def __init__(self, model: ModelLike) -> None:
        self._model = as_model(model)
        self._derived = derive(self._model)
        for name, kind in self._derived.registry.kinds.items():
            given = self._derived.given.get(name)
            if isinstance(given, float | tuple):
                _require_within(f"The {kind.noun} {name}", np.array(given), kind.limits)

    def __reduce__(self) -> tuple[Any, ...]:
        return GeneralizedJacobian, (self._model,)

    @property
    def model(self) -> Model:
        """The model that this was derived from."""
        return self._model

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in `matrix`. A parameter that is tied to others is replaced by its formula."""
        return self._derived.parameters

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters to which the model gives one number."""
        given = {name: self._derived.given.get(name) for name in self.parameters}
        return {name: value for name, value in given.items() if isinstance(value, float)}

    @property
    def ranges(self) -> dict[str, Range]:
        """The ranges of the others. By default an elasticity has [0, 2], and the rest [0, 1]."""
        found = {name: self._value(name) for name in self.parameters}
        return {name: value for name, value in found.items() if isinstance(value, tuple)}

    def _value(self, name: str) -> Any:
        given = self._derived.given
        return given[name] if name in given else self._derived.registry.kinds[name].default

    @cached_property
    def _entries(self) -> list[Expr]:
        """The core's A with u = 0, which removes its δ_ij. Each row's α_i stays outside."""
        structure, derived = self._model.structure, self._derived
        shares, elasticities = (
            np.array(a, dtype=object) for a in (derived.shares, derived.elasticities)
        )
        rows = flow.growth(structure, flow.scale_products(structure, shares, elasticities))
        return [
            rate * entry for rate, row in zip(derived.rates, rows, strict=True) for entry in row
        ]

    @cached_property
    def matrix(self) -> Any:
        """J as a SymPy matrix, whose symbols are `sympy.Symbol(name)`."""
        n = len(self._model.variables)
        return sympy.ImmutableMatrix(n, n, [in_sympy(entry) for entry in self._entries])

    @property
    def scales(self) -> dict[str, Any]:
        """Each scale parameter β_ip = α_i b_ip, as a SymPy expression in the parameters."""
        names = (term.name for term in self._model.structure.terms)
        return dict(zip(names, map(in_sympy, self._scales), strict=True))

    @property
    def _scales(self) -> list[Expr]:
        terms = zip(self._model.structure.terms, self._derived.shares, strict=True)
        return [self._derived.rates[term.variable] * share for term, share in terms]

    @property
    def elasticities(self) -> dict[str, Any]:
        """Each elasticity e_pj of a process to a variable, as a SymPy expression."""
        names = (item.name for item in self._model.structure.dependences)
        return dict(zip(names, map(in_sympy, self._derived.elasticities), strict=True))

    def latex(self) -> str:
        """`matrix` for a LaTeX document that loads amsmath.

        Returns
        -------
        str
            A `pmatrix`, without the dollars.
        """
        return latex(self.matrix)

    def evaluate(self, /, **values: ArrayLike) -> Floats:
        """J in numbers.

        Parameters
        ----------
        **values : array_like
            Every parameter that is not fixed, and any that are. Arrays broadcast.

        Returns
        -------
        numpy.ndarray
            Of shape (..., n, n).

        Raises
        ------
        InputError
            If a value is missing, unknown or outside its limits.
        """
        entries = self._run(self._matrix_code, checked_values(self, values))
        matrices = np.moveaxis(entries, (0, 1), (-2, -1))
        if not np.isfinite(matrices).all():
            raise InputError("The Jacobian is not finite at these values: avoid a zero divisor.")
        return matrices

    def parameters_at(self, steady_state: Any) -> dict[str, float]:
        """The generalized parameters of a specific model at one of its steady states.

        Parameters
        ----------
        steady_state : SteadyState, mapping or array_like
            A positive state that is steady.

        Returns
        -------
        dict of str to float
            A value for each of `parameters`.

        Raises
        ------
        InputError
            If the model is generalized, or the state is not positive and steady.
        """
        state = self._model.state(getattr(steady_state, "state", steady_state))
        return dict(zip(self.parameters, measure(self._model, state), strict=True))

    def realize(self, state: Any = None, /, **values: float) -> Model:
        """A model of power laws that has this Jacobian at a steady state.

        Parameters
        ----------
        state : mapping or array_like, optional
            That steady state; by default all ones.
        **values : float
            As for `evaluate`, but one number each.

        Returns
        -------
        Model
            A specific model.

        Raises
        ------
        InputError
            If a value is missing, unknown, an array or outside its limits.
        """
        checked = checked_values(self, values)
        for name, value in checked.items():
            if value.ndim:
                raise InputError(f"The parameter {name} is an array: give one number to realize.")
        scales, elasticities = (
            self._run(self._code(entries, len(entries)), checked)
            for entries in (self._scales, self._derived.elasticities)
        )
        model = self._model
        levels = np.ones(len(model.variables)) if state is None else model.state(state)
        return power_law_model(model.structure, scales, elasticities, levels, model.name)

    def _code(self, entries: Sequence[Expr], *shape: int) -> Evaluator:
        return Evaluator.of(entries, shape, [sympy.Symbol(name) for name in self.parameters])

    @cached_property
    def _matrix_code(self) -> Evaluator:
        return code_for(self, self.parameters)

    @cached_property
    def _limits_code(self) -> Evaluator:
        return self._code(
            [limit.value for limit in self._derived.limits], len(self._derived.limits)
        )

    def _run(self, code: Evaluator, values: Mapping[str, Any]) -> Floats:
        merged = {**self.fixed, **values}
        arguments = [np.asarray(merged[name], dtype=float) for name in self.parameters]
        return code(arguments, np.broadcast_shapes(*(argument.shape for argument in arguments)))

    def _blocks(self) -> Sequence[Block]:
        derived, X = self._derived, self._model.variables
        entries = [
            (X[i], X[j], str(entry).replace("**", "^"))
            for (i, j), entry in self.matrix.todok().items()
        ]
        rows = [
            (
                name,
                "" if self._value(name) is None else show_value(self._value(name)),
                derived.registry.meanings.get(name, ""),
            )
            for name in dict.fromkeys([*derived.registry.kinds, *self.parameters])
        ]
        return [
            Table(
                f"Generalized Jacobian of {self._model.name}", ("row", "column", "entry"), entries
            ),
            Table("Parameters", ("name", "value", "meaning"), rows),
            *(assumptions(self) if self._model.is_generalized else ()),
        ]


def code_for(jacobian: GeneralizedJacobian, names: Sequence[str]) -> Evaluator:
    """J of shape (n, n, ...) from these parameters, with the fixed others written in."""
    others = {
        sympy.Symbol(name): sympy.Integer(int(value)) if value in (0, 1) else sympy.Float(value, 17)
        for name, value in jacobian.fixed.items()
        if name not in names
    }
    entries = [substitute(entry, others) for entry in jacobian._entries]
    n = len(jacobian._model.variables)
    return Evaluator.of(entries, (n, n), [sympy.Symbol(name) for name in names])


def checked_values(jacobian: GeneralizedJacobian, values: Mapping[str, Any]) -> dict[str, Floats]:
    """`values` as arrays, if they are all that is needed and lie within their limits."""
    for name in values.keys() - set(jacobian.parameters):
        if isinstance(tie := jacobian._derived.given.get(name), str):
            raise InputError(f"The parameter {name} is tied to {tie}: set those parameters.")
        raise unknown_name("parameter", name, jacobian.parameters)
    if lacking := [n for n in jacobian.parameters if n not in values and n not in jacobian.fixed]:
        raise InputError(f"No value is given for {', '.join(lacking)}: give each a number.")
    arrays = {name: _finite_array(name, value) for name, value in values.items()}
    try:
        found = jacobian._run(jacobian._limits_code, arrays)
    except ValueError:
        raise InputError("The values' shapes do not broadcast: make them match.") from None
    for limit, value in zip(jacobian._derived.limits, found, strict=True):
        _require_within(limit.what, value, limit.bounds)
    return arrays


def assumptions(jacobian: GeneralizedJacobian) -> list[str]:
    """What was assumed, and what was given to no effect."""
    notes = []
    ranges = jacobian.ranges.items()
    if assumed := [
        f"{n} in {show_value(r)}" for n, r in ranges if n not in jacobian._derived.given
    ]:
        notes.append(
            f"The model gives no range for some parameters; assumed: {', '.join(assumed)}."
        )
    if jacobian._derived.absorbed:
        notes.append(
            "Constant factors are absorbed in the turnover rates and branching parameters, so "
            f"what is given for {', '.join(jacobian._derived.absorbed)} has no effect."
        )
    return notes


def _finite_array(name: str, value: Any) -> Floats:
    try:
        array = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise InputError(f"The parameter {name} is not finite: give a number or an array of them.")
    return array


def _require_within(what: str, values: Floats, bounds: Range) -> None:
    low, high = bounds
    outside = np.extract(~((values >= low - _SLACK) & (values <= high + _SLACK)), values)
    if outside.size:
        allowed = f"within [{low:g}, {high:g}]" if high < np.inf else "from going negative"
        worst = outside[np.argmax(np.abs(outside))]
        raise InputError(f"{what} reaches {worst:.4g}: give values that keep it {allowed}.")
