"""A model: variables, and the processes that change them."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic._support.display import Block, Printable, Table
from gmperiodic._support.drafts import write_text
from gmperiodic._support.immutable import ReadOnly, immutable
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.models.callables import Rate
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.forcing import forcing_of
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.parsed import ParsedModel, why_generalized
from gmperiodic.models.structure import Structure
from gmperiodic.models.symbolic import SymbolicModel, draft
from gmperiodic.models.totals import Total, totals_of
from gmperiodic.models.values import Value, named_entries, read_state, read_value
from gmperiodic.models.writing import formula_lines, keywords_of, toml_text

_REBUILD = "edit what to_dict() returns, and pass that to Model(**...)"


@immutable("for a parameter, take the copy that with_parameters({name}=...) returns")
class Model(Printable):
    """`X_i' = Σ_p N_ip F_p(X)`, from the right-hand side of each variable as text.

    Each top-level term is a process, and terms that differ by a constant factor are the same one. A
    function that is left undefined, as in `S(X) - G(X, Y)`, makes the model generalized. The
    methods take states X of shape (n, ...) and act on all the trailing axes at once.

    Parameters
    ----------
    equations : mapping of str to str
        The right-hand side of each variable.
    parameters : mapping, optional
        For each a number, a formula in other parameters or, in a generalized model, a range `(low,
        high)`.
    start : mapping or array_like, optional
        A state to search from. A value in a mapping may be a formula in the parameters.
    definitions : mapping of str to str, optional
        Names for parts of formulas.
    functions : mapping of str to str, optional
        Formulas with arguments, as in `{"holling(x, h)": "x/(h + x)"}`.
    processes : sequence of str
        The definitions that are processes of their own, even if others are proportional to them.
    unused : sequence of str
        The parameters, definitions and functions to keep although no equation needs them.
    diffusion : mapping or array_like, optional
        Each variable's rate, for the analysis in space.
    nonnegative : sequence of str
        The parameters for which a negative value is a mistake.
    forcing_period : float or str, optional
        The period with which the equations depend on time, `t`: a number, or a formula in the
        parameters. By default it is inferred from their sines and cosines.
    name : str
        What results call the model.

    Raises
    ------
    InputError
        If a formula cannot be read, or a name is undefined or unused.

    Examples
    --------
    >>> model = gm.Model({"X": "r*X - X*Y", "Y": "X*Y - Y"}, {"r": 2})
    >>> model.rhs([1, 1])
    array([1., 0.])
    """

    _symbolic: SymbolicModel
    _name: str
    _numbers: dict[str, float]

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Mapping[str, Any] | None = None,
        *,
        start: Mapping[str, Any] | ArrayLike | None = None,
        definitions: Mapping[str, str] | None = None,
        functions: Mapping[str, str] | None = None,
        processes: Sequence[str] = (),
        unused: Sequence[str] = (),
        diffusion: Mapping[str, Any] | ArrayLike | None = None,
        nonnegative: Sequence[str] = (),
        forcing_period: float | str | None = None,
        name: str = "model",
    ) -> None:
        parts = definitions, diffusion, nonnegative, forcing_period, functions, processes, unused
        self._build(draft(equations, parameters, start, *parts), name)

    @classmethod
    def from_processes(
        cls,
        equations: Mapping[str, str],
        processes: Mapping[str, Rate],
        parameters: Mapping[str, Any] | None = None,
        *,
        gradients: Mapping[str, Rate] | None = None,
        check_gradients: bool = True,
        start: Mapping[str, Any] | ArrayLike | None = None,
        forcing_period: float | str | None = None,
        name: str = "model",
    ) -> "Model":
        """A model whose `equations`, such as `"e*G - M"`, name Python functions.

        Parameters
        ----------
        equations : mapping of str to str
            The right-hand side of each variable, in the names of the processes.
        processes : mapping of str to callable
            The arguments of each name the variables and parameters that it needs: `{"M": lambda Y,
            m: m * Y}`.
        parameters : mapping, optional
            As for `Model`.
        gradients : mapping of str to callable, optional
            Each has the arguments of its process, and returns derivatives by name: `{"Y": m}`.
            Those that it leaves out are computed numerically.
        check_gradients : bool
            Whether the derivatives given must match numerical ones near the start.
        start : mapping or array_like, optional
            A state to search from, near which the functions are tried.
        forcing_period : float or str, optional
            As for `Model`. Cycles need it if a function has the argument `t`, for time.
        name : str
            What results call the model.

        Returns
        -------
        Model
            A specific model.

        Raises
        ------
        InputError
            If a function fails near the start, or a gradient does not match.
        """
        symbolic = dataclasses.replace(
            draft(equations, parameters, start, forcing_period=forcing_period),
            rates=named_entries(processes, "processes"),
            gradients=named_entries(gradients or {}, "gradients"),
            check_gradients=bool(check_gradients),
        )
        return cls.__new__(cls)._build(symbolic, name)

    def _build(self, symbolic: SymbolicModel, name: str) -> "Model":
        symbolic.check(symbolic.numbers)
        self._assign(symbolic.restarted(symbolic.numbers), str(name), symbolic.numbers)
        _ = self.stoichiometry  # Reports a term that has no value or no sign.
        if symbolic.forcing_period and not self.is_generalized and symbolic.has_numbers_only:
            forcing_of(symbolic, symbolic.numbers)
        return self

    def _assign(self, symbolic: SymbolicModel, name: str, numbers: dict[str, float]) -> "Model":
        vars(self).update(_symbolic=symbolic, _name=name, _numbers=numbers)
        return self

    @cached_property
    def _values(self) -> tuple[np.float64, ...]:
        return tuple(map(np.float64, self._numbers.values()))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._symbolic, self._name, self._numbers

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._assign(*state)

    @property
    def name(self) -> str:
        """What results call the model."""
        return self._name

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of the n variables, in the order of the equations."""
        return tuple(self._symbolic.equations)

    @property
    def equations(self) -> Mapping[str, str]:
        """The right-hand side of each variable, as it was written."""
        return ReadOnly(self._symbolic.equations, _REBUILD)

    @property
    def definitions(self) -> Mapping[str, str]:
        """The named parts of formulas."""
        return ReadOnly(self._symbolic.definitions, _REBUILD)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The parameters that are one number. `to_dict` also has the ranges and ties."""
        return ReadOnly(self._numbers, "take the copy that with_parameters(...) returns")

    @property
    def start(self) -> Mapping[str, float] | None:
        """The state to search from, if one was given."""
        start = self._symbolic.start
        return None if start is None else ReadOnly(start, _REBUILD)

    @property
    def diffusion(self) -> Mapping[str, float] | None:
        """Each variable's diffusion rate, if they were given."""
        rates = self._symbolic.diffusion
        return None if rates is None else ReadOnly(rates, _REBUILD)

    @property
    def is_generalized(self) -> bool:
        """Whether a function is left undefined."""
        return bool(self._symbolic.source.unknown)

    @property
    def processes(self) -> tuple[str, ...]:
        """The names of the P processes, in order of appearance."""
        return self.structure.processes

    @property
    def process_terms(self) -> tuple[str, ...]:
        """Each process as it was first written."""
        return tuple(process.text for process in self._symbolic.source.processes)

    @cached_property
    def stoichiometry(self) -> Floats:
        """N, of shape (n, P). In a generalized model only its signs mean anything."""
        stoichiometry = self._symbolic.stoichiometry(self._values)
        stoichiometry.flags.writeable = False
        return stoichiometry

    @cached_property
    def structure(self) -> Structure:
        """Which processes change which variables, and which variables they depend on."""
        return self._symbolic.structure(self.stoichiometry)

    @cached_property
    def positive(self) -> Bools:
        """For each variable, whether it cannot cross zero from above, so that ln X_i is safe."""
        require_specific(self)
        return self._symbolic.positive(self._values)

    @property
    def is_forced(self) -> bool:
        """Whether a process depends on time, `t`."""
        return self._symbolic.source.is_forced

    @cached_property
    def forcing_period(self) -> float | None:
        """The period with which the processes depend on time, if they do so periodically."""
        try:
            return forcing_of(self._symbolic, self._numbers).period if self.is_forced else None
        except InputError:
            return None

    @cached_property
    def totals(self) -> tuple[Total, ...]:
        """The sums of variables that the equations conserve, with their values at the start."""
        require_specific(self)
        return totals_of(self._symbolic, self._numbers)

    def to_dict(self) -> dict[str, Any]:
        """JSON values from which `Model(**values)` builds an equal model.

        Returns
        -------
        dict
            The keywords of `Model`.

        Raises
        ------
        InputError
            If the model holds Python functions.
        """
        return {"name": self.name, **keywords_of(self._symbolic, self._numbers)}

    def to_toml(self, path: str | os.PathLike[str]) -> Path:
        """Write a model file that loads to this model.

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
            If the model is made of Python functions, or that is no name for a file.
        """
        if not isinstance(path, str | os.PathLike) or Path(path).is_dir():
            raise InputError(f"{path} is no name for a model file: give one that ends in .toml.")
        return write_text(Path(path), toml_text(self.to_dict()))

    def with_parameters(
        self, mapping: Mapping[str, Any] | None = None, /, **values: Any
    ) -> "Model":
        """A copy with other parameters. Where numbers replace numbers, nothing is derived again.

        Parameters
        ----------
        mapping : mapping, optional
            New values by name, as for `Model`.
        **values
            The same, as keywords.

        Returns
        -------
        Model
            The copy. This model stays as it is.

        Raises
        ------
        InputError
            If a name is unknown, or a value is not allowed.
        """
        given = named_entries({} if mapping is None else mapping, "parameters")
        given |= named_entries(values, "parameters")
        if not self.is_generalized:
            for name in given.keys() - self._symbolic.values.keys():
                raise unknown_name("parameter", name, self._symbolic.values)
        declared = {*self._symbolic.functions, *{"pi", "π"} & self._symbolic.values.keys()}
        changes = {name: read_value(value, name, declared) for name, value in given.items()}
        numbers = {k: v for k, v in changes.items() if isinstance(v, float) and k in self._numbers}
        if len(numbers) < len(changes):
            symbolic = self._symbolic.with_values(given_values(self) | changes, changes)
            return Model.__new__(Model)._build(symbolic, self.name)
        self._symbolic.check(numbers)
        numbers = self._numbers | numbers
        return model_from(self._symbolic.restarted(numbers), self.name, numbers)

    def state(self, values: Mapping[str, Any] | ArrayLike) -> Floats:
        """A state as an array.

        Parameters
        ----------
        values : mapping or array_like
            A number for each variable, by name or in order.

        Returns
        -------
        numpy.ndarray
            Of shape (n,).

        Raises
        ------
        InputError
            If a variable is missing or unknown.
        """
        return np.array(list(read_state(values, self.variables).values()))

    @cached_property
    def _formulas(self) -> Formulas:
        require_specific(self)
        return self._symbolic.formulas

    def _at(self, evaluator: Evaluator, X: ArrayLike, t: ArrayLike | None) -> Floats:
        try:
            states = np.asarray(X, dtype=float)
        except (TypeError, ValueError):
            raise InputError("A state must be an array of numbers: use model.state().") from None
        if states.shape[:1] != (len(self.variables),):
            fix = f"put the {len(self.variables)} variables on the first axis"
            raise InputError(f"The states have shape {states.shape}: {fix}.")
        if t is None:
            if self.is_forced:
                raise InputError(f"{self.name} depends on time: pass t, the time of each state.")
            return evaluator((*states, *self._values, 0.0), states.shape[1:])
        try:
            times = np.asarray(t, dtype=float)
            shape = np.broadcast_shapes(times.shape, states.shape[1:])
        except (TypeError, ValueError):
            raise InputError("t does not fit the states: give one time, or one for each.") from None
        return evaluator((*states, *self._values, times), shape)

    def rates(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """The rate F_p of each process.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (P, ...).

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._at(self._formulas.rates, X, t)

    def rate_gradients(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """∂F_p/∂X_j.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (P, n, ...).

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._at(self._formulas.rate_gradients, X, t)

    def rhs(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """The right-hand sides X_i'.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (n, ...).

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._at(self._formulas.rhs, X, t)

    def jacobian(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """∂X_i'/∂X_j.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (n, n, ...).

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._at(self._formulas.jacobian, X, t)

    def parameter_derivative(
        self, X: ArrayLike, name: str, *, per_capita: bool = False, t: ArrayLike | None = None
    ) -> Floats:
        """The derivative of X_i' by a parameter.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        name : str
            A parameter that is one number.
        per_capita : bool
            Whether to differentiate u_i = X_i'/X_i instead.
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (n, ...).

        Raises
        ------
        InputError
            If the parameter is unknown, the model is generalized, or `X` has another shape.
        """
        if name not in self._numbers:
            raise unknown_name("parameter", name, self._numbers)
        return self._at(self._formulas.by_parameter(name, per_capita), X, t)

    def per_capita(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """The per-capita growth u_i = X_i'/X_i.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (n, ...).

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._at(self._formulas.growth, X, t)

    def per_capita_jacobian(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """A_ij = ∂u_i/∂ ln X_j.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (n, n, ...).

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._at(self._formulas.growth_jacobian, X, t)

    def scales(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """The scale functions β_ip = abs(N_ip) F_p / X_i.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (terms, ...), in the order of `structure.terms`.

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._unsigned(self._at(self._formulas.signed_scales, X, t))

    def scale_products(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """The products β_ip e_pj, which stay finite where F_p vanishes.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (terms, n, ...).

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._unsigned(self._at(self._formulas.signed_products, X, t))

    def elasticities(self, X: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """The elasticities e_pj = ∂ ln F_p/∂ ln X_j.

        Parameters
        ----------
        X : array_like
            States, of shape (n, ...).
        t : array_like, optional
            The time of each state, for a forced model.

        Returns
        -------
        numpy.ndarray
            Of shape (dependences, ...), in the order of `structure.dependences`.

        Raises
        ------
        InputError
            If the model is generalized, or `X` has another shape.
        """
        return self._at(self._formulas.elasticities, X, t)[self._symbolic.depends]

    def _unsigned(self, signed: Floats) -> Floats:
        signs = np.sign([self.stoichiometry[pair] for pair in self._formulas.pairs])
        return np.asarray(signed[signs != 0].T * signs[signs != 0]).T

    def _blocks(self) -> Sequence[Block]:
        kind = "generalized" if self.is_generalized else "specific"
        lines = [f"{self.name}: a {kind} model", *formula_lines(self._symbolic, self._numbers)]
        if not self.is_generalized and self._symbolic.has_numbers_only:
            lines += [f"  It conserves {total}." for total in self.totals]
            lines += [f"  It is forced with period {P:.10g}." for P in [self.forcing_period] if P]
        rows = [
            (name, text, *({1: "gain", 0: "", -1: "loss"}[int(sign)] for sign in np.sign(column)))
            for name, text, column in zip(
                self.processes, self.process_terms, self.stoichiometry.T, strict=True
            )
        ]
        return [*lines, Table("Processes", ("name", "term", *self.variables), rows)]


# What solvers need of a model, and users do not.


def require_specific(model: Model) -> None:
    """Refuse a model with an undefined function or a range."""
    if model.is_generalized:
        raise InputError(why_generalized(source_of(model).unknown))
    if len(model._numbers) < len(model._symbolic.values):
        for name in (n for n, value in model._symbolic.values.items() if isinstance(value, tuple)):
            raise InputError(
                f"The parameter {name} has a range: give one number, or draw from it with "
                "'gmperiodic sample' (sample_cycles)."
            )


def source_of(model: Model) -> ParsedModel:
    """The model's processes and definitions as expressions."""
    return model._symbolic.source


def given_values(model: Model) -> dict[str, Value]:
    """Every parameter as it was given: a number, a range or a tie."""
    return model._symbolic.values | model._numbers


def with_numbers(model: Model, numbers: Mapping[str, float]) -> Model:
    """`with_parameters` without checks, for solvers whose trial steps may go anywhere."""
    return Model.__new__(Model)._assign(model._symbolic, model.name, {**model._numbers, **numbers})


def with_start(model: Model, start: Mapping[str, Any] | ArrayLike) -> Model:
    """The same model with another start."""
    values: dict[str, Any] = {**model.to_dict(), "start": start}
    return Model(**values)


def with_forcing_period(model: Model, period: str) -> Model:
    """The same model with a stated period, a number or a formula, which is checked."""
    values: dict[str, Any] = {**model.to_dict(), "forcing_period": period}
    return Model(**values)


def formulas_of(model: Model) -> Formulas:
    """The expressions of a specific model, and the code that was made from them."""
    return model._formulas


def symbolic_of(model: Model) -> SymbolicModel:
    """All of a model but the numbers of its parameters."""
    return model._symbolic


def model_from(symbolic: SymbolicModel, name: str, numbers: dict[str, float]) -> Model:
    """A model without checks. The `numbers` are in the order of the symbolic model's own."""
    return Model.__new__(Model)._assign(symbolic, name, numbers)


def require_unforced(model: Model, task: str) -> None:
    """Refuse a forced model for a `task` that rests on steady states."""
    if model.is_forced:
        raise InputError(
            f"{model.name} depends on time, so it has no steady state for {task}: replace the "
            "forcing by its mean, or use simulate, cycles and branch."
        )
