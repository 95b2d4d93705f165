"""An SBML file as libSBML's objects, after the checks that make it safe to hand over."""

import re
from typing import Any
from xml.parsers import expat

from gmperiodic.errors import InputError
from gmperiodic.inputs.numbers import UNSIGNED
from gmperiodic.inputs.text import excerpt, read_text
from gmperiodic.models.readers.translation import Translation, unsupported

MAX_BYTES = 16_000_000
# libSBML recurses once for each level, and once for each term of a sum.
_MAX_ELEMENTS, _MAX_LEVELS, _MAX_CHILDREN, _MAX_IN_MATH = 300_000, 500, 2000, 10_000
_MAX_ATTRIBUTES = 1000  # It compares each with all the others.
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level[23]\S* sbml")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ (\w+)")
# The packages that change no rate: they draw, group, bound fluxes or give a value's uncertainty.
_IDLE = ("layout", "render", "groups", "fbc", "distrib")
_REQUIRED = re.compile(r"""\s[\w.-]+:required\s*=\s*(?:"[^"]*"|'[^']*')""")
_MATHML = "http://www.w3.org/1998/Math/MathML "
_MATH, _NUMBER = f"{_MATHML}math", f"{_MATHML}cn"
_QUALIFIERS = (f"{_MATHML}degree", f"{_MATHML}logbase")
# By the type of a <cn>, with < for its <sep/>. libSBML reads up to the first fault: 1,5 is 1.
_REAL, _WHOLE = rf"\s*[+-]?{UNSIGNED}\s*", r"\s*[+-]?\d+\s*"
_NUMBERS = {"integer": _WHOLE, "rational": f"{_WHOLE}<{_WHOLE}", "e-notation": f"{_REAL}<{_WHOLE}"}
# Faults in metaids, SBO terms, the names of units, annotations and notes, which change no number.
_HARMLESS = {10307, 10308, 10309, 10311, *range(10401, 10405), *range(10801, 10806)}
_HARMLESS |= {99107}  # A package that libSBML lacks. The screen has seen that nothing uses it.


def read_document(translation: Translation) -> Any:
    """The `SBMLDocument`, which has a model."""
    path = translation.path
    try:
        import libsbml
    except ImportError:
        fix = 'run pip install python-libsbml, or install gmperiodic with its extra "sbml"'
        raise InputError(f"Reading {path} needs libSBML: {fix}.") from None
    text = read_text(path, max_bytes=MAX_BYTES).text
    # The text is decoded already. Its lines keep their numbers.
    text = re.sub(r"\A\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    screen = _Screen(translation)
    screen.run(text)
    if screen.is_level_2:  # It has no such attribute, but some editors write one.
        text = _REQUIRED.sub(lambda found: "\n" * found[0].count("\n"), text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        is_harmless = error.getErrorId() in _HARMLESS or error.getPackage() not in ("core", "")
        if (error.isError() or error.isFatal()) and not is_harmless:
            detail = error.getMessage().strip().rpartition("\n")[2].strip().rstrip(".")[:300]
            with translation.at(error.getLine()):
                problem = f"{error.getShortMessage().rstrip('.')}. {detail}"
                raise InputError(f"This is not valid SBML ({problem}): correct it.")
    if document.getModel() is None:
        raise InputError(f"{path} holds no <model>: add one.")
    return document


class _Screen:
    """A first pass. It refuses what could mislead libSBML, exhaust its stack, or reach a file."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.parser = translation, expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.StartNamespaceDeclHandler = lambda *_: self.count_namespace(1)
        self.parser.EndNamespaceDeclHandler = lambda _: self.count_namespace(-1)
        self.namespaces, self.is_level_2 = 0, False
        self.required: set[str] = set()  # The namespaces that say they may change the model.
        self.aside: int | None = None  # The level of the open annotation or list of ports.
        self.children, self.count = [0], 0  # Of each open element, and in all.
        self.math: int | None = None  # The count at which the open formula began.
        self.number_type, self.digits = "", list[str]()  # Of the latest <cn>.

    def run(self, text: str) -> None:
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            with self.translation.at(error.lineno):
                problem = expat.ErrorString(error.code)
                raise InputError(f"This is not valid XML ({problem}): correct it.") from None

    def refuse(self, error: InputError) -> None:
        with self.translation.at(self.parser.CurrentLineNumber):
            raise error

    def doctype(self, *_: object) -> None:
        self.refuse(unsupported("A DOCTYPE, whose entities may name other files,", "remove it"))

    def count_namespace(self, change: int) -> None:
        self.namespaces += change

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if not self.count and not _CORE.fullmatch(name):
            self.refuse(InputError("This is not SBML of level 2 or 3: export the model as that."))
        if not self.count:
            self.is_level_2 = "/level2" in name
            marked = (key for key, value in attributes.items() if value not in ("false", "0"))
            self.required = {key.split()[0] for key in marked if key.endswith(" required")}
        if self.aside is None and name.rpartition(" ")[2] in ("annotation", "listOfPorts"):
            self.aside = len(self.children)
        for key in (name, *attributes) if self.aside is None else ():
            self.check_package(key)
        self.count += 1
        self.children[-1] += 1
        self.math = self.math or (self.count if name == _MATH else None)
        for size, most, what in (
            (self.count, _MAX_ELEMENTS, "elements"),
            (len(self.children), _MAX_LEVELS, "levels of elements"),
            (self.namespaces + len(attributes), _MAX_ATTRIBUTES, "namespaces and attributes"),
            (self.children[-1] if self.math else 0, _MAX_CHILDREN, "operands in one operation"),
            (self.count - (self.math or self.count), _MAX_IN_MATH, "elements in one formula"),
        ):
            if size > most:
                self.refuse(InputError(f"There are more than {most:,} {what}: use fewer."))
        if self.math:
            self.start_in_math(name, attributes)
        self.children.append(0)

    def check_package(self, key: str) -> None:
        """Refuses the name of an element or attribute if its package could change a rate."""
        space, _, word = key.rpartition(" ")
        package = _PACKAGE.fullmatch(key)
        if word == "required" and not self.count:  # To declare a package is not to use it.
            return
        if package and package[1] not in _IDLE:
            fix = "flatten the model" if package[1] == "comp" else "use core SBML alone"
            self.refuse(unsupported(f"The SBML package {package[1]}", fix))
        if not package and space in self.required:
            self.refuse(unsupported(f"The package {space[:100]}", "use core SBML"))
        if package and package[1] == "fbc" and word.endswith(("FluxBound", "fluxBound")):
            with self.translation.at(self.parser.CurrentLineNumber):
                self.translation.note("Flux bounds (fbc) are ignored: the kinetic laws alone hold.")

    def start_in_math(self, name: str, attributes: dict[str, str]) -> None:
        if name in _QUALIFIERS and self.children[-1] != 2:
            tag = name.removeprefix(_MATHML)
            self.refuse(InputError(f"<{tag}> is out of place: put it just after the operator."))
        if name != _NUMBER:
            self.digits.append("<")
            return
        if attributes.get("base", "10") != "10":
            self.refuse(unsupported("A number in another base", "write it in base 10"))
        self.number_type, self.digits = attributes.get("type", ""), []
        self.parser.CharacterDataHandler = self.digits.append

    def end(self, name: str) -> None:
        self.children.pop()
        self.aside = None if self.aside == len(self.children) else self.aside
        if name == _NUMBER and self.math:
            self.parser.CharacterDataHandler, text = None, "".join(self.digits)
            if not re.fullmatch(_NUMBERS.get(self.number_type, _REAL), text):
                shown = excerpt(text.strip().replace("<", "<sep/>"))
                self.refuse(InputError(f"{shown} is no number of its <cn>'s type: correct it."))
        self.math = None if name == _MATH else self.math
