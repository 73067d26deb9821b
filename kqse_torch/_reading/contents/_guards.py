"""What every reader shares: the size limits, and the libraries' failures turned into `InputError`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..._core import (
    COMPRESSION_ALLOWANCE_BYTES,
    MAX_COMPRESSION_RATIO,
    MAX_UNPACKED_BYTES,
    MAX_VARIABLES,
    InputError,
    KQSEWarning,
    printable,
)

# Enough of a cell, or of a list of names, to recognise it.
_SHOWN_CHARACTERS = 60
_SHOWN_ITEMS = 12
# Where a refusal sends the owner of a file that no reader knows.
RECIPES = "docs/recipes.md"


def quoted(text: object) -> str:
    """Return a short, harmless quotation of text from a file."""
    whole = str(text)
    return f"'{printable(whole[:_SHOWN_CHARACTERS])}{'...' if len(whole) > _SHOWN_CHARACTERS else ''}'"


def listed(items: Iterable[str]) -> str:
    """Join items with commas, cutting a long list short."""
    shown = list(items)
    if len(shown) > _SHOWN_ITEMS:
        shown = [*shown[: _SHOWN_ITEMS - 2], "...", shown[-1]]
    return ", ".join(shown)


def natural(name: str) -> list[str]:
    """Return a key that sorts run2 before run10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


@contextmanager
def reading(source: str, kind: str) -> Iterator[None]:
    """Report any failure inside the block as a fault of the file.

    On damaged bytes the parsing libraries raise almost every kind of exception, so no shorter list would do.
    """
    try:
        yield
    except (InputError, KQSEWarning):
        raise
    except NotImplementedError as error:
        raise InputError(
            f"{source} is {kind} with a feature that cannot be read here ({printable(str(error)[:200])}). "
            "Save it again with the default settings."
        ) from error
    except MemoryError as error:
        raise InputError(f"{source} needs more memory to read than this computer has free.") from error
    except PermissionError as error:
        raise InputError(f"{source} cannot be read: permission denied.") from error
    except Exception as error:
        cause = printable(str(error)[:200]) or type(error).__name__
        raise InputError(
            f"{source} cannot be read as {kind}: it is damaged, cut short or still being written ({cause})."
        ) from error


def check_ratio(source: str, unpacked: int, stored: int) -> None:
    """Refuse a file that unpacks to far more than measured data would."""
    if unpacked > max(COMPRESSION_ALLOWANCE_BYTES, MAX_COMPRESSION_RATIO * stored):
        raise InputError(
            f"{source} unpacks to {unpacked:,} bytes or more, beyond the limit of {MAX_COMPRESSION_RATIO} "
            "times its size. It is damaged, or holds no measured noise."
        )


def check_whole(source: str, unpacked: int, stored: int | None = None) -> None:
    """Refuse what must be read whole and is too large for that."""
    if stored is not None:
        check_ratio(source, unpacked, stored)
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source} must be read whole, but its {unpacked:,} bytes are beyond the limit of "
            f"{MAX_UNPACKED_BYTES:,}. Save the samples as columns of .npy, HDF5 or Parquet, which stream."
        )


def check_count(source: str, count: int, things: str) -> None:
    """Refuse a file with too many arrays or columns."""
    if count > MAX_VARIABLES:
        raise InputError(f"{source} has {count:,} {things} or more, beyond the limit of {MAX_VARIABLES:,}.")
