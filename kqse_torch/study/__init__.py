"""Comparison studies: several methods on many cases, with paired statistics, tables and figures.

`__all__` is the public part. The other names are for the command and the experiments.
"""

from ._cases import Case, grid
from ._contenders import fitter
from ._draws import REACH, Amplified, Grid, Heterodyne, Homodyne
from ._results import Result, load, ratio_cells
from ._runner import Outcome, Run, run_all
from ._study import checked_cases, run
from ._suites import drawn_case, suite
from ._tables import Cell, Interval, Mean, Slope, Table, report_files

__all__ = ["Case", "Result", "grid", "load", "run", "suite"]
