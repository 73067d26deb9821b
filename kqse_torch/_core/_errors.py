"""The package's error and warning types."""

import warnings


class InputError(ValueError):
    """An argument or a file that cannot be used. The message names the cause and the remedy."""


class NoIntervalError(InputError):
    """The data admits no interval of the kind asked for."""


class KQSEWarning(UserWarning):
    """Doubtful data, or a result that needs care."""


def warn(message: str) -> None:
    """Issue a `KQSEWarning` that points at the caller of the function that found the problem."""
    warnings.warn(message, KQSEWarning, stacklevel=3)
