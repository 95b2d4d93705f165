"""Lines for the user on standard error."""

import sys
from contextlib import suppress


def notify(sentence: str) -> None:
    """Says it if anyone listens. A closed or full log is no reason to lose a run."""
    if sys.stderr is not None:  # Otherwise `print` would take standard output.
        with suppress(OSError):
            print(f"gmperiodic: {sentence}", file=sys.stderr, flush=True)


class _Activity:
    """What the program is busy with, for a command to show if that takes long."""

    phrase: str | None = None


def report_activity(phrase: str | None) -> str | None:
    """Say what is being done, or None while a progress bar shows it. Returns what it replaces."""
    before, _Activity.phrase = _Activity.phrase, phrase
    return before


def activity() -> str | None:
    """What was last reported."""
    return _Activity.phrase
