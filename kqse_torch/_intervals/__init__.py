"""Confidence intervals, and the verdicts that rest on them. docs/error-bars.md gives the method."""

from .._core import NoIntervalError
from ._claims import Claims, claims
from ._confidence import Confidence
from ._entry import confidence
from ._pair import PairConfidence
from ._verdict import Verdict, verdict
