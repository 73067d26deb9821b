"""From the files and flags to data that `reconstruct` and `compare` can fit."""

import warnings
from typing import TYPE_CHECKING

from .._core import InputError
from ._inputs import Source

if TYPE_CHECKING:
    from .._reading import Loaded


def measured(source: Source) -> "Loaded":
    """Read the files, and stop where no state comes near the data.

    The reader's warnings wait for that check, so that a refusal is not preceded by its own symptoms.
    """
    from ..data import record_of, require_scale

    caught: list[warnings.WarningMessage] = []
    symptoms: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            loaded = source.read()
        try:
            require_scale(loaded.data)
        except InputError:
            symptoms = [str(finding) for finding in record_of(loaded.data).doubts]
            raise
    finally:
        for warning in caught:
            if str(warning.message) not in symptoms:
                warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    return loaded
