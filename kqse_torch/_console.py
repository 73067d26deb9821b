"""The terminal, for the command and for long work that reports its progress. No text is read as markup."""

import io
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

from rich.console import Console

from ._core import printable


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


def tell(message: str, style: str | None = None) -> None:
    """Print one unwrapped line on standard error. A remark that cannot be printed does not stop the work."""
    try:
        console(stderr=True).print(printable(message), style=style, soft_wrap=True)
    except OSError:
        discard(sys.stderr)
