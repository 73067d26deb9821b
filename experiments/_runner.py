"""The library's runner, for experiments whose scores are arrays or intervals and so do not fit a study."""

from kqse_torch.study import Outcome as Result, Run, run_all

__all__ = ["Result", "Run", "run_all"]
