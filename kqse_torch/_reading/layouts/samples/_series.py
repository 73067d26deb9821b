"""Arrays as tables: one on its own, or a series with an array for each phase."""

import re

import numpy as np

from ...._core import InputError
from ...contents import Variable
from .._labels import phases_in
from .._names import is_clock, plain
from .._options import Options
from .._parts import as_phases, attached_phases, role_of_array
from .._table import Phases, Table


def table_of(source: str, variable: Variable, along: int | None = None) -> Table:
    if len(variable.shape) > 2 and variable.read(0, 0, 1).dtype.kind != "c":
        raise InputError(
            f"{source} holds an array of shape {list(variable.shape)}. Real samples must have one or two "
            "axes, or named ones. For detector traces save a row a shot and give --traces; for values at "
            "points of phase space, give --kind; for a sweep that a vector lists, give --over NAME."
        )
    table = Table.of_array(source, variable, along)
    table.phases = attached_phases(variable)
    return table


def series(source: str, variables: list[Variable], options: Options) -> list[Table] | None:
    """Return a table for each array if each holds the samples of one phase."""
    arrays = [v for v in variables if v.size > 1 and not is_clock(v.title)]
    # In "phase_30" the word belongs to the number, but "phases" is the list of them.
    lists = [v for v in arrays if role_of_array(v) == "phase" and not re.search(r"\d", v.title)]
    traces = [v for v in arrays if v not in lists and not v.is_axis]
    if wanted := options.chosen.get("x"):
        traces = [v for v in traces if plain(v.place[-1]) == plain(wanted)]
    elif len({v.group for v in traces}) == sum(role_of_array(v) == "x" for v in traces) > 1:
        traces = [v for v in traces if role_of_array(v) == "x"]
    if len(traces) < 2 or any(len(trace.shape) > 1 for trace in traces):
        return None
    tables = [table_of(source, trace) for trace in traces]
    scalars = {v.group: v for v in variables if v.size == 1 and role_of_array(v) == "phase"}
    if len({trace.group for trace in traces}) == len(traces):
        for table, trace in zip(tables, traces, strict=True):
            if trace.group in scalars:
                table.phases = as_phases(source, scalars[trace.group])
    labelled = phases_in([trace.name for trace in traces], "") is not None
    if len(lists) == 1 and lists[0].size == len(traces) and not labelled:
        phases = as_phases(source, lists[0])
        for table, value in zip(tables, phases.values, strict=True):
            table.phases = Phases(np.array([value]), phases.unit, phases.origin)
    stored = {float(t.phases.values[0]) for t in tables if t.phases and len(t.phases.values) == 1}
    if len(stored) > 1 and all(table.phases for table in tables):
        return tables
    for table in tables:
        table.phases = None
    pooled = options.phaseless and options.columns.get("x") == "all"
    return tables if labelled or pooled or (options.phases_for(len(tables)) and not lists) else None
