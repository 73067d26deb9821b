"""Lab files to `Data`."""

from ._keywords import read_array
from ._load import Sweep, load, read, sweep
from .layouts import Loaded, Value, parse_phase_noise, shown
