"""The progress bar of the slow methods."""

from collections.abc import Iterator
from time import monotonic
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress

_Step = TypeVar("_Step")


def progress_bar(wanted: bool) -> Progress:
    """Return a bar on standard error, which stays silent unless that is a terminal or a notebook."""
    console = Console(stderr=True)
    shown = wanted and (console.is_terminal or console.is_jupyter)
    return Progress(
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        # Some versions of Rich print a line break even for a disabled bar.
        console=console if shown else Console(quiet=True),
        disable=not shown,
        transient=True,
        redirect_stdout=False,
    )


def shown_if_slow(steps: Iterator[_Step], total: int, description: str, wanted: bool) -> Iterator[_Step]:
    """Yield the steps, under a bar from the moment that they have taken a second."""
    start = monotonic()
    for done, step in enumerate(steps, 1):
        yield step
        if wanted and monotonic() - start > 1:
            with progress_bar(wanted) as bar:
                task = bar.add_task(description, total=total, completed=done)
                for step in steps:
                    yield step
                    bar.advance(task)
