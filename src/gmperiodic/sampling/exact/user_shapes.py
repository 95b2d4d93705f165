"""The user's own shapes, from a file, a list of `Shape` or columns by name."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.inputs.tables import read_table
from gmperiodic.sampling.exact.prior import MOST_SHAPE_HARMONICS

if TYPE_CHECKING:
    from gmperiodic.sampling.exact.shapes.shape import Shape

_COLUMNS = "a, gap, max_H (or q), and any of c1, r1, c2, r2, ..."
_NEARLY = re.compile(r"\W*([a-z][\W_]*[0-9]+\b.*|[cr][\W_]*[a-z]?|(a|gaps?|max.?h?|q)\b.*|)", re.I)
_HARMONIC = re.compile(r"[cr]([1-9][0-9]{0,8})")


def shape_names(harmonics: int) -> list[str]:
    """The rows of the kernel's array of shapes."""
    waves = [f"{kind}{j}" for kind in "cr" for j in range(1, harmonics + 1)]
    return ["a", "gap", "max_H", "q", *waves]


def read_shapes(given: Any) -> Floats:
    """A column (a, gap, max_H, q, c_1..c_J, r_1..r_J) a shape, with 0 for one of max_H and q."""
    columns = _named(_columns(given))
    if missing := [name for name in ("a", "gap") if name not in columns]:
        raise InputError(f"The shapes have no column {missing[0]}: give {_COLUMNS}")
    if ("max_H" in columns) == ("q" in columns):
        raise InputError("The shapes need the predator's level: give one column, max_H or q.")
    harmonics = max([1, *(int(name[1:]) for name in columns if _HARMONIC.fullmatch(name))])
    if harmonics > MOST_SHAPE_HARMONICS:
        raise InputError(
            f"The shapes have {harmonics:,} harmonics: give at most {MOST_SHAPE_HARMONICS}."
        )
    values = {name: _numbers(name, column) for name, column in columns.items()}
    count = len(values["a"])
    if count == 0 or any(len(column) != count for column in values.values()):
        raise InputError("The shapes' columns are empty or uneven: give each one number a shape.")
    return np.array([values.get(name, np.zeros(count)) for name in shape_names(harmonics)])


def as_columns(shapes: Floats) -> dict[str, list[float]]:
    """JSON values from which `read_shapes` gets the same array."""
    columns = dict(zip(shape_names((len(shapes) - 4) // 2), shapes.tolist(), strict=True))
    del columns["max_H" if shapes[3, 0] else "q"]
    return columns


def _columns(given: Any) -> Mapping[Any, Any]:
    from gmperiodic.sampling.exact.shapes.shape import Shape

    if isinstance(given, str | os.PathLike):
        return _from_file(given)
    if hasattr(given, "keys"):
        return dict(given)
    listed = [given] if isinstance(given, Shape) else given
    if not isinstance(listed, Sequence) or not all(isinstance(item, Shape) for item in listed):
        raise InputError("Give the shapes as a table's path, a list of Shape, or columns by name.")
    return _from_objects(listed)


def _from_file(path: str | os.PathLike[str]) -> dict[str, Floats]:
    table = read_table(path)
    if table.header is None:
        raise InputError(f"{path} has no row of names: head its columns {_COLUMNS}")
    if "shape_a" in table.header:  # An exported study.
        kept = [k for k, name in enumerate(table.header) if name.startswith("shape_")]
    else:
        # Numbers under a name close to ours are kept, to be refused: a slip would lose a harmonic.
        kept = [
            k
            for k, name in enumerate(table.header)
            if _spelt(name) or (_NEARLY.fullmatch(name) and not table.holds_text(k))
        ]
        table.note_skipped(sorted({*range(table.width)} - {*kept}), "that are no part of a shape")
    return dict(zip((table.header[k] for k in kept), table.numbers(kept).T, strict=True))


def _spelt(key: object) -> str | None:
    """Our name for a column, if it is one of ours."""
    folded = re.sub(r"[_ ]", "", str(key)).lower()
    name = "max_H" if folded == "maxh" else folded
    return name if name in shape_names(0) or _HARMONIC.fullmatch(name) else None


def _from_objects(shapes: Sequence["Shape"]) -> dict[str, list[float]]:
    columns = {name: [getattr(shape, name) for shape in shapes] for name in ("a", "gap", "q")}
    for kind in "cr":
        series = [getattr(shape, kind) for shape in shapes]
        for j in range(max(map(len, series), default=0)):
            columns[f"{kind}{j + 1}"] = [terms[j] if j < len(terms) else 0.0 for terms in series]
    return columns


def _named(columns: Mapping[Any, Any]) -> dict[str, Any]:
    """The columns under our names. Of an exported study, only the shape's columns count."""
    if "shape_a" in columns:
        columns = {key[6:]: value for key, value in columns.items() if str(key)[:6] == "shape_"}
    named: dict[str, Any] = {}
    for key, column in columns.items():
        if (name := _spelt(key)) is None:
            raise unknown_name("column of the shapes", key, shape_names(2))
        if name in named:
            fix = "keep one, and call the amplitude of d gap" if name == "a" else "keep one"
            raise InputError(f"The shapes have two columns for {name}: {fix}.")
        named[name] = column
    return named


def _numbers(name: str, column: Any) -> Floats:
    try:
        values = np.array(column, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise InputError(f"The shapes' {name} cannot be read: give one number a shape.")
    low, high, wanted = (0.0, np.inf, "a finite number above zero")
    if name == "max_H":
        high, wanted = 1.0, "a number between 0 and 1"
    elif _HARMONIC.fullmatch(name):
        low, wanted = -np.inf, "a finite number"
    for row in np.flatnonzero(~((values > low) & (values < high))):
        raise InputError(
            f"{name} is {values[row]:g} in row {row + 1} of the shapes: give {wanted}."
        )
    return values
