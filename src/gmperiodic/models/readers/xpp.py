"""XPPAUT's `.ode` files."""

import os
import re
from typing import NamedTuple

from gmperiodic.errors import InputError, require_finite
from gmperiodic.inputs.numbers import UNSIGNED
from gmperiodic.inputs.settings import MAX_BYTES
from gmperiodic.inputs.text import excerpt, read_text
from gmperiodic.models.model import Model
from gmperiodic.models.readers.infix import number
from gmperiodic.models.readers.translation import Translation, unsupported
from gmperiodic.models.readers.xpp_formulas import NAME, RESERVED, FormulaReader, Names
from gmperiodic.models.readers.xpp_lines import statements
from gmperiodic.models.values import MAX_ENTRIES

# A keyword is known by how it starts.
_KEYWORDS = {
    "parameters": r"p|pa\w*|n|nu\w*",
    "init": r"i|in\w*",
    "aux": r"a|au\w*",
    "ignored": r"b|b[dno]\w*|se\w*|on\w*",  # Boundary conditions, named sets, choice of output.
}
_REFUSED = {
    r"g|gl\w*": "An event (global)",
    r"w|wi\w*": "Noise (wiener)",
    r"m|ma\w*": "Noise (markov)",
    r"v|vo\w*": "An integral equation (volterra)",
    r"so\w*": "An algebraic rule (solve)",
    r"t|ta\w*": "A table",
    r"sp\w*": "A network (special)",
    r"ex\w*": "A call of compiled code (export)",
    r"op\w*": "A file of options",
}
_SOLVERS = tuple("emragvbqsc582y")  # By their first letters. With any other, XPPAUT iterates.
_SECTIONS = {"variable": "equations", "derived": "parameters", "function": "functions"}


class _Definition(NamedTuple):
    line: int
    name: str
    text: str
    arguments: tuple[str, ...] = ()


def read_xpp(path: str | os.PathLike[str]) -> Model:
    """The model in an XPPAUT file."""
    file, translation = read_text(path, max_bytes=MAX_BYTES), Translation(path)
    reader = _Reader(translation)
    for line, statement in statements(file.text, translation):
        with translation.at(line):
            reader.collect(statement)
    if "variable" not in reader.names.kinds.values():
        raise InputError(f"{path} has no differential equation: add one, as in x'=-x.")
    reader.translate()
    file.warn_of_guess(reader.names.spelt.values())
    return translation.model()


def _pairs(text: str) -> list[tuple[str, str]]:
    """The items of `a=1, b=2 c`."""
    joined = "=".join(part.strip() for part in text.split("="))
    items = (item.partition("=") for item in joined.replace(",", " ").split())
    return [(name, value if sign else "0") for name, sign, value in items]


def _value(name: str, text: str) -> float:
    if not re.fullmatch(rf"[+-]?{UNSIGNED}", text):
        problem = f"{excerpt(name)} is given {excerpt(text)}, but XPPAUT reads only a number there"
        raise InputError(f"{problem}: give one, or derive a parameter as in !a=1/3.")
    return require_finite(excerpt(name), text)


class _Reader:
    def __init__(self, translation: Translation) -> None:
        self.out, self.names = translation, Names()
        self.definitions: dict[str, _Definition] = {}
        self.outputs: list[_Definition] = []
        self.start: dict[str, tuple[int, str]] = {}
        self.late_start: int | None = None  # The line that starts time at other than 0.
        self.mentions: dict[str, set[str]] = {}
        translation.taken |= {"t", "pi"}

    def collect(self, statement: str) -> None:
        if statement.startswith("@"):
            self.collect_options(statement[1:])
        elif found := re.fullmatch(r"([a-zA-Z]\w*+)\s++(?![='/])(.*)", statement):
            self.collect_keyword(found[1].lower(), found[2], statement)
        else:
            self.collect_formula(statement)

    def collect_options(self, text: str) -> None:
        for option, value in _pairs(text.lower()):
            if option.startswith("meth") and not value.startswith(_SOLVERS):
                how = "meth=discrete" if value.startswith("d") else "as XPPAUT takes this meth"
                raise unsupported(f"A map ({how})", "give differential equations")
            if option == "t0":
                self.late_start = self.out.line if _value(option, value) else None

    def collect_keyword(self, word: str, rest: str, statement: str) -> None:
        kind = next((k for k, start in _KEYWORDS.items() if re.fullmatch(start, word)), None)
        if re.match(r"\([^()]*\)\s*=", rest):  # As in `f (x) = ...`.
            self.collect_formula(statement)
        elif kind == "parameters":
            if found := re.search(r"[^\s=]=\s", rest):
                problem = f"XPPAUT takes the value after {excerpt(rest[: found.end()][-20:])} for 0"
                raise InputError(f"{problem}: remove the space.")
            for name, value in _pairs(rest):
                self.declare("parameter", name, "")
                self.names.numbers[name.lower()] = _value(name, value)
        elif kind == "init":
            self.start |= {x.lower(): (self.out.line, v) for x, v in _pairs(rest)}
        elif kind == "aux" and "=" in rest:
            name, _, text = rest.partition("=")
            self.outputs.append(_Definition(self.out.line, name.strip(), text))
        elif kind != "ignored":
            for what in (what for start, what in _REFUSED.items() if re.fullmatch(start, word)):
                raise unsupported(what)
            raise _unknown(statement)

    def collect_formula(self, statement: str) -> None:
        left, sign, text = statement.partition("=")
        head = "".join(left.split()) if sign else ""
        if head == "0":
            raise unsupported("An algebraic rule")
        if re.fullmatch(rf"{NAME}\(t\+1\)", head, re.IGNORECASE):
            raise unsupported("A map", "give differential equations")
        if found := re.fullmatch(rf"({NAME})'|[dD]({NAME})/[dD][tT]", head):
            self.declare("variable", found[1] or found[2], text)
        elif found := re.fullmatch(rf"({NAME})\(0\)", head):
            self.start[found[1].lower()] = self.out.line, text.strip()
        elif found := re.fullmatch(rf"({NAME})\(({NAME}(?:,{NAME})*)\)", head):
            self.declare("function", found[1], text, tuple(found[2].split(",")))
        elif found := re.fullmatch(rf"(!?)({NAME})", head):
            self.declare("derived" if found[1] else "fixed", found[2], text)
        else:
            raise _unknown(statement)

    def declare(self, kind: str, name: str, text: str, arguments: tuple[str, ...] = ()) -> None:
        key = name.lower()
        if not re.fullmatch(NAME, name):
            fix = "start one with a letter, and write decimals with a point"
            raise InputError(f"{excerpt(name)} is no name: {fix}.")
        if key in RESERVED or key in self.definitions:
            owner = "XPPAUT" if key in RESERVED else f"line {self.definitions[key].line}"
            raise InputError(f"The name {excerpt(name)} is taken by {owner}: choose another.")
        if len(self.definitions) >= 2 * MAX_ENTRIES:
            raise InputError(f"There are more than {2 * MAX_ENTRIES:,} names: use fewer.")
        self.definitions[key] = _Definition(self.out.line, name, text, arguments)
        self.names.kinds[key] = kind
        self.names.spelt[key] = self.out.fresh(name, is_function=kind == "function")

    def translate(self) -> None:
        names, out = self.names, self.out
        for key, definition in self.definitions.items():
            if names.kinds[key] != "parameter":
                section = _SECTIONS.get(names.kinds[key], "definitions")
                self.mentions[key] = self.write(section, names.spelt[key], definition)
        for output in self.outputs:
            key = output.name.lower()
            # `aux x=x` only asks XPPAUT to show what it has already.
            if key not in names.kinds or output.text.strip().lower() != key:
                name = out.fresh(output.name + "_aux" * (key in names.kinds or key in RESERVED))
                self.mentions[f"aux {name}"] = self.write("definitions", name, output)
        for key, value in names.numbers.items():
            with out.at(self.definitions[key].line):
                section = "definitions" if key in names.frozen else "parameters"
                out.add(section, names.spelt[key], number(value))
        zeros = {key: (1, "0") for key, kind in names.kinds.items() if kind == "variable"}
        for key, (line, text) in (zeros | self.start).items():
            with out.at(line):
                if key not in zeros:
                    raise InputError(f"{excerpt(key)} is no variable: remove its initial value.")
                out.add("start", names.spelt[key], number(_value(key, text)))
        self.check_order()
        if self.late_start and any("t" in used for used in self.mentions.values()):
            with out.at(self.late_start):
                raise unsupported("A start at t0", "remove the option, and add its value to t")

    def write(self, section: str, name: str, definition: _Definition) -> set[str]:
        """Add the entry, and return the keys that it mentions."""
        own = Translation(self.out.path)
        arguments = {one.lower(): own.fresh(one) for one in definition.arguments}
        with self.out.at(definition.line):
            if len(arguments) < len(definition.arguments):
                raise InputError(f"The function {name} has an argument twice: rename one.")
            reader = FormulaReader(definition.text, self.names, self.out, arguments)
            key = f"{name}({', '.join(arguments.values())})" if arguments else name
            self.out.add(section, key, reader.read())
        return reader.mentions

    def check_order(self) -> None:
        """XPPAUT works out fixed quantities in order, and would use a later one's stale value."""
        kinds = self.names.kinds
        later = {key for key, kind in kinds.items() if kind == "fixed"}
        fixed, cleared = later.copy(), {"fixed": set[str](), "derived": set[str]()}
        for key, kind in (pair for pair in kinds.items() if pair[1] in cleared):
            pending = sorted(self.mentions[key] - cleared[kind])
            for other in pending:
                if other in (later if kind == "fixed" else fixed):
                    fix = "define that above it" if kind == "fixed" else "remove the !"
                    with self.out.at(self.definitions[key].line):
                        raise InputError(f"{key} uses {other} before it has a value: {fix}.")
                if kinds.get(other) == "function" and other not in cleared[kind]:
                    cleared[kind].add(other)
                    pending += sorted(self.mentions[other])
            later.discard(key)


def _unknown(statement: str) -> InputError:
    fix = "correct it, or start a comment with #"
    return InputError(f"{excerpt(statement)} is no statement of XPPAUT: {fix}.")
