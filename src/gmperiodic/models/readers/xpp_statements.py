"""What the statements of an XPPAUT file declare, before any formula is read."""

import re
from typing import NamedTuple

from gmperiodic.errors import InputError, require_finite
from gmperiodic.inputs.text import excerpt
from gmperiodic.models.readers.translation import Translation, unsupported
from gmperiodic.models.readers.xpp_formulas import NAME, RESERVED, Names
from gmperiodic.models.readers.xpp_lines import Statement
from gmperiodic.models.readers.xpp_values import SIGNED, Item, items, listed_number, start_number
from gmperiodic.models.values import MAX_ENTRIES

# XPPAUT knows a keyword by a letter or two. What follows tells a statement from stray text.
_NAMES, _PAIRS = rf"{NAME}(?:[\s,]++{NAME})*+,?", rf"[\s,]*+{NAME}(?:\(0\))?\s*=.*"
_KEYWORDS = {
    "parameters": rf"(?:p|pa\w*|n|nu\w*) .*=.*|[pn]\w* {_PAIRS}",
    "zeros": rf"(?:p|par|params?|parameters?|n|num|number) {_NAMES}",
    "init": rf"(?:i|ini\w*) .*=.*|i\w* {_PAIRS}",
    "aux": r"a [^\s=]+\s*=.*|au\w* .*=.*",
    "wiener": rf"(?:w|wie\w*|wein\w*) {_NAMES}",
    "table": rf"(?:t|ta\w*) {NAME}\s++(?:[%@].*|\S+)",
    "ignored": r"(?:b|b[dno]\w*|se\w*|on\w*) .*",  # Boundary conditions, named sets, output.
}
_REFUSED = {
    r"g\w* .*\{.*": "An event (global)",
    rf"(?:m|ma\w*) {NAME}\s++\d.*": "Noise (markov)",
    r"(?:v|vo\w*) [^\s=]+\s*=.*": "An integral equation (volterra)",
    r"sol\w* .*=.*": "An algebraic rule (solve)",
    r"sp\w* [^\s=]+\s*=.*\(.*": "A network (special)",
    r"ex\w* .*\{.*": "A call of compiled code (export)",
    r"op(?:t|tions?)? \S+": "A file of options",
}
_SOLVERS = tuple("emragvbqsc582y")  # By their first letters. With any other, XPPAUT iterates.


class Definition(NamedTuple):
    """A name and its formula. If XPPAUT takes no formula there, it finds the `number`."""

    line: int
    name: str
    text: str
    arguments: tuple[str, ...] = ()
    number: float | None = None


class Declarations:
    """`collect` takes each statement. Names in lower case are the keys."""

    def __init__(self, translation: Translation, names: Names) -> None:
        self.out, self.names = translation, names
        self.definitions: dict[str, Definition] = {}
        self.outputs: list[Definition] = []
        self.start: dict[str, Definition] = {}
        self.array_start: dict[str, Definition] = {}
        self.options: list[Definition] = []
        self.stray: list[Statement] = []

    def collect(self, statement: Statement) -> None:
        text = statement.text
        spaced = re.fullmatch(rf"({NAME})\s++(?!=)(.*)", text)
        if statement.line == 1 and text.isdigit():
            what = "XPPAUT's old format, which starts with the number of equations,"
            raise unsupported(what, "write each equation as in x'=-x")
        if text.startswith("@"):
            self.collect_options(text[1:])
        elif spaced and re.match(r"(?:\([^()]*\)|'|/\s*d[tT])\s*=", spaced[2]):
            self.out.note(
                f"XPPAUT takes {excerpt(spaced[1])} for a keyword, as a space follows it, and so "
                "misses this definition. Here it is read as if there were no space."
            )
            self.collect_formula(statement)
        elif spaced:
            self.collect_keyword(spaced[1], spaced[2], statement)
        elif "=" in text and re.match(r"[\w!]", text):
            self.collect_formula(statement)
        else:
            self.stray.append(statement)

    def collect_options(self, text: str) -> None:
        for item in items(text.lower()):
            value = item.text or ""
            if item.name.startswith("meth") and not value.startswith(_SOLVERS):
                how = "meth=discrete" if value.startswith("d") else "as XPPAUT takes this meth"
                raise unsupported(f"A map ({how})", "give differential equations")
            self.options.append(self.listed(item))

    def collect_keyword(self, word: str, rest: str, statement: Statement) -> None:
        whole = f"{word} {rest}".lower()
        kind = next((k for k, shape in _KEYWORDS.items() if re.fullmatch(shape, whole)), None)
        if kind == "zeros" and any(one.name.lower() in RESERVED for one in items(rest)):
            kind = None  # As in "parameters of the model".
        if kind in ("parameters", "zeros"):
            for item in items(rest):
                self.collect_parameter(self.listed(item))
        elif kind == "init":
            for item in items(rest):
                start = self.listed(item._replace(name=item.name.removesuffix("(0)")))
                self.start[start.name.lower()] = start
        elif kind == "aux":
            name, _, text = rest.partition("=")
            self.outputs.append(Definition(self.out.line, name.strip(), text))
        elif kind == "wiener":
            for item in items(rest):
                self.declare("wiener", Definition(self.out.line, item.name, ""))
        elif kind == "table":
            name, text = rest.split(maxsplit=1)
            self.declare(
                "table" if text[0] == "%" else "file", Definition(self.out.line, name, text)
            )
        elif kind is None:
            for what in (what for shape, what in _REFUSED.items() if re.fullmatch(shape, whole)):
                raise unsupported(what)
            self.stray.append(statement)

    def listed(self, item: Item) -> Definition:
        text = "0" if item.text is None else item.text
        number = 0.0 if item.is_spaced else listed_number(text)
        return Definition(self.out.line, item.name, text, number=number)

    def collect_parameter(self, given: Definition) -> None:
        key = given.name.lower()
        if self.names.kinds.get(key) == "parameter" and self.definitions[key].text == given.text:
            return
        self.declare("parameter", given)
        if re.fullmatch(SIGNED, given.text):
            self.names.numbers[key] = require_finite(excerpt(given.name), given.text)

    def collect_formula(self, statement: Statement) -> None:
        left, _, text = statement.text.partition("=")
        head, line = "".join(left.split()), self.out.line
        if head == "0":
            raise unsupported("An algebraic rule")
        if re.fullmatch(rf"{NAME}\(t\+1\)", head, re.IGNORECASE):
            raise unsupported("A map", "give differential equations")
        if found := re.fullmatch(rf"({NAME})'|[dD]({NAME})/[dD][tT]", head):
            self.declare("variable", Definition(line, found[1] or found[2], text))
        elif found := re.fullmatch(rf"({NAME})\(0\)", head):
            self.collect_start(Definition(line, found[1], text), statement)
        elif found := re.fullmatch(rf"({NAME})\(({NAME}(?:,{NAME})*)\)", head):
            self.declare("function", Definition(line, found[1], text, tuple(found[2].split(","))))
        elif found := re.fullmatch(rf"(!?)({NAME})", head):
            self.declare("derived" if found[1] else "fixed", Definition(line, found[2], text))
        else:
            fix = "correct it, or start a comment with #"
            raise InputError(f"{excerpt(statement.text)} is no statement of XPPAUT: {fix}.")

    def collect_start(self, given: Definition, statement: Statement) -> None:
        """XPPAUT works out the formula of an array's start, and only that."""
        number: float | None = start_number(given.text + statement.tail)
        if statement.is_array:
            number = 0.0 if statement.tail else None
        key = given.name.lower()
        self.start[key] = given._replace(text=given.text.strip(), number=number)
        if statement.is_array:
            self.array_start[key] = self.start[key]

    def declare(self, kind: str, definition: Definition) -> None:
        name, key = definition.name, definition.name.lower()
        if not re.fullmatch(NAME, name):
            fix = "start one with a letter, and write decimals with a point"
            raise InputError(f"{excerpt(name)} is no name: {fix}.")
        if key in RESERVED or key in self.definitions:
            owner = "XPPAUT" if key in RESERVED else f"line {self.definitions[key].line}"
            raise InputError(f"The name {excerpt(name)} is taken by {owner}: choose another.")
        if len(self.definitions) >= 2 * MAX_ENTRIES:
            raise InputError(f"There are more than {2 * MAX_ENTRIES:,} names: use fewer.")
        self.definitions[key] = definition
        self.names.kinds[key] = kind
        self.names.spelt[key] = self.out.fresh(name, is_function=kind in ("function", "table"))
