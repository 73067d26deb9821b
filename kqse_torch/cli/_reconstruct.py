"""`kqse reconstruct`: from files to a state, a summary and a figure."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from .._core import InputError
from ._inputs import Source, reads_files
from ._outputs import require_folder
from ._startup import import_once
from ._state_names import STATE_HELP, parse_state
from ._terminal import collected_warnings, tell


@reads_files
def reconstruct(
    source: Source,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="kqse (the best estimate), kqse-direct (the kernel estimate alone), kqse-linear, "
            "kqse-paper, gmm, maxlik, convex, bayesian, cgan, a file of kqse train, or your own.",
        ),
    ] = "kqse",
    dim: Annotated[
        int | None, typer.Option(metavar="N", help="The Fock cutoff, for methods that have one.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="STATE", help=f"A state to give the fidelity with: {STATE_HELP}")
    ] = None,
    align: Annotated[
        bool, typer.Option("--align", help="Turn the target to the angle of the highest fidelity.")
    ] = False,
    level: Annotated[float, typer.Option(metavar="P", help="The confidence level of the intervals.")] = 0.95,
    efficiency_error: Annotated[
        float, typer.Option(metavar="D", help="The efficiency's standard error, which widens the intervals.")
    ] = 0.0,
    gain_error: Annotated[
        float,
        typer.Option(metavar="D", help="The relative one of the samples' scale, or of the displacements."),
    ] = 0.0,
    contrast_error: Annotated[float, typer.Option(metavar="D", help="That of the contrast at points.")] = 0.0,
    offset_error: Annotated[
        float, typer.Option(metavar="D", help="That of the offset; for samples, at vacuum variance 1/2.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(metavar="N", help="For the intervals and for random methods.")] = 0,
    merit: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,...",
            help="More figures: g2, mandel_q, gkp_stabilisers, effective_squeezing, fisher_information, "
            "wigner_log_negativity, closest_cat, stellar_rank, or all.",
        ),
    ] = None,
    over: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Reconstruct a state at each value of this axis, column or word in the files' names.",
        ),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes for --over; by default one for each core.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the figure, the state, CSV tables and the summary here."),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The figure's title; by default the file's name.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as one JSON object.")] = False,
) -> None:
    """Reconstruct a state from measured files, with error bars and checks on the data."""
    import_once("kqse_torch._reading", "kqse_torch._intervals")
    from .._methods import takes
    from .._numerics import checks
    from ..data import Errors
    from ._description import Request
    from ._merit import merit_names
    from ._publish import publish
    from ._report import fitted

    needs_dim = takes(method, "dim")
    if dim is not None:
        checks.dimension(dim)
    checks.integer("--seed", seed, 0)
    if not 0 < level < 1:
        raise InputError(f"--level must be between 0 and 1, such as 0.95, but it is {level:g}.")
    if not 0 <= efficiency_error < 1:
        raise InputError(
            f"--efficiency-error must be from 0 to under 1, such as 0.02, but it is {efficiency_error:g}."
        )
    errors = Errors(gain_error, efficiency_error, offset_error, contrast_error)
    for name, error in errors._asdict().items():
        checks.scalar(f"--{name}-error", error, 0)
    if align and target is None:
        raise InputError("--align turns the target, but none was given. Give --target too.")
    if jobs is not None:
        checks.integer("--jobs", jobs)
        if over is None:
            raise InputError("--jobs shares out the values of a sweep. Give --over too, or leave it out.")
    merit_names(merit)
    require_folder(out)
    reference = None if target is None else parse_state(target)
    request = Request(method, reference, level, seed, align, errors, merit=merit)
    if dim is not None and not needs_dim:
        tell(f"The method {method} has no Fock cutoff, so --dim does not apply.")
    title = title or _title(source.paths)
    if over is not None:
        from ._sweep import run_sweep

        run_sweep(source, over, request, dim, jobs, title, out, as_json)
        return
    # What a plug-in prints must not end up in the summary or the JSON.
    with collected_warnings() as messages, redirect_stdout(sys.stderr):
        report = fitted(source.read(), request, dim)
    report.summary.update(warnings=messages)
    publish(report, title, out, as_json, source.inputs())


def _title(paths: list[Path]) -> str:
    if len(paths) == 1:
        return paths[0].name
    folders = {path.absolute().parent for path in paths}
    if len(folders) == 1:
        return f"{len(paths)} files in {folders.pop().resolve().name}/"
    return f"{paths[0].name} and {len(paths) - 1} more"
