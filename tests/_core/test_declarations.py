"""Each declaration in Python is held to the C that it describes: names, types and order."""

import importlib
import re
from pathlib import Path

import pytest

from gmperiodic._core import binding, build
from gmperiodic._core.declarations import parse

PACKAGE = build.SOURCES.parents[1]
SOURCES = Path(__file__).parents[2] / "src/gmperiodic/_core/c"  # A wheel holds none.
C_NAMES = {"size": "int64_t", "int": "int64_t", "complex": "double"}


def c_text():
    text = "\n".join(path.read_text("utf-8") for path in sorted(SOURCES.rglob("*.[ch]")))
    return " ".join(re.sub(r"//.*|/\*[\s\S]*?\*/|\brestrict\b", "", text).split())


def c_items(declarations):
    """(type, name) for each of `const double *a, *b` and the like."""
    for declaration in filter(None, map(str.strip, declarations)):
        declaration = re.sub(r"\bdouble (_Complex|complex)\b", "double", declaration)
        declaration = re.sub(r"\b(Complex|Exponent)\b", "double", declaration)  # Rows of doubles.
        constant, kind, names = re.fullmatch(r"(const )?(\w+)(.*)", declaration).groups("")
        for name in filter(None, names.replace(" ", "").split(",")):
            yield constant + kind + "*" * ("*" in name or "[" in name), re.search(r"\w+", name)[0]


def declared_items(items):
    for item in items:
        kind = C_NAMES.get(item.kind, item.kind + "_t" * bool(re.match(r"u?int\d", item.kind)))
        star = "*" * (item.pointer or item.shape is not None)
        yield "const " * item.constant + kind + star, item.name


@pytest.fixture(scope="module", autouse=True)
def everything_declared():
    for path in PACKAGE.rglob("*.py"):
        if "_core.binding import" in path.read_text("utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            importlib.import_module(".".join(parts))


def test_routines_match_their_prototypes():
    found = re.findall(r"EXPORT (\w+) (\w+)\(([^)]*)\) \{", c_text())
    prototypes = {name: (result, [*c_items(text.split(","))]) for result, name, text in found}
    for name, routine in binding.ROUTINES.items():
        result = C_NAMES.get(routine.result, routine.result)
        assert (result, [*declared_items(routine.items)]) == prototypes[name], name


def test_structs_match_their_definitions():
    found = re.findall(r"typedef struct (?:\w+ )?\{([^{}]*)\} (\w+);", c_text())
    for name, struct in binding.STRUCTS.items():
        definitions = [[*c_items(text.split(";"))] for text, other in found if other == name]
        assert [*declared_items(struct.items)] in definitions, name


def test_the_comparison_sees_types_names_and_order():
    ours = [*declared_items(parse("size n, const double A[n, n], int32 k[n]?, Meter *meter"))]
    right = "int64_t n; const double *A; int32_t *k; Meter *meter"
    assert ours == [*c_items(right.split(";"))]
    for old, new in [("const ", ""), ("int32", "int64"), ("*A", "*B"), ("*k", "k")]:
        assert ours != [*c_items(right.replace(old, new).split(";"))]
