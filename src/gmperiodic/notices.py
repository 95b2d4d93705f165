"""Lines for the user on standard error."""

import sys
from contextlib import suppress


def notify(sentence: str) -> None:
    """Says it if anyone listens. A closed or full log is no reason to lose a run."""
    if sys.stderr is not None:  # Otherwise `print` would take standard output.
        with suppress(OSError):
            print(f"gmperiodic: {sentence}", file=sys.stderr, flush=True)
