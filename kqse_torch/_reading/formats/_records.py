"""Arrays of records, whose numeric fields are variables of their own."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..contents import Array

# How HDF5's writers name the two halves of a complex number.
_COMPLEX_FIELDS = {("real", "imag"), ("r", "i"), ("re", "im")}


def numeric_fields(
    dtype: np.dtype[Any], join_complex: bool = False
) -> Iterator[tuple[tuple[str, ...], tuple[int, ...], np.dtype[Any]]]:
    """Yield the names that lead to each numeric field, the axes that it adds, and its type.

    A plain numeric type is one field with no names. Logicals, text and dates are no numbers.
    """
    base = dtype.base
    if base.names and not (join_complex and base.names in _COMPLEX_FIELDS):
        for name in base.names:
            for names, shape, kind in numeric_fields(base[name], join_complex):
                yield (name, *names), dtype.shape + shape, kind
    elif base.names or base.kind in "iufc":
        yield (), dtype.shape, base


def nest_of(names: Sequence[str], added: Sequence[int]) -> str:
    """Return the name of the list or struct that a field is or lies in, or "" for one of the record's own."""
    return names[-1] if added and names else names[0] if len(names) > 1 else ""


def field_of(records: Array, names: Sequence[str]) -> Array:
    for name in names:
        records = records[name]
    return records
