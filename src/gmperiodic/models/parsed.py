"""A model's description, checked and parsed: everything but the values of its parameters."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, MATH, TIME, Expr, calls_in
from gmperiodic.models.formulas.parser import (
    Parsed,
    Product,
    UserFunction,
    UserFunctions,
    names_in,
    parse,
)
from gmperiodic.models.formulas.tokens import Entry, EntryError, TooLargeError
from gmperiodic.models.processes import Process, group_terms
from gmperiodic.models.values import Value, in_order

MAX_VARIABLES = 500


@dataclass(frozen=True)
class ParsedModel:
    """`processes` have the definitions written out. `unknown` lists the undefined functions."""

    variables: tuple[Expr, ...]
    processes: tuple[Process, ...]
    labels: tuple[str | None, ...]  # The name that the equations give a process, if any.
    unknown: tuple[str, ...]
    defined: Mapping[str, Parsed]  # The definitions and the tied parameters, written out.
    written: frozenset[str]  # The names that stand in the equations and the definitions.
    used: frozenset[str]  # Also those that ties bring in.
    start: Mapping[str, Expr]  # The formulas among the start's values.
    unused: tuple[str, ...]  # The names that may stay although no equation needs them.

    @cached_property
    def is_forced(self) -> bool:
        """Whether a process depends on time."""
        forms = (process.form for process in self.processes)
        return TIME not in self.variables and any(TIME in form.free_symbols for form in forms)


def read_source(
    equations: Mapping[str, str],
    definitions: Mapping[str, str],
    parameters: Mapping[str, Value],
    supplied: Mapping[str, Parsed],
    functions: Mapping[str, UserFunction],
    start: Mapping[str, str],
    named: Sequence[str],
    unused: Sequence[str],
) -> ParsedModel:
    """Parses a model. `supplied` holds the names that stand for Python callables.

    The `named` definitions are processes of their own.
    """
    if not 0 < len(equations) <= MAX_VARIABLES:
        raise InputError(f"The model has {len(equations)} equations: give 1 to {MAX_VARIABLES}.")
    _require_distinct(
        equations=equations,
        definitions=[*definitions, *supplied],
        parameters=parameters,
        functions=functions,
    )
    _require_among(named, definitions, "processes", "definition among the processes")
    _require_among(unused, {**definitions, **parameters, **functions}, "unused", "unused name")
    symbols = {*equations, *(name for name, v in parameters.items() if not isinstance(v, str))}

    def read(share: bool) -> tuple[dict[str, Parsed], list[Parsed], dict[str, Parsed]]:
        calls = UserFunctions(functions)
        defined = _write_out(equations, definitions, parameters, symbols, supplied, calls, share)
        known = {name: one for name, one in defined.items() if name not in functions}
        sides, starts = (
            {x: parse(f, Entry(section, x), symbols, known, calls) for x, f in texts.items()}
            for section, texts in (("equations", equations), ("start", start))
        )
        return defined, [*sides.values()], starts

    # All definitions are written out, or all are shared, so that equal terms look alike.
    try:
        defined, parsed, starts = read(share=False)
    except TooLargeError:
        defined, parsed, starts = read(share=True)
        if _unknown_in(parsed):  # The generalized Jacobian is a matrix of formulas written out.
            raise
    bodies = {name: defined.pop(name) for name in functions}
    variables = tuple(map(sympy.Symbol, equations))
    processes = tuple(
        group_terms([equation.terms for equation in parsed], (*variables, TIME), set(named))
    )
    unknown = _unknown_in(parsed)
    used = frozenset().union(*(equation.names for equation in parsed))
    for x, one in starts.items():
        if not one.value.free_symbols.isdisjoint([*variables, TIME]):
            message = f"The start of {x} depends on a variable or on time: use parameters only."
            raise EntryError(message, Entry("start", x))
    texts = {**equations, **definitions}.items()
    written = frozenset().union(*(names_in(text, Entry("equations", x)) for x, text in texts))
    starting = frozenset().union(*(one.names for one in starts.values()))
    spare = tuple(dict.fromkeys([*unused, *sorted(starting - used)]))
    written = written.union(spare, starting, *(one.names for one in bodies.values()))
    formulas = defined | bodies
    used = used.union(spare, *(formulas[name].names for name in spare if name in formulas))
    _require_used([*definitions, *supplied], used, "definitions")
    _require_used(functions, used, "functions")
    if not unknown:  # Otherwise they may belong to the generalized Jacobian, which checks them.
        _require_used(parameters, used, "parameters")
    apart = {*named, *spare}
    others = {name: defined[name] for name in (*supplied, *definitions) if name not in apart}
    labels = _labels(processes, others, (*variables, TIME))
    values = {x: one.value for x, one in starts.items()}
    return ParsedModel(
        variables, processes, labels, unknown, defined, written & used, used, values, spare
    )


def _unknown_in(equations: Sequence[Parsed]) -> tuple[str, ...]:
    terms = sympy.Tuple(*(term.value for equation in equations for term in equation.terms))
    called = {one.name for one in calls_in(terms)}
    return tuple(sorted(name for name in called - set(FUNCTIONS) if name[0] != "_"))


def _require_among(names: Sequence[str], known: Collection[str], key: str, kind: str) -> None:
    for name in names:
        if name not in known:
            raise EntryError(str(unknown_name(kind, name, known)), Entry("", key))


def _require_distinct(**sections: Collection[str]) -> None:
    seen: dict[str, str] = {}
    for section, names in sections.items():
        for name in names:
            if name in seen:
                message = f"{name!r} is among both the {seen[name]} and the {section}: rename one."
                raise EntryError(message, Entry(section, name))
            seen[name] = section


def _write_out(
    equations: Collection[str],
    definitions: Mapping[str, str],
    parameters: Mapping[str, Value],
    symbols: Collection[str],
    supplied: Mapping[str, Parsed],
    calls: UserFunctions,
    share: bool,
) -> dict[str, Parsed]:
    """Each definition, tied parameter and function in terms of variables and untied parameters."""
    formulas = {Entry("definitions", name): text for name, text in definitions.items()}
    formulas |= {Entry("parameters", n): v for n, v in parameters.items() if isinstance(v, str)}
    mentions = {entry: names_in(text, entry) for entry, text in formulas.items()}
    for name, (arguments, text) in calls.named.items():
        entry = Entry("functions", name)
        formulas[entry], mentions[entry] = text, names_in(text, entry) - {*arguments}
    defined, bodies = dict(supplied), dict[str, Parsed]()
    circle = {name: _symbol(name) for name in ("pi", "π") if name in symbols}
    kinds = ({*map(sympy.Symbol, equations)}, {TIME})
    for entry in in_order(mentions):
        if entry.section == "functions":
            own = {name: _symbol(name) for name in calls.named[entry.name].arguments}
            body = parse(formulas[entry], entry, symbols, defined | own, calls)
            inner = (defined.get(name) or bodies.get(name) for name in mentions[entry])
            outer = (one.names for one in inner if one)
            bodies[entry.name] = replace(body, names=frozenset(mentions[entry]).union(*outer))
            continue
        # A tie may mention a parameter of the generalized Jacobian, which is not known yet.
        is_tie = entry.section == "parameters"
        known = defined | circle if is_tie and circle else defined
        parsed = parse(formulas[entry], entry, None if is_tie else symbols, known, calls)
        if is_tie and not parsed.names.isdisjoint(equations):
            message = f"The {entry} depends on a variable: move it to the definitions."
            raise EntryError(message, entry)
        if is_tie and TIME in parsed.value.free_symbols:
            raise EntryError(f"The {entry} depends on time: move it to the definitions.", entry)
        defined[entry.name] = parsed.shared(kinds) if share else parsed
    return defined | bodies


def _symbol(name: str) -> Parsed:
    return Parsed((Product(1, (sympy.Symbol(name),), name),))


def _require_used(names: Collection[str], used: Collection[str], section: str) -> None:
    for name in names:
        if name not in used:
            entry = Entry(section, name)
            raise EntryError(
                f"The {entry} is not used: put it in an equation, or remove it.", entry
            )


def _labels(
    processes: tuple[Process, ...], named: Mapping[str, Parsed], variables: tuple[Expr, ...]
) -> tuple[str | None, ...]:
    """The definition or the undefined function that a process consists of."""
    forms = {
        process.form: name
        for name, parsed in named.items()
        for process in group_terms([[parsed.terms[0]._replace(factors=(parsed.value,))]], variables)
    }

    def label(process: Process) -> str | None:
        if process.name:
            return process.name
        form = process.form
        is_unknown = form.is_Function and form.name not in FUNCTIONS and form.name[0] != "_"
        return forms.get(form if form != 1 else None) or (form.name if is_unknown else None)

    return tuple(map(label, processes))


def why_generalized(unknown: tuple[str, ...]) -> str:
    """The message for a task that needs every function written out."""
    public = [name for name in FUNCTIONS if name.isalnum()]
    for name in (name for name in unknown if MATH + name in FUNCTIONS):
        return f"The function {name} is not defined: write {MATH}{name} for the built-in one."
    for name in unknown:
        if len(name) > 2 and (near := difflib.get_close_matches(name.lower(), public, 2, 0.7)):
            return f"The function {name} is not defined: did you mean {' or '.join(near)}?"
    return (
        f"This needs a specific model, but this one leaves {', '.join(unknown)} undefined: write "
        "the functions out (a product needs its *), or study it with 'gmperiodic steady'."
    )
