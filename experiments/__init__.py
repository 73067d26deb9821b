"""The experiments. Run one from a checkout with `python -m experiments.NAME`.

`Run` and `run_all` are the runner under `kq.study`, for scores that are arrays: see docs/experiments.md.
"""

from ._runner import Run, run_all

__all__ = ["Run", "run_all"]
