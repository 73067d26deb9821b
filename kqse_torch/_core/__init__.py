"""Errors, limits, atomic files and safe text. Importing this does not import torch."""

from ._errors import InputError, KQSEWarning, NoIntervalError, ignoring, warn
from ._figures import figure_files, plain_figures
from ._files import PathLike, atomic_write, write_files
from ._limits import *  # noqa: F403
from ._text import csv_text, figure_text, printable
