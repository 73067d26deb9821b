"""`kqse compare`."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._core import warn
from .._methods import method_names
from ._inputs import Source, _notes, reads_files
from ._outputs import require_folder, save
from ._startup import import_once
from ._state_names import STATE_HELP, parse_state
from ._terminal import collected_warnings, show, tell

if TYPE_CHECKING:
    from ..data import Data

# Past this cutoff these methods take from many minutes to hours, so they run only when named.
_SLOW_DIMENSION, _SLOW = 48, ("bayesian", "cgan", "convex")


@reads_files
def compare(
    source: Source,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Registered names, module:name or files of kqse train; by default all that are registered.",
        ),
    ] = None,
    dim: Annotated[
        int | None, typer.Option(metavar="N", help="The Fock cutoff; by default chosen from the data.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="STATE", help=f"The true state, to rank by error: {STATE_HELP}")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For held-out samples and stochastic methods.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write comparison.csv, .json, .png and .pdf here.")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object in place of the table.")
    ] = False,
) -> None:
    """Run several methods on the same data, and rank them by error or by held-out likelihood."""
    import_once("kqse_torch._reading", "kqse_torch._comparison")
    from .._comparison import checked_methods, compare as run_methods
    from ..diagnostics import diagnose

    require_folder(out)
    # What a plug-in prints must not end up in the table or the JSON.
    with collected_warnings() as messages, redirect_stdout(sys.stderr):
        names = [name.strip() for name in (methods or "").split(",") if name.strip()]
        if methods is not None:
            checked_methods(names)
        reference = None if target is None else parse_state(target)
        loaded = source.read()
        data = loaded.data
        for finding in diagnose(data):
            warn(str(finding))
        if out is not None:
            # A folder that cannot be made should stop the command before the fits, not after them.
            out.mkdir(parents=True, exist_ok=True)
        with _notes():
            comparison = run_methods(
                names or _default_methods(data, dim), data, reference, dim=dim, seed=seed
            )
    comparison = replace(comparison, warnings=messages, subtracted_offset=loaded.offset)
    try:
        if out is not None:
            figures: tuple[str, ...] = ("comparison.png", "comparison.pdf")
            save(out, comparison._table_files(), {figures: comparison._figure_files}, source.inputs())
    finally:
        show(comparison.to_json() if json else str(comparison))
    if all(row.error for row in comparison.rows):
        tell("Error: Every method failed; the results say why.", "red")
        raise typer.Exit(1)


def _default_methods(data: "Data", dim: int | None) -> list[str]:
    from .._comparison import suggested_dimension

    dim = suggested_dimension(data) if dim is None else dim
    if dim <= _SLOW_DIMENSION:
        return method_names()
    warn(f"Left out {', '.join(_SLOW)}, which are very slow at a cutoff of {dim}. Name them in --methods.")
    return [name for name in method_names() if name not in _SLOW]
