"""Terminal output. Results go to standard output, all else to standard error. No text is read as markup."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from rich.console import Console

from .._core import InputError, KQSEWarning, printable


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Go on in silence once the reader has left, as `head` does. Rich would end the program."""
        self.quiet = True
        discard(self.file)


def discard(stream: IO[str]) -> None:
    """Send all that a broken stream still gets to nowhere, so that no later write to it fails."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def escape_unprintable() -> None:
    """Write a character that the terminal's encoding lacks as its escape, where Python would raise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")


def console(stderr: bool = False) -> Console:
    escape_unprintable()
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def show(text: str, style: str | None = None) -> None:
    """Print results on standard output, unwrapped."""
    console().print(text, style=style, soft_wrap=True)


def tell(message: str, style: str | None = None) -> None:
    """Print one unwrapped line on standard error. A remark that cannot be printed does not stop the work."""
    try:
        console(stderr=True).print(printable(message), style=style, soft_wrap=True)
    except OSError:
        discard(sys.stderr)


def explained(error: InputError | OSError) -> str:
    """Return the cause of an error and its remedy."""
    if isinstance(error, InputError):
        return str(error)
    where = f" ({error.filename2 or error.filename})" if error.filename else ""
    remedy = "Check the path, its permissions and the free space."
    if isinstance(error, PermissionError):
        remedy = "Close it in any program that has it open, or check its permissions."
    return " ".join([f"{error.strerror or error}{where}.", *getattr(error, "__notes__", []), remedy])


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
