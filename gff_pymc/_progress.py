"""Progress bars on standard error. Whoever starts the work says once whether they are shown."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ARE_WANTED = ContextVar("progress", default=False)  # A worker's thread starts with the default.


@contextmanager
def progress_shown(are_wanted: bool) -> Iterator[None]:
    token = _ARE_WANTED.set(are_wanted)
    try:
        yield
    finally:
        _ARE_WANTED.reset(token)


def is_progress_shown() -> bool:
    return _ARE_WANTED.get() and sys.stderr.isatty()


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Yield a function that advances the bar by one step. The work inside shows no bars."""
    if not is_progress_shown() or total in (0, 1):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    # A task of unknown length, such as compiling, shows how long it has run.
    columns = ("{task.description}", TimeElapsedColumn()) if total is None else ()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    with bar, progress_shown(False):
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)
