"""The phases, and their unit, that names and headers state. Samples and traces share these rules."""

import numpy as np

from ..._core import InputError, warn
from ..contents import quoted
from ._labels import phases_in
from ._names import UNIT_WORDS, has_other_unit, names_phase, unit_of
from ._options import Options
from ._table import Phases, Table


def _caption(table: Table) -> str:
    """Return the line above a lone column if it speaks of the phase, as "LO phase: 30 deg" does."""
    return table.name(0) if table.width == 1 and names_phase(table.name(0)) else ""


def phases_from_names(tables: list[Table]) -> Phases | None:
    """Return the phases in the names of the tables, of their files or of their folders, or above the data."""
    folders = zip(*(table.folders for table in tables), strict=False)
    found = [
        phases_in([table.label for table in tables], "their names"),
        phases_in([table.stem for table in tables], "the file names"),
        *(phases_in(names, "the folder names") for names in folders if len(set(names)) > 1),
        phases_in([_caption(table) for table in tables], "the headers"),
    ]
    return next((phases for phases in found if phases and np.ptp(phases.values)), found[0] or found[1])


def stated_unit(table: Table, column: int | None, phases: Phases | None, options: Options) -> str | None:
    """Return the unit that is stated for a table's column of phases, or for the phases that go with it."""
    name = "" if column is None else table.name(column)
    stated = phases.unit if phases else unit_of(name)
    if has_other_unit(name) and not options.phase_unit:
        raise InputError(
            f"The phase in {table.source} is {quoted(name)}, which is not in a unit of angle. "
            "Convert it to one, or give --phase-unit if it already is."
        )
    if stated and options.phase_unit not in (None, stated):
        warn(f"The phases are marked as {UNIT_WORDS[stated]}, but --phase-unit overrides that.")
    return options.phase_unit or stated
