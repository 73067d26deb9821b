"""Planned shots against even ones: the gain, the forecast, the intervals' coverage, and the time."""

import math
import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

import kqse_torch as kq
from kqse_torch._planning import Z, wigner_operator
from kqse_torch.measurements import Characteristic, Homodyne, Measurement, Parity
from kqse_torch.states import described_state
from kqse_torch.study import REACH

from ._command import Options, main, parser
from ._report import Cell, Report, Table
from ._runner import Result, Run


class Row(NamedTuple):
    """`shots` is for each setting. The states are those of `family` whose description has any of `words`."""

    data: str
    goal: str
    shots: int
    target: str = ""
    family: str = "lab"
    words: tuple[str, ...] = ("",)
    wrong_guess: bool = False


STATE, ORIGIN = "whole state", "W(0,0)"
ROWS = {
    "parity": Row("parity", STATE, 100, "median 0.35, worst 1"),
    "characteristic": Row("characteristic", STATE, 100, "median 0.35, worst 1"),
    "cats-and-kittens": Row("homodyne", ORIGIN, 2000, "median 0.7", words=("2-leg cat", "less")),
    "homodyne": Row("homodyne", STATE, 1000, "90th percentile 1.2"),
    "mixed": Row("parity", STATE, 100, family="mixed"),
    "wrong-guess": Row("parity", STATE, 100, wrong_guess=True),
}
# A case without a target takes half as many.
STATES, QUICK_STATES = 32, 2
SIDE, PHASES = 31, 24
# One ISE scatters by half of itself and one width by a quarter, so the last four fifths are drawn this often.
REPEATS = 3
# Nothing was developed on the states of this seed.
SEED = 2027


def drawn(row: Row, key: tuple[int, ...]) -> kq.State:
    rng = np.random.default_rng(key)
    while True:
        state, description = described_state(row.family, rng)
        if any(word in description for word in row.words):
            return state


def measurement_of(row: Row, key: tuple[int, ...]) -> Measurement:
    if row.data == "homodyne":
        efficiency = np.random.default_rng([*key, 1]).uniform(0.7, 1)
        return Homodyne(np.arange(PHASES) * math.pi / PHASES, np.linspace(-8, 8, 129), efficiency)
    axis = np.linspace(-REACH[row.data], REACH[row.data], SIDE)
    return (Parity if row.data == "parity" else Characteristic)(axis + 1j * axis[:, None])


def _sample(m: Measurement, state: kq.State, shots: Any, key: tuple[int, ...], batch: int) -> Tensor:
    return m.sample(state, shots, seed=int(np.random.SeedSequence([*key, 2, batch]).generate_state(1)[0]))


def first_fifth(row: Row, key: tuple[int, ...], state: kq.State, seed: int) -> Any:
    m = measurement_of(row, key)
    return m.data(_sample(m, state, row.shots // 5, key, 0), row.shots // 5)


def _covered(bounds: Any, state: kq.State) -> list[bool]:
    """Whether W(0,0), the overlap with the truth and the mean photon number lie in their intervals."""
    pairs = (
        (bounds.wigner(0, 0), state.wigner(0, 0)),
        (bounds.overlap(state), state.purity()),
        (bounds.mean_photon_number(), state.mean_photon_number()),
    )
    # A pure state lies on the limit of a range, up to rounding.
    return [bool(low - 1e-7 <= truth <= high + 1e-7) for (low, high), truth in pairs]


def the_rest(row: Row, key: tuple[int, ...], first: kq.State, state: kq.State) -> dict[str, Any]:
    """Spend the other four fifths as planned from the `first` estimate, and evenly, with the same seeds."""
    m, spent = measurement_of(row, key), row.shots // 5
    guess = drawn(row, (*key, 3)) if row.wrong_guess else first
    goal = None if row.goal == STATE else wigner_operator(guess, 0, 0)
    even = torch.full((PHASES,) if row.data == "homodyne" else m.shape, row.shots - spent)
    start = time.process_time()
    found = kq.plan(guess, m, int(even.sum()), goal, spent)
    scores = {"forecast": found.error, "gain": found.gain, "seconds": time.process_time() - start}
    earlier = _sample(m, state, spent, key, 0)

    def pooled(shots: Tensor, batch: int) -> Any:
        weights = shots[:, None] if row.data == "homodyne" else shots
        later = _sample(m, state, shots, key, batch).nan_to_num()
        return m.data((spent * earlier + weights * later) / (spent + weights), spent + shots)

    def errors(shots: Tensor) -> list[float]:
        sets = [pooled(shots, 1 + batch) for batch in range(REPEATS)]
        if goal is None:
            return [float(kq.metrics.ise(kq.KQSE().fit(data), state)) for data in sets]
        return [float(high - low) / (2 * Z) for low, high in (kq.confidence(d).wigner(0, 0) for d in sets)]

    planned = errors(found.shots)
    return scores | {
        "planned": planned,
        "even": planned if torch.equal(found.shots, even) else errors(even),
        "covered": _covered(kq.confidence(pooled(found.shots, 1)), state),
    }


def _stacked(results: list[Result], name: str) -> np.ndarray:
    return np.stack([result.scores[name] for result in results])


def _ratios(results: list[Result]) -> np.ndarray:
    return _stacked(results, "planned").mean(1) / _stacked(results, "even").mean(1)


def _gains(name: str, results: list[Result]) -> dict[str, Cell]:
    row, ratios = ROWS[name], _ratios(results)
    single = _stacked(results, "planned")[:, 0] / _stacked(results, "even")[:, 0]
    return {
        "case": name,
        "data": row.data,
        "goal": row.goal,
        "states": len(results),
        "median": float(np.median(ratios)),
        "90th percentile": float(np.quantile(ratios, 0.9)),
        "worst": float(ratios.max()),
        "worst of one draw": float(single.max()),
        "median foreseen": float(np.median(1 / _stacked(results, "gain"))),
        "nothing to gain": int((_stacked(results, "gain") == 1).sum()),
        "target": row.target,
    }


def _forecasts(name: str, results: list[Result]) -> dict[str, Cell]:
    ratios = _stacked(results, "forecast")[:, None] / _stacked(results, "planned")
    low, median, high = np.quantile(ratios, [0.1, 0.5, 0.9]).tolist()
    covered, seconds = _stacked(results, "covered"), _stacked(results, "seconds")
    return {
        "case": name,
        "forecast over error": median,
        "10th percentile": low,
        "90th percentile": high,
        "intervals that hold the truth": f"{covered.sum()} of {covered.size}",
        "median seconds": float(np.median(seconds)),
        "most seconds": float(seconds.max()),
    }


def _figure(results: dict[str, list[Result]]) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.subplots()
    for place, group in enumerate(results.values()):
        ratios = _ratios(group)
        ax.plot(ratios, place + np.linspace(-0.25, 0.25, len(ratios)), ".", color="C0")
        ax.vlines(np.median(ratios), place - 0.35, place + 0.35, color="black")
    ax.axvline(1, color="0.6", linewidth=1, zorder=0)
    ax.set_yticks(range(len(results)), [f"{name}: {ROWS[name].goal}" for name in results])
    ax.set(xscale="log", xlabel="error of planned over even shots, with the median")
    ax.invert_yaxis()
    return figure


def experiment(options: Options) -> Report:
    if options.methods is not None:
        raise kq.InputError("This experiment judges plans, which are for KQSE(). Leave --methods out.")
    seed = getattr(options, "seed", SEED)
    count = getattr(options, "states", None) or (QUICK_STATES if options.quick else STATES)
    groups = {}
    for name in getattr(options, "only", None) or ROWS:
        row = ROWS[name]
        keys = [(seed, [*ROWS].index(name), k) for k in range(count if row.target else -(-count // 2))]
        groups[name] = [
            Run(drawn(row, key), partial(first_fifth, row, key), kq.KQSE(), 0, partial(the_rest, row, key))
            for key in keys
        ]
    results = options.run(groups)
    setup = "Random states, planned from an even first fifth of the shots."
    return {
        "gains": Table(
            f"{setup} The error of planned over even shots: the Wigner ISE or the width of the 95% interval, "
            f"as a mean over {REPEATS} draws of the other four fifths. Where there is nothing to "
            "gain the plan is even, and the ratio 1.",
            [_gains(name, group) for name, group in results.items()],
        ),
        "forecasts": Table(
            f"{setup} The forecast over each draw's error; the 95% intervals for W(0,0), the overlap and the "
            "mean photon number, from all shots pooled; and the processor time of a plan with its forecast.",
            [_forecasts(name, group) for name, group in results.items()],
        ),
        "ratios": _figure(results),
    }


if __name__ == "__main__":
    flags = parser("planning", __doc__)
    flags.add_argument("--only", nargs="+", choices=list(ROWS), help="only these cases")
    flags.add_argument("--states", type=int, metavar="N", help="this many random states for each target")
    flags.add_argument("--seed", type=int, default=SEED, metavar="N", help="draw other random states")
    main(flags, experiment)
