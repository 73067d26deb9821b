"""`Contents` and the flags to `Data`. Nothing here knows a file format."""

from ._companions import holds_fitted_phases, named, phases_in_file, without_companions
from ._labels import VOCABULARY
from ._layout import Loaded
from ._nesting import plain_first
from ._options import Companion, Options, Progress
from ._parsing import parse_keywords, parse_phase_noise, parse_phases, parse_select, split_select
from ._recognise import recognise
from .sweeps import Value, parameter_in, selected, shown, warn_of_pooling
