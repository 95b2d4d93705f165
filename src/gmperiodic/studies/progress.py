"""The progress bar, on standard error."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, done: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar. With `shown` None, only a screen gets one."""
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
    if done == total or not (on_screen if shown is None else shown):
        yield lambda _: None
        return
    task = bar.add_task("", total=total, completed=done)
    with bar:
        yield lambda starts: bar.advance(task, starts)
