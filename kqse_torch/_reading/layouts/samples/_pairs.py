"""Several pairs of a phase and a quadrature column, side by side, as Origin and spreadsheets keep them."""

import re

from ...._core import InputError
from .._evidence import is_constant, looks_like_phase
from .._names import is_calibration, is_clock, names_phase, role_of
from .._options import Options
from .._table import Table
from ._plan import Plan


def _by_name(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    phases = [i for i in columns if names_phase(table.name(i))]
    others = [i for i in columns if i not in phases]
    return phases, [i for i in others if (role_of(table.name(i)) or "?")[0] == "x"] or others


def _by_value(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """Without names, the two must alternate."""
    phases = []
    for position, column in enumerate(columns):
        if is_constant(table.survey[column]) or looks_like_phase(table.survey[column]):
            phases.append(column)
        if len(phases) < position // 2:
            return [], []
    alternate = phases in (columns[::2], columns[1::2])
    return (phases, [i for i in columns if i not in phases]) if alternate else ([], [])


def pair_plans(table: Table, options: Options) -> list[Plan] | None:
    """Return a plan for each pair, or None if the table is not made of pairs."""
    asked = options.columns.get("phase") == "all"
    if not asked and (options.chosen or options.gives_phases or table.phases or table.roles is not None):
        return None
    names = {i: table.name(i) for i in table.numeric if i not in table.reserved}
    columns = [i for i, name in names.items() if not (is_clock(name) or is_calibration(name))]
    phases, samples = _by_name(table, columns)
    guessed = not phases
    if guessed and not any(role_of(name) for name in names.values()):
        phases, samples = _by_value(table, columns)
    if asked and not 0 < len(phases) == len(samples):
        phases, samples = columns[::2], columns[1::2]
    if len(phases) != len(samples) or len(phases) < 2:
        if asked and len(columns) != 2:
            raise InputError(
                f"--columns phase=all needs pairs of columns, but {table.source} has {len(columns)}."
            )
        return None
    # pandas calls the second column of a name "name.1".
    alike = not guessed and len({re.sub(r"\.1$", "", names[i]) for i in phases}) == 1
    if len(phases) == 2 and not (asked or alike or all(is_constant(table.survey[i]) for i in phases)):
        first, second = (
            f"phase={table.selector(a)},x={table.selector(b)}" for a, b in zip(phases, samples, strict=True)
        )
        raise InputError(
            f"{table.source} has two pairs of a phase and a quadrature. If both are of one state, give "
            f"--columns phase=all,x=all. For one of them, give --columns {first} or --columns {second}."
        )
    return [
        Plan(table, [x], phase_column=phase, guessed=guessed and not asked, padded=True)
        for phase, x in zip(phases, samples, strict=True)
    ]
