"""Writing a file whole or not at all: as a draft beside it, which is then renamed."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

_PREFIX = ".draft-"  # Hidden, also from the readers of a Parquet folder.


@dataclass(frozen=True)
class Draft:
    """The future `target`. Its `tag` names it, so one process can write it and another commit."""

    target: Path
    tag: object

    @property
    def path(self) -> Path:
        """Where it lies until it is committed."""
        return self.target.with_name(f"{_PREFIX}{self.tag}")

    @contextmanager
    def open(self, *, durable: bool) -> Iterator[BinaryIO]:
        """The file to write. If it is `durable`, the block ends when the disk has all of it."""
        with self.path.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())

    def commit(self) -> None:
        """Give it the target's name, in one step."""
        self.path.replace(self.target)


def remove_drafts(folder: Path) -> None:
    """Clear away what a killed process left, in a folder that has no other writer."""
    for path in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            path.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends well, and vanishes if it does not.

    Missing folders are made. A link stays a link, and an old file hands on its permissions.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    # A device or a pipe has nothing to lose, and must not be replaced.
    is_stream = path.exists() and not path.is_file()
    try:
        with path.open("wb") if is_stream else _drafting(Path(os.path.realpath(path))) as file:
            yield file
    except OSError as error:
        # Name the user's file for the draft, but not for a file that the block was reading.
        if error.errno and Path(error.filename or _PREFIX).name.startswith(_PREFIX):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


def write_text(path: Path, text: str) -> Path:
    """Write `text` to `path` in UTF-8, and return the path."""
    with replacing(path) as file:
        file.write(text.encode())
    return path


@contextmanager
def _drafting(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):  # A rename would not ask.
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = Draft(target, secrets.token_hex(8))
    try:
        with draft.open(durable=True) as file:
            with suppress(OSError):  # There is no old file, or its disk knows no permissions.
                shutil.copymode(target, draft.path)
            yield file
        draft.commit()
    finally:
        with suppress(OSError):
            draft.path.unlink()
