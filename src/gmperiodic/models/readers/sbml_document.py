"""An SBML file as libSBML's objects, after the checks that make it safe to hand over."""

import re
from typing import Any
from xml.parsers import expat

from gmperiodic.errors import InputError
from gmperiodic.inputs.text import read_text
from gmperiodic.models.readers.translation import Translation, unsupported

MAX_BYTES = 16_000_000
# libSBML recurses once for each level, and once for each term of a sum.
_MAX_ELEMENTS, _MAX_LEVELS, _MAX_CHILDREN, _MAX_IN_MATH = 300_000, 500, 2000, 10_000
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level[23]\S* sbml")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ (\w+)")
_MATH = "http://www.w3.org/1998/Math/MathML math"
# Faults in metaids, SBO terms, the names of units, annotations and notes, which change no number.
_HARMLESS = {10307, 10308, 10309, 10311, *range(10401, 10405), *range(10801, 10806)}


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
    _Screen(translation).run(text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and error.getErrorId() not in _HARMLESS:
            detail = error.getMessage().strip().rpartition("\n")[2].strip().rstrip(".")[:300]
            with translation.at(error.getLine()):
                problem = f"{error.getShortMessage().rstrip('.')}. {detail}"
                raise InputError(f"This is not valid SBML ({problem}): correct it.")
    if document.getModel() is None:
        raise InputError(f"{path} holds no <model>: add one.")
    return document


class _Screen:
    """A first pass, which refuses what could reach another file, or exhaust libSBML's stack."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.parser = translation, expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.children, self.count = [0], 0  # Of each open element, and in all.
        self.math: int | None = None  # The count at which the open formula began.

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

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if not self.count and not _CORE.fullmatch(name):
            self.refuse(InputError("This is not SBML of level 2 or 3: export the model as that."))
        for key in (name, *attributes):
            if package := _PACKAGE.fullmatch(key):
                is_needed = package[2] == "required" and attributes.get(key) in ("true", "1")
                if is_needed or (package[1] == "fbc" and package[2] != "required"):
                    fix = "flatten the model" if package[1] == "comp" else "use core SBML alone"
                    self.refuse(unsupported(f"The SBML package {package[1]}", fix))
        self.count += 1
        self.children[-1] += 1
        self.math = self.math or (self.count if name == _MATH else None)
        for size, most, what in (
            (self.count, _MAX_ELEMENTS, "elements"),
            (len(self.children), _MAX_LEVELS, "levels of elements"),
            (self.children[-1] if self.math else 0, _MAX_CHILDREN, "operands in one operation"),
            (self.count - (self.math or self.count), _MAX_IN_MATH, "elements in one formula"),
        ):
            if size > most:
                self.refuse(InputError(f"There are more than {most:,} {what}: use fewer."))
        self.children.append(0)

    def end(self, name: str) -> None:
        self.children.pop()
        self.math = None if name == _MATH else self.math
