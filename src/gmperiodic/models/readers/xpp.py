"""XPPAUT's `.ode` files. Where XPPAUT would read a line otherwise, a warning says how."""

import math
import os
import re
from collections.abc import Iterable

from gmperiodic.errors import InputError, require_finite
from gmperiodic.inputs.numbers import UNSIGNED
from gmperiodic.inputs.settings import MAX_BYTES
from gmperiodic.inputs.text import excerpt, excerpts, read_text
from gmperiodic.models.formulas.parser import parse
from gmperiodic.models.formulas.tokens import Entry
from gmperiodic.models.model import Model
from gmperiodic.models.readers import infix
from gmperiodic.models.readers.infix import Formula, number
from gmperiodic.models.readers.translation import Translation, unsupported
from gmperiodic.models.readers.xpp_formulas import NAME, RESERVED, FormulaReader, Names
from gmperiodic.models.readers.xpp_gaps import Gaps
from gmperiodic.models.readers.xpp_lines import statements
from gmperiodic.models.readers.xpp_statements import Declarations, Definition
from gmperiodic.models.readers.xpp_values import SIGNED, listed_number

_SECTIONS = {"variable": "equations", "derived": "parameters", "function": "functions"}
_FORTRAN = re.compile(r"([+-]?[\d.]+)[dD]([+-]?\d+)")
_WITH_UNIT = re.compile(rf"((?>{SIGNED}))(?:\.|([^\W\d]+)(?:/\w+)*)")


def read_xpp(path: str | os.PathLike[str]) -> Model:
    """The model in an XPPAUT file."""
    file, translation = read_text(path, max_bytes=MAX_BYTES), Translation(path)
    translation.taken |= {"t", "pi"}
    declared = Declarations(translation, Names(Gaps(translation)))
    for statement in statements(file.text, translation):
        with translation.at(statement.line):
            declared.collect(statement)
    if "variable" not in declared.names.kinds.values():
        raise InputError(f"{path} has no differential equation: add one, as in x'=-x.")
    _Writer(declared).translate()
    file.warn_of_guess(declared.names.spelt.values())
    return translation.model()


class _Writer:
    def __init__(self, declared: Declarations) -> None:
        self.declared, self.out, self.names = declared, declared.out, declared.names
        self.mentions: dict[str, set[str]] = {}  # The keys in each formula, with "t" for time.
        self.t0 = 0.0

    def translate(self) -> None:
        names, out, definitions = self.names, self.out, self.declared.definitions
        self.pass_over_stray_text()
        outputs = self.name_outputs()
        self.write_parameters()
        self.read_options()
        for key, definition in definitions.items():
            with out.at(definition.line):
                self.write_definition(key, definition)
        for name, output in outputs.items():
            with out.at(output.line):
                self.write("definitions", name, output, f"aux {name}")
        self.write_start()
        for key in names.frozen:
            out.freeze(names.spelt[key])
        self.check_order()
        self.check_tables()
        self.note_t0()
        names.gaps.close()

    def pass_over_stray_text(self) -> None:
        known = {*self.names.kinds, *RESERVED}
        for line, text, *_ in self.declared.stray:
            words = re.findall(NAME, re.sub(rf"(?<![\w.]){UNSIGNED}", " ", text.lower()))
            is_formula = re.search(r"[-+*/^()]", text) and re.search(r"\w", text)
            with self.out.at(line):
                if is_formula and known.issuperset(words) and not text.startswith(("//", "/*")):
                    fix = "end the line above with \\ if it goes on here, or start a comment with #"
                    raise InputError(f"{excerpt(text)} is a formula without a name: {fix}.")
                stops = re.match(r"[dD]\w*(?:\s|$)", text)
                other = " XPPAUT takes it for 'done', and reads no further." if stops else ""
                self.out.note(
                    f"{excerpt(text)} is no statement, so it is read as a comment.{other}"
                )

    def name_outputs(self) -> dict[str, Definition]:
        """The `aux` quantities by their names in the model."""
        names, outputs = self.names, {}
        for output in self.declared.outputs:
            key = output.name.lower()
            is_taken = key in names.kinds or key in RESERVED
            # `aux x=x` only asks XPPAUT to show what it has already.
            if key not in names.kinds or output.text.strip().lower() != key:
                outputs[name := self.out.fresh(output.name + "_aux" * is_taken)] = output
                if not is_taken:
                    names.kinds[key], names.spelt[key] = "aux", name
        return outputs

    def write_parameters(self) -> None:
        """Before any other formula, since a sum may need their numbers."""
        names = self.names
        for key, given in self.declared.definitions.items():
            if names.kinds[key] == "parameter":
                with self.out.at(given.line):
                    value = self.value(given, key)
                    if isinstance(value, float):
                        names.numbers[key], value = value, number(value)
                    self.out.add("parameters", names.spelt[key], value)

    def value(self, given: Definition, key: str) -> float | Formula:
        """A value that should be a number. If XPPAUT finds another one there, that is said."""
        text, name = _FORTRAN.sub(r"\1e\2", given.text), excerpt(given.name)
        unit = _WITH_UNIT.fullmatch(text)
        if unit and (unit[2] or "").lower() not in {*self.names.kinds, *RESERVED}:
            text = unit[1]
            self.out.note(f"{name} is given {excerpt(given.text)}: that is {text}, as in XPPAUT.")
        value: float | Formula
        if re.fullmatch(SIGNED, text):
            value = require_finite(name, text)
        else:
            time = {"t": number(self.t0)} if key.endswith("(0)") else {}
            reader = FormulaReader(text, self.names, self.out, time)
            try:
                value, self.mentions[key] = reader.read(), reader.mentions
            except InputError as error:
                raise InputError(f"{name} is given {excerpt(given.text)}. {error}") from None
            if reader.mentions <= {"pi"} and not reader.has_gap:
                value = float(parse(value.text, Entry("", f"value of {name}"), ()).value)
        if given.number is not None and value != given.number:
            shown = f"{value:.10g}" if isinstance(value, float) else "the formula"
            self.out.note(
                f"{name} is given {excerpt(given.text)}, which XPPAUT reads as {given.number:.10g} "
                f"as it stands there. Here it is {shown}."
            )
        return value

    def read_options(self) -> None:
        """Most say how XPPAUT runs or draws. These few change what it computes."""
        options = self.declared.options
        periods = [listed_number(one.text) for one in options if one.name.startswith("tor_per")]
        period = [2 * math.pi, *periods][-1]
        for option in options:
            with self.out.at(option.line):
                if option.name == "t0":
                    if not isinstance(value := self.value(option, "@ t0"), float):
                        raise InputError(f"t0 is given {excerpt(option.text)}: give a number.")
                    self.t0 = value
                elif option.name.startswith("fold") and option.text in self.names.kinds:
                    x = self.names.spelt[option.text]
                    self.out.note(
                        f"XPPAUT wraps {x} into the range from 0 to {period:.7g} (fold). Here it "
                        "is not wrapped, so a rotation is not found as a cycle, and a formula that "
                        f"is not periodic in {x} gets other values unless you write "
                        f"mod({x},{period:.7g}) in it."
                    )
                elif option.name == "dt" and listed_number(option.text) < 0:
                    self.out.note("XPPAUT runs backward in time (dt < 0). Here time runs forward.")
                elif option.name.startswith("meth") and option.text.startswith("y"):
                    self.out.note(
                        "XPPAUT's symplectic method takes every second variable for the rate of "
                        "the one before it. Here the equations are solved as they are written."
                    )
        if self.t0:
            self.names.time = Formula(f"({infix.total([Formula('t'), number(self.t0)]).text})")

    def note_t0(self) -> None:
        if self.t0 and any("t" in used for used in self.mentions.values()):
            with self.out.at(max(one.line for one in self.declared.options if one.name == "t0")):
                self.out.note(
                    f"XPPAUT's clock starts at t0 = {self.t0:.10g}. Here time counts from 0 at "
                    f"the start, so the file's t is read as {self.names.time.text[1:-1]}."
                )

    def write_definition(self, key: str, definition: Definition) -> None:
        kind, name = self.names.kinds[key], self.names.spelt[key]
        if kind == "wiener":
            self.names.gaps.add("Noise (wiener)", name)
        elif kind == "table":
            self.write_table(name, definition, key)
        elif kind not in ("parameter", "file"):
            self.write(_SECTIONS.get(kind, "definitions"), name, definition, key)

    def write(self, section: str, name: str, definition: Definition, key: str) -> None:
        keys = [one.lower() for one in definition.arguments]
        if len(set(keys)) < len(keys):
            raise InputError(f"The function {name} has an argument twice: rename one.")
        hidden = {self.names.spelt.get(one) for one in keys} | {"t", "pi"}.intersection(keys)
        spelt = self.out.fresh_arguments(definition.arguments, hidden)
        arguments = dict(zip(keys, map(Formula, spelt), strict=True))
        reader = FormulaReader(definition.text, self.names, self.out, arguments)
        self.out.add(section, f"{name}({', '.join(spelt)})" if keys else name, reader.read())
        self.mentions[key] = reader.mentions

    def write_table(self, name: str, table: Definition, key: str) -> None:
        """Straight lines between the points of a formula, of which the first and last go on."""
        *words, text = [*table.text[1:].split(maxsplit=3), "", "", "", ""][:4]
        fix = "write table NAME % POINTS LOW HIGH FORMULA, with two points or more and LOW < HIGH"
        malformed = InputError(f"The table {name} cannot be read: {fix}.")
        if not text:
            raise malformed
        labels = (f"{what} of {name}" for what in ("points", "low end", "high end"))
        points, low, high = (
            self.value(Definition(table.line, label, word, number=listed_number(word)), label)
            for label, word in zip(labels, words, strict=True)
        )
        if not (isinstance(points, float) and isinstance(low, float) and isinstance(high, float)):
            raise malformed
        if points < 2 or low >= high:
            raise malformed
        exact, line = (self.out.fresh(f"{name}_{part}") for part in ("formula", "line"))
        self.write("functions", exact, table._replace(text=text, arguments=("t",)), key)
        origin, step = (number(v).within(infix.ATOM) for v in (low, (high - low) / int(points - 1)))
        left, right = (f"{exact}({origin} + {k}*{step})" for k in ("k", "(k + 1)"))
        between = f"(k + 1 - place)*{left} + (place - k)*{right}"
        self.out.add("functions", f"{line}(place, k)", Formula(between))
        place = f"(x - {origin})/{step}"
        k = f"math.floor(min(max({place}, 0), {int(points) - 2}))"
        self.out.add("functions", f"{name}(x)", Formula(f"{line}({place}, {k})"))

    def write_start(self) -> None:
        variables = [key for key, kind in self.names.kinds.items() if kind == "variable"]
        zeros = {key: Definition(1, key, "0") for key in variables}
        for key, given in (zeros | self.declared.start).items():
            with self.out.at(given.line):
                if key not in zeros:
                    raise InputError(f"{excerpt(key)} is no variable: remove its initial value.")
                value = self.value(given._replace(name=f"{given.name}(0)"), f"{key}(0)")
                start = number(value) if isinstance(value, float) else value
                self.out.add("start", self.names.spelt[key], start)
                array = self.declared.array_start.get(key, given)
                if array.text != given.text:
                    self.out.note(
                        f"XPPAUT starts {given.name} at {excerpt(array.text)}, since it lets the "
                        f"array in line {array.line} override later lines. Here the later "
                        f"{excerpt(given.text)} holds."
                    )
                if key in self.declared.array_start:
                    self.note_early(given.name + "(0)", self.reached(f"{key}(0)", "fixed"))

    def reached(self, key: str, *kinds: str, through: Iterable[str] = ()) -> list[str]:
        """The keys of these `kinds` that a formula uses, itself or `through` other formulas."""
        passed, pending, seen = {"function", *through}, [key], {key}
        for one in pending:
            new = sorted(self.mentions.get(one, set()) - seen)
            seen.update(new)
            pending += [other for other in new if self.names.kinds.get(other) in passed]
        return sorted(one for one in seen - {key} if self.names.kinds.get(one, one) in kinds)

    def note_early(self, name: str, keys: list[str]) -> None:
        if keys:
            self.out.note(
                f"{name} uses {excerpts(self.names.spelt[key] for key in keys)} before XPPAUT has "
                "worked that out, so XPPAUT takes the value from its previous evaluation, or 0 at "
                "first. Here the current value is used."
            )

    def check_order(self) -> None:
        """XPPAUT works out fixed quantities in order, and after the derived parameters."""
        kinds = self.names.kinds
        earlier = set[str]()
        for key in (key for key, kind in kinds.items() if kind in ("fixed", "derived")):
            late = [
                k for k in self.reached(key, "fixed") if kinds[key] != "fixed" or k not in earlier
            ]
            with self.out.at(self.declared.definitions[key].line):
                self.note_early(self.names.spelt[key], late)
            earlier.add(key)

    def check_tables(self) -> None:
        """XPPAUT fills a table once, before a run."""
        for key in (key for key, kind in self.names.kinds.items() if kind == "table"):
            with self.out.at(self.declared.definitions[key].line):
                for other in self.reached(key, "variable", "t", through=("fixed", "aux")):
                    raise unsupported(f"A table that depends on {other}", "write a function")
                self.note_early(self.names.spelt[key], self.reached(key, "fixed", "derived"))
