"""The links in a table file, and the checks that each of its rows and columns is a species."""

import difflib
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.inputs.tables import InputTable, counts_up, loosely, read_table
from gmperiodic.inputs.text import excerpts, plain_name

_TOTAL = re.compile(
    r"\b((grand|sub|row|col|column)?(total|sum)s?|summe|gesamt\w*|somme|suma|soma|totaal|totale)\b"
    r"|^(all|margin|mean|average|σ|∑)$"
)
_TRAIT = re.compile(
    r"\b(biomass[ae]?|abundance|density|mass|weight|size|length|trophic ?(level|position))s?\b"
    r"|^(id|index|level|tl|production|consumption|respiration|mortality|p b|q b|ee)$"
    r"|^(import|export|flux|flow)s?$"
)
_MOST_LISTED = 20
_ROUNDING = 5e-3  # Of a total that was saved as it was displayed.


@dataclass(frozen=True)
class _Lines:
    """A table's rows or its columns: their `names`, their `values`, and the `known` species."""

    noun: str
    names: Sequence[str]
    known: Collection[str]
    values: Floats

    @property
    def unmatched(self) -> list[str]:
        return [name for name in self.names if name not in self.known]

    @property
    def has_empty(self) -> bool:
        return not self.values.any(axis=1).all()

    def is_sum(self, k: int) -> bool:
        """Whether line k is the sum of the others, of which at least two have links."""
        others = np.delete(self.values, k, axis=0)
        same = np.allclose(self.values[k], others.sum(axis=0), rtol=_ROUNDING, atol=0)
        return bool(same and others.any(axis=1).sum() > 1)


def read_links(
    path: str | Path, producers: Collection[str] = ()
) -> tuple[Floats, tuple[str, ...] | None]:
    """The matrix in a table file, and its species' names if it has any.

    If both rows and columns have names, they are matched by name, and a species that lacks a row
    or a column has no links there. The `producers`, if they are given, are species for certain.
    """
    table = read_table(path)
    values, header, labels = _links_and_names(table)
    table.file.warn_of_guess([*(header or ()), *(labels or ())])
    if header is None or labels is None:
        if len(values) != values.shape[1]:
            for name in header or labels or ():
                _refuse_by_name(path, name, "column" if header else "row", _TOTAL, _TRAIT)
            raise InputError(
                f"{path} has {len(values)} rows of {values.shape[1]} numbers: give each species "
                "one row and one column, or name both the rows and the columns."
            )
        numbered = [str(k) for k in range(1, len(values) + 1)]
        _check(path, values, header or labels or numbered, header or labels or numbered, producers)
        return values, header or labels
    labels = _spelt_as(header, labels, path)
    _check(path, values, header, labels, producers)
    names = tuple(dict.fromkeys([*header, *labels]))
    links = np.zeros((len(names), len(names)))
    links[[names.index(name) for name in labels], : len(header)] = values
    return links, names


def _links_and_names(
    table: InputTable,
) -> tuple[Floats, tuple[str, ...] | None, tuple[str, ...] | None]:
    """Without the columns of text, and without names that only count the rows or the columns."""
    header, labels = table.header, table.labels
    if header is None and labels is None:
        return _without_counts(table.numbers(), table.file.path), None, None
    if header and not labels and table.width == len(table.rows) + 1 and counts_up(table.cells(0)):
        table = replace(table, header=header[1:], skip=1)
        header = table.header
    naming = None if labels else _naming_column(table)
    if naming is not None:
        labels = tuple(map(plain_name, table.cells(naming)))
    if not labels and len(table.rows) < table.width == len(table.with_blank_rows().rows):
        table = table.with_blank_rows()
    species = set(map(loosely, labels or ()))
    skipped = [
        k
        for k, name in enumerate(header or [""] * table.width)
        if loosely(name) not in species
        and (table.holds_text(k) or (labels and header and not any(table.cells(k))))
    ]
    kept = sorted(set(range(table.width)) - set(skipped))
    if not kept or (not labels and len(kept) < len(table.rows)):
        kept, skipped = list(range(table.width)), []  # The first cell of text gets the blame.
    values = table.numbers(kept, blank=0.0)
    table.note_skipped([k for k in skipped if k != naming], "without numbers")
    header = header and tuple(header[k] for k in kept)
    for noun, names in (("column", header), ("row", labels)):
        if names and not all(names):
            raise InputError(f"{table.file.path} has a {noun} with no name: name it, or remove it.")
    if (
        header
        and labels
        and len(header) == len(labels)
        and species.isdisjoint(map(loosely, header))
    ):
        if counts_up(labels):
            return values, header, None
        if counts_up(header) or counts_up([name.removeprefix("V") for name in header]):
            return values, None, labels
    return values, header, labels


def _naming_column(table: InputTable) -> int | None:
    """A column that repeats the header's names, after or among the links."""
    names = {loosely(name) for name in table.header or () if name}
    texts = (k for k in range(table.width) if table.holds_text(k))
    return next((k for k in texts if names & set(map(loosely, table.cells(k)))), None)


def _without_counts(values: Floats, path: object) -> Floats:
    """Without a first row or column that numbers the species, where the rest is square."""
    top, left = ([f"{value:g}" for value in line] for line in (values[0], values[:, 0]))
    if len(left) == len(top) + 1 > 2 and counts_up(top):
        return values[1:]
    if len(top) == len(left) + 1 > 2 and counts_up(left):
        return values[:, 1:]
    if len(top) > 3 and top == left and counts_up(top):
        _doubt(f"{path} has a first row and column that run {', '.join(top[:3])}, ...")
    return values


def _spelt_as(header: Sequence[str], labels: Sequence[str], path: object) -> tuple[str, ...]:
    """The rows' names, with the columns' spelling where they differ in case or punctuation."""
    exact, written = set(header), set(labels)
    spelling = {loosely(name): name for name in header if name not in written}
    spelt = tuple(name if name in exact else spelling.get(loosely(name), name) for name in labels)
    for name in spelt:
        if spelt.count(name) > 1:
            raise InputError(f"{path} has several rows named {name!r}: merge or rename them.")
    return spelt


def _check(
    path: object,
    values: Floats,
    header: Sequence[str],
    labels: Sequence[str],
    producers: Collection[str],
) -> None:
    """Refuses what is probably no species, and warns of what may be none."""
    rows = _Lines("row", labels, {*header, *producers}, values)
    columns = _Lines("column", header, {*labels, *producers}, values.T)
    for lines in (rows, columns):
        for name in lines.unmatched:
            _refuse_by_name(path, name, lines.noun, _TOTAL, _TRAIT)
        for name in lines.names:
            if _TOTAL.fullmatch(_words(name)):
                _refuse_by_name(path, name, lines.noun, _TOTAL)
    for end in (-1, 0):
        if rows.is_sum(end) and columns.is_sum(end):
            raise _no_species(path, labels[end], "row", "holds the sums of the others")
    _check_spelling(path, rows, columns)
    strays = [*_strays(path, rows, columns), *_strays(path, columns, rows)]
    traits = [name for name in header if _TRAIT.fullmatch(_words(name)) and name not in producers]
    # Every web has one producer and one top predator. A misspelt name would pass for a second.
    has_several = max(len(rows.unmatched), len(columns.unmatched)) > 1
    if strays or (has_several and not producers):
        found = [
            f"no {others.noun} for {excerpts(lines.unmatched, _MOST_LISTED)}"
            for lines, others in ((columns, rows), (rows, columns))
            if lines.unmatched
        ]
        _doubt(f"{path} has {' and '.join(found)}", producers_help=not strays)
    if traits:
        _doubt(f"{path} has a row and a column for {excerpts(traits)}")


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|∑", name.casefold()))


def _refuse_by_name(path: object, name: str, noun: str, *patterns: re.Pattern[str]) -> None:
    if any(pattern.search(_words(name)) for pattern in patterns):
        raise _no_species(path, name, noun, "is named like a total or a trait")


def _check_spelling(path: object, rows: _Lines, columns: _Lines) -> None:
    """A misspelt name leaves one row without a column, and one column without a row."""
    only_rows, only_columns = rows.unmatched, columns.unmatched
    if not only_rows or not only_columns:
        return
    pairs = [(name, near) for name in only_rows if (near := _slip_for(name, only_columns))]
    # A table of consumers by prey has no empty lines, as it leaves out the species that have them.
    if (rows.has_empty or columns.has_empty) and len(only_rows) == len(only_columns):
        pairs.append((only_rows[0], only_columns[0]))
    for row, column in pairs:
        raise InputError(
            f"{path} has a row but no column for {row!r}, and the reverse for "
            f"{column!r}: spell them alike, or give every species a row and a column."
        )


def _slip_for(name: str, others: Sequence[str]) -> str | None:
    """Another name that differs by a letter or a plural, but not by a number or an `A` or `B`."""

    def tag(text: str) -> list[str]:
        return re.findall(r"[0-9]+|(?<![A-Z])[A-Z]$|\b\w$", text)

    key, own = loosely(name), tag(name)
    alike = {loosely(other): other for other in others if tag(other) == own}
    for near in difflib.get_close_matches(key, alike, cutoff=0.65):
        shared = sum(b.size for b in difflib.SequenceMatcher(None, key, near).get_matching_blocks())
        shorter, longer = sorted((key, near), key=len)
        if len(longer) - shared <= 1 + (len(shorter) > 7) or longer == f"{shorter}es":
            return alike[near]
    return None


def _strays(path: object, lines: _Lines, others: _Lines) -> Iterator[str]:
    """The lines with no partner that look less like a species than a total, a trait or a slip."""
    unmatched = set(lines.unmatched)
    matched = [name for name in lines.names if name not in unmatched]
    rest_is_square = not others.unmatched
    for k, name in enumerate(lines.names):
        if name not in unmatched:
            continue
        values = lines.values[k]
        is_sum = k in (0, len(lines.names) - 1) and lines.is_sum(k)
        is_binary = np.isin(values, (0, 1)).all()
        if is_sum and not is_binary:
            raise _no_species(path, name, lines.noun, "holds the sums of the others")
        # Producers lead the columns, and top predators end the rows.
        misplaced = lines.noun == "column" and bool(matched) and k > lines.names.index(matched[0])
        is_full = bool(values.all()) and len(values) > 1
        if (
            is_sum
            or not values.any()
            or (is_full and (misplaced or len(unmatched) > 1))
            or (rest_is_square and (is_full or misplaced or others.has_empty))
            or _slip_for(name, matched)
        ):
            yield name


def _no_species(path: object, name: str, noun: str, cause: str) -> InputError:
    return InputError(
        f"In {path}, the {noun} {name!r} {cause}: remove it or, if it is a species, list it "
        "among the producers or give it a species' name with both a row and a column."
    )


def _doubt(finding: str, *, producers_help: bool = False) -> None:
    fix = "if one is misspelt or is no species, mend the table"
    hint = " If all is well, give the producers to confirm it." if producers_help else ""
    warnings.warn(f"{finding}. All count as species: {fix}.{hint}", stacklevel=1)
