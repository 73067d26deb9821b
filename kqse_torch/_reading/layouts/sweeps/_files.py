"""A parameter across all the files: inside each of them, or else in their names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from ...._core import InputError, warn
from ...contents import RECIPES, Contents, listed, quoted
from .._labels import settings_in
from .._names import names_phase
from ._arrays import among_arrays
from ._parameter import Parameter, Value, in_order
from ._tables import among_tables


def _inside(file: Contents, name: str, dataset: str | None) -> Parameter | None:
    """Return the parameter in one file. Its nested parts, if they are ever read, follow the same choice."""
    found = among_tables(file, name) if file.tables else among_arrays(file, name, dataset)
    if file.unfold is None:
        return found
    whole = cache(lambda: _inside(file.unfolded(), name, dataset))
    if found is None:
        return None if file.tables else whole()

    def at(value: Value) -> list[Contents]:
        def unfold() -> Contents:
            return inner.at(value)[0] if (inner := whole()) else file.unfolded()

        return [replace(found.at(value)[0], unfold=unfold)]

    return found._replace(at=at)


def _in_names(files: Sequence[Contents], name: str, word: str | None) -> list[Parameter | None]:
    """Return the value that goes with `word` in the name of each file, or else of one of its folders."""
    for labels in ([file.stem for file in files], *zip(*(file.folders for file in files), strict=False)):
        numbers, unit = settings_in(labels, word)
        if any(number is not None for number in numbers):
            return [
                None if number is None else Parameter(name, unit, [number], lambda _, file=file: [file])  # type: ignore[misc]
                for file, number in zip(files, numbers, strict=True)
            ]
    return [None] * len(files)


def _find(files: Sequence[Contents], name: str, dataset: str | None, unnamed: bool) -> Parameter | None:
    """With `unnamed`, the files' names need not have the word, if only one number differs between them."""
    found = [_inside(file, name, dataset) for file in files]
    found = found if any(found) else _in_names(files, name, name)
    if unnamed and not any(found) and any(found := _in_names(files, name, None)):
        warn(f"Nothing is called {quoted(name)}, so it is taken as the number that differs in the names.")
    if not (present := [each for each in found if each]):
        return None
    for file, each in zip(files, found, strict=True):
        if each is None and not names_phase(file.stem):
            raise InputError(
                f"{file.source} gives no value of {quoted(name)}, as other files do. Leave it out."
            )
    if len(units := {each.unit for each in present} - {""}) > 1:
        raise InputError(f"The files give {name} in {' and '.join(sorted(units))}. Save it in one unit.")

    def at(value: Value) -> list[Contents]:
        pairs = [
            (file, each) for file, each in zip(files, found, strict=True) if not each or value in each.values
        ]
        return [part for file, each in pairs for part in (each.at(value) if each else [file])]

    return Parameter(name, "".join(units), in_order(v for each in present for v in each.values), at)


def _names_in(file: Contents) -> list[str]:
    table = file.tables[""]() if "" in file.tables else None
    axes = [axis for variable in file.arrays for axis in variable.axes]
    names = [*(table.names if table else file.tables), *(v.label or v.name for v in file.arrays), *axes]
    return [name for name in dict.fromkeys(names) if name]


def parameter_in(files: Sequence[Contents], name: str, dataset: str | None) -> Parameter:
    """Return the parameter of this name, or stop."""
    if (found := _find(files, name, dataset, unnamed=True)) and found.values:
        return found
    known = listed(map(quoted, _names_in(files[0]))) or "no names"
    raise InputError(
        f"No axis, column, variable or file name gives the data a {quoted(name)}: {files[0].source} "
        f"has {known}. Give one of those or a column's number, name the files as in {name}_10.csv, or see "
        f"{RECIPES}."
    )


def selected(
    files: Sequence[Contents], values: Mapping[str, Value], dataset: str | None = None, needed: bool = True
) -> list[Contents]:
    """Return what the files hold at these values.

    A calibration record follows the signal's values, which are not `needed`: it is read whole if it does not
    have a parameter, or has it at one value only.
    """
    for name, value in values.items():
        found = parameter_in(files, name, dataset) if needed else _find(files, name, None, unnamed=False)
        if found and (needed or len(found.values) > 1):
            try:
                files = found.at(found.meant(value))
            except InputError as error:
                raise InputError(f"{files[0].source}: {error}") from error
    return list(files)
