"""All of a model that stays the same when the numbers given to its parameters change."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.models.callables import Rate, supply
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import (
    FUNCTIONS,
    PIECEWISE,
    Expr,
    Function,
    calls_in,
)
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.parser import Parsed, UserFunction, UserFunctions, names_in, parse
from gmperiodic.models.formulas.sharing import parts_of
from gmperiodic.models.formulas.tokens import Entry, EntryError, valid_name
from gmperiodic.models.parsed import ParsedModel, read_source
from gmperiodic.models.positivity import stays_positive
from gmperiodic.models.structure import Structure
from gmperiodic.models.switches import probe_times
from gmperiodic.models.values import (
    Value,
    named_entries,
    read_diffusion,
    read_formula,
    read_functions,
    read_start,
    read_value,
)

PERIOD = Entry("", "forcing_period")
_TRIALS = 256  # Draws from the ranges, over which a term must keep its sign.


@dataclass(frozen=True)
class SymbolicModel:
    """`values` are the parameters as first given. It pickles as text, and parses again on use."""

    equations: dict[str, str]
    definitions: dict[str, str]
    values: dict[str, Value]
    start: dict[str, float] | None
    diffusion: dict[str, float] | None
    nonnegative: tuple[str, ...]
    rates: dict[str, Rate]
    gradients: dict[str, Rate]
    check_gradients: bool = True
    forcing_period: str | None = None
    functions: dict[str, UserFunction] = field(default_factory=dict)
    processes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    start_formulas: dict[str, str] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The parameters that were given one number."""
        return {name: value for name, value in self.values.items() if isinstance(value, float)}

    @property
    def has_numbers_only(self) -> bool:
        """Whether no parameter has a range."""
        return not any(isinstance(value, tuple) for value in self.values.values())

    @cached_property
    def _supplied(self) -> tuple[dict[str, Parsed], dict[str, Function]]:
        typical = (self.start or dict.fromkeys(self.equations, 1.0)) | self.numbers
        return supply(self.rates, self.gradients, typical, self.check_gradients)

    @cached_property
    def source(self) -> ParsedModel:
        source = read_source(
            self.equations,
            self.definitions,
            self.values,
            self._supplied[0],
            self.functions,
            self.start_formulas,
            self.processes,
            self.unused,
        )
        for name in set(self.nonnegative) - set(self.values):
            raise unknown_name("nonnegative parameter", name, self.values)
        calls, known = (
            UserFunctions(self.functions),
            dict.fromkeys([*self.values, *self.definitions]),
        )
        for name, value in () if source.unknown else self.values.items():
            entry = Entry("parameters", name)
            if isinstance(value, str):
                parse(value, entry, known, None, calls)
        return source

    def start_at(self, numbers: Mapping[str, float]) -> dict[str, float]:
        """The values of the start's formulas. A range counts as its middle."""
        formulas = self.source.start
        values = {k: sum(v) / 2 for k, v in self.values.items() if isinstance(v, tuple)} | {
            **numbers
        }
        for x, f in formulas.items():
            lacking = {s.name for s in f.free_symbols} - values.keys()
            for name in lacking | {one.name for one in calls_in(f)} - FUNCTIONS.keys():
                message = f"The start of {x} needs {name}, which has no value: give it one."
                raise EntryError(message, Entry("start", x))
        code = Evaluator.of([*formulas.values()], (len(formulas),), [*map(sympy.Symbol, values)])
        return dict(zip(formulas, code([*map(np.float64, values.values())]).tolist(), strict=True))

    def restarted(self, numbers: Mapping[str, float]) -> "SymbolicModel":
        """With the start that its formulas give at these `numbers`. Nothing is derived again."""
        if not (self.start and self.start_formulas):
            return self
        start = self.start | self.start_at(numbers)
        for x in (x for x, value in start.items() if not np.isfinite(value)):
            message = f"The start of {x} is not finite at these parameters: change those in it."
            raise EntryError(message, Entry("start", x))
        copy = replace(self, start=start)
        vars(copy).update(vars(self) | {"start": start, "formulas": self.formulas})
        return copy

    def with_values(self, values: dict[str, Value], changed: Collection[str]) -> "SymbolicModel":
        """A copy with other values, less the parameters that only a replaced tie had needed."""
        source = self.source
        ties = [name for name in changed if isinstance(self.values.get(name), str)]
        spare = {name for tie in ties for name in source.defined[tie].names} - {*changed}
        spare -= source.written.union(*(parsed.names for parsed in self._supplied[0].values()))
        # A name like alpha_x may belong to the generalized Jacobian, which no equation shows.
        needed = [name for name in values if name not in spare or (source.unknown and "_" in name)]
        for name in needed:
            if isinstance(tie := values[name], str):
                needed += names_in(tie, Entry("parameters", name)) & values.keys() - {*needed}
        kept = {name: value for name, value in values.items() if name in needed}
        dropped = values.keys() - kept.keys()
        nonnegative = tuple(name for name in self.nonnegative if name not in dropped)
        return replace(self, values=kept, nonnegative=nonnegative)

    @cached_property
    def formulas(self) -> Formulas:
        return Formulas(self.source, list(self.numbers), self._supplied[1])

    @cached_property
    def _constants(self) -> tuple[Evaluator, list[Floats]]:
        """Code for the effects and, in a last row, each process's constant: shape (n + 1, P).

        It takes `numbers`, and then the trial values of what a generalized model leaves open.
        """
        n, processes = len(self.equations), self.source.processes
        entries = [process.effects.get(i, sympy.S.Zero) for i in range(n) for process in processes]
        entries += [process.constant for process in processes]
        return self._code(entries, n + 1, len(processes))

    def _code(self, entries: list[Expr], *shape: int) -> tuple[Evaluator, list[Floats]]:
        whole = sympy.Tuple(*set(entries))
        unknown = {c: sympy.S.One for c in calls_in(whole) if c.name in self.source.unknown}
        ranged = sorted(s.name for s in whole.free_symbols if s.name not in self.numbers)
        random = np.random.default_rng(0)
        ranges = {name: value for name, value in self.values.items() if isinstance(value, tuple)}
        trials = [random.uniform(*ranges.get(name, (0.0, 1.0)), _TRIALS) for name in ranged]
        symbols = [sympy.Symbol(name) for name in (*self.numbers, *ranged)]
        entries = [substitute(entry, unknown) for entry in entries] if unknown else entries
        return Evaluator.of(entries, shape, symbols, self._supplied[1]), trials

    def stoichiometry(self, numbers: Sequence[float]) -> Floats:
        """N, of shape (n, P). A negative constant flips a column, so that F_p keeps its sign."""
        code, trials = self._constants
        constants = code([*numbers, *trials], (_TRIALS if trials else 1,))
        N = constants[:-1] * np.where(constants[-1] < 0, -1, 1) + 0.0
        for p in np.flatnonzero(~np.isfinite(constants).all(axis=(0, 2))):
            texts, factors = zip(*self.source.processes[p].written, strict=True)
            code, trials = self._code(list(factors), len(factors))
            finite = np.isfinite(code([*numbers, *trials], (_TRIALS,))).all(axis=1)
            raise InputError(
                f"The term {texts[finite.argmin()]} is not finite at these parameters: "
                "change those in its constant factor."
            )
        for p in np.flatnonzero(np.ptp(np.sign(N), axis=2).any(axis=0)):
            raise InputError(
                f"The term {self.source.processes[p].text} is a gain in part of its parameters' "
                "ranges and a loss in the rest: narrow them to one sign."
            )
        return np.array(N[:, :, 0])

    def positive(self, numbers: Sequence[float]) -> Bools:
        """For each variable, whether it cannot cross zero from above."""
        start = np.array([*self.start.values()]) if self.start else np.ones(len(self.equations))

        def change(i: int, X: Floats, t: Floats) -> Floats:
            return self.formulas.equation(i)((*X, *numbers, t), t.shape)

        return stays_positive(change, start, self.probe_times(numbers))

    def probe_times(self, numbers: Sequence[float]) -> Floats:
        """Times that between them see every piece of a forcing."""
        return probe_times(self.formulas, dict(zip(self.numbers, numbers, strict=True)))

    @cached_property
    def depends(self) -> Bools:
        """Shape (P, n): whether process p depends on variable j."""
        X, processes = self.source.variables, self.source.processes
        pattern = [[x in used for x in X] for used in (p.form.free_symbols for p in processes)]
        return np.array(pattern, dtype=bool).reshape(len(processes), len(X))

    @cached_property
    def divisors(self) -> frozenset[str]:
        """The parameters by which an equation divides."""
        terms = sympy.Tuple(*{one.term(i) for one in self.source.processes for i in one.effects})
        # A piecewise formula may well test for a zero before it divides.
        guarded = {one for one in calls_in(terms) if one.name == PIECEWISE}
        powers = (part for part in parts_of(terms, guarded) if part.is_Pow)
        return frozenset(p.base.name for p in powers if p.base.is_Symbol and p.exp.is_negative)

    def check(self, numbers: Mapping[str, float]) -> None:
        """Refuses values that make the model meaningless."""
        for name, value in numbers.items():
            entry = Entry("parameters", name)
            if value == 0 and name in self.divisors:
                message = f"The {entry} is 0, and an equation divides by it: give another value."
                raise EntryError(message, entry)
            if value < 0 and name in self.nonnegative:
                raise EntryError(f"The {entry} is {value:g}: give a positive number.", entry)

    def structure(self, stoichiometry: Floats) -> Structure:
        """The structure for the signs of N. Processes without a name are S, G, M or F1, F2, ..."""
        variables, labels = list(self.equations), self.source.labels
        numbered = [label or f"F{p}" for p, label in enumerate(labels, start=1)]
        structure = Structure.from_pattern(
            variables, _distinct(numbered), stoichiometry, self.depends
        )
        roles = {"beta_s": "S", "beta_1": "G", "beta_m": "M"}
        usual = {term.process: roles[term.name] for term in structure.terms if term.name in roles}
        if not usual:
            return structure
        names = _distinct([label or usual[p] for p, label in enumerate(labels)])
        return Structure.from_pattern(variables, names, stoichiometry, self.depends)


def draft(
    equations: Any,
    parameters: Any,
    start: Any,
    definitions: Any = None,
    diffusion: Any = None,
    nonnegative: Any = (),
    forcing_period: Any = None,
    functions: Any = None,
    processes: Any = (),
    unused: Any = (),
) -> SymbolicModel:
    """A symbolic model from what a user gave to `Model`, with every type checked."""

    def formulas(given: Any, section: str) -> dict[str, str]:
        entries = named_entries(given, section).items()
        return {name: read_formula(text, Entry(section, name)) for name, text in entries}

    def names(given: Any, key: str) -> tuple[str, ...]:
        if not isinstance(given, list | tuple):
            raise EntryError(f'{key} must be a list of names: write ["A", "B"].', Entry("", key))
        return tuple(valid_name(name, key + " names" * (key == "unused")) for name in given)

    written = formulas(equations, "equations")
    own = read_functions({} if functions is None else functions)
    state, start_formulas = (None, {}) if start is None else read_start(start, tuple(written))
    values = named_entries({} if parameters is None else parameters, "parameters")
    if not isinstance(nonnegative, list | tuple):
        raise InputError('nonnegative must be a list of parameters: write ["r", "K"].')
    defined = formulas({} if definitions is None else definitions, "definitions")
    declared = {*own, *{"pi", "π"} & {*written, *defined, *values}}
    return SymbolicModel(
        equations=written,
        definitions=defined,
        values={name: read_value(value, name, declared) for name, value in values.items()},
        start=state,
        diffusion=None if diffusion is None else read_diffusion(diffusion, tuple(written)),
        nonnegative=tuple(valid_name(name, "parameters") for name in nonnegative),
        rates={},
        gradients={},
        forcing_period=None if forcing_period is None else read_formula(forcing_period, PERIOD),
        functions=own,
        processes=names(processes, "processes"),
        unused=names(unused, "unused"),
        start_formulas=start_formulas,
    )


def _distinct(names: Sequence[str]) -> list[str]:
    """Numbers the names that repeat: M, M become M1, M2."""
    result: list[str] = []
    for name in names:
        options = (f"{name}{k}" for k in range(1, 2 * len(names) + 1))
        free = (option for option in options if option not in names and option not in result)
        result.append(name if names.count(name) == 1 else next(free))
    return result
