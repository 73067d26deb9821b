"""`Contents` and the flags to `Data`. Nothing here knows a file format."""

from ._companions import companion, named, phases_in_file
from ._labels import VOCABULARY
from ._layout import Layout, Progress, Request, Units
from ._options import Options, choice, parse_axes, parse_columns, parse_phases, parse_unit
from ._recognise import recognise

__all__ = [
    "VOCABULARY",
    "Layout",
    "Options",
    "Progress",
    "Request",
    "Units",
    "choice",
    "companion",
    "named",
    "parse_axes",
    "parse_columns",
    "parse_phases",
    "parse_unit",
    "phases_in_file",
    "recognise",
]
