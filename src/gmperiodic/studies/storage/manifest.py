"""What a study is: the settings that decide its rows, and how far it is meant to go."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gmperiodic import __version__
from gmperiodic.inputs.text import plain_quotes
from gmperiodic.sampling.protocol import Columns, Description, Sampler

FORMAT = 1
# A part is named by its first start, in twelve digits.
MOST_STARTS = 10**12
_ABSENT = "not set"


@dataclass(frozen=True)
class Manifest:
    """The contents of a study's `_study.json`.

    `columns` maps names to NumPy type names. `starts` is the size asked for, and `saved` a number
    of starts that is known to have reached the disk: a part missing below it has been lost.
    """

    method: str
    settings: Mapping[str, Any]
    seed: int
    keep_rows: bool
    chunk_size: int
    columns: Mapping[str, str]
    description: Description
    starts: int
    saved: int = 0

    @classmethod
    def of(
        cls, sampler: Sampler, columns: Columns, seed: int, keep_rows: bool, starts: int
    ) -> "Manifest":
        """The manifest for a new study, whose sampler gives rows like `columns`."""
        settings = json.loads(json.dumps(sampler.settings()))
        types = {name: column.dtype.name for name, column in columns.items()}
        chunk_size, description = int(sampler.chunk_size), sampler.describe()
        return cls(
            sampler.method, settings, seed, keep_rows, chunk_size, types, description, starts
        )

    @cached_property
    def id(self) -> str:
        """A digest of all that never changes, which ties each part to its study."""
        return hashlib.sha256(json.dumps(self._fixed()).encode()).hexdigest()[:16]

    def spans(self) -> Iterator[tuple[int, int]]:
        """The first start and the number of starts of each part."""
        for first in range(0, self.starts, self.chunk_size):
            yield first, min(self.chunk_size, self.starts - first)

    def differences(self, other: "Manifest") -> list[str]:
        """In words, the settings in which `other` departs from this manifest."""
        if self.method != other.method:
            return list(_differences("method", self.method, other.method))
        mine, theirs = (
            {"seed": manifest.seed, "keep_rows": manifest.keep_rows, **manifest.settings}
            for manifest in (self, other)
        )
        found = list(_differences("", mine, theirs))
        if not found and list(self.columns.items()) != list(other.columns.items()):
            return ["its columns differ in name or order"]
        return found

    def to_json(self) -> dict[str, Any]:
        """The manifest as it is saved."""
        head = {"format": FORMAT, "gmperiodic": __version__, "id": self.id}
        return {**head, "starts": self.starts, "saved": self.saved, **self._fixed()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Manifest":
        """The inverse of `to_json`. Raises ValueError if the data have been altered."""
        ranges = {name: (low, high) for name, (low, high) in data["ranges"].items()}
        features, notes = tuple(data["features"]), tuple(data["notes"])
        names = ("method", "settings", "seed", "keep_rows", "chunk_size", "columns")
        manifest = cls(
            **{name: data[name] for name in (*names, "starts", "saved")},
            description=Description(data["exponent"], features, notes, ranges),
        )
        whole = type(manifest.starts) is type(manifest.saved) is int
        if (
            manifest.id != data["id"]
            or not whole
            or not 0 <= manifest.saved <= manifest.starts <= MOST_STARTS
        ):
            raise ValueError("the manifest does not match its digest")
        return manifest

    def _fixed(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "settings": self.settings,
            "seed": self.seed,
            "keep_rows": self.keep_rows,
            "chunk_size": self.chunk_size,
            "columns": self.columns,
            "exponent": self.description.exponent,
            "features": self.description.features,
            "ranges": dict(self.description.ranges),
            "notes": self.description.notes,
        }


def _differences(name: str, there: Any, here: Any) -> Iterator[str]:
    if isinstance(there, Mapping) and isinstance(here, Mapping):
        for key in {**there, **here}:
            inner = f"{name}.{key}" if name else key
            yield from _differences(inner, there.get(key, _ABSENT), here.get(key, _ABSENT))
    elif isinstance(there, str) and isinstance(here, str) and there == plain_quotes(here):
        return  # Studies hold text from model files with its curly quotes straightened, or not.
    elif there != here:
        yield f"{name} is {_brief(there)} there and {_brief(here)} here"


def _brief(value: Any) -> str:
    text = _ABSENT if value is None else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
