"""What the paper's experiments share: their methods by name, how long they run, and their table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from kqse_torch import PaperKQSE, State
from kqse_torch._methods import Method, create_method, takes
from kqse_torch.data import Data

from . import _published
from ._command import Options
from ._report import Cell, Table
from ._runner import Result, Run
from ._scores import FUNCTIONS, Errors, Functions

# The noise level that the paper corrects its kitten for.
KAPPA = 0.9
# Options that stop the slow methods early, for --quick.
SHORTENED = {"bayesian": {"max_thinning": 4}, "cgan": {"steps": 300}}

# Variants of the paper's estimator, which have no registered name.
_VARIANTS: dict[str, dict[str, Any]] = {
    "kqse-paper": {},
    "empirical": {"bandwidth": None},
    "kqse-kappa": {"kappa": KAPPA},
}
_LABELS = {
    "kqse-paper": "paper KQSE",
    "kqse-kappa": f"paper KQSE, kappa {KAPPA}",
    "oracle": "paper KQSE, oracle",
    "empirical": "empirical CF",
    "kqse": "KQSE()",
    "kqse-direct": "KQSE(refine=False)",
    "kqse-refined": "KQSE(refine=True)",
    "kqse-linear": "KQSE(physical=False)",
    "gmm": "GMM-3",
    "maxlik": "MaxLik",
    "bayesian": "Bayesian",
    "convex": "Convex",
    "cgan": "CGAN",
    "pattern-functions": "PatternFunctions",
    "back-projection": "BackProjection",
}

# A method's name, and its Fock cutoff if it has one.
Entry = tuple[str, int | None]


def label(name: str, dim: int | None = None) -> str:
    name, _, cutoff = name.partition("@")
    return _LABELS.get(name, name) + (f", cutoff {dim}" if dim else f", {cutoff} cutoff" if cutoff else "")


def _takes(name: str, argument: str) -> bool:
    return name not in (*_VARIANTS, "oracle") and takes(name, argument)


def entries(options: Options, names: Iterable[str], cutoffs: Iterable[int]) -> list[Entry]:
    """Return the chosen methods, at each cutoff if they take one. Any method may be chosen."""
    chosen = options.chosen(names, [*_VARIANTS, "oracle"])
    cut = [name for name in chosen if _takes(name, "dim")]
    return [
        *((name, None) for name in chosen if name not in cut),
        *((n, dim) for dim in cutoffs for n in cut),
    ]


@dataclass(frozen=True)
class Effort:
    """How many runs each method gets, and the options that shorten slow methods in a small form."""

    runs: int
    fewer: Mapping[str, int] = field(default_factory=dict)
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def runs_of(
        self,
        entry: Entry,
        paper: PaperKQSE,
        state: State,
        data: Callable[..., Data] | Data,
        score: Functions,
        first_seed: int = 0,
    ) -> list[Run]:
        """Return one method's runs. A method that works on a grid of phi gets the grid of `paper`."""
        seeds = range(first_seed, first_seed + self.fewer.get(entry[0], self.runs))
        method = partial(self._method, *entry, paper, state)
        shared = None if _takes(entry[0], "seed") else method(0)
        return [Run(state, data, shared or method(seed), seed, score) for seed in seeds]

    def _method(self, name: str, dim: int | None, paper: PaperKQSE, state: State, seed: int) -> Method:
        if name == "oracle":
            return replace(paper, bandwidth=state)
        if name in _VARIANTS:
            return replace(paper, **_VARIANTS[name])
        grid = {"radius": paper.radius, "points": paper.points, "phase_bins": paper.phase_bins}
        # The runner has the workers and the progress bar, so a method needs neither.
        own = {"jobs": 1, "progress": False, **self.options.get(name, {})}
        return create_method(name, dim=dim, seed=seed, **grid, **own)

    @property
    def remark(self) -> str:
        """A sentence for captions."""
        cut = ", ".join(map(label, self.options))
        return f" This small form stops {cut} early, so it does not judge them." if cut else ""


def error_table(
    caption: str, results: Mapping[Entry, list[Result]], errors: Errors, published: _published.Errors
) -> Table:
    """Return each function's ISE and E_inf by method, beside the paper's where there are any."""
    rows = []
    for k, function in enumerate(FUNCTIONS):
        for (name, dim), runs in results.items():
            row: dict[str, Cell] = {
                "function": function,
                "method": label(name),
                "cutoff": dim,
                "runs": len(runs),
            }
            for column, (heading, error) in enumerate((("ISE", errors.ise), ("E_inf", errors.largest))):
                row[heading] = error(function, runs)
                if published:
                    row[f"paper's {heading}"] = (
                        published[name, dim][column][k] if (name, dim) in published else None
                    )
            rows.append(row)
    return Table(caption, rows)
