"""What one file holds."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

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
    # Arrays whose numbers stand for something else. Each keeps its number, and is read only if it is named.
    coded: Sequence[Variable] = ()
    # The names by number, where the file has an order of its own. Otherwise that is the order of the names.
    order: Sequence[str] = ()
    # The parts that are left out here, each with the name of its list or struct; and the contents with them.
    nested: Mapping[str, str] = field(default_factory=dict)
    unfold: "Callable[[], Contents] | None" = None

    @classmethod
    def of(
        cls, source: str, variables: Sequence[Variable], unread: Mapping[str, str] | None = None
    ) -> "Contents":
        """Return the contents with the coded and the nested variables set apart."""
        values = [variable for variable in variables if not variable.coded]
        whole = cls(source, values, unread=unread or {}, coded=[v for v in variables if v.coded])
        if not (nested := {variable.name: variable.nested for variable in values if variable.nested}):
            return whole
        return replace(whole, arrays=[v for v in values if not v.nested], nested=nested, unfold=lambda: whole)

    def unfolded(self) -> "Contents":
        """Return the contents with the nested parts in."""
        if self.unfold is None:
            return self
        return replace(self.unfold(), stem=self.stem, folders=self.folders, identity=self.identity)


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
