"""What every layout offers. To add one, subclass `Layout` and list it in `_recognise.py`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from ...data import Data
from ..contents import Contents
from ._options import Options


@dataclass(frozen=True)
class Loaded:
    """The result of reading."""

    data: Data
    # What was inferred or assumed, as phrases for one line.
    notes: Sequence[str] = ()
    # The same data, where it was binned while it was read. Its record saves a second pass.
    binned: Data | None = None
    # What `len(data)` counts.
    counted: str = "samples"
    # What --subtract-offset removed.
    offset: float | None = None


class Layout(ABC):
    """One way in which files hold a measurement, once it has been recognised."""

    # What messages call this data.
    title: ClassVar[str]
    # The keywords of `load` that apply, besides columns, dataset, decimal and stream. Others are refused.
    takes: ClassVar[frozenset[str]]

    @classmethod
    @abstractmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        """Return the layout of these files, or None if theirs is another."""

    @abstractmethod
    def read(self, options: Options) -> Loaded:
        """Read the data, calibrated with the companions in `options`."""
