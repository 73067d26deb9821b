"""Terminal output. Results go to standard output, all else to standard error. No text is read as markup."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .._console import console, tell
from .._core import InputError, KQSEWarning


def show(text: str, style: str | None = None) -> None:
    """Print results on standard output, unwrapped."""
    console().print(text, style=style, soft_wrap=True)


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
def collected_warnings(printed: bool = True) -> Iterator[list[str]]:
    """Gather the message of each distinct `KQSEWarning`, and print it as it comes unless told not to."""
    messages: list[str] = []
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: object, **more: object) -> None:
        if not issubclass(category, KQSEWarning):
            show_other(message, category, *place, **more)  # type: ignore[arg-type]
        elif str(message) not in messages:
            messages.append(str(message))
            if printed:
                tell(f"Warning: {message}", "yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", KQSEWarning)
        warnings.showwarning = show
        yield messages
