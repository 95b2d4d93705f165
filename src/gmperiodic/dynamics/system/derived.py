"""Systems derived from another by rewriting its equations, and the way back for results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.system.inflows import start_of
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import Expr, call
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.model import Model, model_from, symbolic_of
from gmperiodic.models.parsed import ParsedModel
from gmperiodic.models.processes import Process
from gmperiodic.models.symbolic import SymbolicModel

# A replaced variable that is a smaller share of its formula's terms is zero.
_ROUNDING = 1e-11


class Varied(NamedTuple):
    """A parameter, or the name of a total, and its range."""

    name: str
    low: float
    high: float


class Rewriting(NamedTuple):
    """How one system is made from another, for some `purpose`.

    Each variable that is `replaced` loses its equation to a formula in the others. Any other part
    of the processes can be `substituted`, and `terms` are added to these variables' equations.
    """

    purpose: str
    replaced: tuple[tuple[Expr, Expr], ...] = ()
    substituted: tuple[tuple[Expr, Expr], ...] = ()
    terms: tuple[tuple[Expr, Expr], ...] = ()


_UNCHANGED = Rewriting("")


@dataclass(frozen=True)
class Derivation(SymbolicModel):
    """The `parent` after a `rewriting`. Any new parameters come after the parent's."""

    parent: Any = None
    rewriting: Rewriting = _UNCHANGED

    @cached_property
    def kept(self) -> list[int]:
        """The places, among the parent's variables, of those that remain."""
        return [i for i, name in enumerate(self.parent.equations) if name in self.equations]

    @cached_property
    def source(self) -> ParsedModel:
        source: ParsedModel = self.parent.source
        values = dict(self.rewriting.replaced + self.rewriting.substituted)
        place = {i: a for a, i in enumerate(self.kept)}
        variables = [*map(sympy.Symbol, self.equations)]
        pairs = [
            (replace(one, form=substitute(one.form, values), effects=effects), label)
            for one, label in zip(source.processes, source.labels, strict=True)
            if (effects := {place[i]: c for i, c in one.effects.items() if i in place})
        ]
        for X, form in self.rewriting.terms:
            term = Process("", sympy.S.One, form, {variables.index(X): sympy.S.One}, ())
            pairs.append((term, None))
        processes, labels = tuple(one for one, _ in pairs), tuple(label for _, label in pairs)
        return replace(source, variables=tuple(variables), processes=processes, labels=labels)

    @cached_property
    def formulas(self) -> Formulas:
        return Formulas(self.source, list(self.numbers), self.parent.formulas.functions)

    @cached_property
    def _supplied(self) -> Any:
        return {}, self.parent.formulas.functions

    def positive(self, numbers: Sequence[float]) -> Bools:
        return np.asarray(self.parent.positive(numbers[: len(self.parent.numbers)])[self.kept])

    @cached_property
    def is_constrained(self) -> bool:
        """Whether it, or an ancestor, has a variable that others could make negative."""
        above = isinstance(self.parent, Derivation) and self.parent.is_constrained
        return above or any(f != 0 for _, f in self.rewriting.replaced)

    def restoring(self) -> Evaluator:
        """The parent's variables, and then the size of the terms in each."""

        def build() -> Evaluator:
            formulas = [
                dict(self.rewriting.replaced).get(X, X) for X in self.parent.source.variables
            ]
            terms = map(sympy.Add.make_args, formulas)
            sizes = [sympy.Add(*(call("abs", term) for term in some)) for some in terms]
            return self.formulas.evaluator([*formulas, *sizes])

        return self.formulas.remembered("restoring", build)


def derive(
    system: System, rewriting: Rewriting, numbers: Mapping[str, float] | None = None
) -> System:
    """The rewritten system in its variables as they are, with these `numbers` as new parameters."""
    model, parent, added = system.model, symbolic_of(system.model), dict(numbers or {})
    gone = {X.name for X, _ in rewriting.replaced}

    def build() -> Derivation:
        parts = {one.name: getattr(parent, one.name) for one in fields(SymbolicModel)}
        parts["equations"] = {x: text for x, text in parent.equations.items() if x not in gone}
        parts |= {"values": parent.numbers | added, "start_formulas": {}}
        return Derivation(**parts, parent=parent, rewriting=rewriting)

    shared = parent.formulas.remembered(rewriting, build)
    start = model.start and {x: value for x, value in model.start.items() if x not in gone}
    own = _started(shared, start, parent=parent)
    return System.of(
        model_from(own, model.name, {**model.parameters, **added}), system.period_formula
    )


def _started(
    symbolic: SymbolicModel, start: Mapping[str, float] | None, **others: Any
) -> SymbolicModel:
    """With another start, and the code that has been made already."""
    own = replace(symbolic, start=dict(start) if start else None, start_formulas={}, **others)
    vars(own).update(source=symbolic.source, formulas=symbolic.formulas)
    return own


def started_at(model: Model, state: Floats) -> Model:
    """The same model with another start."""
    start = dict(zip(model.variables, state.tolist(), strict=True))
    return model_from(_started(symbolic_of(model), start), model.name, dict(model.parameters))


def settings_within(model: Model, varied: Sequence[Varied]) -> list[dict[str, float]]:
    """The parameters as they are, and at some places in the ranges of those that are varied."""
    numbers = dict(model.parameters)
    ranges = [one for one in varied if one.name in numbers]
    shares = (0.382, 0.917) if ranges else ()
    inside = ({name: low + share * (high - low) for name, low, high in ranges} for share in shares)
    return [numbers, *(numbers | values for values in inside)]


def is_derived(model: Model) -> bool:
    """Whether the model stands in for another."""
    return isinstance(symbolic_of(model), Derivation)


def rewriting_for(model: Model, purpose: str) -> Rewriting | None:
    """That which has served this purpose on the way to the model, if any has."""
    symbolic = symbolic_of(model)
    while isinstance(symbolic, Derivation):
        if symbolic.rewriting.purpose == purpose:
            return symbolic.rewriting
        symbolic = symbolic.parent
    return None


def parent_of(model: Model) -> Model:
    """The model that this one is derived from, at its parameters."""
    symbolic, numbers = symbolic_of(model), model.parameters
    assert isinstance(symbolic, Derivation)
    return model_from(symbolic.parent, model.name, {k: numbers[k] for k in symbolic.parent.numbers})


def to_parent(model: Model, states: Floats) -> Floats:
    """The `states` (n, ...) of a derived model in the variables of its parent."""
    symbolic = symbolic_of(model)
    assert isinstance(symbolic, Derivation)
    if not symbolic.rewriting.replaced:
        return states
    arguments = (*states, *map(np.float64, model.parameters.values()), 0.0)
    values, sizes = np.split(symbolic.restoring()(arguments, states.shape[1:]), 2)
    return np.where(np.abs(values) < _ROUNDING * sizes, 0.0, values)


def to_original(model: Model, states: Floats) -> Floats:
    """The `states` (n, ...) of any model in the user's variables."""
    while is_derived(model):
        model, states = parent_of(model), to_parent(model, states)
    return states


def from_original(model: Model, states: Floats) -> Floats:
    """The user's `states` (n, ...) in the variables of any model."""
    symbolic = symbolic_of(model)
    return (
        from_original(parent_of(model), states)[symbolic.kept]
        if isinstance(symbolic, Derivation)
        else states
    )


def original(model: Model) -> Model:
    """The user's model, at the parameters of this one and with a start that has its totals."""
    own = model
    while is_derived(own):
        own = parent_of(own)
    if not is_constrained(model):
        return own
    state = to_original(model, made_feasible(model, start_of(model)))
    laws = [[one.weights.get(name, 0.0) for name in own.variables] for one in own.totals]
    pairs = zip(np.reshape(laws, (-1, len(state))) @ state, own.totals, strict=True)
    alike = all(math.isclose(value, total.value, rel_tol=1e-13) for value, total in pairs)
    return own if alike else started_at(own, state)


def is_constrained(model: Model) -> bool:
    """Whether some of its states stand for negative populations."""
    symbolic = symbolic_of(model)
    return isinstance(symbolic, Derivation) and symbolic.is_constrained


def is_feasible(model: Model, states: Floats) -> bool:
    """Whether no population that a formula has replaced is negative in these `states`."""
    symbolic = symbolic_of(model)
    if not (isinstance(symbolic, Derivation) and symbolic.is_constrained):
        return True
    wider = to_parent(model, states)
    negative = np.asarray((wider < 0).reshape(len(wider), -1).any(axis=1))
    negative[symbolic.kept] = False
    parent = parent_of(model)
    return not (negative.any() and negative[parent.positive].any()) and is_feasible(parent, wider)


def made_feasible(model: Model, state: Floats) -> Floats:
    """The state, shrunk if need be until it leaves something of each replaced population."""
    return next((one for k in range(40) if is_feasible(model, one := state * 0.5**k)), state)
