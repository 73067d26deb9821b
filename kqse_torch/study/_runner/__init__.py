"""The runner: makes runs in parallel, stores each as it ends, and never makes the same one twice."""

from ._run import Failure, Outcome, Run
from ._sweep import attempt_all, run_all
