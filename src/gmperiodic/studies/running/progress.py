"""The progress bar, on standard error."""

import importlib.util
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gmperiodic._support.notices import notify, report_activity

_FIRST_SECONDS, _LOG_SECONDS = 5, 30


@contextmanager
def progress_bar(total: int, done: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number of starts just finished."""
    from rich import progress
    from rich.console import Console

    # In a notebook, Rich draws its bar with ipywidgets.
    widgets = importlib.util.find_spec("ipywidgets") is not None
    console = Console(stderr=True, force_jupyter=None if widgets else False)
    on_screen = console.is_terminal or console.is_jupyter
    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,} of {task.total:,} starts"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        refresh_per_second=4,
        transient=on_screen,
        redirect_stdout=False,
    )
    if shown is None and not on_screen:
        yield _log_lines(total, done)
    elif done < total and (shown or shown is None):
        task = bar.add_task("", total=total, completed=done)
        before = report_activity(None)
        with bar:
            yield lambda starts: bar.advance(task, starts)
        report_activity(before)
    else:
        report_activity(None)
        yield lambda _: None


def _log_lines(total: int, done: int) -> Callable[[int], None]:
    written = time.monotonic() - max(_LOG_SECONDS - _FIRST_SECONDS, 0)
    report_activity(None)

    def advance(starts: int) -> None:
        nonlocal done, written
        done += starts
        if time.monotonic() - written >= _LOG_SECONDS:
            written = time.monotonic()
            notify(f"{done:,} of {total:,} starts done.")

    return advance
