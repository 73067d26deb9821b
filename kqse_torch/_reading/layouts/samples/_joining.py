"""Phases that are not in the table of their samples: in another file, or a step for each sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...._core import InputError
from ...contents import Block, Columns, Variable, natural
from .._labels import phases_in
from .._names import names_phase, role_of, unit_of, without_roles
from .._options import Options
from .._table import Phases, Table
from ._plan import Plan


class _Stepped(Columns):
    """One column of a table, and beside it a phase that advances with each row."""

    def __init__(self, table: Table, column: int, step: Phases) -> None:
        super().__init__(
            table.source, 2, table.rows, [table.name(column), f"--phases ({step.unit or 'steps'})"]
        )
        self.row_word = table.row_word
        self._table = table
        self._column = column
        self._start, self._step = step.values

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        done = 0
        for block in self._table.blocks([self._column]):
            rows = np.arange(done, done + len(block.lines))
            done += len(rows)
            values = np.stack([block.values[0], self._start + self._step * rows])
            yield replace(block, values=values[list(columns)])


def join_phases(plan: Plan, options: Options) -> None:
    """Put the user's phase for every sample in a column beside the samples."""
    table, phases = plan.table, options.phases
    assert phases is not None
    if options.stepped:
        plan.table = Table(_Stepped(table, plan.columns[0], phases))
        plan.origin = f"from {phases.values[0]:g} in steps of {phases.values[1]:g} a sample"
    else:
        x = table.whole(plan.columns)[0]
        if len(x) != len(phases.values):
            raise InputError(
                f"The lengths do not match: --phases has {len(phases.values)} phases for the {len(x)} "
                f"samples in {table.source}. Give one phase for each sample, or one file for each phase."
            )
        samples = Variable.of(table.name(plan.columns[0]), x)
        arrays = {"x": samples, "phase": Variable.of("--phases", phases.values, phases.unit or "")}
        plan.table = Table.of_roles(table.source, arrays)
        plan.origin = f"for each sample from {phases.origin}"
    plan.origin = f"{plan.describe_samples(table)}, a phase {plan.origin}"
    plan.columns = [0]
    plan.phase_column = 1


def _as_columns(tables: dict[str, Table]) -> Table:
    source = " and ".join(table.source for table in tables.values())
    columns = {
        role: Variable.of(t.stem, t.whole(t.numeric)[0], unit_of(t.name(t.numeric[0])) or "")
        for role, t in tables.items()
    }
    sizes = [column.size for column in columns.values()]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"The lengths do not match: {source} have {sizes[0]} and {sizes[1]} values. "
            "There must be one phase for each sample, or one Q for each I."
        )
    return Table.of_roles(source, columns)


def _partners(tables: list[Table]) -> dict[str, Table] | None:
    """Return two lone columns by their roles, if their files' names give them. One with no role is x."""
    if len(tables) != 2 or any(len(table.numeric) != 1 for table in tables):
        return None
    roles = {(role_of(table.stem) or ("x",))[0]: table for table in tables}
    named = roles.keys() == {"i", "q"} or (
        roles.keys() == {"phase", "x"} and names_phase(roles["phase"].stem)
    )
    return roles if named and not phases_in([table.stem for table in tables], "") else None


def joined(tables: list[Table]) -> list[Table]:
    """Join files that are named as the columns of a table: theta and x, or each run7 and run7_theta."""
    runs: dict[tuple[str, ...], list[Table]] = {}
    for table in tables:
        runs.setdefault((without_roles(table.stem), *table.folders) if len(tables) > 2 else (), []).append(
            table
        )
    partners = [_partners(run) for run in runs.values()]
    return [_as_columns(pair) for pair in partners if pair] if all(partners) else tables


def listed_apart(tables: list[Table]) -> tuple[list[Table], Phases | None]:
    """Take out the one file that is named for the phases and lists those of the others, if there is one."""
    others = len(tables) - 1
    named = [table for table in tables if others and names_phase(table.stem) and not table.phases]
    vectors = [table for table in named if 1 in (len(table.numeric), table.survey.shape[1])]
    lists = [table for table in vectors if table.survey[table.numeric].size == others]
    if others == 1 and len(named) == 1 and not phases_in([named[0].stem], ""):
        lists = vectors
    if len(lists) != 1 or not np.isfinite(values := lists[0].whole(lists[0].numeric).reshape(-1)).all():
        return tables, None
    unit = unit_of(lists[0].name(lists[0].numeric[0])) or unit_of(lists[0].stem)
    # A pattern gives the files in the shell's order, but a list beside them counts as people do.
    rest = sorted((table for table in tables if table is not lists[0]), key=lambda t: natural(t.source))
    return rest, Phases(values.real, unit, lists[0].source)
