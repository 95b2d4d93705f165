"""A model: variables, and the processes that change them."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Bools, Floats
from gmperiodic.display import Block, Printable, Table
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.models.callables import Rate
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.parsed import ParsedModel, why_generalized
from gmperiodic.models.positivity import stays_positive
from gmperiodic.models.structure import Structure
from gmperiodic.models.symbolic import SymbolicModel, draft
from gmperiodic.models.values import (
    Value,
    named_entries,
    read_state,
    read_value,
    show_value,
)


class Model(Printable):
    """`X_i' = Σ_p N_ip F_p(X)`, from the right-hand side of each variable as text.

    Each top-level term is a process, and terms that differ by a constant factor are the same one.
    A function that is left undefined, as in `S(X) - G(X, Y)`, makes the model generalized.

    A parameter is a number, a formula in other parameters or, in a generalized model, a range
    `(low, high)`. `definitions` names parts of formulas. `start` is a state to search from,
    `diffusion` gives each variable a rate for the analysis in space, and `nonnegative`
    lists the parameters for which a negative value is a mistake.

    The methods take states X of shape (n, ...) and act on all the trailing axes at once.
    """

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Mapping[str, Any] | None = None,
        *,
        start: Mapping[str, Any] | ArrayLike | None = None,
        definitions: Mapping[str, str] | None = None,
        diffusion: Mapping[str, Any] | ArrayLike | None = None,
        nonnegative: Sequence[str] = (),
        name: str = "model",
    ) -> None:
        symbolic = draft(equations, parameters, start, definitions, diffusion, nonnegative)
        self._build(symbolic, name)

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
        name: str = "model",
    ) -> "Model":
        """A model whose `equations`, such as `"e*G - M"`, name Python functions.

        The arguments of each function name the variables and parameters that it needs:
        `{"M": lambda Y, m: m * Y}`. A function in `gradients` has the same arguments and returns
        derivatives by name, `{"Y": m}`. Those that it leaves out are computed numerically.
        With `check_gradients`, those that it gives must match numerical ones near the start.
        """
        symbolic = dataclasses.replace(
            draft(equations, parameters, start),
            rates=named_entries(processes, "processes"),
            gradients=named_entries(gradients or {}, "gradients"),
            check_gradients=bool(check_gradients),
        )
        return cls.__new__(cls)._build(symbolic, name)

    def _build(self, symbolic: SymbolicModel, name: str) -> "Model":
        self._assign(symbolic, str(name), symbolic.numbers)
        symbolic.check(symbolic.numbers)
        _ = self.stoichiometry  # Reports a term that has no value or no sign.
        return self

    def _assign(self, symbolic: SymbolicModel, name: str, numbers: dict[str, float]) -> "Model":
        self._symbolic, self._name, self._numbers = symbolic, name, numbers
        self._values = tuple(map(np.float64, numbers.values()))
        return self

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
        return MappingProxyType(self._symbolic.equations)

    @property
    def definitions(self) -> Mapping[str, str]:
        """The named parts of formulas."""
        return MappingProxyType(self._symbolic.definitions)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The parameters that are one number. `to_dict` also has the ranges and ties."""
        return MappingProxyType(self._numbers)

    @property
    def start(self) -> Mapping[str, float] | None:
        """The state to search from, if one was given."""
        start = self._symbolic.start
        return None if start is None else MappingProxyType(start)

    @property
    def diffusion(self) -> Mapping[str, float] | None:
        """Each variable's diffusion rate, if they were given."""
        rates = self._symbolic.diffusion
        return None if rates is None else MappingProxyType(rates)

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
        start = np.ones(len(self.variables)) if self.start is None else self.state(self.start)
        return stays_positive(self.rhs, start)

    def to_dict(self) -> dict[str, Any]:
        """JSON values from which `Model(**values)` builds an equal model."""
        symbolic = self._symbolic
        if symbolic.rates:
            raise InputError("A model of Python functions cannot be saved: write its equations.")
        values = given_values(self).items()
        return {
            "name": self.name,
            "equations": dict(symbolic.equations),
            "definitions": dict(symbolic.definitions),
            "parameters": {key: list(v) if isinstance(v, tuple) else v for key, v in values},
            "start": symbolic.start and dict(symbolic.start),
            "diffusion": symbolic.diffusion and dict(symbolic.diffusion),
            "nonnegative": list(symbolic.nonnegative),
        }

    def with_parameters(
        self, mapping: Mapping[str, Any] | None = None, /, **values: Any
    ) -> "Model":
        """A copy with other parameters. Where numbers replace numbers, nothing is derived again."""
        given = named_entries({} if mapping is None else mapping, "parameters")
        given |= named_entries(values, "parameters")
        if not self.is_generalized:
            for name in given.keys() - self._symbolic.values.keys():
                raise unknown_name("parameter", name, self._symbolic.values)
        changes = {name: read_value(value, name) for name, value in given.items()}
        numbers = {k: v for k, v in changes.items() if isinstance(v, float) and k in self._numbers}
        if len(numbers) < len(changes):
            symbolic = self._symbolic.with_values(given_values(self) | changes, changes)
            return Model.__new__(Model)._build(symbolic, self.name)
        self._symbolic.check(numbers)
        return with_numbers(self, numbers)

    def state(self, values: Mapping[str, Any] | ArrayLike) -> Floats:
        """A state of shape (n,), from a value for each variable by name or in order."""
        return np.array(list(read_state(values, self.variables).values()))

    @cached_property
    def _formulas(self) -> Formulas:
        require_specific(self)
        return self._symbolic.formulas

    def _at(self, evaluator: Evaluator, X: ArrayLike) -> Floats:
        try:
            states = np.asarray(X, dtype=float)
        except (TypeError, ValueError):
            raise InputError("A state must be an array of numbers: use model.state().") from None
        if states.shape[:1] != (len(self.variables),):
            fix = f"put the {len(self.variables)} variables on the first axis"
            raise InputError(f"The states have shape {states.shape}: {fix}.")
        return evaluator((*states, *self._values), states.shape[1:])

    def rates(self, X: ArrayLike) -> Floats:
        """F_p, of shape (P, ...)."""
        return self._at(self._formulas.rates, X)

    def rate_gradients(self, X: ArrayLike) -> Floats:
        """∂F_p/∂X_j, of shape (P, n, ...)."""
        return self._at(self._formulas.rate_gradients, X)

    def rhs(self, X: ArrayLike) -> Floats:
        """X_i', of shape (n, ...)."""
        return self._at(self._formulas.rhs, X)

    def jacobian(self, X: ArrayLike) -> Floats:
        """∂X_i'/∂X_j, of shape (n, n, ...)."""
        return self._at(self._formulas.jacobian, X)

    def parameter_derivative(self, X: ArrayLike, name: str, *, per_capita: bool = False) -> Floats:
        """The derivative by a parameter of X_i', or with `per_capita` of u_i: shape (n, ...)."""
        if name not in self._numbers:
            raise unknown_name("parameter", name, self._numbers)
        return self._at(self._formulas.by_parameter(name, per_capita), X)

    def per_capita(self, X: ArrayLike) -> Floats:
        """The per-capita growth u_i = X_i'/X_i, of shape (n, ...)."""
        return self._at(self._formulas.growth, X)

    def per_capita_jacobian(self, X: ArrayLike) -> Floats:
        """A_ij = ∂u_i/∂ ln X_j, of shape (n, n, ...)."""
        return self._at(self._formulas.growth_jacobian, X)

    def scales(self, X: ArrayLike) -> Floats:
        """β_ip = |N_ip| F_p / X_i in the order of `structure.terms`: shape (terms, ...)."""
        return self._unsigned(self._at(self._formulas.signed_scales, X))

    def scale_products(self, X: ArrayLike) -> Floats:
        """β_ip e_pj, of shape (terms, n, ...). It stays finite where F_p vanishes."""
        return self._unsigned(self._at(self._formulas.signed_products, X))

    def elasticities(self, X: ArrayLike) -> Floats:
        """e_pj = ∂ ln F_p/∂ ln X_j in the order of `structure.dependences`: (dependences, ...)."""
        return self._at(self._formulas.elasticities, X)[self._symbolic.depends]

    def _unsigned(self, signed: Floats) -> Floats:
        signs = np.sign([self.stoichiometry[pair] for pair in self._formulas.pairs])
        return np.asarray(signed[signs != 0].T * signs[signs != 0]).T

    def _blocks(self) -> Sequence[Block]:
        kind = "generalized" if self.is_generalized else "specific"
        lines = [f"{self.name}: a {kind} model"]
        lines += [f"  {name}' = {' '.join(f.split())}" for name, f in self.equations.items()]
        lines += [f"  {name} = {' '.join(f.split())}" for name, f in self.definitions.items()]
        if given := given_values(self):
            lines.append("  " + ", ".join(f"{name} = {show_value(v)}" for name, v in given.items()))
        rows = [
            (name, text, *({1: "gain", 0: "", -1: "loss"}[int(sign)] for sign in np.sign(column)))
            for name, text, column in zip(
                self.processes, self.process_terms, self.stoichiometry.T, strict=True
            )
        ]
        return [*lines, Table("Processes", ("name", "term", *self.variables), rows)]


# What solvers need of a model, and users do not.


def require_specific(model: object) -> None:
    """Refuse anything but a model with all its functions written out."""
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is not a Model: make one with Model or load_model.")
    if model.is_generalized:
        raise InputError(why_generalized(source_of(model).unknown))


def source_of(model: Model) -> ParsedModel:
    """The model's processes and definitions as expressions."""
    return model._symbolic.source


def given_values(model: Model) -> dict[str, Value]:
    """Every parameter as it was given: a number, a range or a tie."""
    return model._symbolic.values | model._numbers


def with_numbers(model: Model, numbers: Mapping[str, float]) -> Model:
    """`with_parameters` without checks, for solvers whose trial steps may go anywhere."""
    return Model.__new__(Model)._assign(model._symbolic, model.name, {**model._numbers, **numbers})


def bare_per_capita(model: Model) -> Callable[[Floats], Floats] | None:
    """`per_capita` of one state with no overhead, if there is such code. It may warn."""
    growth, values = model._formulas.growth.bare(), model._values
    return None if growth is None else lambda X: np.array(growth(*X, *values), float)
