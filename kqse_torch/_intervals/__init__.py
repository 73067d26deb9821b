"""Confidence intervals from the linear estimator. docs/error-bars.md gives the method."""

from ._confidence import Confidence, NoIntervalError, confidence

__all__ = ["Confidence", "NoIntervalError", "confidence"]
