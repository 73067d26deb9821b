"""Which parts of a file are read: one rule for its arrays, its sheets and a table's columns."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..._core import InputError, warn
from ..contents import Columns, Contents, Variable, listed, natural, quoted
from ._labels import phases_in
from ._names import is_calibration, names_phase, plain, position_of, role_of, unit_of
from ._options import Options
from ._table import Phases, Table, read_whole

Part = TypeVar("Part")

# More of a survey's rows than a title and a list of settings would account for.
_LABELLED = 10


def wanted(parts: Mapping[Part, str], options: Options) -> list[Part]:
    """Return the parts whose names suit the record that is read: the signal, or its vacuum."""
    vacuum = [part for part, name in parts.items() if options.seeks(name)]
    return vacuum or [part for part, name in parts.items() if not is_calibration(name)] or list(parts)


def require_no_strays(files: Sequence[Contents | Table], remedy: str) -> None:
    strays = [file.source for file in files if is_calibration(file.stem)]
    if 0 < len(strays) < len(files):
        raise InputError(
            f"{strays[0]} is named like a vacuum or dark record, and the other files are not. "
            f"Leave it out of the list, and give {remedy} with --vacuum."
        )


def inside(dataset: str, names: Iterable[str]) -> list[str]:
    """Return the names that --dataset means: itself, or those in its group. Exact letter case comes first."""
    prefix = dataset.strip("/") + "/"
    exact = [name for name in names if f"{name}/".startswith(prefix)]
    return exact or [name for name in names if f"{name}/".casefold().startswith(prefix.casefold())]


def shapes(variables: Sequence[Variable]) -> str:
    return listed(f"{quoted(variable.name)} {list(variable.shape)}" for variable in variables)


def role_of_array(variable: Variable) -> str | None:
    claim = role_of(variable.title)
    return claim[0] if claim else None


def array_meant(source: str, variables: Sequence[Variable], wanted: str, flag: str = "--columns") -> Variable:
    """Return the array that the user means by a name, or by a number from 1."""
    names = [variable.name for variable in variables]
    labelled = [
        variable for variable in variables if variable.label and plain(variable.label) == plain(wanted)
    ]
    if len(labelled) == 1 and wanted not in names:
        return labelled[0]
    return variables[position_of(source, names, len(variables), wanted, flag)]


def as_phases(source: str, variable: Variable) -> Phases:
    values = read_whole(source, variable).real.reshape(-1)
    return Phases(values, unit_of(variable.title), quoted(variable.name))


def attached_phases(variable: Variable) -> Phases | None:
    """Return the phase, or phases, in an attribute of the array or of its group."""
    for key, values in variable.attributes.items():
        if names_phase(key):
            return Phases(values, unit_of(key), f"the attribute {quoted(key)}")
    return None


def _without_aliases(variables: list[Variable], options: Options) -> list[Variable]:
    """Keep one name of an array that has several: the one asked for, or with a role, or else no link."""
    asked = [plain(name).strip("/") for name in options.chosen.values()]

    def merit(variable: Variable) -> tuple[bool, bool, bool]:
        meant = plain(variable.name) in asked or plain(variable.place[-1]) in asked
        return meant, not asked and role_of_array(variable) is not None, not variable.linked

    best: dict[Hashable, Variable] = {}
    for variable in variables:
        key = variable if variable.identity is None or variable.size == 1 else variable.identity
        best[key] = max(best.get(key, variable), variable, key=merit)
    kept = set(best.values())
    return [variable for variable in variables if variable in kept]


def require_readable(file: Contents, options: Options, read: Sequence[str]) -> list[str]:
    """Refuse a file where a part that cannot be read may be the data. Return the other such parts.

    `read` are the names of the parts in question that can be read.
    """
    asked = [plain(name) for name in options.chosen.values()]
    series = {re.sub(r"\d+", "", name) for name in read}
    claims = [claim for name in read if (claim := role_of(name.rpartition("/")[2]))]
    unread = list(file.unread) if options.dataset is None else inside(options.dataset, file.unread)
    if options.dataset is not None:
        # The group that is asked for may lie beyond a link.
        unread += [name for name in file.unread if inside(name, [options.dataset]) and name not in unread]
    for name in unread:
        leaf = name.rpartition("/")[2]
        if asked:
            needed = plain(name) in asked or plain(leaf) in asked
        else:
            role, sureness = role_of(leaf) or ("", 0)
            outranked = any(claim[0] == role and claim[1] > sureness for claim in claims)
            needed = (
                (sureness > 1 and not outranked) or options.seeks(name) or re.sub(r"\d+", "", name) in series
            )
        if needed or not read:
            raise InputError(f"{quoted(name)} in {file.source} {file.unread[name]}.")
    return unread


def _selected(file: Contents, found: list[Variable], options: Options) -> list[Variable]:
    suitable = wanted({v: v.name for v in found if v.size > 1 and role_of_array(v) != "phase"}, options)
    if suitable and options.seeks(suitable[0].name):
        return suitable
    if options.dataset is not None:
        names = set(inside(options.dataset, [variable.name for variable in found]))
        if not names:
            require_readable(file, options, [])
            raise InputError(
                f"{file.source} has nothing named {quoted(options.dataset)}. It has {shapes(found)}."
            )
        return [variable for variable in found if variable.name in names]
    if options.chosen or not suitable or is_calibration(suitable[0].name):
        return found
    return [variable for variable in found if not is_calibration(variable.name)]


def chosen_arrays(file: Contents, options: Options) -> list[Variable]:
    """Return the group or array that the user asks for, or else the signal's, in the order of their names."""
    named = [variable for variable in file.coded if variable.name == (options.dataset or "").strip("/")]
    if not any(role_of_array(variable) == "phase" for variable in file.arrays):
        # An enumeration may list the phases.
        named += [
            v for v in file.coded if v not in named and not v.is_axis and role_of(v.title) == ("phase", 3)
        ]
    found = sorted((v for v in (*file.arrays, *named) if v.size), key=lambda v: natural(v.name))
    if max((variable.size for variable in found), default=0) < 2:
        require_readable(file, replace(options, dataset=None), [])
        raise InputError(f"{file.source} is empty, or has no array of numbers.")
    reserved = [part.casefold().strip("/") for part in options.reserved(file)]
    free = [v for v in found if not any(inside(p, [v.name]) or p == v.place[-1].casefold() for p in reserved)]
    chosen = _selected(file, free if any(variable.size > 1 for variable in free) else found, options)
    require_readable(file, options, [variable.name for variable in chosen if variable.size > 1])
    return _without_aliases(chosen, options)


def numbered_arrays(file: Contents, options: Options) -> list[Variable]:
    """Return the arrays among which --columns chooses, by their numbers. Logicals and the like count too."""
    arrays = chosen_arrays(replace(file, arrays=[*file.arrays, *file.coded], coded=()), options)
    by_name = {variable.name: variable for variable in arrays}
    # A column of words has a number, and nothing to read.
    return [by_name.get(name) or Variable.of(name, np.full(1, np.nan)) for name in file.order] or arrays


def _table(columns: Columns, label: str) -> Table:
    labelled = sum(map(is_calibration, columns.worded_rows))
    if _LABELLED <= labelled <= len(columns.worded_rows) - _LABELLED:
        warn(
            f"{columns.source} labels some rows as vacuum or dark noise, but all rows are read alike. "
            "Save those apart, and give a shot-noise trace with --vacuum."
        )
    return Table(columns, label)


def _titles(file: Contents, options: Options) -> list[str]:
    reserved = {title for part in options.reserved(file) for title in inside(part, file.tables)}
    titles = wanted({title: title for title in file.tables if title not in reserved}, options) or [
        *file.tables
    ]
    if options.dataset is None or (titles and options.seeks(titles[0])):
        return titles
    if titles == [""]:
        raise InputError(
            f"{file.source} has no sheets, groups or arrays for --dataset to choose. Use --columns."
        )
    if not (titles := inside(options.dataset, file.tables)):
        raise InputError(
            f"{file.source} has no sheet {quoted(options.dataset)}. "
            f"It has {listed(map(quoted, file.tables))}."
        )
    return titles


def chosen_tables(file: Contents, options: Options) -> list[Table]:
    """Return the table that holds the data, or one table for each phase."""
    tables: list[Table] = []
    refusals: list[InputError] = []
    for title in _titles(file, options):
        try:
            if columns := file.tables[title]():
                tables.append(_table(columns, title))
        except InputError as refusal:
            # Among several sheets, one without a table is taken for notes.
            refusals.append(refusal)
    if not tables and len(refusals) == 1:
        raise refusals[0]
    if not tables:
        raise InputError(
            f"{file.source} has no sheet with rows of numbers. If it has several, name one with --dataset."
        )
    require_readable(file, options, tables[0].names)
    if file.nested:
        tables[0].notes.append(f"{listed(map(quoted, file.nested))} not read")
    labels = [table.label for table in tables]
    if not refusals and (len(tables) == 1 or phases_in(labels, "") or options.phases_for(len(tables))):
        return tables
    longest = max(table.rows for table in tables)
    # A sheet of settings is short and has no header that names a role.
    tables = [t for t in tables if t.rows > min(longest / 10, 50) or any(map(role_of, t.names))]
    if len(tables) > 1 and not phases_in([table.label for table in tables], ""):
        raise InputError(
            f"{file.source} has data on several sheets: {listed(quoted(table.label) for table in tables)}. "
            "Choose one with --dataset NAME, or give each a phase with --phases."
        )
    return tables


def arrays_named(file: Contents, options: Options, *titles: str) -> list[Variable] | None:
    """Return the arrays of these names, if the file has each just once and the user chooses no others."""
    if file.tables or options.columns:
        return None
    variables = chosen_arrays(file, options)
    named = {variable.place[-1].lower(): variable for variable in variables}
    complete = len(named) == len(variables) and named.keys() >= set(titles)
    return [named[title] for title in titles] if complete else None
