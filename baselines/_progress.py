"""The progress bar of the slow methods."""

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress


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
