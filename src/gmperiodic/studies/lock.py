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

LOCK = "_lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, or name the process that does."""
    path = folder / LOCK
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        _acquire(descriptor, path)
        with suppress(OSError):  # The name is a courtesy, which a full disk may deny.
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {platform.node()}".encode())
        yield
    finally:
        with suppress(OSError):
            os.ftruncate(descriptor, 0)
        os.close(descriptor)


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

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
