"""The model that a foreign file turns into, with the line that each of its entries came from."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gmperiodic.errors import InputError
from gmperiodic.inputs.numbers import looks_numeric, match_number
from gmperiodic.inputs.settings import MAX_BYTES
from gmperiodic.models.formulas.builtin_functions import ALIASES, FUNCTIONS
from gmperiodic.models.formulas.tokens import NAME, WITHIN_NAME, Entry, EntryError
from gmperiodic.models.model import Model
from gmperiodic.models.readers.infix import ONE, ZERO, Formula
from gmperiodic.models.values import MAX_ENTRIES

_SECTIONS = ("equations", "definitions", "parameters", "functions", "start")
_WORD = re.compile(rf"(?<![{WITHIN_NAME}.])({NAME})([.(]?)")
_LONGEST_STEM = 90  # Of a name, which leaves room for a number.


class _PlacedError(InputError):
    """An error that names its line already."""


def unsupported(what: str, fix: str = "write the model without it") -> InputError:
    """The error for something that ordinary differential equations cannot express."""
    return InputError(f"{what} is not supported: {fix}.")


class Translation:
    """Collects the entries of a model file. `taken` holds every name that is spoken for."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self.line = path, 1
        self.taken: set[str] = set()
        self.processes: list[str] = []
        self._sections: dict[str, Any] = {section: {} for section in _SECTIONS}
        self._lines: dict[Entry, int] = {}
        self._mentions: dict[str, set[str]] = {}
        self._helpers: dict[str, str] = {}
        self._notes: dict[str, int] = {}
        self._repeats: Counter[str] = Counter()
        self._size = 0

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Entries, notes and errors within belong to this line."""
        before, self.line = self.line, line
        try:
            yield
        except _PlacedError:
            raise
        except InputError as error:
            raise _PlacedError(f"{self.path}, line {line}: {error}") from None
        finally:
            self.line = before

    def note(self, message: str) -> None:
        """Warn of this, once, if the file is read."""
        self._notes.setdefault(message, self.line)

    def fresh(self, wanted: str, is_function: bool = False) -> str:
        """A free name that a model file allows: the `wanted` one, if it can be."""
        stem = re.sub(f"[^{WITHIN_NAME}]", "_", wanted)[:_LONGEST_STEM]
        stem = stem if re.fullmatch(NAME, stem) else f"x{stem}"
        name = stem
        while name in self.taken or (is_function and name in {*FUNCTIONS, *ALIASES, "time"}):
            self._repeats[stem] += 1
            name = f"{stem}_{self._repeats[stem] + 1}"
        self.taken.add(name)
        return name

    def helper(self, name: str, arguments: str, body: str) -> str:
        """The name of a function that the foreign format has built in, defined on first use."""
        if name not in self._helpers:
            self._helpers[name] = self.fresh(name)
            self.add("functions", f"{self._helpers[name]}({arguments})", Formula(body))
        return self._helpers[name]

    def add(self, section: str, key: str, formula: Formula) -> None:
        """One entry. The key of a function has its arguments."""
        text, (name, *arguments) = formula.text, re.findall(NAME, key)
        value: float | str = text
        if section in ("parameters", "start") and looks_numeric(text):
            number = match_number(text)
            value = f"({text})" if number is None else number  # A name may be `inf`.
        self._sections[section][key], self._lines[Entry(section, name)] = value, self.line
        words = _WORD.findall(text)
        mentioned = {word for word, after in words if not after} - {*arguments}
        calls = {word for word, after in words if after == "("} - {*FUNCTIONS, *arguments, "time"}
        if section != "start":
            self._mentions[name] = mentioned | calls
        # With its name in a list, and the signs round it. So a model can always be saved.
        self._size += len(f"{key}{key}{key}{value}".encode()) + 20
        if self._size > MAX_BYTES - 1000 or len(self._sections[section]) > MAX_ENTRIES:
            limit = f"{MAX_ENTRIES:,} {section} or {MAX_BYTES:,} bytes"
            raise InputError(f"The model comes to more than {limit}: use a smaller one.")

    def model(self) -> Model:
        """The model. One without variables gets a clock."""
        if not self._sections["equations"]:
            self.add("equations", clock := self.fresh("clock"), ONE)
            self.add("start", clock, ZERO)
        needed = list(self._sections["equations"])
        unused = {name: None for name in self._mentions if name not in self._sections["equations"]}
        for name in needed:
            for other in self._mentions[name] & unused.keys():
                del unused[other]
                needed.append(other)
        name = Path(self.path).stem
        try:
            model = Model(**self._sections, processes=self.processes, unused=[*unused], name=name)
        except InputError as error:
            entry = error.entry if isinstance(error, EntryError) else None
            line = self._lines.get(entry) if entry else None
            # The characters of a translated formula are not those in the file.
            message = re.sub(r", at character \d+,", ",", str(error))
            raise InputError(f"{self.path}{f', line {line}' if line else ''}: {message}") from None
        for message, line in self._notes.items():
            warnings.warn(f"{self.path}, line {line}: {message}", stacklevel=1)
        return model
