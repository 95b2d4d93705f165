"""One writer to a study. The operating system holds the lock, so it dies with its process."""

import errno
import os
import platform
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gmperiodic.errors import InputError

LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, or name the process that does."""
    path = folder / LOCK
    with path.open("ab", buffering=0) as file:
        _acquire(file.fileno(), path)
        with suppress(OSError):  # The name is a courtesy, which a full disk may deny.
            file.truncate(0)
            file.write(f"process {os.getpid()} on {platform.node()}".encode())
        try:
            yield
        finally:
            with suppress(OSError):
                file.truncate(0)


def _acquire(descriptor: int, path: Path) -> None:
    try:
        _try_lock(descriptor)
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            warnings.warn(
                f"The disk that holds {path.parent} offers no locks: start no second run on it.",
                stacklevel=2,
            )
            return
        holder = ""
        with suppress(OSError):
            holder = path.read_text(errors="replace")[:100]
        raise InputError(
            f"{path.parent} is locked by another writer ({holder or 'name unknown'}): "
            "wait until it ends, or choose another folder."
        ) from None


def _try_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        os.lseek(descriptor, 0, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
