"""The model that a foreign file turns into, with the line that each of its entries came from."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gmperiodic.errors import InputError
from gmperiodic.inputs.numbers import looks_numeric, match_number
from gmperiodic.inputs.settings import MAX_BYTES
from gmperiodic.models.formulas.builtin_functions import ALIASES, FUNCTIONS
from gmperiodic.models.formulas.tokens import NAME, WITHIN_NAME, Entry, EntryError
from gmperiodic.models.model import Model
from gmperiodic.models.readers.infix import ONE, ZERO, Formula, number
from gmperiodic.models.values import MAX_ENTRIES

_SECTIONS = ("equations", "definitions", "parameters", "functions", "start")
_WORD = re.compile(rf"(?<![{WITHIN_NAME}.])({NAME})([.(]?)")
_LONGEST_STEM = 90  # Of a name, which leaves room for a number.
_NOTES_A_LINE = 3  # An array could bring one for each of its members.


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
        self._starting: set[str] = set()  # What the start mentions.
        self._helpers: dict[str, str] = {}
        self._arguments: set[str] = set()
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
            raise self.placed(line, error) from None
        finally:
            self.line = before

    def placed(self, line: int, error: InputError) -> InputError:
        """The error, with its file and line."""
        return _PlacedError(f"{self.path}, line {line}: {error}")

    def note(self, message: str) -> None:
        """Warn of this, once, if the file is read."""
        self._notes.setdefault(message, self.line)

    def fresh(self, wanted: str, is_function: bool = False) -> str:
        """A free name that a model file allows: the `wanted` one, if it can be."""
        stem = re.sub(f"[^{WITHIN_NAME}]", "_", wanted)[:_LONGEST_STEM]
        stem = stem if re.fullmatch(NAME, stem) else f"x{stem}"
        name = stem
        built_in = {*FUNCTIONS, *ALIASES, "time"} if is_function else ()
        while name in self.taken or name in self._arguments or name in built_in:
            self._repeats[stem] += 1
            name = f"{stem}_{self._repeats[stem] + 1}"
        self.taken.add(name)
        return name

    def fresh_arguments(self, wanted: Collection[str], hidden: Collection[object]) -> list[str]:
        """Names for a function's arguments that hide no name but those that are to be `hidden`."""
        if not wanted:
            return []
        own = Translation(self.path)
        own.taken = self.taken - {*hidden}
        names = [own.fresh(one) for one in wanted]
        self._arguments.update(names)
        return names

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
            matched = match_number(text)
            value = f"({text})" if matched is None else matched  # A name may be `inf`.
        self._sections[section][key], self._lines[Entry(section, name)] = value, self.line
        words = _WORD.findall(text)
        mentioned = {word for word, after in words if not after} - {*arguments}
        calls = {word for word, after in words if after == "("} - {*FUNCTIONS, *arguments, "time"}
        if section == "start":
            self._starting |= mentioned | calls
        else:
            self._mentions[name] = mentioned | calls
        # With its name in a list, and the signs round it. So a model can always be saved.
        self._size += len(f"{key}{key}{key}{value}".encode()) + 20
        if self._size > MAX_BYTES - 1000 or len(self._sections[section]) > MAX_ENTRIES:
            limit = f"{MAX_ENTRIES:,} {section} or {MAX_BYTES:,} bytes"
            raise InputError(f"The model comes to more than {limit}: use a smaller one.")

    def freeze(self, name: str) -> None:
        """Turn a parameter into a definition, so that it cannot be changed."""
        if name in self._sections["parameters"]:
            value = self._sections["parameters"].pop(name)
            text = value if isinstance(value, str) else number(value).text
            self._sections["definitions"][name] = text
            self._lines[Entry("definitions", name)] = self._lines[Entry("parameters", name)]

    def remove(self, name: str) -> list[str]:
        """Take out an entry and all that use it, and return their names."""
        gone = [name]
        for one in gone:
            gone += [
                user for user, used in self._mentions.items() if one in used and user not in gone
            ]
        for section in ("definitions", "parameters", "functions"):
            entries = self._sections[section].items()
            self._sections[section] = {k: v for k, v in entries if k.partition("(")[0] not in gone}
        self._mentions = {one: used for one, used in self._mentions.items() if one not in gone}
        return gone

    def needed(self) -> set[str]:
        """The names that the equations and the start use, themselves or through others."""
        return self._reached([*self._sections["equations"], *self._starting])

    def _reached(self, names: Iterable[str]) -> set[str]:
        pending = list(names)
        reached = set(pending)
        for name in pending:
            pending += (new := self._mentions.get(name, set()) - reached)
            reached |= new
        return reached

    def model(self) -> Model:
        """The model, after a warning for each note."""
        model, counts, said = self.built(), Counter(self._notes.values()), Counter[int]()
        for message, line in sorted(self._notes.items(), key=lambda note: note[1]):
            said[line] += 1
            left = counts[line] - said[line] if said[line] == _NOTES_A_LINE else 0
            if said[line] <= _NOTES_A_LINE:
                more = f" The line has {left:,} more such cases." * bool(left)
                warnings.warn(f"{self.path}, line {line}: {message}{more}", stacklevel=1)
        return model

    def built(self) -> Model:
        """The model so far. One without variables gets a clock."""
        if not self._sections["equations"]:
            self.add("equations", clock := self.fresh("clock"), ONE)
            self.add("start", clock, ZERO)
        needed = self._reached(self._sections["equations"])
        unused = [name for name in self._mentions if name not in needed]
        name = Path(self.path).stem
        try:
            return Model(**self._sections, processes=self.processes, unused=unused, name=name)
        except InputError as error:
            entry = error.entry if isinstance(error, EntryError) else None
            line = self._lines.get(entry) if entry else None
            # The characters of a translated formula are not those in the file.
            message = re.sub(r", at character \d+,", ",", str(error))
            raise InputError(f"{self.path}{f', line {line}' if line else ''}: {message}") from None
