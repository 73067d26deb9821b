"""`kqse study`."""

import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from .._console import tell
from .._core import InputError, printable
from .._methods import imported
from ._outputs import require_folder, save
from ._startup import import_once
from ._terminal import collected_warnings, show


def study(
    suites: Annotated[
        list[str],
        typer.Argument(
            metavar="CASES...", help="lab, mixed, points, paper, or module:name of your own cases."
        ),
    ],
    methods: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="Registered names, module:name or files of kqse train. NAME@12, @careful or @best sets a "
            "Fock cutoff.",
        ),
    ] = "kqse,maxlik",
    size: Annotated[int, typer.Option(metavar="N", help="Cases of each suite.")] = 80,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks the suites' cases.")] = 0,
    seeds: Annotated[int, typer.Option(metavar="N", help="Data sets for each case.")] = 4,
    versus: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The yardstick; by default maxlik, or else the first method."),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="A,B", help="Labels whose values get rows and panels of their own.")
    ] = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="A,B", help="Functions of (estimate, state), as module:name.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop a fit after this.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write tables and figures here, and keep runs to resume from."),
    ] = None,
) -> None:
    """Run several methods on many cases, and make a paper's tables and figures."""
    import_once("kqse_torch.study")
    from ..study import run

    require_folder(out)
    names, labels = _listed(methods), _listed(by) or ["suite"] * (len(set(suites)) > 1)
    if versus is not None and versus not in names:
        raise InputError(
            f"--versus must be one of --methods, {printable(methods)}, but it is '{printable(versus)}'."
        )
    if versus is None and len(names) > 1:
        versus = "maxlik" if "maxlik" in names else names[0]
    # What a method prints must not end up in the table.
    with collected_warnings(), redirect_stdout(sys.stderr):
        cases = _cases(suites, size, seed)
        known = ["case", *dict.fromkeys(name for case in cases.values() for name in case.labels)]
        if unknown := [name for name in labels if name not in known]:
            raise InputError(
                f"The cases have no label '{printable(unknown[0])}'. --by takes {', '.join(known)}."
            )
        own: list[Any] = [imported(name) for name in _listed(metrics)]
        try:
            result = run(
                names,
                cases,
                seeds,
                folder=out,
                metrics=own,
                jobs=jobs,
                scheduler=scheduler,
                time_limit=time_limit,
            )
        except KeyboardInterrupt:
            kept = "Finished runs are kept, and the same command goes on from there."
            tell(f"Stopped. {kept if out else 'With --out DIR, a study can be resumed.'}")
            raise typer.Exit(130) from None
    try:
        if out is not None:
            figures = tuple(f"error_against_{x}.{end}" for x in ("time", "shots") for end in ("png", "pdf"))
            save(
                out, result._table_files(labels, versus), {figures: partial(result._figure_files, labels)}, []
            )
    finally:
        show(result._table(labels, versus).text())
    if result.runs["error"].notna().all():
        tell("Error: Every run failed; the messages above say why.", "red")
        raise typer.Exit(1)


def _listed(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def _cases(names: list[str], size: int, seed: int) -> dict[Any, Any]:
    """Return the cases by their positions or names, which begin with the suite's where there are several."""
    from ..study import Case, checked_cases, suite

    cases = {}
    for name in dict.fromkeys(names):
        found = imported(name) if ":" in name else suite(name, size, seed)
        for key, case in checked_cases(found() if callable(found) else found).items():
            labelled = Case(case.state, case.draw, **({"suite": name} | case.labels))
            cases[f"{name} {key}" if len(set(names)) > 1 else key] = labelled
    return cases
