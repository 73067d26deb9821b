"""Raw detector traces: a row for each shot, and a column for each point in time."""

from ._traces import Traces
