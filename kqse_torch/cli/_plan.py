"""`kqse plan`: where to spend the shots, or how many it takes."""

import json
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .._core import MAX_SAMPLES, InputError, warn
from ._outputs import require_folder, save
from ._simulate import _option
from ._startup import import_once
from ._state_names import STATE_HELP, parse_state
from ._terminal import collected_warnings, show, tell


class Kind(StrEnum):
    HOMODYNE = "homodyne"
    HETERODYNE = "heterodyne"
    PARITY = "parity"
    CHARACTERISTIC = "characteristic"
    PHOTON_COUNT = "photon-count"


GOALS = "state, wigner:Q,P, population:N, photons, overlap, or a Fock matrix in a .npy file"


def plan(
    state: Annotated[
        str, typer.Argument(metavar="STATE", help=f"The guess: {STATE_HELP}", show_default=False)
    ],
    shots: Annotated[float | None, _option("N", "The budget, over all settings.")] = None,
    error: Annotated[
        float | None, _option("E", "Find the budget for this Wigner ISE, or this standard error of the goal.")
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Find the budget that certifies negativity.")
    ] = False,
    goal: Annotated[str | None, _option("NAME", f"What is to be precise: {GOALS}.")] = None,
    kind: Annotated[
        Kind | None,
        typer.Option("--kind", metavar="KIND", help=f"{', '.join(Kind)}. The default is the first."),
    ] = None,
    after: Annotated[
        list[Path] | None,
        _option("FILE", "Data so far, which gives the settings and their shots. Repeatable."),
    ] = None,
    spent: Annotated[
        int | None, _option("N", "The shots that each setting has had, if no file says.")
    ] = None,
    phases: Annotated[
        int | None, _option("N", "Phases on [0, pi): 24. With --after, added to the files' own.")
    ] = None,
    points: Annotated[int | None, _option("N", "Points on each axis of a grid: 41.")] = None,
    radius: Annotated[float | None, _option("R", "The grid's half width; by default past the state.")] = None,
    photons: Annotated[int | None, _option("R", "The photon number that is counted: 0.")] = None,
    efficiency: Annotated[float | None, _option("ETA", "The detector's efficiency: 1.")] = None,
    phase_noise: Annotated[str | None, _option("RMS", "The phases' error: radians, or such as 8deg.")] = None,
    contrast: Annotated[float | None, _option("C", "The readout's contrast at points: 1.")] = None,
    offset: Annotated[float | None, _option("B", "What the readout adds to the values at points: 0.")] = None,
    out: Annotated[Path | None, _option("DIR", "Write plan.csv, plan.json and the figure here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as one JSON object.")] = False,
) -> None:
    """Plan the shots for each phase or point from a guess of the state, or find how many it takes."""
    if (shots is not None) + (error is not None) + certify != 1:
        raise InputError("Give one of --shots N (a budget to share), --error E and --certify (to find one).")
    if certify and goal is not None:
        raise InputError("--certify plans for W where the guess is most negative. Leave --goal out.")
    require_folder(out)
    import_once("kqse_torch._reading", "kqse_torch._planning")
    from .. import _planning
    from .._numerics import checks
    from ..states import require_state
    from ._plan_inputs import goal_of, setup_of
    from ._plan_outputs import figure, sentences, summary_of, table

    guess = require_state("STATE", parse_state(state))
    flags = {"phases": phases, "points": points, "radius": radius, "photons": photons}
    detector = {"efficiency": efficiency, "phase_noise": phase_noise, "contrast": contrast, "offset": offset}
    given = {name: value for name, value in (flags | detector).items() if value is not None}
    with collected_warnings() as messages:
        name, operator = goal_of(goal or "state", guess)
        m, before = setup_of(guess, kind, after or [], spent, given)
        if shots is not None:
            found = _planning.plan(
                guess, m, checks.integer("--shots", shots, 1, MAX_SAMPLES), operator, before
            )
        elif error is not None:
            found = _planning.reaching(guess, m, checks.positive("--error", error), operator, before)
        else:
            found, (q, p) = _planning.certifying(guess, m, before)
            name = f"W({q:g}, {p:g})"
        summary = summary_of(found, m, before, name, certify)
        for finding in _planning.shortcomings(guess, m, summary["shots"] + summary["spent"]):
            warn(f"In a simulation of these settings: {finding}")
    summary["warnings"] = messages
    lines, text = sentences(summary), json.dumps(summary, indent=2)
    try:
        if out is None:
            tell("Give --out DIR for the shots of each setting, and a figure.")
        else:
            files = {"plan.csv": table(found, m, before), "plan.json": text.encode()}
            draw = partial(figure, guess, found, m, before, f"A plan for {state}", lines)
            save(out, files, {("plan.png", "plan.pdf"): draw}, after or [])
    finally:
        show(text if as_json else "\n".join(lines))
