"""The part of the coverage benchmark that counts false and lost certificates under a detector's flaws."""

from typing import Any

import numpy as np

import kqse_torch as kq
from kqse_torch._intervals import Verdict
from kqse_torch.data import Data

from ._command import Options
from ._flaws import FLAWS, Flawed, boundary_state, clear_state
from ._report import Cell, Report, Table
from ._runner import Result, Run


def judged(data: Data) -> Verdict:
    """Return the command's verdict, with none of its other intervals."""
    bounds = kq.confidence(data)
    if isinstance(data, kq.JointData):
        return bounds._verdict(
            bool(bounds._certificate and bounds._certificate.spare > 0), bounds._certificate
        )
    return bounds._verdict(bool(bounds.wigner_min()[1] < 0), bounds._certificate)


def score(verdict: Verdict, _: object) -> dict[str, Any]:
    """`named[flaw]` is whether the verdict rests on a finding, or on a condition that this flaw breaks."""
    unchecked = " ".join(verdict.unchecked)
    named = [bool(verdict.conditions) or (flaw.named or "\n") in unchecked for flaw in FLAWS.values()]
    return {
        "certified": bool(verdict.certified),
        "named": named,
        "finding": bool(verdict.conditions + verdict.withheld_by),
    }


def plan(seed: int, runs: int) -> dict[tuple[str, bool], list[Run]]:
    """Return, by flaw, `runs` runs at the boundary (True), and half as many on clear states."""
    planned: dict[tuple[str, bool], list[Run]] = {}
    for number, (name, flaw) in enumerate(FLAWS.items()):
        for boundary, count in ((True, runs), (False, 0 if "vacuum" in name else -(-runs // 2))):
            for run in range(count):
                own = 10**6 * seed + 10**4 * (2 * number + boundary) + run
                kind = flaw.kinds[run % len(flaw.kinds)]
                state = (
                    boundary_state(name, kind, np.random.default_rng([own, 3]))
                    if boundary
                    else clear_state(kind)
                )
                planned.setdefault((name, boundary), []).append(
                    Run(state, Flawed(name, kind), judged, own, score)
                )
    return planned


def rows(results: dict[tuple[str, bool], list[Result]]) -> list[dict[str, Cell]]:
    table: list[dict[str, Cell]] = []
    for number, name in enumerate(FLAWS):
        edge, clear = ([result.scores for result in results.get((name, side), [])] for side in (True, False))
        table.append(
            {
                "flaw": name,
                "runs at the boundary": len(edge),
                "with a finding": sum(int(each["finding"]) for each in edge),
                "certified": sum(int(each["certified"]) for each in edge),
                "with no condition": sum(
                    int(each["certified"] and not each["named"][number]) for each in edge
                ),
                "runs of clear states": len(clear),
                "still certified": sum(int(each["certified"]) for each in clear),
            }
        )
    return table


def certificates(options: Options, seed: int, runs: int) -> Report:
    caption = (
        "Certificates under flaws. At the boundary each is false; it has a condition if it names a finding, "
        "or the assumption that the flaw breaks. The clear states are a photon with 70% left, and 6 dB of "
        "two-mode squeezing."
    )
    return {"flaws": Table(caption, rows(options.run(plan(seed, runs))))}
