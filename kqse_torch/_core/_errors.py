"""The package's error and warning types."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class InputError(ValueError):
    """An argument or a file that cannot be used. The message names the cause and the remedy."""


class NoIntervalError(InputError):
    """The data admits no interval of the kind asked for."""


class KQSEWarning(UserWarning):
    """Doubtful data, or a result that needs care."""


def warn(message: str) -> None:
    """Issue a `KQSEWarning` that points at the caller of the function that found the problem."""
    warnings.warn(message, KQSEWarning, stacklevel=3)


@contextmanager
def ignoring(message: str = "", category: type[Warning] = Warning, module: str = "") -> Iterator[None]:
    """Ignore, inside the block, the warnings that match these patterns.

    Only this one filter is added and taken out again. `warnings.catch_warnings` puts back a copy of all
    filters, so where two threads overlap, the one that ends last makes the other's permanent.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), category, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
