"""Approximate error bars for any function of the state. docs/merit.md gives the method and its coverage."""

from ._bootstrap import bootstrap
