"""SBML files, of levels 2 and 3."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gmperiodic.errors import InputError
from gmperiodic.inputs.text import excerpt
from gmperiodic.models.model import Model
from gmperiodic.models.readers import infix
from gmperiodic.models.readers.infix import NAN, ONE, ZERO, Formula, number
from gmperiodic.models.readers.mathml import Scope, leaves
from gmperiodic.models.readers.sbml_document import read_document
from gmperiodic.models.readers.translation import Translation, unsupported

# An annotation can give a function a meaning for which its formula only stands in.
_STAND_INS = {
    "sbml.org/annotations/distribution": "Noise (the function {})",
    "sbml.org/annotations/symbols": "The function {}, which an annotation defines,",
}


@dataclass
class _Symbol:
    """Anything with an id that a formula can mention.

    `given` is the number in its attributes. `rule`, `rate` and `first` are the elements whose
    formulas give its value, its rate of change and its value at time 0.
    """

    element: Any
    given: float | None = None
    rule: Any = None
    rate: Any = None
    first: Any = None
    name: str = ""
    local: dict[str, "_Symbol"] = field(default_factory=dict)  # A reaction's own parameters.
    # Of a species: the compartment, if it is a concentration, and (sign, share, reaction).
    volume: str | None = None
    changes: list[tuple[int, "_Symbol", str]] = field(default_factory=list)

    @property
    def has_value(self) -> bool:
        return bool(self.rule or self.first or self.given is not None)

    @property
    def line(self) -> int:
        return int((self.rule or self.rate or self.element).getLine())


def read_sbml(path: str | os.PathLike[str]) -> Model:
    """The model in an SBML file."""
    translation = Translation(path)
    document = read_document(translation)  # It owns the memory of all its elements.
    _Reader(document.getModel(), translation).translate()
    return translation.model()


def _math(element: Any) -> Any:
    """The element, if it has a formula. One that has none has no effect."""
    return element if element is not None and element.isSetMath() else None


class _Reader:
    def __init__(self, model: Any, translation: Translation) -> None:
        self.model, self.out = model, translation
        self.symbols: dict[str, _Symbol] = {}
        # Entries that a formula has asked for, by (suffix, id), and those not yet written.
        self.extras: dict[tuple[str, str], str] = {}
        self.pending: list[tuple[str, str]] = []
        self.refuse_other_kinds()
        self.collect_quantities()
        self.collect_reactions()
        self.collect_rules()
        self.assume_sizes()
        self.functions = self.choose_names()
        self.varying = self.find_varying()
        time = Formula("time()" if "t" in translation.taken else "t")
        pi = number(math.pi) if "pi" in translation.taken else Formula("pi")
        self.scope = Scope(translation, self.functions, self.value, self.rate, time, pi)

    def refuse_other_kinds(self) -> None:
        model = self.model
        for what, elements in {
            "An event": model.getListOfEvents(),
            "An algebraic rule": [one for one in model.getListOfRules() if one.isAlgebraic()],
            "A fast reaction": [r for r in model.getListOfReactions() if r.getFast()],
        }.items():
            for element in elements:
                with self.out.at(element.getLine()):
                    raise unsupported(what)
        for definition in model.getListOfFunctionDefinitions():
            for mark in (mark for mark in _STAND_INS if mark in definition.getAnnotationString()):
                with self.out.at(definition.getLine()):
                    raise unsupported(_STAND_INS[mark].format(definition.getId()))
        for constraint in model.getListOfConstraints():
            with self.out.at(constraint.getLine()):
                self.out.note("Constraints are not checked: check them in the results.")

    def declare(self, element: Any, given: float | None, table: dict[str, _Symbol]) -> _Symbol:
        with self.out.at(element.getLine()):
            if not element.getId() or element.getId() in table:
                raise InputError(f"The id {excerpt(element.getId())} is not unique: change it.")
        return table.setdefault(element.getId(), _Symbol(element, given))

    def find(self, id_: str, kind: str | None = None) -> _Symbol:
        symbol = self.symbols.get(id_)
        if symbol is None or kind not in (None, symbol.element.getElementName()):
            raise InputError(f"No {kind or 'quantity'} has the id {excerpt(id_)}: declare it.")
        return symbol

    def collect_quantities(self) -> None:
        for one in self.model.getListOfCompartments():
            self.declare(one, one.getSize() if one.isSetSize() else None, self.symbols)
        for one in self.model.getListOfParameters():
            self.declare(one, one.getValue() if one.isSetValue() else None, self.symbols)
        for one in self.model.getListOfSpecies():
            given = one.getInitialConcentration() if one.isSetInitialConcentration() else None
            given = one.getInitialAmount() if one.isSetInitialAmount() else given
            with self.out.at(one.getLine()):
                self.find(place := one.getCompartment(), "compartment")
            symbol = self.declare(one, given, self.symbols)
            symbol.volume = None if one.getHasOnlySubstanceUnits() else place

    def collect_reactions(self) -> None:
        for reaction in self.model.getListOfReactions():
            symbol, law = self.declare(reaction, None, self.symbols), reaction.getKineticLaw()
            symbol.rule = _math(law)
            for one in map(law.getParameter, range(law.getNumParameters())) if symbol.rule else ():
                self.declare(one, one.getValue() if one.isSetValue() else None, symbol.local)
            sides = {-1: reaction.getListOfReactants(), 1: reaction.getListOfProducts()}
            for sign, reference in ((sign, one) for sign, side in sides.items() for one in side):
                share = _Symbol(reference, reference.getStoichiometry())
                if reference.isSetId():
                    share = self.declare(reference, share.given, self.symbols)
                is_set = reference.getLevel() == 2 or reference.isSetStoichiometry()
                share.given = (share.given or 0.0) / reference.getDenominator() if is_set else None
                share.rule = _math(reference.getStoichiometryMath())
                with self.out.at(reference.getLine()):
                    species = self.find(reference.getSpecies(), "species")
                if not (species.element.getBoundaryCondition() or species.element.getConstant()):
                    species.changes.append((sign, share, reaction.getId()))

    def collect_rules(self) -> None:
        for rule in filter(_math, self.model.getListOfRules()):
            with self.out.at(rule.getLine()):
                symbol = self.find(id_ := rule.getVariable())
                if symbol.rule or symbol.rate or symbol.changes:
                    raise InputError(f"{id_} has another rule or a reaction too: keep one.")
            symbol.rule, symbol.rate = (None, rule) if rule.isRate() else (rule, None)
        for assignment in filter(_math, self.model.getListOfInitialAssignments()):
            with self.out.at(assignment.getLine()):
                symbol = self.find(id_ := assignment.getSymbol())
                if symbol.rule or symbol.first:
                    raise InputError(f"The first value of {id_} is assigned twice: keep one.")
            symbol.first = assignment

    def assume_sizes(self) -> None:
        """Many published models leave out the size of their one compartment.

        One of no dimensions needs none, and then holds amounts. In level 3 it may have a size.
        """
        for one in self.model.getListOfCompartments():
            symbol = self.symbols[one.getId()]
            if not symbol.has_value and one.getSpatialDimensionsAsDouble() != 0:
                symbol.given = 1.0
                with self.out.at(one.getLine()):
                    self.out.note(f"{one.getId()} has no size, so 1 is assumed: give it one.")
        for symbol in self.symbols.values():
            if symbol.volume and not self.symbols[symbol.volume].has_value:
                symbol.volume = None

    def choose_names(self) -> dict[str, str]:
        """Name each symbol by its id, and return the names of the functions."""
        for id_, symbol in self.symbols.items():
            symbol.name = self.out.fresh(id_)
        counts = Counter(id_ for symbol in self.symbols.values() for id_ in symbol.local)
        for symbol in self.symbols.values():
            for id_, local in symbol.local.items():
                is_unique = counts[id_] == 1 and id_ not in self.out.taken
                local.name = self.out.fresh(id_ if is_unique else f"{symbol.name}_{id_}")
        functions: dict[str, _Symbol] = {}
        for one in filter(_math, self.model.getListOfFunctionDefinitions()):
            self.declare(one, None, functions)
        return {id_: self.out.fresh(id_, is_function=True) for id_ in functions}

    def find_varying(self) -> set[str | None]:
        """The ids whose values may change. None stands for time."""
        timed = any(None in leaves(f.getMath()) for f in self.function_definitions())
        readers: dict[str | None, list[str]] = {}
        for id_, symbol in self.symbols.items():
            sources = {symbol.volume} - {None}
            if symbol.rule:
                sources = leaves(symbol.rule.getMath()) - symbol.local.keys()
                sources |= {None} if timed else set()
            for source in sources:
                readers.setdefault(source, []).append(id_)
        pending = [None, *(id_ for id_, one in self.symbols.items() if one.rate or one.changes)]
        varying = set(pending)
        for source in pending:
            pending += (new := set(readers.get(source, ())) - varying)
            varying |= new
        return varying

    def function_definitions(self) -> list[Any]:
        return list(filter(_math, self.model.getListOfFunctionDefinitions()))

    def translate(self) -> None:
        for definition in self.function_definitions():
            with self.out.at(definition.getLine()):
                self.write_function(definition)
        for id_, symbol in self.symbols.items():
            with self.out.at(symbol.line):
                self.write_symbol(id_, symbol)
        for suffix, id_ in self.pending:
            with self.out.at(self.symbols[id_].line):
                self.write_extra(suffix, id_)

    def write_function(self, definition: Any) -> None:
        ids = [definition.getArgument(k).getName() for k in range(definition.getNumArguments())]
        if definition.getBody() is None or not all(ids):
            raise InputError(f"The function {definition.getId()} is no whole <lambda>: correct it.")
        own = Translation(self.out.path)
        own.taken = set(self.functions.values())
        names = {id_: own.fresh(id_) for id_ in ids}

        def argument(id_: str) -> Formula:
            if id_ not in names:
                raise InputError(f"{excerpt(id_)} is no argument of this function: make it one.")
            return Formula(names[id_])

        def rate(_: str) -> Formula:
            raise unsupported("rateOf within a function", "pass the rate as an argument")

        scope = Scope(self.out, self.functions, argument, rate, Formula("time()"), number(math.pi))
        head = f"{self.functions[definition.getId()]}({', '.join(map(names.__getitem__, ids))})"
        self.out.add("functions", head, scope.formula(definition.getBody()))

    def write_symbol(self, id_: str, symbol: _Symbol) -> None:
        out, name = self.out, symbol.name
        for local in symbol.local.values():
            out.add("parameters", local.name, NAN if local.given is None else number(local.given))
        if symbol.rule:
            out.add("definitions", name, self.read(symbol.rule, symbol.local))
            out.processes += [name] * (symbol.element.getElementName() == "reaction")
        elif self.is_kept_as_amount(symbol):
            size = self.value(symbol.volume or "")
            out.add("definitions", name, infix.quotient(self.extra("amount", id_), size))
        elif id_ in self.varying:
            out.add("equations", name, self.change(symbol))
            out.add("start", name, self.first(symbol))
        elif symbol.has_value:
            out.add("parameters", name, self.first(symbol))
        else:
            out.add("definitions", name, NAN)

    def is_kept_as_amount(self, symbol: _Symbol) -> bool:
        """Whether it is a concentration that is known only through its amount."""
        if symbol.rule or symbol.rate or not symbol.volume or symbol.volume not in self.varying:
            return False
        return not (symbol.changes and self.symbols[symbol.volume].rate)

    def write_extra(self, suffix: str, id_: str) -> None:
        symbol, name = self.symbols[id_], self.extras[suffix, id_]
        if suffix == "rate":
            self.out.add("definitions", name, self.change(symbol))
        elif suffix == "initial":
            self.out.add("parameters", name, self.first(symbol))
        elif suffix == "initial_rate":
            self.out.add("parameters", name, self.change(symbol, at_start=True))
        elif symbol.changes:
            self.out.add("equations", name, infix.total(self.flows(symbol, ONE, at_start=False)))
            self.out.add("start", name, self.first(symbol, as_amount=True))
        else:
            self.out.add("parameters", name, self.first(symbol, as_amount=True))

    def extra(self, suffix: str, id_: str) -> Formula:
        """The name of an entry that the file lacks, such as `X_amount`. It is written later."""
        if (suffix, id_) not in self.extras:
            self.extras[suffix, id_] = self.out.fresh(f"{self.symbols[id_].name}_{suffix}")
            self.pending.append((suffix, id_))
        return Formula(self.extras[suffix, id_])

    def read(self, element: Any, local: Mapping[str, _Symbol], at_start: bool = False) -> Formula:
        """An element's formula, at any time or `at_start`."""

        def value(id_: str) -> Formula:
            if id_ in local and local[id_].given is None:
                raise InputError(f"The local parameter {id_} has no value: give it one.")
            return Formula(local[id_].name) if id_ in local else self.value(id_, at_start)

        def rate(id_: str) -> Formula:
            return ZERO if id_ in local else self.rate(id_, at_start)

        scope = replace(
            self.scope, value=value, rate=rate, time=ZERO if at_start else self.scope.time
        )
        with self.out.at(element.getLine()):
            return scope.formula(element.getMath())

    def value(self, id_: str, at_start: bool = False) -> Formula:
        symbol = self.find(id_)
        if not symbol.has_value:
            self.first(symbol)  # It has the message.
        is_apart = at_start and id_ in self.varying
        return self.extra("initial", id_) if is_apart else Formula(symbol.name)

    def rate(self, id_: str, at_start: bool = False) -> Formula:
        symbol = self.find(id_)
        if id_ not in self.varying:
            return ZERO
        if symbol.rule:
            raise unsupported(f"The rate of {id_}, which an assignment rule sets,", "write it out")
        return self.extra("initial_rate" if at_start else "rate", id_)

    def first(self, symbol: _Symbol, as_amount: bool = False) -> Formula:
        """The value at time 0."""
        element, is_amount = symbol.element, False
        if symbol.rule or symbol.first:
            value = self.read(symbol.rule or symbol.first, symbol.local, at_start=True)
        elif symbol.given is None:
            kind = element.getElementName()
            lacks = {"reaction": "kinetic law", "speciesReference": "stoichiometry"}.get(kind)
            with self.out.at(element.getLine()):
                what = " ".join(["The", kind, element.getId()]).strip()
                raise InputError(f"{what} has no {lacks or 'value'}: give it one.")
        else:
            value = number(symbol.given)
            if element.getElementName() == "species":
                is_amount, as_amount = element.isSetInitialAmount(), as_amount or not symbol.volume
        if is_amount == as_amount or value == ZERO:
            return value
        size = self.value(element.getCompartment(), at_start=True)
        return infix.quotient(value, size) if is_amount else infix.product([value, size])

    def change(self, symbol: _Symbol, at_start: bool = False) -> Formula:
        """The rate of change of the value."""
        if symbol.rate:
            return self.read(symbol.rate, {}, at_start)
        size = self.value(symbol.volume, at_start) if symbol.volume else ONE
        terms = self.flows(symbol, size, at_start)
        if symbol.volume and symbol.volume in self.varying:
            own = self.value(symbol.element.getId(), at_start)
            dilution = infix.product([own, self.rate(symbol.volume, at_start)])
            terms.append(infix.negative(infix.quotient(dilution, size)))
        return infix.total(terms)

    def flows(self, species: _Symbol, size: Formula, at_start: bool) -> list[Formula]:
        """What each reaction adds to the amount, over this `size`."""
        factor = species.element.getConversionFactor() or self.model.getConversionFactor()
        terms = []
        for sign, share, reaction in species.changes:
            if share.name:
                count = self.value(share.element.getId(), at_start)
            else:
                count = self.read(share.rule, {}, at_start) if share.rule else self.first(share)
            factors = [count, *(self.value(id_, at_start) for id_ in (factor, reaction) if id_)]
            term = infix.quotient(infix.product(factors), size)
            terms.append(term if sign > 0 else infix.negative(term))
        return terms
