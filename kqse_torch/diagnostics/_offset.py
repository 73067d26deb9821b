"""The remedy for a constant offset."""

from ..data import Data, prepared


def subtract_offset(data: Data) -> tuple[Data, float]:
    """Return homodyne data without its constant offset, and that offset at vacuum variance 1/2."""
    return prepared(data)._without_offset()
