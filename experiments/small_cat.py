"""The paper's small cat, a = 1 + 0.5i: MISE and MSE_inf against the samples at each setting."""

from functools import partial

import kqse_torch as kq

from . import _published
from ._command import Options, main, parser
from ._figures import tomogram_panels, wigner_panels
from ._report import Cell, Report, Table
from ._scores import FUNCTIONS, Errors, Functions
from ._study import Effort, entries, label

METHODS = ("kqse-paper", "gmm", "empirical", "kqse-direct", "kqse")
FULL = Effort(100, {"gmm": 5, "kqse-direct": 10, "kqse": 10})
QUICK = Effort(3, {"gmm": 1})
# For a method with a cutoff, if one is chosen: ten levels hold all but 1e-8 of the state.
_CUTOFF = 10


def study(options: Options, effort: Effort, sizes: tuple[int, ...], paper: kq.PaperKQSE) -> Report:
    """Draw n samples at each node of the grid of `paper`, for each n in `sizes`."""
    state, functions = kq.states.cat(1 + 0.5j, 3), Functions(4, 4)
    chosen, errors = entries(options, METHODS, [_CUTOFF]), Errors(state, functions)
    mu, nu = paper.settings()
    recipes = {n: partial(kq.simulate.symplectic, mu=mu, nu=nu, n=n) for n in sizes}
    results = options.run(
        {
            (entry, n): effort.runs_of(entry, paper, state, recipe, functions)
            for entry in chosen
            for n, recipe in recipes.items()
        }
    )

    report: Report = {}
    setting = (
        f"n samples at each of {paper.points} x {paper.points} settings, in a window of {paper.radius:g}"
    )
    if paper != kq.PaperKQSE():
        setting += " (the paper's numbers are for 41 x 41, in a window of 8)"
    for measure, error in (("MISE", errors.ise), ("MSE_inf", errors.uniform)):
        rows = []
        for k, function in enumerate(FUNCTIONS):
            for entry in chosen:
                published = _published.SMALL_CAT[measure].get(entry[0])
                theirs = (
                    dict(zip(_published.SMALL_CAT_SAMPLES, published[k], strict=True)) if published else {}
                )
                row: dict[str, Cell] = {"function": function, "method": label(*entry)}
                row["runs"] = len(results[entry, sizes[0]])
                for n in sizes:
                    row |= {f"n = {n}": error(function, results[entry, n]), f"paper's, {n}": theirs.get(n)}
                rows.append(row)
        caption = f"Small cat: {measure} ± standard error, from {setting}.{effort.remark}"
        report[measure.lower()] = Table(caption, rows)

    n = sizes[len(sizes) // 2]
    shown = {label(*entry): results[entry, n][0] for entry in chosen}
    title = f"Small cat, simulated: {n} samples at each of {paper.points} x {paper.points} settings"
    return report | {
        "wigner": wigner_panels(title, errors, shown),
        "tomograms": tomogram_panels(title, errors, shown),
    }


def experiment(options: Options) -> Report:
    if options.quick:
        return study(options, QUICK, (500,), kq.PaperKQSE(points=25))
    return study(options, FULL, _published.SMALL_CAT_SAMPLES, kq.PaperKQSE())


if __name__ == "__main__":
    main(parser("small_cat", __doc__), experiment)
