"""Writing a file whole or not at all: as a draft beside it, which is then renamed."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_PREFIX = ".gmperiodic-draft-"  # Hidden, also from the readers of a Parquet folder.


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends well, and vanishes if it does not.

    Missing folders are made. A link stays a link, and an old file hands on its permissions.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    # A device or a pipe has nothing to lose, and must not be replaced.
    is_stream = path.exists() and not path.is_file()
    try:
        with path.open("wb") if is_stream else _draft_of(Path(os.path.realpath(path))) as file:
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
def _draft_of(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):  # A rename would not ask.
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = target.with_name(f"{_PREFIX}{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # There is no old file, or its disk knows no permissions.
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())  # A network's disk may report only now that it is full.
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
