"""Plans for all the tables together: a phase for each trace, and one unit for the phases that state none."""

from dataclasses import replace

import numpy as np

from ...._core import InputError, warn
from ...contents import SURVEY_VALUES, listed, natural, quoted
from .._evidence import infer_unit, placeholder_fence
from .._names import RADIANS, UNIT_WORDS, role_of
from .._options import Options
from .._parts import require_no_strays
from .._stated import phases_from_names, stated_unit
from .._table import Phases, Table
from ._grids import require_no_grid
from ._joining import join_phases, joined, listed_apart
from ._lookalikes import require_quadratures
from ._pairs import pair_plans
from ._plan import Plan, match_voltages
from ._roles import Planner


def _check_order(tables: list[Table], given: Phases) -> None:
    """Warn where a shell's alphabetical order may have paired the files with the wrong phases."""
    stems, named = [table.stem for table in tables], phases_from_names(tables)
    if named is not None and np.array_equal(np.argsort(named.values), np.argsort(given.values)):
        return
    mixed_up = named is not None and np.allclose(np.sort(named.values), np.sort(given.values))
    rising = bool((np.diff(given.values) > 0).all())
    if mixed_up or (rising and stems != sorted(stems, key=natural)):
        pairs = listed(
            f"{quoted(stem)} at {value:g}" for stem, value in zip(stems, given.values, strict=True)
        )
        warn(f"--phases goes with the files in the order given, which is not that of their names: {pairs}.")


def _require_numbers(table: Table) -> None:
    """Name the cause where a column that is called the phase, I or Q is not among those with numbers."""
    for column, name in enumerate(table.names):
        if column not in table.numeric and (claim := role_of(name)) and claim[0] in ("phase", "i", "q"):
            raise InputError(
                f"In {table.source}, {table.describe(column)} is mostly empty or text. It needs a plain "
                "number in every row, with any unit in the header."
            )


def _give_phases(traces: list[Plan], options: Options) -> None:
    """Give a phase to each table that holds the samples of only one."""
    tables = [plan.table for plan in traces]
    if options.phases:
        phases = options.phases_for(len(traces))
        if (phases is None or options.stepped) and len(traces) == 1 and not traces[0].is_matrix:
            join_phases(traces[0], options)
            return
        if phases is None:
            raise InputError(
                f"--phases has {len(options.phases.values)} phases, but there are {len(traces)} files or "
                "arrays of samples. Give one phase for each, in their order."
            )
        _check_order(tables, phases)
    elif all(table.phases and len(table.phases.values) == 1 for table in tables):
        for plan in traces:
            plan.phases = plan.table.phases
        return
    elif (phases := phases_from_names(tables)) is None:
        _require_numbers(tables[0])
        raise InputError(
            f"There are samples but no phases in {listed(table.source for table in tables)}. If none were "
            "recorded, give --phases averaged for the photon distribution, or --phases fit for a scan in "
            "time order. Otherwise list them with --phases (on a lone column, START:STEP steps with each "
            "sample), put each file's phase in its name as in x_22.5deg, or save a column of phases."
        )
    for plan, value in zip(traces, phases.values, strict=True):
        plan.phases = replace(phases, values=np.array([value]))


def give_units(plans: list[Plan], options: Options) -> None:
    if columns := [plan for plan in plans if plan.phase_column is not None]:
        fence = placeholder_fence(np.concatenate([plan.table.survey[plan.phase_column] for plan in columns]))
        for plan in columns:
            plan.fence = fence
    for plan in plans:
        plan.unit = stated_unit(plan.table, plan.phase_column, plan.phases, options)
    if unstated := [plan for plan in plans if plan.unit is None]:
        surveys = [plan.surveyed() for plan in unstated]
        stride = 1 + sum(len(x) for x, _ in surveys) // SURVEY_VALUES
        x, phases = (
            np.concatenate([part[::stride] for part in parts]) for parts in zip(*surveys, strict=True)
        )
        source = unstated[0].table.source + (" and the other files" if len(unstated) > 1 else "")
        unit = infer_unit(source, phases, x, named=not any(plan.guessed for plan in unstated))
        for plan in unstated:
            plan.unit = unit


def _drop_phases(plan: Plan, options: Options) -> None:
    if options.unknown_phases == "fit" and plan.is_matrix:
        raise InputError(
            f"--phases fit needs one column of samples in time order, but {plan.table.source} has "
            f"{len(plan.columns)}. Choose one with --columns x={plan.table.selector(plan.columns[0])}, "
            "or give --traces if each row is one shot's trace."
        )
    plan.ignore_phases()


def make_plans(tables: list[Table], options: Options) -> list[Plan]:
    """Return how to read each table."""
    require_no_strays(tables, "a shot-noise trace")
    if not (options.gives_phases or options.chosen):
        tables = joined(tables)
    if not (options.gives_phases or options.companion):
        tables, listed_phases = listed_apart(tables)
        options = replace(options, phases=listed_phases)
    if not (options.columns or options.companion):
        for table in tables:
            require_no_grid(table)
    each = options.phases_for(len(tables)) if options.phases else phases_from_names(tables)
    known = each is not None and bool(np.ptp(each.values))
    alone = len(tables) == 1
    plans = [
        plan
        for table in tables
        for plan in pair_plans(table, options) or [Planner(table, options, known, alone).plan()]
    ]
    if len({plan.heterodyne for plan in plans}) > 1:
        kinds = {plan.heterodyne: plan.table.source for plan in plans}
        raise InputError(
            f"{kinds[True]} holds heterodyne data and {kinds[False]} homodyne data. Read them apart."
        )
    if plans[0].heterodyne and options.gives_phases:
        raise InputError(f"{plans[0].table.source} holds heterodyne data, which has no use for --phases.")
    if plans[0].heterodyne and known and not (options.columns or options.companion):
        raise InputError(
            f"{tables[0].source} holds heterodyne data, but the names give a phase to each file or array. "
            "Give --columns x=NUMBER to read one column as homodyne data, or --columns i=NUMBER,q=NUMBER "
            "(alpha=1 for a complex array) to pool the outcomes as they are."
        )
    match_voltages(plans)
    if not plans[0].heterodyne and "x" not in options.columns:
        for plan in plans:
            require_quadratures(plan)
    if options.phaseless:
        for plan in plans:
            _drop_phases(plan, options)
    elif not plans[0].heterodyne:
        if traces := [plan for plan in plans if plan.phase_column is None and plan.phases is None]:
            _give_phases(traces, options)
        give_units(plans, options)
        for doubt in {plan.phases.doubt for plan in plans if plan.phases} - {""}:
            warn(doubt)
    return plans


def describe_plans(plans: list[Plan]) -> str:
    """Say what was inferred, once for all the tables that are alike."""
    parts = list(dict.fromkeys(plan.describe() for plan in plans))
    for origin in dict.fromkeys(plan.phases.origin for plan in plans if plan.phases):
        values = np.concatenate([p.phases.values for p in plans if p.phases and p.phases.origin == origin])
        parts.append(f"phases {listed(f'{value:.6g}' for value in values)} from {origin}")
    if units := [UNIT_WORDS[unit] for unit in RADIANS if any(plan.unit == unit for plan in plans)]:
        parts.append(f"phases in {' and '.join(units)}")
    return "; ".join(parts if len(parts) <= 6 else [*parts[:3], "...", *parts[-2:]])
