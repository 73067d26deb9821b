"""The paper's kitten: every method, and the kappa correction, on the simulated model or on measured data."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

import kqse_torch as kq
from kqse_torch.cli import STATE_HELP, parse_state
from kqse_torch.data import Data

from . import _published
from ._command import Options, main, parser
from ._figures import tomogram_panels, wigner_panels
from ._report import Report
from ._runner import Result
from ._scores import Errors, Functions
from ._study import KAPPA, SHORTENED, Effort, Entry, entries, error_table, label

METHODS = ("kqse-paper", "kqse-kappa", "gmm", "kqse-direct", "kqse", "maxlik", "bayesian", "convex", "cgan")
FULL = Effort(20, {"bayesian": 5, "cgan": 5})
QUICK = Effort(1, options=SHORTENED)
_SAMPLES, _CUTOFF = 14_153, 10
_PAPER = kq.PaperKQSE(radius=6.5, points=61, phase_bins=20, pilot_floor=0)
_FUNCTIONS = Functions(4, 5)


def scan(state: kq.State, seed: int) -> kq.HomodyneData:
    """Draw as many samples as the paper has, while the phase is scanned through a whole turn."""
    return kq.simulate.homodyne(state, (np.arange(_SAMPLES) + 0.5) * (math.tau / _SAMPLES), 1, seed=seed)


def noisy_scan(state: kq.State, seed: int) -> kq.HomodyneData:
    """Add to `scan` the noise that the correction undoes: Z = kappa X + (1 - kappa) N(0, 1)."""
    data, noise = scan(state, seed), np.random.default_rng(seed).standard_normal(_SAMPLES)
    return kq.HomodyneData(KAPPA * data.x.numpy() + (1 - KAPPA) * noise, data.theta)


def _results(
    options: Options, effort: Effort, chosen: list[Entry], state: kq.State, data: Callable[..., Data] | Data
) -> dict[Entry, list[Result]]:
    return options.run({entry: effort.runs_of(entry, _PAPER, state, data, _FUNCTIONS) for entry in chosen})


def _figures(title: str, errors: Errors, results: dict[Entry, list[Result]], truth: str) -> Report:
    shown = {label(*entry): runs[0] for entry, runs in results.items()}
    return {
        "wigner": wigner_panels(title, errors, shown, truth),
        "tomograms": tomogram_panels(title, errors, shown, truth),
    }


def simulated(options: Options, effort: Effort) -> Report:
    """Run on samples of the paper's model state, since its measurements are not public."""
    state, chosen = kq.states.kitten(), entries(options, METHODS, [_CUTOFF])
    results, errors = _results(options, effort, chosen, state, scan), Errors(state, _FUNCTIONS)
    title = f"Kitten, simulated from the paper's model: {_SAMPLES} samples at scanned phases"
    caption = (
        f"{title}. Means ± standard errors. The paper's numbers are from measured data, "
        f"and include the model's own misfit.{effort.remark}"
    )
    report: Report = {"errors": error_table(caption, results, errors, _published.KITTEN)}
    if pair := [entry for entry in chosen if entry[0] in ("kqse-paper", "kqse-kappa")]:
        caption = f"{title}, with noise of kappa = {KAPPA} added. Means ± standard errors."
        report["noise"] = error_table(caption, _results(options, effort, pair, state, noisy_scan), errors, {})
    return report | _figures(title, errors, results, "model")


def measured(options: Options, effort: Effort, data: Data, target: kq.State | None, source: str) -> Report:
    """Run each method once on `data`. With no `target`, it is held against the paper's model and numbers."""
    state, once = target or kq.states.kitten(), Effort(1, options=effort.options)
    results = _results(options, once, entries(options, METHODS, [_CUTOFF]), state, data)
    errors, truth = Errors(state, _FUNCTIONS), "target" if target else "model"
    title = f"{len(data)} measured samples: {source}"
    caption = f"{title}. Distances from the {truth}, which is not the true state.{effort.remark}"
    table = error_table(caption, results, errors, {} if target else _published.KITTEN)
    return {"errors": table} | _figures(title, errors, results, truth)


def experiment(options: Options) -> Report:
    effort = QUICK if options.quick else FULL
    if options.data is None:
        if options.target or options.credit:
            raise kq.InputError("--target and --credit are for measured data. Give --data FILE as well.")
        return simulated(options, effort)
    target = None if options.target is None else parse_state(options.target)
    source = options.data.name + (f" ({options.credit})" if options.credit else "")
    return measured(options, effort, kq.load(options.data), target, source)


FLAGS = parser("kitten", __doc__)
FLAGS.add_argument("--data", type=Path, metavar="FILE", help="measured samples, in a file that kq.load reads")
FLAGS.add_argument("--target", metavar="STATE", help=f"in place of the paper's model: {STATE_HELP}")
FLAGS.add_argument("--credit", metavar="TEXT", help="whose data it is, for the captions and figures")

if __name__ == "__main__":
    main(FLAGS, experiment)
