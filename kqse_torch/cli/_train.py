"""`kqse train`: from a family of states and a measurement to a saved network."""

import inspect
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from .._core import InputError, printable
from .._methods import baseline, imported
from ._inputs import Source, _notes, reads_files
from ._startup import import_once
from ._terminal import collected_warnings, show, tell

# States for validation, and those from which the Fock cutoff is chosen.
_HELD_OUT, _SURVEYED = 256, 64


def _option(placeholder: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=placeholder, help=text)


def _files_optional(command: Any) -> Callable[..., None]:
    """Let a command that `reads_files` run without any."""
    files, *others = inspect.signature(command).parameters.values()
    argument = typer.Argument(metavar="FILE", help="Data whose measurement to train for.", show_default=False)
    files = files.replace(default=None, annotation=Annotated[list[Path] | None, argument])
    command.__signature__ = inspect.Signature([files, *others])
    command.__annotations__["files"] = files.annotation
    return command


@_files_optional
@reads_files
def train(
    source: Source,
    out: Annotated[Path, _option("FILE", "The model's file, such as model.safetensors.")],
    family: Annotated[
        str, _option("NAME", "The states: lab, mixed, cats, ginibre, or module:name of a function of a seed.")
    ] = "lab",
    measurement: Annotated[
        str | None,
        _option(
            "NAME",
            "In place of files: homodyne, heterodyne, parity, characteristic, husimi, photon-count, or "
            "module:name. --phases N, --shots, --efficiency, --phase-noise, --contrast, --offset and "
            "--photons describe it.",
        ),
    ] = None,
    points: Annotated[int | None, _option("N", "Its points or cells on each axis.")] = None,
    radius: Annotated[float | None, _option("R", "Their half width; by default past the levels.")] = None,
    dim: Annotated[int | None, _option("N", "The Fock cutoff; by default chosen from the family.")] = None,
    objective: Annotated[
        str, _option("NAME", "adversarial, supervised, data, or module:name of your own.")
    ] = "adversarial",
    steps: Annotated[int, _option("N", "Batches to train on.")] = 10_000,
    size: Annotated[int, _option("N", "Simulated states to train on.")] = 20_000,
    batch_size: Annotated[int, _option("N", "States in a batch.")] = 64,
    learning_rate: Annotated[float, _option("RATE", "Adam's, at its peak.")] = 0.005,
    seed: Annotated[int, _option("N", "For the states, the first weights and the batches.")] = 0,
    checkpoint: Annotated[
        Path | None,
        _option("FILE", "Keep the checkpoint here; by default it lies beside --out until the end."),
    ] = None,
    log_dir: Annotated[Path | None, _option("DIR", "Write TensorBoard's logs here.")] = None,
) -> None:
    """Train a network once, to reconstruct the states of a family from one measurement."""
    if bool(source.paths) == (measurement is not None):
        raise InputError(
            "Say which measurement to train for: give either a data file, or --measurement NAME, such as "
            "homodyne."
        )
    kept = checkpoint or out.with_name(f"{out.name}.checkpoint.npz")
    inputs = [path.resolve() for path in source.inputs()] if source.paths else []
    if out.is_dir() or out.resolve() in (*inputs, kept.resolve()):
        raise InputError(
            f"--out must be a file for the model, but {printable(out)} is a folder, an input or the "
            "checkpoint. Name another, such as model.safetensors."
        )
    import_once("kqse_torch._reading", "kqse_torch.datasets")
    from .._numerics import checks
    from ..datasets import Simulated
    from ._trained_for import family_dimension, of_files, of_name

    checks.integer("--seed", seed, 0)
    with collected_warnings(), redirect_stdout(sys.stderr):
        states = imported(family) if ":" in family else family
        if dim is None:
            dim = family_dimension(states, _SURVEYED)
            tell(f"No --dim was given, so the Fock cutoff is {dim}, chosen from the family.")
        dim = checks.dimension(dim)
        shots: Any
        if measurement is None:
            detector, shots = of_files(source, dim, points, radius)
        else:
            detector, shots = of_name(measurement, source.options, dim, points, radius)
        model = baseline("SingleShotCGAN")(detector, dim, seed)
        dataset = Simulated(states, detector, dim, shots, size, 2 * seed)
        held_out = Simulated(states, detector, dim, shots, _HELD_OUT, 2 * seed + 1)
        noise = (
            "exact values" if shots is None else f"{checks.real('shots', shots).mean():,.0f} shots a setting"
        )
        tell(f"Training on the family {family}, for {detector!r}, with {noise}.")
        out.parent.mkdir(parents=True, exist_ok=True)
        try:
            with _notes():
                history = model.pretrain(
                    dataset,
                    steps,
                    objective=imported(objective) if ":" in objective else objective,
                    batch_size=batch_size,
                    learning_rate=learning_rate,
                    validation=held_out,
                    log_dir=log_dir,
                    checkpoint=kept,
                )
        except KeyboardInterrupt:
            tell("Stopped." + f" The same command goes on from {kept}." * kept.exists())
            raise typer.Exit(130) from None
    model.save(out)
    if checkpoint is None:
        kept.unlink()
    show(f"Mean fidelity on {_HELD_OUT} other states of the family: {history['fidelity'][-1]:.4f}")
    tell(f"Wrote {out}. Use it with kqse reconstruct FILE --method {out}")
