"""The paper's estimator and the adaptive one."""

from ._adaptive import KQSE
from ._paper import PaperKQSE

__all__ = ["KQSE", "PaperKQSE"]
