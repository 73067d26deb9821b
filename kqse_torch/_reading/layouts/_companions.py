"""The files that go with the signal, such as a vacuum record or a list of phases: which part is read."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..._core import InputError
from ..contents import Array, Contents, listed, quoted
from ._names import is_calibration, named_roles, position_of, unit_of
from ._nesting import plain_first
from ._options import Companion, Options
from ._parsing import parse_columns
from ._parts import array_meant, chosen_arrays, chosen_tables, inside, role_of_array, shapes
from ._table import Phases, Table, read_whole

Found = TypeVar("Found")


def named(files: Sequence[Contents]) -> str:
    count = len({file.source for file in files})
    return files[0].source if count == 1 else f"{count} files"


def pooled(companions: Sequence[Companion]) -> Companion:
    """Return as one record all that is given for a flag."""
    if len({companion.part for companion in companions}) > 1:
        raise InputError(f"Several --{companions[0].flag} files are pooled, so they need the same :NAME.")
    return replace(companions[0], open=lambda: [file for companion in companions for file in companion.files])


def _is_dataset(file: Contents, part: str) -> bool:
    nested = [] if file.tables else file.nested
    return bool(inside(part, [*file.tables, *nested, *(variable.name for variable in file.arrays)]))


def _leniently(find: Callable[[Options], Found], options: Options) -> Found:
    """Read files with the signal's --dataset and --columns, or without whichever does not fit them."""
    try:
        return find(options)
    except InputError:
        for looser in (replace(options, dataset=None), replace(options, columns={})):
            if (looser.dataset, looser.columns) != (options.dataset, options.columns):
                with suppress(InputError):
                    return _leniently(find, looser)
        raise


def find_in(
    companion: Companion, find: Callable[[Sequence[Contents], Options], Found], options: Options, role: str
) -> Found:
    """Call `find` on a companion's files, with options that choose its part and expect no phases.

    Args:
        options: The signal's. Where the companion names no part, --dataset and --columns apply if they fit.
        role: The role in --columns of a part that is one column.
    """
    files, part = companion.files, companion.part
    options = replace(
        options, companion=companion.flag, phases=None, stepped=False, unknown_phases=None, layout=None
    )
    fixed: dict[str, Any] = {} if part is None else {"pinned": True, "pooled": False}
    if part is not None and _is_dataset(files[0], part):
        fixed["dataset"] = part
    elif part is not None:
        fixed["columns"] = parse_columns(part) if "=" in part else {role: part}

    def read(own: Options) -> Found:
        return plain_first(files, own, lambda found: find(found, own))

    try:
        return _leniently(lambda looser: read(replace(looser, **fixed)), options)
    except InputError as error:
        # --columns and --dataset speak of the signal too, so here the remedy is to name the part.
        flag = f"--{companion.flag} FILE:"
        message = re.sub(r"--columns (?=\w+=)|--dataset (?=NAME)", flag, str(error))
        raise InputError(re.sub("--columns|--dataset", f"{flag}NAME", message)) from error


def without_companions(files: Sequence[Contents], options: Options) -> list[Contents]:
    """Leave out of the data what a pattern such as *.npy has caught, and another flag names as a whole."""

    def is_companion(file: Contents) -> bool:
        flags = {companion.flag for companion in options.companions_in(file)}
        return bool(flags & {"phases", "mode"} or (flags and is_calibration(file.stem)))

    return [file for file in files if not is_companion(file)] or list(files)


def _column(table: Table, companion: Companion, role: str) -> int:
    """Return the column that is asked for, or else the only one, or else the one that is named as `role`."""
    if companion.part is not None and companion.part != table.label:
        return position_of(table.source, table.names, table.width, companion.part, f"--{companion.flag}")
    if len(table.numeric) == 1:
        return table.numeric[0]
    if table.names and role in (roles := named_roles(table.source, table.names, table.numeric, {role})):
        return roles[role]
    raise InputError(
        f"{table.source}, given as --{companion.flag}, has numbers in "
        f"{listed(map(table.describe, table.numeric))}. It must hold one row or column, or else add a "
        f"column's name or number, as in --{companion.flag} FILE:{table.selector(table.numeric[-1])}."
    )


def vector_in(companion: Companion, role: str) -> tuple[Array, str]:
    """Return the one row or column of numbers that a companion holds, and its name with its unit."""
    if len(companion.files) > 1:
        raise InputError(f"--{companion.flag} takes one file, but {len(companion.files)} are given.")
    return plain_first(
        companion.files, Options(), lambda files: _vector(files[0], companion, role), companion.part or role
    )


def _vector(file: Contents, companion: Companion, role: str) -> tuple[Array, str]:
    part = companion.part
    options = Options(companion=companion.flag, dataset=part if part and _is_dataset(file, part) else None)
    if file.tables:
        table = chosen_tables(file, options)[0]
    else:
        arrays = [variable for variable in chosen_arrays(file, options) if variable.size > 1]
        if len(arrays) > 1 and part is not None and options.dataset is None:
            arrays = [array_meant(file.source, arrays, part, f"--{companion.flag}")]
        arrays = [variable for variable in arrays if role_of_array(variable) == role] or arrays
        if len(arrays) != 1:
            raise InputError(
                f"{file.source}, given as --{companion.flag}, has {shapes(file.arrays)}. "
                f"Name one row or column, as in --{companion.flag} FILE:NAME."
            )
        if len(arrays[0].shape) == 1:
            return read_whole(file.source, arrays[0]), arrays[0].title
        table = Table.of_array(file.source, arrays[0])
    if part is None and table.survey.shape[1] == 1:
        return table.whole(table.numeric)[:, 0], table.name(table.numeric[0])
    column = _column(table, companion, role)
    return table.whole([column])[0], table.name(column)


def holds_fitted_phases(file: Contents) -> bool:
    """Whether this is the table of phases in the folder of a report, which only a fitted scan has."""
    path = Path(file.source)
    if path.name != "phases.csv" or not path.with_name("summary.json").is_file() or "" not in file.tables:
        return False
    table = file.tables[""]()
    return table is not None and list(table.names) == ["phase_rad"]


def phases_in_file(companion: Companion) -> Phases:
    """Return the phases in a file that is given as --phases."""
    values, name = vector_in(companion, "phase")
    origin = companion.files[0].source + (f", {quoted(name)}" if name else "")
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise InputError(f"{origin}, given as --phases, must hold one row or column of finite numbers.")
    return Phases(values, unit_of(name) or unit_of(companion.files[0].stem), origin)
