"""The experiments. Run one from a checkout with `python -m experiments.NAME`.

`Run` and `run_all` make a study of one's own; docs/experiments.md shows how.
"""

from ._runner import Run, run_all

__all__ = ["Run", "run_all"]
