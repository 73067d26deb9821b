"""Confidence intervals from the linear estimator. docs/error-bars.md gives the method."""

from ._confidence import Confidence, confidence
from ._window import NoIntervalError

__all__ = ["Confidence", "NoIntervalError", "confidence"]
