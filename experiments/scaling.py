"""The main theorem: MSE_inf of W against T, with a window of log n and a grid of (log n)^2."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import kqse_torch as kq
from kqse_torch.data import Data
from kqse_torch.error_analysis import ErrorTerms, error_terms

from ._command import Options, main, parser
from ._report import Cell, Mean, Report, Slope, Table
from ._runner import Run
from ._scaling_figures import error_curves, term_curves
from ._scores import Errors, Functions
from ._study import Effort, entries, label

METHODS = ("oracle", "kqse-paper", "empirical", "gmm", "maxlik", "kqse-direct", "kqse")
FULL = Effort(12, {"gmm": 1, "maxlik": 4, "kqse": 6})
QUICK = Effort(2, {"gmm": 1})
# The small cat has 0.4% of its weight on level 6, which this cutoff just misses.
_CUTOFF = 6
# The theorem's B. The sums then repeat with period 0.75 pi log n, which covers the axes from n = 30 on.
_REFINEMENT = 0.75
# Seeds of different sizes are this far apart, so that the points of a fit are independent.
_SEED_STRIDE = 10_000


class Size(NamedTuple):
    """n samples at each node of a grid that follows the theorem, with its constant A = 1."""

    n: int

    @property
    def paper(self) -> kq.PaperKQSE:
        radius = math.log(self.n)
        # An odd number of points keeps a node at the origin.
        return kq.PaperKQSE(radius, math.ceil(_REFINEMENT * radius * math.log(self.n)) | 1)

    @property
    def total(self) -> int:
        return self.n * self.paper.points**2

    def recipe(self, detection: str) -> Callable[..., Data]:
        """Homodyne data has a setting for each node; heterodyne data has none, and gets the same total."""
        if detection == "heterodyne":
            return partial(kq.simulate.heterodyne, n=self.total)
        mu, nu = self.paper.settings()
        return partial(kq.simulate.symplectic, mu=mu, nu=nu, n=self.n)


def slope(totals: list[int], errors: list[float]) -> Slope:
    """Fit a line to log error against log T. Its error is the residuals', so it includes curvature."""
    x, y = np.log(totals), np.log(errors)
    x, y = x - x.mean(), y - y.mean()
    value = float(x @ y / (x @ x))
    if len(x) < 3:
        return Slope(value)
    return Slope(value, math.sqrt(((y - value * x) ** 2).sum() / (len(x) - 2) / (x @ x)))


def _terms_table(sizes: list[Size], terms: list[ErrorTerms]) -> Table:
    rows: list[dict[str, Cell]] = []
    for size, parts in zip(sizes, terms, strict=True):
        row: dict[str, Cell] = {"n": size.n, "window": size.paper.radius, "points": size.paper.points}
        row["T"] = size.total
        for name, term in parts._asdict().items():
            row |= {name: term.measured, f"{name} bound": term.bound}
        rows.append(row)
    return Table("Small cat, homodyne, oracle bandwidth: each exact squared error and its least bound.", rows)


def study(options: Options, effort: Effort, samples: tuple[int, ...]) -> Report:
    """Run the small cat at each n in `samples`."""
    state, functions, sizes = kq.states.cat(1 + 0.5j, 3), Functions(4, 4), [Size(n) for n in samples]
    chosen, errors = entries(options, METHODS, [_CUTOFF]), Errors(state, functions)
    groups: dict[tuple[str, str, Size], list[Run]] = {}
    for detection in ("homodyne", "heterodyne"):
        for size in sizes:
            recipe = size.recipe(detection)
            for entry in chosen:
                runs = effort.runs_of(entry, size.paper, state, recipe, functions, _SEED_STRIDE * size.n)
                groups[detection, label(*entry), size] = runs
    results = options.run(groups)

    totals, rows = [size.total for size in sizes], []
    curves: dict[str, dict[str, list[Mean]]] = {}
    for detection, name in dict.fromkeys(key[:2] for key in results):
        curve = [errors.uniform("W", results[detection, name, size]) for size in sizes]
        curves.setdefault(detection, {})[name] = curve
        row: dict[str, Cell] = {
            "data": detection,
            "method": name,
            "runs": len(groups[detection, name, sizes[0]]),
        }
        row |= {f"T = {total}": point for total, point in zip(totals, curve, strict=True)}
        rows.append(row | {"slope": slope(totals, [point.value for point in curve])})
    promised = slope(totals, [math.log(n) ** 4 / n for n in samples]).value
    caption = (
        "Small cat: the Wigner function's MSE_inf, and its slope against T on logarithmic axes, ± standard "
        f"errors. Over this range the paper's rate, (log n)^4 / n, has the slope {promised:.2f}."
    )
    axis = functions.axis("W")
    terms = [
        error_terms(state, axis, axis, n=s.n, radius=s.paper.radius, points=s.paper.points) for s in sizes
    ]
    return {
        "slopes": Table(caption, rows),
        "terms": _terms_table(sizes, terms),
        "error_against_samples": error_curves(totals, curves),
        "terms_against_samples": term_curves(totals, terms),
    }


def experiment(options: Options) -> Report:
    return (
        study(options, QUICK, (30, 50, 80))
        if options.quick
        else study(options, FULL, (30, 100, 300, 1000, 3000))
    )


if __name__ == "__main__":
    main(parser("scaling", __doc__), experiment)
