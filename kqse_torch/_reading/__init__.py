"""Lab files to `Data`."""

from ._load import load, read
from .layouts import Loaded, parse_phase_noise
