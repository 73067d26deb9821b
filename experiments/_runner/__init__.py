"""The runner: makes runs in parallel, stores each as it ends, and never makes the same one twice.

>>> import functools, tempfile, kqse_torch as kq
>>> def score(estimate, state):
...     return {"overlap": estimate.overlap(state), "photons": estimate.photon_distribution(4)}
>>> data = functools.partial(kq.simulate.homodyne, phases=12, n=500)
>>> runs = [Run(kq.states.fock(1), data, kq.PaperKQSE(), seed, score) for seed in range(3)]
>>> with tempfile.TemporaryDirectory() as folder:
...     results = run_all(runs, folder, jobs=1)
>>> results[0].scores["photons"].shape
(4,)

`experiments._command` gives an experiment its flags, and `experiments._report` writes its tables and figures.
"""

from ._run import Result, Run
from ._sweep import Key, run_all, run_groups

__all__ = ["Key", "Result", "Run", "run_all", "run_groups"]
