"""What one file holds."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from ._columns import Columns
from ._variable import Variable


@dataclass(frozen=True)
class Contents:
    """A file's numbers: arrays that can be sliced, or tables that are read from top to bottom."""

    # What messages call the file.
    source: str
    arrays: Sequence[Variable] = ()
    # By name, or under "" where the file is one table. A call parses it, and gives None if it is blank.
    tables: Mapping[str, Callable[[], Columns | None]] = field(default_factory=dict)
    # The file's name without its extension, and those of its folders from the innermost.
    stem: str = ""
    folders: tuple[str, ...] = ()
    # The parts that may hold measured values but cannot be read, each with the rest of a sentence on why.
    unread: Mapping[str, str] = field(default_factory=dict)
    # The same however the file was named.
    identity: Hashable = None


@dataclass(frozen=True)
class Vocabulary:
    """The words that the caller expects in a header. They help to find it, since text does not mark it."""

    # What a name says that its column holds, and how surely, from 1 up.
    role_of: Callable[[str], tuple[str, int] | None]
    # Whether a name has no role but is usual for a column, as "time" is.
    is_usual: Callable[[str], bool]
    # Whether a cell holds only a unit, or nothing.
    is_unit: Callable[[str], bool]
    # Whether cells give a setting for each column, as "0 deg, 30 deg" do.
    are_settings: Callable[[Sequence[str]], bool]
    # The units that may follow a number in its cell: for each spelling, what it measures, and its size.
    cell_units: Mapping[str, tuple[str, float]]
