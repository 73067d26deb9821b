"""Errors, limits, atomic files and safe text. Importing this does not import torch."""

from ._errors import InputError, KQSEWarning, NoIntervalError, warn
from ._figures import figure_files, plain_figures
from ._files import PathLike, atomic_write, write_files
from ._limits import (
    COMPRESSION_ALLOWANCE_BYTES,
    MAX_AMPLITUDE,
    MAX_AXIS_POINTS,
    MAX_COMPRESSION_RATIO,
    MAX_DIMENSION,
    MAX_LINE_BYTES,
    MAX_OPERATOR_ENTRIES,
    MAX_OPERATOR_LEVELS,
    MAX_PAIR_DIMENSION,
    MAX_PAIR_FIT,
    MAX_PAIR_POPULATIONS,
    MAX_QUADRATURE,
    MAX_QUADRATURE_NODES,
    MAX_SAMPLES,
    MAX_UNPACKED_BYTES,
    MAX_VARIABLES,
)
from ._text import csv_text, figure_text, printable
