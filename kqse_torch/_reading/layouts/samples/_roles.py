"""Which columns of a table hold what: from the flags, else from its names, else from its values."""

from dataclasses import replace

import numpy as np

from ...._core import InputError
from ...contents import check_count, listed
from .._evidence import is_angle_of, is_constant, is_monotonic, is_ramp, looks_like_phase
from .._labels import phases_in
from .._names import is_clock, may_be_phase, named_roles, position_of, unit_of
from .._options import Options
from .._parts import wanted
from .._table import Table
from ._matrices import has_phase_per_row, phases_in_first_row, plan_matrix
from ._plan import Plan

# A table of more columns than this, all counts, is probably a histogram.
_HISTOGRAM_COLUMNS = 8


class Planner:
    """Works out how to read one table.

    `known` says that a name or a flag gives it one phase, and `alone` that there is no other table.
    """

    def __init__(self, table: Table, options: Options, known: bool, alone: bool) -> None:
        check_count(table.source, table.width, "columns")
        self.table, self.options, self.alone = table, options, alone
        self.phase_known = known or (table.phases is not None and len(table.phases.values) == 1)
        self._any = "NAME" if table.of_variables else "NUMBER"
        self._all_columns = options.columns.get("x") == "all" or options.pooled
        self.survey = table.survey
        self.numeric = [i for i in table.numeric if i not in table.reserved] or table.numeric
        self.ramps = {i for i in self.numeric if is_ramp(self.survey[i])}
        noisy = [i for i in self.numeric if len(self.numeric) == 1 or self._is_noisy(i)]
        self.signals = wanted({i: table.name(i) for i in noisy}, options)
        self.vacuum = [i for i in self.signals if options.seeks(table.name(i))]

    def _is_noisy(self, column: int) -> bool:
        values = self.survey[column]
        steady = column in self.ramps or is_constant(values) or is_monotonic(values)
        return bool(values.imag.any()) or not (steady or is_clock(self.table.name(column)))

    def _stop(self, problem: str, remedy: str) -> InputError:
        columns = listed(map(self.table.describe, self.numeric))
        return InputError(f"{self.table.source} has numbers in {columns}, but {problem}. {remedy}.")

    def _chosen(self) -> dict[str, int]:
        table = self.table
        if table.roles is not None or self.vacuum:
            return table.roles or {}
        asked = self.options.chosen
        roles = {
            role: position_of(table.source, table.names, table.width, name) for role, name in asked.items()
        }
        if len(set(roles.values())) < len(roles):
            raise InputError("--columns gives two roles to the same column.")
        for column in set(roles.values()) - set(self.numeric):
            raise self._stop(f"none in {table.describe(column)}", "Choose another with --columns")
        return roles

    def _named(self, taken: list[int]) -> dict[str, int]:
        among = [i for i in self.vacuum or self.numeric if i not in taken]
        roles = named_roles(self.table.source, self.table.names, among) if self.table.names else {}
        if len(self.numeric) == 1 and "phase" in roles and self.phase_known:
            # A trace named after its phase, such as "phase 30".
            return {}
        # Oscilloscopes call their sample counter X, and scripts call theirs i.
        counters = [i for role, i in roles.items() if role != "phase" and i in self.ramps]
        # Plotting programs call any first column X and the second Y.
        if [self.table.name(i).lower() for i in among] == ["x", "y"] and looks_like_phase(
            self.survey[among[0]]
        ):
            return {}
        if counters and len(self.numeric) > 1:
            return self._named([*taken, *counters])
        return roles

    def plan(self) -> Plan:
        table, roles = self.table, self._chosen()
        complex_ = [i for i in self.numeric if self.survey[i].imag.any()]
        if "alpha" in roles or (complex_ and not roles):
            return self._complex([roles["alpha"]] if roles else complex_, complex_)
        if not roles:
            if matrix := self._named_matrix():
                return matrix
            roles = self._named([])
            if "i" in roles and self._also_homodyne(roles):
                raise self._stop(
                    "the names suit both homodyne and heterodyne data",
                    "Give --columns phase=NAME,x=NAME or --columns i=NAME,q=NAME",
                )
        elif len(roles) == 1 and not ("x" in roles and self.options.gives_phases):
            roles = {
                role: i for role, i in self._named([*roles.values()]).items() if role in ("phase", "x")
            } | roles
        if "i" in roles:
            return Plan(table, [roles["i"], roles["q"]], heterodyne=True, paired=True)
        if roles.keys() == {"phase"} and (matrix := self._titled_matrix(roles["phase"])):
            return matrix
        if "phase" in roles and not (self.options.phases and len(self.signals) > 2 and "x" not in roles):
            return self._with_phase_column(roles["phase"], roles.get("x"))
        return self._without_phase_column(roles.get("x"))

    def _also_homodyne(self, roles: dict[str, int]) -> bool:
        """Whether there is a phase beside I and Q that is neither fixed nor the angle of I + iQ."""
        if "phase" not in roles or is_constant(self.survey[roles["phase"]]):
            return False
        i, q, phase = (self.survey[roles[role]].real for role in ("i", "q", "phase"))
        return not is_angle_of(phase, i, q)

    def _complex(self, columns: list[int], complex_: list[int]) -> Plan:
        if not set(columns) <= set(complex_):
            raise self._stop("alpha is not complex", "For real and imaginary parts, give --columns i=1,q=2")
        if len(columns) > 1 and self.table.names:
            raise self._stop("several are complex", "Choose one with --columns alpha=NAME")
        return Plan(self.table, columns, heterodyne=True)

    def _named_matrix(self) -> Plan | None:
        """A column for each phase, with the phase in the column's name."""
        columns = [i for i in self.signals if self.table.name(i)]
        if len(columns) < 2 or any(
            looks_like_phase(self.survey[i]) for i in columns[:2] if len(columns) == 2
        ):
            return None
        phases = phases_in([self.table.name(i) for i in columns], "the header")
        if phases is None or not np.ptp(phases.values):
            return None
        if self.options.phases:
            return plan_matrix(self.table, columns, self.options.phases, self.options)
        return Plan(self.table, columns, phases=phases)

    def _titled_matrix(self, titled: int) -> Plan | None:
        """A column for each phase, with the phases in the first row, and "Phase" as a title above them."""
        table, options = self.table, self.options
        if options.phases or options.columns.get("phase") or has_phase_per_row(table, options):
            return None
        if len(self.signals) < 3 or titled not in self.signals or looks_like_phase(self.survey[titled, 1:]):
            return None
        phases = phases_in_first_row(table, self.signals, options)
        if phases is None:
            return None
        return Plan(
            table, self.signals, phases=replace(phases, unit=unit_of(table.name(titled))), headed=True
        )

    def _with_phase_column(self, phase: int, x: int | None, guessed: bool = False) -> Plan:
        if self.options.phases or (self.options.unknown_phases and not guessed):
            raise self._stop(
                f"{self.table.describe(phase)} already holds phases",
                f"Leave out --phases, or ignore that column with --columns x={self._any}",
            )
        others = [i for i in self.signals if i != phase] or [
            i for i in self.numeric if i != phase and not guessed and i not in self.ramps
        ]
        if x is None and not others:
            raise self._stop("none is the quadrature", "Save the quadratures in a column beside the phases")
        if (
            x is None
            and len(others) > 1
            and not (has_phase_per_row(self.table, self.options) or self._all_columns)
        ):
            raise self._stop(
                "several could be the quadrature",
                f"Choose with --columns phase={self.table.selector(phase)},x={self._any}, "
                "or x=all if they all hold samples",
            )
        return Plan(self.table, others if x is None else [x], phase_column=phase, guessed=guessed)

    def _phase_column(self, x: int | None) -> int | None:
        """Return the one column whose values look like phases. A ramp, which may be a clock, comes second."""
        allowed = [i for i in self.numeric if i != x and may_be_phase(self.table.name(i))]
        found = [i for i in allowed if [i] != self.signals and looks_like_phase(self.survey[i])]
        likely = [i for i in found if i not in self.ramps] or ([] if self.phase_known else found)
        if not likely and not self.phase_known:
            likely = [i for i in allowed if is_constant(self.survey[i]) and len(self.numeric) == 2]
        return likely[0] if len(likely) == 1 and len(self.numeric) > 1 else None

    def _without_phase_column(self, x: int | None) -> Plan:
        table, options = self.table, self.options
        samples = self.signals if x is None else [x]
        listed_phases = options.phases or table.phases
        if table.oriented and not options.phases:
            return Plan(table, list(range(table.width)), phases=table.phases)
        if listed_phases and not self.phase_known and len(samples) > 1:
            return plan_matrix(table, samples, listed_phases, options)
        if has_phase_per_row(table, options) and x is None and len(self.numeric) > 1 and not self.phase_known:
            return self._with_phase_column(self.numeric[0], None)
        first_row = phases_in_first_row(table, samples, options) if len(samples) > 1 else None
        counts = x is None and len(self.numeric) > _HISTOGRAM_COLUMNS and not (self.survey < 0).any()
        settled = listed_phases or counts or (self.phase_known and "x" in options.columns)
        phase = None if settled else self._phase_column(x)
        if phase is not None and self.phase_known and not options.phaseless:
            raise self._stop(
                f"both its name and {table.describe(phase)} could give the phase",
                f"Give --columns x=NUMBER for the name, or --columns phase={phase + 1} for the column",
            )
        if phase is not None and not (first_row and len(samples) > 2):
            return self._with_phase_column(phase, x, guessed=True)
        if first_row and not self.phase_known:
            return Plan(table, samples, phases=first_row, headed=True)
        # A file on its own has no other file to give it a phase, so its other columns are in question.
        in_question = self.alone and len(self.numeric) > 1 and not (listed_phases or options.phaseless)
        if (len(samples) == 1 and not in_question) or (samples and self._all_columns):
            return Plan(table, samples)
        if counts:
            raise InputError(
                f"{table.source} is a matrix with no negative values. If it is a heterodyne histogram, "
                "give its bin centres with --axes START:STEP. If it has a row or column for each phase, give "
                "--phases."
            )
        raise self._stop("neither names nor values show what they are", self._ways())

    def _ways(self) -> str:
        """Say how to give the columns their roles."""
        first, second = (self.table.selector(i) for i in (self.numeric[0], self.numeric[:2][-1]))
        one = f"--columns x={second} (or x=all)"
        plane = f"--columns i={first},q={second} for heterodyne data"
        if self.options.companion:
            return f"Give {one} for homodyne data, or {plane}"
        if self.options.unknown_phases:
            return f"Give {one} for quadratures, or --traces if each row is one shot's trace"
        return (
            f"Give --columns phase={first},x={second} for homodyne data, {plane}, {one} for a file of one "
            "phase, --phases for a row or column a phase, --traces for a detector trace a row, or --kind for "
            "values at points of phase space"
        )
