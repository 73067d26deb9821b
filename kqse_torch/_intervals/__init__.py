"""Confidence intervals from the linear estimator. docs/error-bars.md gives the method."""

from ..data import NoIntervalError
from ._confidence import Confidence, confidence

__all__ = ["Confidence", "NoIntervalError", "confidence"]
