"""A study's folder: which files it holds, and how they get there whole or not at all.

Parts take their names in order, so a gap before the last one is a loss and not work in progress.
Every other name starts with an underscore or a dot, which Parquet readers pass over.
"""

import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gmperiodic._support.drafts import Draft, remove_drafts
from gmperiodic.errors import AccuracyWarning, InputError
from gmperiodic.studies.storage.lock import LOCK, locked
from gmperiodic.studies.storage.manifest import FORMAT, Manifest

MANIFEST = "_study.json"
_PART = re.compile(r"part-(\d{12})\.parquet")
# What file managers, disks, editors and tools for syncing put in a folder unasked.
_CLUTTER = re.compile(
    r"desktop\.ini|(eh)?thumbs(_vista)?\.db|\$recycle\.bin|system volume information"
    r"|\.ds_store|\._.*|icon\r|__macosx|\.localized|\.appledouble|\.spotlight-v100|\.fseventsd"
    r"|\.directory|\.trash.*|lost\+found|\.nfs[0-9a-f]+|\.fuse_hidden[0-9a-f]+|@eadir"
    r"|\.dropbox(\.attr)?|\.stfolder|\.ipynb_checkpoints|\.(git)?keep|\.gitignore",
    re.IGNORECASE,
)


def as_path(what: str, value: Any) -> Path:
    """`value` as a path, with `~` expanded."""
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise InputError(f"{what} is {value!r}: give a path.")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (pathlib's raises for an unknown user)


def require_outside_studies(path: Path, planned: Path | None = None) -> None:
    """Refuse to write where Parquet readers would take the file for a part of a study.

    The folder of a `planned` study counts too.
    """
    inner = path.resolve()
    for outer in inner.parents:
        if inner.name.startswith(("_", ".")):
            return
        if (outer / MANIFEST).is_file() or (planned and outer == planned.resolve()):
            raise InputError(
                f"{path} lies inside the study {outer}, where Parquet readers would trip over it: "
                f"choose a place outside, or write _{inner.name} for {inner.name}."
            )
        inner = outer


@dataclass(frozen=True)
class StudyFolder:
    """The folder of one study."""

    folder: Path

    def part(self, first: int) -> Path:
        """The file of the part that begins with start `first`."""
        return self.folder / f"part-{first:012d}.parquet"

    def read_manifest(self) -> Manifest:
        """The saved manifest, if this release can read it."""
        path = self.folder / MANIFEST
        if not path.is_file():
            fault = f"holds no {MANIFEST}" if self.folder.is_dir() else "is not a folder"
            raise InputError(f"{self.folder} {fault}: give the folder that a study was written to.")
        try:
            data = json.loads(path.read_bytes())
            if data["format"] == FORMAT:
                return Manifest.from_json(data)
            newer = data["format"] > FORMAT
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            newer = False
        if newer:
            raise InputError(
                f"{self.folder} is a study in format {data['format']}, newer than the format "
                f"{FORMAT} that this release reads: upgrade gmperiodic."
            )
        raise InputError(
            f"{path} is damaged or has been edited: restore it, or run the study in a new folder."
        )

    def last_part(self, manifest: Manifest) -> int:
        """The first start of the last part, or −1. Warns of files that pose as parts."""
        last, strays = -1, []
        for name in self._names():
            match = _PART.fullmatch(name)
            if (
                match
                and int(match[1]) % manifest.chunk_size == 0
                and int(match[1]) < manifest.starts
            ):
                last = max(last, int(match[1]))
            elif not name.startswith(("_", ".")):
                strays.append(name)
        if strays:
            warnings.warn(
                f"{self.folder} also holds {min(strays)}, which is no part of the study but which "
                "Parquet readers will read as one: move it out.",
                AccuracyWarning,
                stacklevel=4,
            )
        return last

    @contextmanager
    def writing(self) -> Iterator[Manifest | None]:
        """Become the only writer, and yield the saved manifest, or None if the folder is new."""
        self._saved_manifest()  # Before the lock, whose file a foreign folder must not receive.
        require_outside_studies(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        with locked(self.folder):
            remove_drafts(self.folder)
            try:
                yield self._saved_manifest()
            finally:
                remove_drafts(self.folder)

    def write_manifest(self, manifest: Manifest) -> None:
        """Replace the saved manifest. Unlike a part it cannot be recomputed, so it is durable."""
        with self._manifest_draft.open(durable=True) as file:
            file.write(json.dumps(manifest.to_json(), indent=1).encode() + b"\n")
        self._manifest_draft.commit()

    def draft(self, first: int, data: Any) -> None:
        """Write a part's bytes under a name that readers ignore."""
        with Draft(self.part(first), first).open(durable=False) as file:
            file.write(data)

    def commit(self, first: int) -> None:
        """Give a drafted part its name, in one step."""
        Draft(self.part(first), first).commit()

    def abandon(self) -> None:
        """Take back a new study that holds no start, so that the folder is free again."""
        self.part(0).unlink(missing_ok=True)
        (self.folder / MANIFEST).unlink(missing_ok=True)

    def _saved_manifest(self) -> Manifest | None:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file: give a new or empty folder for the study.")
        names = self._names() if self.folder.exists() else []
        if MANIFEST in names:
            return self.read_manifest()
        foreign = [name for name in names if name not in (LOCK, self._manifest_draft.path.name)]
        if foreign:
            raise InputError(
                f"{self.folder} holds {min(foreign)} and is not a study (it has no {MANIFEST}): "
                "give a new or empty folder."
            )
        return None

    def _names(self) -> list[str]:
        names = os.listdir(self.folder)  # noqa: PTH208 (names alone take less memory)
        return [name for name in names if not _CLUTTER.fullmatch(name)]

    @property
    def _manifest_draft(self) -> Draft:
        return Draft(self.folder / MANIFEST, "plan")
