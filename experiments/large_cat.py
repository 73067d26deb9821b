"""The paper's large cat, a = 3 + 0.5i: methods with a Fock cutoff of 10, 20 and 30 and those with none."""

from functools import partial

import kqse_torch as kq

from . import _published
from ._choices import PAPER, PHASES, VARIED, choices_table
from ._command import Options, main, parser
from ._figures import tomogram_panels, wigner_panels
from ._report import Report
from ._scores import Errors, Functions
from ._study import SHORTENED, Effort, entries, error_table, label

METHODS = ("kqse-paper", "gmm", "kqse-direct", "kqse", "maxlik", "bayesian", "convex", "cgan")
FULL = Effort(20, {"gmm": 5, "maxlik": 10, "bayesian": 3, "convex": 10, "cgan": 3})
QUICK = Effort(1, options=SHORTENED)
_SAMPLES, _CUTOFFS = 2000, (10, 20, 30)
_STATE, _FUNCTIONS = kq.states.cat(3 + 0.5j, 3), Functions(6, 6)


def study(options: Options, effort: Effort, cutoffs: tuple[int, ...], n: int) -> Report:
    """Draw n samples at each of the paper's phases, which cover a whole turn."""
    recipe = partial(kq.simulate.homodyne, phases=PHASES, n=n)
    chosen = entries(options, METHODS, cutoffs)
    results = options.run(
        {entry: effort.runs_of(entry, PAPER, _STATE, recipe, _FUNCTIONS) for entry in chosen}
    )

    errors = Errors(_STATE, _FUNCTIONS)
    title = f"Large cat, simulated: {n} samples at each of {len(PHASES)} phases"
    caption = f"{title}. Means ± standard errors; the paper's numbers are from one run.{effort.remark}"
    report: Report = {"errors": error_table(caption, results, errors, _published.LARGE_CAT)}
    for cutoff in cutoffs:
        shown = {label(name, dim): runs[0] for (name, dim), runs in results.items() if dim in (None, cutoff)}
        report[f"wigner_{cutoff}"] = wigner_panels(title, errors, shown)
        report[f"tomograms_{cutoff}"] = tomogram_panels(title, errors, shown)
    return report


def experiment(options: Options) -> Report:
    if options.quick:
        return study(options, QUICK, (10,), _SAMPLES)
    report = study(options, FULL, _CUTOFFS, _SAMPLES)
    if varied := {name for name, _ in entries(options, METHODS, _CUTOFFS)}.intersection(VARIED):
        report["choices"] = choices_table(options, _STATE, _FUNCTIONS, _SAMPLES, varied, runs=3)
    return report


if __name__ == "__main__":
    main(parser("large_cat", __doc__), experiment)
