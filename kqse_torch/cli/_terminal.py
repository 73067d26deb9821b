"""Terminal output. Results go to standard output, all else to standard error. No text is read as markup."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from .._core import KQSEWarning, printable


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def tell(message: str, style: str | None = None) -> None:
    """Print one unwrapped line on standard error."""
    console(stderr=True).print(printable(message), style=style, soft_wrap=True)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Print each distinct `KQSEWarning` as it comes, and gather their messages."""
    messages: list[str] = []
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: object, **more: object) -> None:
        if not issubclass(category, KQSEWarning):
            show_other(message, category, *place, **more)  # type: ignore[arg-type]
        elif str(message) not in messages:
            messages.append(str(message))
            tell(f"Warning: {message}", "yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", KQSEWarning)
        warnings.showwarning = show
        yield messages
