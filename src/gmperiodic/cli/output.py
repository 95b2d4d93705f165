"""Standard output, which may be a pipe that nobody reads any more or a file on a full disk."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

from gmperiodic._support.display import Block, Verbatim, as_rich
from gmperiodic._support.notices import notify


def rendered(blocks: Sequence[Block]) -> str:
    """The text for standard output, in the width and the characters that it can show."""
    if not blocks or sys.stdout is None:
        return ""
    from rich.console import Console

    screen = Console(width=None if sys.stdout.isatty() else 120)
    # Rich writes to its file even while capturing, and exits if that is a broken pipe.
    text = io.TextIOWrapper(io.BytesIO(), screen.encoding, errors="replace", newline="\n")
    styled = screen.is_terminal and not screen.legacy_windows
    console = Console(file=text, width=screen.width, force_terminal=styled, force_jupyter=False)
    for block in blocks:
        if isinstance(block, Verbatim):
            text.write(block)
        else:
            console.print(as_rich(block))
    text.seek(0)
    return text.read()


def deliver(text: str) -> bool:
    """Writes the last output. False if it is lost; a reader such as `head` may leave early."""
    error = _flushed(sys.stdout, text)
    is_lost = error is not None and not isinstance(error, BrokenPipeError)
    if error and is_lost:
        notify(f"The output cannot be written ({error.strerror}): check its file and its disk.")
    _flushed(sys.stderr, "")
    return not is_lost


def _flushed(stream: TextIO | None, text: str) -> OSError | None:
    """What kept the text from its stream, if anything did."""
    try:
        if stream is not None:
            stream.writelines(text.splitlines(keepends=True))
            stream.flush()
    except OSError as error:
        # Python would try the buffer again on exit, complain, and change the status.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())  # type: ignore[union-attr]
        return error
    return None
