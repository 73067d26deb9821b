"""Delimited text: its encoding, its dialect, its header and its rows."""

from ._text import read_text
